"""What all boards must have in common, and the rows that each has to itself."""

import struct
from array import array
from binascii import crc32

from micropython import const

_MOST_FEATURES = const(23)
MOST_BOARDS = const(32)
MOST_ROWS = const(8000)  # a whitened feature is below the root of all rows, so below 2^9
LARGEST = const(10**15)  # its square, summed over all rows, is still a float
# Each of these modules has a `build`.
_COSTS = {"huber": "huber", "squares": "extras.costs.squares", "logistic": "extras.costs.logistic"}
METHODS = {"tree": "extras.tree.in_integers", "auto": "ranrc"}


def digest(content: bytes | bytearray | array, earlier: int = 0) -> int:
    """Never 0, and small enough to need no heap."""
    return 1 + crc32(content, earlier) % 0x3FFF_FFFF


def default_period_ms(boards: int, size: int) -> int:
    """An estimate of what a board needs to read the frames of all, as on one desk."""
    return 50 + boards * (16 + size * size // 16)


def whole(name: str, value: int, least: int, most: int) -> int:
    if not (isinstance(value, int) and least <= value <= most):
        raise ValueError("%s must be a whole number from %d to %d" % (name, least, most))
    return value


def _real(name: str, value: float) -> float:
    try:
        if abs(value) <= LARGEST:
            return float(value)
    except TypeError:
        pass
    raise ValueError("%s must be a finite number within 1e15, not %r" % (name, value))


def _builder(name: str, value: str, modules: dict[str, str]):  # noqa: ANN202
    if value not in modules:
        raise ValueError("%s must be one of %s, not %r" % (name, sorted(modules), value))
    return __import__("nrc." + modules[value], None, None, ["build"]).build


class Problem:
    def __init__(
        self, features: int, cost: str, beta: float | None, gamma: float, least: int, method: str
    ) -> None:
        self.features = whole("features", features, 0, _MOST_FEATURES)
        self.size = features + 1  # of x, with its intercept, and of a row, with its target
        self.cost, self.build_cost = cost, _builder("cost", cost, _COSTS)
        self.method, self.build_method = method, _builder("method", method, METHODS)
        self.at_least = whole("at_least", least, 1, MOST_BOARDS)
        self.beta = _real("beta", beta or 0)  # 0 leaves it to each round
        self.gamma = _real("gamma", gamma)
        if beta is not None and not (cost == "huber" and self.beta > 0):
            raise ValueError("beta is the width of the cost 'huber', and must be above 0")
        if self.gamma < 0:
            raise ValueError("gamma must be 0 or more")
        # To five digits, since two builds may read a decimal as neighbouring floats.
        terms = (features, cost, self.beta, self.gamma, least, method)
        self.name = ("%d %s %.4e %.4e %d %s" % terms).encode()


class Rows:
    """The newest `keep` rows, end to end."""

    def __init__(self, problem: Problem, keep: int | None) -> None:
        self.values = array("f")
        # How many were ever added, and their digest. A model names its rows by these.
        self.stamp = (0, 0)
        self._problem = problem
        self._keep = None if keep is None else whole("keep", keep, 1, MOST_ROWS)

    def add(self, features: list[float], target: float) -> None:
        row = checked(features, self._problem.features) + [_real("the target", target)]
        if self._problem.cost == "logistic":
            if target not in (0, 1, -1):
                raise ValueError("the cost 'logistic' needs a target of 1, and 0 or -1")
            row[-1] = float(target > 0)
        if not self._keep and len(self.values) == MOST_ROWS * len(row):
            raise ValueError("a board holds at most %d rows; set keep" % MOST_ROWS)
        packed = array("f", row)
        self.values.extend(packed)
        self.stamp = (self.stamp[0] + 1, digest(packed, self.stamp[1]))
        self._forget()

    def pack(self) -> bytes:
        return struct.pack("<II", *self.stamp) + bytes(self.values)

    def unpack(self, packed: bytes) -> None:
        self.stamp, self.values = struct.unpack_from("<II", packed), array("f", packed[8:])
        self._forget()

    def _forget(self) -> None:
        if self._keep and (spare := len(self.values) - self._keep * self._problem.size) > 0:
            self.values[:spare] = array("f")


def checked(features: list[float], count: int) -> list[float]:
    try:
        row = [_real("a feature", value) for value in features]
    except TypeError:
        raise ValueError("the features must be a list of numbers, not %r" % (features,))
    if len(row) != count:
        raise ValueError("a row needs %d features, not %d" % (count, len(row)))
    return row
