"""The tree for a regression. The root steps at every wake, from whatever sums it has."""

import struct
from array import array

from micropython import const

from nrc.extras.tree.member import FROM_EARLIER_EPOCH, Member
from nrc.extras.tree.root import Root
from nrc.fixed import X_LIMIT, Pair, kernels, symmetric_shape, triangle, zeros
from nrc.objective import Objective
from nrc.solver import Solver

# x's version, the oldest version in the sum, the graph's checksum, the Hessian's exponent
_HEADER = "<IIHB"
_HEADER_BYTES = const(11)
_HESSIAN_BITS = const(15)  # it may be coarse, since the residual is taken at x and is exact
_MISSING = const(0)  # as a version


class IntegerTree(Member):
    root_class = Root

    def __init__(self, objective: Objective, x: array, delays: str) -> None:
        size = len(x)
        self.x = x
        self._body = "<%di%s%dh" % (size, "ih" * size, triangle(size))  # x, residual, Hessian
        self.payload = bytearray(_HEADER_BYTES + struct.calcsize(self._body))
        self.root: Root | None = None
        self.solver = Solver(size)
        self._objective = objective
        self._sum = Pair(size)  # the residual, which is minus the gradient at x, and the Hessian
        self._shape = symmetric_shape(size)
        self._work = zeros(2 * size)
        self._modelled = zeros(size)  # the x of the node's own model
        super().__init__(delays)

    def restart(self) -> None:
        super().restart()
        self._modelled_version = _MISSING
        if self.root:
            self.root.restart()

    def _adopt(self, payload: bytearray) -> None:
        entries = struct.unpack_from("<%di" % len(self.x), payload, _HEADER_BYTES)
        self.x[:] = array("i", entries)

    def wake(self, listeners: int) -> None:
        if self.members is not self.membership.members:
            self.root = self.root_class(self.x, self.solver) if self._find_place() else None
        if self._modelled_version != self._version:
            self._model()
        oldest, z = self._add_up(), self._sum.z
        if self.root:
            self._lead(self.root, oldest)
        peak = kernels.peak(z, len(z))
        exponent = kernels.bit_length(peak + (peak >> _HESSIAN_BITS) >> _HESSIAN_BITS)
        kernels.rescale(z, z, -exponent, len(z))
        struct.pack_into(_HEADER, self.payload, 0, self._version, oldest, self.graph, exponent)
        struct.pack_into(self._body, self.payload, _HEADER_BYTES, *(self.x + self._sum.lanes))

    def _model(self) -> None:
        x, modelled = self.x, self._modelled
        kernels.add(modelled, modelled, x, -1, len(x))
        moved = kernels.peak(modelled, len(x)) if self._modelled_version else X_LIMIT
        modelled[:], self._modelled_version = x, self._version
        self._objective.differentiate(x)
        self._objective.update_damping(moved >> 2)  # a quarter of the last move is margin enough

    def _add_up(self) -> int:
        """Sum the subtree's models at x. Returns the oldest version that any was made for."""
        x, y, z, work = self.x, self._sum.y, self._sum.z, self._work
        size, lanes, gradient = len(x), self._sum.lanes, self._objective.gradient
        parts = self._parts = 1 + len(self.members) // 8  # or the sum could overflow
        kernels.divide(z, self._objective.damping, parts, len(z))
        kernels.add(y, gradient, gradient, -2, len(y))
        kernels.divide_wide(y, parts, size)
        oldest = self._version
        for child in self.children:
            payload = self._heard.get(child, bytes(_HEADER_BYTES))
            sent, version, graph, exponent = struct.unpack_from(_HEADER, payload)
            if not sent or graph != self.graph:  # from another tree, it may count a node twice
                oldest = _MISSING
                continue
            oldest = min(oldest, version)
            model = memoryview(array("i", struct.unpack_from(self._body, payload, _HEADER_BYTES)))
            hessian = model[3 * size :]
            kernels.rescale(hessian, hessian, exponent, len(z))
            kernels.add(lanes, lanes, model[size:], 1, len(lanes))
            kernels.add(model, model, x, -1, size)  # the residual moves from the child's x to ours
            kernels.multiply(work, hessian, model, self._shape)
            kernels.add(y, y, work, 1, len(y))
        kernels.divide_wide(y, 1, size)
        return oldest

    def _lead(self, root: Root, oldest: int) -> None:
        root.is_partial = self.membership.is_part or not oldest
        self.holding = (self._may_heal() and root.is_partial) or not oldest
        if self._is_cold or not self.holding:  # a step from part of the sum cannot spoil a guess
            self._is_cold = not oldest
            if root.step(self._sum, oldest, self._version):
                self._version = max(self._version, FROM_EARLIER_EPOCH) + 1


def build(objective: Objective, x: array, _step: float, delays: str = "") -> IntegerTree:
    return IntegerTree(objective, x, delays)
