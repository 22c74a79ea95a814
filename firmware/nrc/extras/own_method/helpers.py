"""What a user's file calls once the host has rewritten it; see `method_rewrite.py` there."""

from math import sqrt

from micropython import const

_MOST_STEPS = const(1_000_000)
_HIGHEST_EXACT_POWER = const(16)
_HIGHEST_WHOLE_POWER = const(100_000)  # beyond it no board has the heap, and a PC takes for ever


class Watchdog:
    """Counts loop passes and calls. Unlike a timer, it does the same on every machine."""

    def __init__(self) -> None:
        self.steps = 0

    def count(self, steps: int = 1) -> int:
        self.steps += steps
        if self.steps > _MOST_STEPS:
            raise RuntimeError("the method did not return within %d steps" % _MOST_STEPS)
        return self.steps

    def range(self, *limits: int):  # noqa: ANN201  # a board has no Iterable
        """A range may go to `sum` or the like, whose own loop is not counted."""
        numbers = range(*limits)
        return numbers if len(numbers) <= _MOST_STEPS else (n for n in numbers if self.count())


def no_input(*_: object) -> None:
    raise RuntimeError("a method cannot wait for input")


def divisor(value: float) -> float:
    """A float, since CPython would divide whole numbers in double precision."""
    if value == 0:
        raise ZeroDivisionError("divide by zero")
    return float(value) if isinstance(value, int) else value


def power(base: float, exponent: float) -> float:
    """Spares the usual powers the C library, whose last bit differs between machines."""
    if isinstance(base, int) and isinstance(exponent, int) and exponent >= 0:
        if exponent > _HIGHEST_WHOLE_POWER and abs(base) > 1:
            raise MemoryError("the power is too large")
        return base**exponent
    if exponent < 0:
        return 1 / divisor(power(base, -exponent))
    if 2 * exponent == 1:
        return sqrt(base)
    if exponent > _HIGHEST_EXACT_POWER or exponent % 1:
        return base**exponent
    product = float(1)
    for _ in range(int(exponent)):
        product *= base
    return product
