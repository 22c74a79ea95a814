"""`tree` on a regression, with the rows. Only the root solves, but any node may become it."""

from array import array

from nrc.extras.constraints.rows import Rows, provisioned
from nrc.extras.constraints.solver import RowSolver
from nrc.extras.longs import dot
from nrc.extras.tree.in_integers import IntegerTree
from nrc.extras.tree.root import Root
from nrc.fixed import Pair
from nrc.objective import Objective


class RowRoot(Root):
    _solver: RowSolver

    def _descent(self, total: Pair) -> int:
        return dot(self._solver.unmet(total.y), list(self._solver.step))


class RowTree(IntegerTree):
    root_class = RowRoot
    solver: RowSolver

    def _lead(self, root: Root, oldest: int) -> None:
        self.solver.weight = (len(self.members), self._parts)
        super()._lead(root, oldest)


def build(
    objective: Objective, x: array, _step: float, delays: str = "", rows: Rows | None = None
) -> RowTree:
    tree = RowTree(objective, x, delays)
    tree.solver = RowSolver(x, rows or provisioned())
    return tree
