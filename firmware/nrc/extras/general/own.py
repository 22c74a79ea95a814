"""Variables of a node's own. It minimises over them, and what is left is a general cost of x.

They follow x in `user_term`. If they are tied by balances, x holds the prices of those, and what
is left is concave: its negative is then the cost.
"""

from array import array

from micropython import const

from nrc.extras.general.model import COST_BITS, UNIT, Model
from nrc.extras.general.trust import NOTHING, Trust, gains
from nrc.extras.linear import lower_rows, mirrored
from nrc.extras.longs import peak, plus, to_float
from nrc.membership import Membership
from nrc.node import Method
from nrc.shard import Shard

_MOST_STEPS = const(40)


class Reduced(Model):
    """After T, the shard has the number of own variables, the cost's sign, and their limits."""

    def __init__(self, shard: Shard, _: float) -> None:
        super().__init__(shard, _)
        self.rows, numbers, size = shard.rows, shard.targets, len(self.start)
        at = 1 + size + size * size
        count, self._sign = int(numbers[at]), int(numbers[at + 1])
        self._low = numbers[at + 2 : at + 2 + count]
        self._high = numbers[at + 2 + count : at + 2 + 2 * count]
        self.start, self.own = self.start[:-count], self._within_limits(self.start)[-count:]
        self._trust = Trust(self.resolution)
        self._parabola = 0  # the longest step of late over which the Hessian hardly changed
        self._last: tuple = (None, None)

    def expand(self, x: array) -> list[int] | None:
        if bytes(x) != self._last[0]:
            self._last = bytes(x), self._minimise(array("f", bytes(x) + bytes(self.own)))
        return self._last[1]

    def logged(self, method: Method) -> Method:
        return Logged(method, self, self.expand)  # type: ignore[return-value]

    def _minimise(self, point: array) -> list[int] | None:
        """By Newton steps within a trust radius, from the last answer."""
        model, radius, size = super().expand(point), 4 * UNIT, len(point)
        if not model:
            return None
        for _ in range(_MOST_STEPS):
            matrix = _bordered(model, size)
            free = self._free(point, model)
            aim = self.moved(point, self._step(matrix, free, radius))
            trial = self._within_limits(aim)
            way = plus(self.counts(trial), self.counts(point), -1)
            # The elimination below takes such a short step exactly enough.
            short = max(peak(self.counts(point)[len(self.start) :]) >> 20, self._parabola >> 10)
            if peak(way) <= short and self._trust.limit == NOTHING and bytes(trial) == bytes(aim):
                point = trial
                break
            after = super().expand(trial)
            gain, foretold, is_parabola = gains(model, after, way) if after else (-1, 0, False)
            self._parabola = max(self._parabola, peak(way)) if is_parabola else 0
            radius = 1 + peak(way) // 2 if 4 * gain < foretold or gain < 0 else 2 * radius
            if after and gain >= 0:
                point, model = trial, after
        self.own = point[len(self.start) :]
        return self._eliminated(matrix, free)

    def _free(self, point: array, model: list[int]) -> list[int]:
        """The places in the bordered matrix of those that no limit holds."""
        first = len(self.start)
        return [
            1 + first + i
            for i, value in enumerate(point[first:])
            if (value > self._low[i] or model[1 + first + i] < 0)
            and (value < self._high[i] or model[1 + first + i] > 0)
        ]

    def _step(self, matrix: list[list[int]], free: list[int], radius: int) -> list[int]:
        step, self._trust.limit = [0] * len(matrix), NOTHING
        if free:
            z = [matrix[i][j] for i in free for j in free if j <= i]
            found = self._trust.minimise(z, [-matrix[i][0] for i in free], radius, False)
            for i, entry in zip(free, found):
                step[i] = entry
        return step[1:]

    def _within_limits(self, point: array) -> array:
        point, first = array("f", point), len(point) - len(self._low)
        for i in range(len(self._low)):
            point[first + i] = min(max(point[first + i], self._low[i]), self._high[i])
        return point

    def _eliminated(self, matrix: list[list[int]], free: list[int]) -> list[int]:
        """The Schur complement. With the border, it gives the value and the gradient too."""
        shared = list(range(1, 1 + len(self.start)))
        before = [matrix[i][i] for i in shared]
        for done, k in enumerate(free, 1):
            if (pivot := matrix[k][k]) > 0:
                for i in [0] + shared + free[done:]:
                    if factor := matrix[i][k]:
                        matrix[i] = [a - factor * b // pivot for a, b in zip(matrix[i], matrix[k])]
        # Where the own variables can undo any change of an entry of x, only rounding is left.
        kept = [abs(matrix[i][i]) * self.resolution >= h for i, h in zip(shared, before)]
        model = [matrix[0][0] // 2] + [matrix[i][0] * kept[i - 1] for i in shared]
        model += [matrix[i][j] * kept[i - 1] * kept[j - 1] for i in shared for j in shared[:i]]
        return [self._sign * lane for lane in model]


def _bordered(model: list[int], size: int) -> list[list[int]]:
    """The Hessian, with the gradient and twice the value as a first row and column."""
    rows = zip(model[1:], lower_rows(model[1 + size :], size))
    return mirrored([[2 * model[0]]] + [[slope] + row for slope, row in rows])  # type: ignore[return-value, list-item]


class InFloats(Reduced):
    """As a method file sees it."""

    def expand(self, x: list[float], _order: int = 2) -> tuple:  # type: ignore[override]
        model, bits = super().expand(array("f", x)), self._bits[: len(x)]
        if not model:
            raise ValueError("the cost is not finite at this x")
        gradient = [to_float(count, COST_BITS - b) for count, b in zip(model[1:], bits)]
        rows = zip(lower_rows(model[1 + len(x) :], len(x)), bits)
        lower = [[to_float(h, COST_BITS - a - b) for h, b in zip(row, bits)] for row, a in rows]
        return to_float(model[0], COST_BITS), gradient, mirrored(lower)


class Logged:
    """Stands in for a method, with the own variables after its x. Only the log reads that x."""

    def __init__(self, method: Method, reduced: Reduced, expand) -> None:  # noqa: ANN001
        """`expand` takes the method's x, and leads to `reduced`."""
        self._method, self._reduced, self._expand = method, reduced, expand

    def __getattr__(self, name: str):  # noqa: ANN204
        return getattr(self._method, name)

    def join(self, membership: Membership) -> None:
        self._method.join(membership)
        self._follow()

    def wake(self, listeners: int) -> None:
        self._method.wake(listeners)
        self._follow()

    def _follow(self) -> None:
        x = array("f", bytes(self._method.x))
        try:
            self._expand(x)
        except ValueError:  # a method file may pass through an x where the cost is not finite
            pass
        self.x = array("i", bytes(x) + bytes(self._reduced.own))


build = Reduced
