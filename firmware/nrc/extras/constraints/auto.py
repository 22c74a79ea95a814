"""`auto` on a regression, with the rows."""

from array import array

from micropython import const

from nrc.extras.constraints.rows import Rows, provisioned
from nrc.extras.constraints.solver import RowSolver
from nrc.fixed import X_LIMIT, Pair, clamp
from nrc.objective import Objective
from nrc.ranrc import Auto, Masses

WEIGHT = const(1 << 28)  # that each node injects
WEIGHT_BYTES = const(6)
_WRAP = (1 << 8 * WEIGHT_BYTES) - 1


class WeighedMasses(Masses):
    """With one more: the node's share of all mass, in which it must weigh L1 against y."""

    def __init__(self, size: int) -> None:
        super().__init__(size)
        self._at = len(self.sent)
        self.sent = bytearray(self._at + WEIGHT_BYTES)

    def restart(self, local: Pair) -> None:
        super().restart(local)
        self.weight = WEIGHT

    def split(self, x: array, listeners: int) -> None:
        super().split(x, listeners)
        if listeners:
            share = self.weight // self._parts
            self.weight -= listeners * share
            total = self._counter(self.sent) + share & _WRAP
            self.sent[self._at :] = total.to_bytes(WEIGHT_BYTES, "little")

    def absorb(self, sent: bytearray, received: bytearray) -> None:
        self.weight += self._counter(sent) - self._counter(received) & _WRAP
        super().absorb(sent, received)

    def _take_share(self, x: array, parts: int) -> bool:
        self._parts = parts
        return super()._take_share(x, parts)

    def _counter(self, payload: bytearray) -> int:
        return int.from_bytes(bytes(payload[self._at :]), "little")


class RowAuto(Auto):
    solver: RowSolver

    def __init__(self, objective: Objective, x: array, rows: Rows) -> None:
        super().__init__(objective, x)
        self.solver = RowSolver(x, rows)
        if rows.has_l1:
            self.masses = WeighedMasses(len(x))
            self.payload = self.masses.sent
            self.masses.restart(objective.local)

    def step(self) -> None:
        if isinstance(self.masses, WeighedMasses):
            self.solver.weight = (self.masses.weight, WEIGHT)
        super().step()

    def _goes_on_holding(self, residual: array, mass: int) -> bool:
        self.solver.minimise(self.masses.held.z, residual, False)  # for the rows' force
        pull = [clamp(entry // mass, X_LIMIT) for entry in self.solver.unmet(residual)]
        return self._hold.goes_on(self.membership.dead_links, pull, (1 << 16) // mass)


def build(objective: Objective, x: array, _step: float, rows: Rows | None = None) -> RowAuto:
    return RowAuto(objective, x, rows or provisioned())
