"""ra-NRC with no step size: the order in which a node steps, evaluates, injects and splits."""

from array import array

from micropython import const

from nrc.fixed import SHARE_LIMIT, X_LIMIT, Pair, clamp, kernels, symmetric_shape, triangle, zeros
from nrc.hold import Hold
from nrc.membership import Membership
from nrc.node import Method
from nrc.objective import Objective
from nrc.solver import WEIGHT_ONE, Solver

_KAPPA_FLOOR = const(19)  # 0.3 WEIGHT_ONE
_KAPPA_CEILING = const(64_000)
_STEPS_PER_DAMPING = const(4)  # D only paces the step, so it may be stale
_FORESIGHT = const(32)  # D is made for a way so many times as long as the latest steps
_LONGEST_STEP = const(16)  # as an exponent; with 12 bits of step, that spans the range of x
_MOST_FINE_STEPS = const(48)
_AT_REST = const(1 << 17)  # steps below this, about 1 % of the target's spread


class Masses:
    def __init__(self, size: int) -> None:
        self.held = Pair(size)  # y, z
        self.injected = Pair(size)  # g_old, h_old
        self.sent = bytearray(3 * self.held.count)  # b_y, b_z
        self._size = size
        self._share = Pair(size)
        self._work = zeros(triangle(size))
        self._residual = zeros(2 * size)
        self._shape = symmetric_shape(size)

    def restart(self, local: Pair) -> None:
        self.held.assign(local)
        self.injected.assign(local)
        self.sent[:] = bytes(len(self.sent))

    def inject(self, local: Pair) -> None:
        """y += g - g_old, z += h - h_old."""
        self.held.add(self.injected, -1)
        self.held.add(local, 1)
        self.injected.assign(local)

    def absorb(self, sent: bytearray, received: bytearray) -> None:
        """y += b_y - r_y, z += b_z - r_z, r = b."""
        kernels.count_in(self.held.lanes, sent, received, self.held.count)
        received[:] = sent

    def residual(self, x: array) -> array:
        """y - z x, as a wide vector that lasts until the next split."""
        residual = self._residual
        kernels.multiply(residual, self.held.z, x, self._shape)
        kernels.add(residual, self.held.y, residual, -1, 2 * self._size)
        kernels.divide_wide(residual, 1, self._size)
        return residual

    def split(self, x: array, listeners: int) -> None:
        """Pay each listener 1 / (listeners + 1) of the mass. What rounding leaves, stays."""
        if listeners:
            share = self._share
            parts = listeners + 1
            self._take_share(x, parts)
            while kernels.peak(share.lanes, share.count) >= SHARE_LIMIT:
                parts += parts // 2  # paying less only slows the mixing
                self._take_share(x, parts)
            self.held.add(share, -listeners)
            kernels.count_out(self.sent, share.lanes, share.count)
        kernels.divide_wide(self.held.y, 1, self._size)

    def _take_share(self, x: array, parts: int) -> None:
        # z travels coarsely. Correcting y for its rounding, at x, keeps the share's own
        # minimiser where it was:  share_y = (y - (z - parts * share_z) x) / parts.
        held, share, size = self.held, self._share, self._size
        rounding, correction = self._work, self._residual
        kernels.divide(share.z, held.z, parts, triangle(size))
        kernels.add(rounding, held.z, share.z, -parts, triangle(size))
        kernels.multiply(correction, rounding, x, self._shape)
        kernels.add(share.y, held.y, correction, -1, 2 * size)
        kernels.divide_wide(share.y, parts, size)


class NewtonConsensus(Method):
    def __init__(self, objective: Objective, x: array) -> None:
        self.x = x
        self.masses = Masses(len(x))
        self.payload = self.masses.sent
        self._objective = objective
        self._solver = Solver(len(x))
        objective.evaluate(x)
        self.restart()

    def restart(self) -> None:
        self.masses.restart(self._objective.local)


