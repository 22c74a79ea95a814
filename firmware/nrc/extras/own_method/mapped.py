"""A cost in other coordinates."""

from array import array

from nrc.extras.linear import mirrored
from nrc.extras.own_method import sums


class Mapped:
    """s f(M x + b), where `numbers` holds s, then each row of M followed by its entry of b."""

    def __init__(self, cost, numbers: array) -> None:  # noqa: ANN001
        self.rows = cost.rows
        self._cost = cost
        self._scale = numbers[0]
        self._numbers = numbers[1:]

    def expand(self, x: list[float], order: int) -> tuple:
        inner = list(sums.products(self._numbers, x + [float(1)]))
        value, gradient, hessian = self._cost.expand(inner, order)
        if order > 0:
            gradient = self._pulled_back([self._scale * entry for entry in gradient])
        if order > 1:
            half = [self._pulled_back(row) for row in hessian]
            hessian = mirrored(
                [
                    self._pulled_back([self._scale * row[i] for row in half])[: i + 1]
                    for i in range(len(x))
                ]
            )
        return self._scale * value, gradient, hessian

    def _pulled_back(self, vector: list[float]) -> list[float]:
        """M' vector."""
        return sums.add_rows([float(0)] * (len(vector) + 1), self._numbers, vector)[:-1]
