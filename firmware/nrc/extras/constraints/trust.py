"""A general cost's `Trust`, with the rows."""

from nrc.extras.constraints.rows import provisioned
from nrc.extras.general.model import UNIT
from nrc.extras.general.trust import Trust
from nrc.extras.longs import peak
from nrc.fixed import triangle


class RowTrust(Trust):
    x: list[int]  # where the step begins
    weight: tuple  # how many nodes' costs the model stands for, as a fraction

    def __init__(self, resolution: int) -> None:
        self.rows = provisioned()
        super().__init__(resolution)

    def restart(self) -> None:
        super().restart()
        self.rows.restart()

    def _solve(self, z: list[int], pull: list[int], shift: int, part: int) -> list[int] | None:
        matrix = list(z)
        for i in range(len(pull)):
            at = triangle(i + 1) - 1
            matrix[at] += shift + abs(z[at]) // part
        stiffness = peak(pull) // UNIT  # a linear cost has no curvature to go by
        return self.rows.minimise(matrix, pull, self.x, self.weight, 0, stiffness)