class Auto(NewtonConsensus):
    """One damped Newton step a wake, x += (z + kappa D)^-1 (y - z x), with no step size.

    D is the node's own Hessian, raised as far as the length of its steps calls for. It fades the
    step when the node holds little mass, or the cost is sharp.
    """

    def __init__(self, objective: Objective, x: array, _step: float) -> None:
        self._hold = Hold()
        self._rounding = 2 * len(x)  # of z's eigenvalues
        self._moved = X_LIMIT  # the length of the latest steps
        self._damped_for = 0  # the value of `_moved` that D was made for
        super().__init__(objective, x)

    def join(self, membership: Membership) -> None:
        self._membership = membership
        self._nodes = len(membership.members)

    def restart(self) -> None:
        """Only x, and whether it was at rest, carry over. So a replay can begin at any epoch."""
        super().restart()
        self._kappa, self._steps, self._fine_steps, self._recent_mass = WEIGHT_ONE, 0, 0, 0
        self.holding = self._moved <= _AT_REST
        self._moved = _AT_REST if self.holding else X_LIMIT >> 2
        if self.holding:
            self._hold.begin(self._membership.dead_links)

    def assume(self, x: array, at_rest: bool) -> None:
        """For a replay that has lost track: take what the log says carries over."""
        self.x[:] = x
        self._moved = 0 if at_rest else X_LIMIT
        self._objective.evaluate(x, self._is_in_part())

    def wake(self, listeners: int) -> None:
        if not listeners:  # alone, z is the node's own h, and a fresh D / 2 ensures descent
            self._kappa, self._steps = max(self._kappa, WEIGHT_ONE // 2), 0
        self._step()
        self._objective.evaluate(self.x, self._is_in_part())
        self.masses.inject(self._objective.local)
        self.masses.split(self.x, listeners)

    def receive(self, sender: int, payload: bytearray, previous: bytearray) -> None:
        self.masses.absorb(payload, previous)

    def _is_in_part(self) -> bool:
        """The rows of a part, unlike those of the whole, may leave directions open."""
        return len(self._membership.members) < self._nodes

    def _step(self) -> None:
        z, solver, floor = self.masses.held.z, self._solver, self._rounding
        mass = kernels.peak(z, len(z))
        self._recent_mass = max(mass, self._recent_mass - (self._recent_mass >> 5))
        if (mass < 128 * floor and 16 * mass < self._recent_mass) or (
            mass < 32 * floor and 64 * mass < kernels.peak(self._objective.local.z, len(z))
        ):
            return  # starved by a burst of losses: what is left of z is mostly rounding
        residual = self.masses.residual(self.x)
        if self.holding:
            self.holding = self._hold.goes_on(residual, mass + 1)
            return
        noise, is_in_part = floor + (mass >> 12), self._is_in_part()
        if not solver.factorise(z, -8 * noise if is_in_part else -noise):
            # z is flat in some direction, along which rounding must not push x.
            if is_in_part and self._has_finished(residual, noise):
                return
            if not solver.factorise(z, noise):
                self._kappa = min(2 * self._kappa, _KAPPA_CEILING)
                return
            floor = noise * (16 if self._moved > _AT_REST else 2)
        self._move(residual, floor)

    def _has_finished(self, residual: array, noise: int) -> bool:
        """A few steps on what may be mere rounding finish a weak direction. More would drift."""
        narrow = self._solver.step
        kernels.narrow(narrow, residual, 0, len(narrow))
        length = kernels.peak(narrow, len(narrow))
        if length > 4 * noise:
            self._fine_steps = 0
        elif length <= noise:
            self._fine_steps += 1
        return length <= noise and self._fine_steps > _MOST_FINE_STEPS

    def _move(self, residual: array, floor: int) -> None:
        x, solver, objective = self.x, self._solver, self._objective
        if not self._steps % _STEPS_PER_DAMPING:
            self._damped_for = self._moved
            objective.update_damping(_FORESIGHT * min(self._moved, X_LIMIT // _FORESIGHT))
        self._steps += 1
        if solver.factorise(self.masses.held.z, floor, objective.damping, self._kappa):
            step = solver.step
            kernels.rescale(step, step, min(solver.solve(residual), _LONGEST_STEP), len(x))
            length = kernels.peak(step, len(x))
            self._moved = max(length, self._moved - (self._moved >> 2))
            if length >> 2 > self._damped_for:
                self._steps = 0  # too long for this D: the next wake tries with a new one
                return
            for i in range(len(x)):
                x[i] = clamp(x[i] + step[i], X_LIMIT)
        self._kappa = max(self._kappa * 9 // 10, _KAPPA_FLOOR)


build = Auto
