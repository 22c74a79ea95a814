"""What all boards must have in common, and the checks on what a program gives."""

from array import array
from binascii import crc32

from micropython import const

TYPE_CHECKING = False
if TYPE_CHECKING:
    from nrc.fit.constraints import Constraints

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


def real(name: str, value: float) -> float:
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
    constraints: "Constraints | None" = None
    own: "list[int] | tuple" = ()  # the places in x of what each board has to itself

    def __init__(
        self,
        features: int,
        cost: str,
        beta: float | None,
        gamma: float,
        least: int,
        method: str,
    ) -> None:
        self.features = whole("features", features, 0, _MOST_FEATURES)
        self.size = features + 1  # of x, with its intercept, and of a row, with its target
        self.cost, self.build_cost = cost, _builder("cost", cost, _COSTS)
        self.method, self.build_method = method, _builder("method", method, METHODS)
        self.at_least = whole("at_least", least, 1, MOST_BOARDS)
        self.beta = real("beta", beta or 0)  # 0 leaves it to each round
        self.gamma = real("gamma", gamma)
        if beta is not None and not (cost == "huber" and self.beta > 0):
            raise ValueError("beta is the width of the cost 'huber', and must be above 0")
        if self.gamma < 0:
            raise ValueError("gamma must be 0 or more")
        # To five digits, since two builds may read a decimal as neighbouring floats.
        terms = (features, cost, self.beta, self.gamma, least, method)
        self.name = ("%d %s %.4e %.4e %d %s" % terms).encode()


def checked(features: list[float], count: int) -> list[float]:
    try:
        row = [real("a feature", value) for value in features]
    except TypeError:
        raise ValueError("the features must be a list of numbers, not %r" % (features,))
    if len(row) != count:
        raise ValueError("a row needs %d features, not %d" % (count, len(row)))
    return row
