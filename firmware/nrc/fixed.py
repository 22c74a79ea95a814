"""The fixed-point buffers that the algorithm works in, and their limits."""

from array import array

# Machine code if the board can load it, and else the same source as bytecode.
try:
    from nrc import viper as kernels

    NATIVE = True
except (ImportError, MemoryError, ValueError):  # absent, no executable RAM, or another CPU
    from nrc import bytecode as kernels  # type: ignore[attr-defined, no-redef]

    NATIVE = False

X_LIMIT = 1 << 28
SHARE_LIMIT = 1 << 17
# So many shares always fit half the range of a 24-bit counter.
MAX_GAP = (1 << 23) // SHARE_LIMIT


def zeros(count: int) -> array:
    vector = array("i", range(count))  # bytes(4 * count) would leave a hole as large in the heap
    kernels.add(vector, vector, vector, -1, count)
    return vector


def triangle(size: int) -> int:
    return size * (size + 1) // 2


def symmetric_shape(size: int, shift: int = 0) -> array:
    """What `kernels.multiply` needs to know about a symmetric matrix."""
    return array("i", (size, size, kernels.SYMMETRIC, shift))


def clamp(value: int, limit: int) -> int:
    return limit if value > limit else -limit if value < -limit else value


def advance(x: array, start: array, step: array) -> None:
    """x = start + step, within the range of x."""
    kernels.add(x, start, step, 1, len(x))
    if kernels.peak(x, len(x)) > X_LIMIT:
        for i in range(len(x)):
            x[i] = clamp(x[i], X_LIMIT)


class Pair:
    """A wide vector y and a symmetric matrix z, such as the paper's (y, z) or (g, h).

    They share one buffer, `lanes`, since most steps treat both alike. y counts in units of
    2^14 times those of z @ x.
    """

    def __init__(self, size: int) -> None:
        self.count = 2 * size + triangle(size)
        self.lanes = zeros(self.count)
        self.y = memoryview(self.lanes)[: 2 * size]
        self.z = memoryview(self.lanes)[2 * size :]

    def assign(self, other: "Pair") -> None:
        self.lanes[:] = other.lanes

    def add(self, other: "Pair", factor: int) -> None:
        kernels.add(self.lanes, self.lanes, other.lanes, factor, self.count)
