"""The `node` that a user's method is given."""

from math import inf, isfinite

from micropython import const

from nrc.extras import linear
from nrc.extras.linear import dot
from nrc.extras.own_method.helpers import Watchdog
from nrc.membership import Membership

_NEWTON_STEPS = const(60)
_HALVINGS = const(60)
_STEPS_PER_EVALUATION = const(200)  # as the watchdog counts them
_LAST_STEP = const(1 << 16)  # x over the step; Newton's method squares that ratio
_NOISY_STEP = const(1 << 10)  # from here on, a step that fails to shrink is only rounding


class View:
    _membership: Membership
    _projection = None  # there is one with constraints or L1

    def __init__(
        self,
        identity: int,
        count: int,
        start: list[float],
        cost,  # noqa: ANN001  # with `rows` and `expand`
        watchdog: Watchdog,
    ) -> None:
        self.id = identity
        self.count = count
        self.size = len(start)
        self.start = start
        self._products = 0  # so far; the host plans the period by them
        self._cost = cost
        self._watchdog = watchdog
        self._last_prox = list(start)

    @property
    def sources(self) -> list[int]:
        return sorted(self._membership.sources)

    @property
    def listeners(self) -> list[int]:
        return sorted(self._membership.listeners)

    def value(self, x: list[float]) -> float:
        return self._expand(self._vector(x), 0)[0]

    def gradient(self, x: list[float]) -> list[float]:
        return self._expand(self._vector(x), 1)[1]

    def hessian(self, x: list[float]) -> list[list[float]]:
        return self._expand(self._vector(x), 2)[2]

    def solve(self, matrix: list[list[float]], vector: list[float]) -> list[float] | None:
        """Only the lower triangle is read, so a row may end at the diagonal."""
        size = len(vector)
        if len(matrix) != size or any(len(row) <= i for i, row in enumerate(matrix)):
            raise ValueError("solve needs a matrix of %d rows and columns, like its vector" % size)
        self._products += size * size * (size + 6) // 6
        self._watchdog.count(size * size)
        return linear.solve(matrix, vector)

    def prox(self, v: list[float], penalty: float) -> list[float]:
        """By damped Newton steps, from the last answer."""
        if not penalty >= 0:
            raise ValueError("the penalty of prox must not be negative")
        v, x = self._vector(v), self._last_prox
        value, gradient, hessian = self._penalised(x, v, penalty)
        last_gain = None
        for _ in range(_NEWTON_STEPS):
            step = _descent(hessian, gradient, penalty)
            gain = dot(step, gradient)
            extent = sum(abs(hessian[i][i] + penalty) * x[i] * x[i] for i in range(self.size))
            is_noise = last_gain and 2 * gain > last_gain and gain < extent / _NOISY_STEP**2
            if is_noise or not gain * _LAST_STEP > extent / _LAST_STEP:
                x = [a - b for a, b in zip(x, step)]
                break
            last_gain, hessian = gain, None  # frees it
            for _ in range(_HALVINGS):
                trial = [a - b for a, b in zip(x, step)]
                try:
                    new_value, gradient, hessian = self._penalised(trial, v, penalty)
                except (ArithmeticError, ValueError):  # beyond where the cost is defined
                    new_value = inf
                # Near the answer rounding hides the descent in the value, but not in the slope.
                is_level = new_value <= value + abs(value) / _LAST_STEP
                if new_value <= value - gain / 4 or (is_level and dot(gradient, step) > -gain / 4):
                    break
                step, gain = [entry / 2 for entry in step], gain / 2
            else:
                break
            x, value = trial, new_value
        self._last_prox = x
        return list(x)

    def project(self, v: list[float], step: float = 0) -> list[float]:
        if not step >= 0:
            raise ValueError("the step of project must not be negative")
        v = self._vector(v)
        if not all(map(isfinite, v + [step])):
            raise ValueError(
                "project needs finite numbers; if the method diverged, try a smaller step"
            )
        if not self._projection:
            return v
        self._products += self.size * (self.size * self.size + 8 * self._projection.rows.count)
        self._watchdog.count(_STEPS_PER_EVALUATION)
        return self._projection.project(v, step)

    def _penalised(self, x: list[float], v: list[float], penalty: float) -> tuple:
        """The Hessian is that of f_i alone."""
        value, gradient, hessian = self._expand(x, 2)
        away = [a - b for a, b in zip(x, v)]
        gradient = [g + penalty * a for g, a in zip(gradient, away)]
        return value + penalty * dot(away, away) / 2, gradient, hessian

    def _expand(self, x: list[float], order: int) -> tuple:
        rows, size = self._cost.rows, self.size
        self._products += (rows + size) * size * (1, 2, 3 + size // 2)[order]
        self._watchdog.count(_STEPS_PER_EVALUATION)
        return self._cost.expand(x, order)

    def _vector(self, numbers: list[float]) -> list[float]:
        if len(numbers) != self.size:
            raise ValueError("expected %d numbers, not %d" % (self.size, len(numbers)))
        return [float(number) for number in numbers]


def _descent(hessian: list[list[float]], gradient: list[float], penalty: float) -> list[float]:
    """The Newton step, negated. The diagonal is raised where the cost is flat or not convex."""
    peak = max(abs(entry) for row in hessian for entry in row) or float(1)
    lift = float(0)
    for _ in range(_HALVINGS):
        step = linear.solve(hessian, gradient, penalty + lift)
        if step is not None:
            return step
        lift = 4 * lift or peak / _LAST_STEP
    raise ValueError("prox met a cost that is not finite")
