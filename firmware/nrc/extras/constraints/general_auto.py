"""`auto` on a general cost, with the rows."""

from array import array

from nrc.extras.constraints.trust import RowTrust
from nrc.extras.general.auto import GeneralAuto
from nrc.extras.general.model import Model
from nrc.extras.longs import plus


class RowGeneralAuto(GeneralAuto):
    trust: RowTrust

    def __init__(self, objective: Model) -> None:
        super().__init__(objective)
        self.trust = RowTrust(objective.resolution)
        self._whole_force = [0] * len(self.x)  # the rows' last, on a node of average weight

    def _pull(self, x: list[int]) -> tuple[list[int], list[int]]:
        """Only what the rows leave of it, since that is what vanishes at rest."""
        pull, z = super()._pull(x)
        self.trust.x = x
        return plus(pull, self._force(), -1), z

    def _descend(self, z: list[int], pull: list[int], gain: int, whole: int) -> list[int]:
        share, unit = self.trust.weight = self.masses.held[0] * gain, self._local[0] * whole
        step = super()._descend(z, plus(pull, self._force()), gain, whole)
        self._whole_force = [entry * unit // share for entry in self.trust.rows.force]
        return step

    def _force(self) -> list[int]:
        return [entry * self.masses.held[0] // self._local[0] for entry in self._whole_force]


def build(objective: Model, _x: array, _step: float) -> RowGeneralAuto:
    return RowGeneralAuto(objective)
