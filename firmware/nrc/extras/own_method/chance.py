"""Stands in for a board's `random`, whose numbers a replay could not repeat."""

from micropython import const

_SPAN = const(32362)


class Random:
    """L'Ecuyer's (1988) sum of three congruential generators, whose products stay small ints."""

    def __init__(self) -> None:
        self.seed(0)

    def seed(self, number: int) -> None:
        number = (number * 0x9E3779B97F4A7C15 + 1) ** 3  # so that near seeds give unlike numbers
        self._state = [1 + number % prime for prime in (32359, 31723, 31649)]

    def getrandbits(self, bits: int) -> int:
        return self._below(1 << bits)

    def randrange(self, start: int, stop: int | None = None, step: int = 1) -> int:
        choices = range(start) if stop is None else range(start, stop, step)
        return self.choice(choices)

    def randint(self, low: int, high: int) -> int:
        return low + self._below(high - low + 1)

    def choice(self, items):  # noqa: ANN001, ANN201  # any sequence
        return items[self._below(len(items))]

    def random(self) -> float:
        return self._below(1 << 24) / float(1 << 24)

    def uniform(self, low: float, high: float) -> float:
        return low + (high - low) * self.random()

    def _below(self, count: int) -> int:
        if count <= 0:
            raise ValueError("there is nothing to choose from")
        while True:
            number, span = 0, 1
            while span < count:
                a, b, c = self._state
                a, b, c = self._state = [157 * a % 32363, 146 * b % 31727, 142 * c % 31657]
                number, span = number * _SPAN + (a - b + c) % _SPAN, span * _SPAN
            if number < span - span % count:  # the rest would favour the low values
                return number % count
