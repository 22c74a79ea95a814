"""`tree` on a general cost, with the rows."""

from array import array

from nrc.extras.constraints.trust import RowTrust
from nrc.extras.general.model import Model
from nrc.extras.general.tree import GeneralTree


class RowGeneralTree(GeneralTree):
    trust: RowTrust

    def _next_step(self, z: list[int], pull: list[int]) -> list[int]:
        self.trust.x, self.trust.weight = (
            self.objective.counts(self._anchor),
            (len(self.members), 1),
        )
        return super()._next_step(z, pull)

    def _allowance(self, step: list[int]) -> int:
        toll = self.trust.rows.toll(self.trust.x, step, len(self.members))
        return super()._allowance(step) - toll


def build(objective: Model, _x: array, _step: float, delays: str = "") -> RowGeneralTree:
    tree = RowGeneralTree(objective, delays)
    tree.trust = RowTrust(objective.resolution)
    return tree
