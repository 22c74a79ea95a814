"""What one board of a round decides: which question follows an answer, and when the fit is done.

No board can tell that alone, however still its x is. So the chair names an x, all add up their
gradients and Hessians at exactly that x, and it is done if the Newton step from there is tiny.
"""

from array import array
from math import sqrt

from micropython import const

from nrc.extras.linear import dot, mirrored, solve
from nrc.fit.census import Census
from nrc.fit.choice import Undetermined, choose_scale, coefficients_of, rescaled
from nrc.fit.mail import AUDIT, REFUSAL, RESULT, SCALE
from nrc.fit.problem import Problem
from nrc.fit.scale import Scale
from nrc.fixed import SHARE_LIMIT, X_LIMIT, triangle

_UNDETERMINED = (
    "the rows do not determine the fit: features[%d] is constant, or follows from those before it"
    "; add rows in which it differs, or set gamma"
)
_SEPARATED = (
    "the rows have no best fit: the features separate the classes, or there is only one class"
    "; add rows, or set gamma"
)
_OUT_OF_REACH = (
    "the best fit is out of the boards' reach, as when beta is tiny or the classes hardly overlap"
    "; add rows, or raise beta or gamma"
)

_STILL_WAKES = const(2)
_LEAST_PAUSE = const(6)  # after an audit that failed
_LONGEST_PAUSE = const(64)
_MOST_WAKES = const(4000)
_LEAST_H = const(48)  # with fewer counts, one count of the gradient moves x too far
_MOST_RESCALES = const(10)


class Chair:
    """Each method returns the next question, or None to wait."""

    def __init__(self, problem: Problem) -> None:
        self._problem = problem
        self._wakes = self._rescales = 0
        self._still = self._pause = 0  # wakes for which x has been, and since the last audit
        self._tolerance = float(0)
        self._is_clamped = False  # at the last audit
        self._last = array("i")
        self._audited: array | None = None
        self._edges = None
        if problem.constraints:
            from nrc.fit.edges import Edges

            self._edges = Edges(problem)

    def on_census(self, census: Census) -> bytes:
        self.rows, self.claims, self._boards = census.rows, census.claims, census.boards
        if census.boards < self._problem.at_least:
            return refusal("only %d of the boards had rows" % census.boards)
        if self._problem.cost == "logistic" and census.means[-1] in (0, 1):
            return refusal(_SEPARATED)
        if self._edges:
            scale = self._edges.choose_scale(census)
            return self._propose(scale) if scale else refusal(_OUT_OF_REACH)
        try:
            return self._propose(choose_scale(self._problem, census))
        except Undetermined as error:
            return refusal(_UNDETERMINED % error.args[0])

    def on_wake(self, x: array) -> bytes | None:
        """With its own x, once all have the scale."""
        self._wakes += 1
        self._pause += 1
        self._still = self._still + 1 if _distance(x, self._last) <= self._tolerance else 0
        self._last = x[:]
        is_still, is_overdue = self._still >= _STILL_WAKES, self._pause >= _LONGEST_PAUSE
        if self._audited:  # a better x replaces the one on its way, but not for ever
            is_due = is_still and not is_overdue and _distance(x, self._audited) > self._tolerance
        else:
            is_due = is_overdue or (is_still and self._pause >= _LEAST_PAUSE)
        if not is_due:
            return None
        self._audited = self._last
        return bytes([AUDIT]) + bytes(x)

    def on_audit(self, sums: array) -> bytes | None:
        """Three tallies, then the gradient and the Hessian's lower triangle."""
        x, scale, size = self._audited, self._scale, self._problem.size
        squared_errors, errors_of_a_half, clipped_slopes = sums[:3]
        problem, edges = self._problem, self._edges
        if problem.cost == "logistic" and not (errors_of_a_half or problem.gamma or edges):
            return refusal(_SEPARATED)
        assert x is not None
        self._audited, self._pause = None, 0
        rmse = sqrt(squared_errors / self.rows)
        self._tolerance = _tolerance(scale, rmse)
        lower = list(sums[3 + size :])
        peak = max(lower)
        descent = [-slope for slope in sums[3 : 3 + size]]
        least = (_LEAST_H + 2 * size) * self._boards + peak / (1 << 16)
        if edges:
            step = edges.step(scale, x, lower, descent, least)
        else:
            hessian = mirrored([lower[triangle(i) : triangle(i + 1)] for i in range(size)])
            step = solve(hessian, descent, -least) and solve(hessian, descent)
        if step and not clipped_slopes and max(map(abs, step)) <= self._tolerance:
            coefficients = coefficients_of(scale, x, step)
            if edges:
                edges.snap(coefficients)
            return bytes([RESULT]) + bytes(array("f", [rmse, scale.beta] + coefficients))
        return self._remedy(x, descent, peak, bool(step))

    def _remedy(self, x: array, descent: list[float], peak: float, is_firm: bool) -> bytes | None:
        """The census could only guess the range of x and the curvature. Else it takes time."""
        scale, expected = self._scale, SHARE_LIMIT // 2 * self._boards
        # A far x may be a passing overshoot, unless the cost falls outwards or x is stuck there.
        was_clamped, self._is_clamped = self._is_clamped, max(map(abs, x)) == X_LIMIT
        is_cramped = max(map(abs, x)) > X_LIMIT // 2 and dot(x, descent) > 0
        is_cramped = is_cramped or (was_clamped and self._is_clamped)
        pull = max(map(abs, descent)) / expected * scale.x_unit
        is_flat = not is_firm and pull < scale.spread / 1024
        if (is_flat and not is_cramped) or self._wakes > _MOST_WAKES:
            feature = self._edges.open_feature if self._edges else None
            return refusal(_OUT_OF_REACH if feature is None else _UNDETERMINED % feature)
        if is_cramped or peak > 16 * expected:
            return self.rescale(x, 8 if is_cramped else 1, max(peak / expected, 1))
        return None

    def rescale(self, x: array, wider: float, stiffer: float) -> bytes | None:
        if self._rescales == _MOST_RESCALES:
            return None
        self._rescales, self._is_clamped = self._rescales + 1, False
        return self._propose(rescaled(self._problem, self._scale, x, wider, stiffer))

    def _propose(self, scale: Scale) -> bytes:
        self._scale, self._last = scale, scale.start[:]
        self._tolerance = _tolerance(scale, scale.spread)
        self._audited, self._still, self._pause = None, 0, _LEAST_PAUSE
        return bytes([SCALE]) + bytes(scale.reals)


def refusal(why: str) -> bytes:
    return bytes([REFUSAL]) + why.encode()


def _tolerance(scale: Scale, rmse: float) -> float:
    """A step, in counts of x, that hardly changes the Hessian or the rmse.

    The model takes that step too, which leaves only the rounding of the rows.
    """
    beta = (scale.beta or 512 * scale.spread) / scale.x_unit
    wanted = min(scale.spread / 8192, rmse / 256) / scale.x_unit
    return max(min(wanted, beta / 512), min(256, beta / 16))


def _distance(a: array, b: array) -> int:
    return max([abs(p - q) for p, q in zip(a, b)])
