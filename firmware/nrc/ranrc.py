"""ra-NRC: Algorithm 1 of Carli, Notarstefano, Schenato and Varagnolo, arXiv:1704.06147.

Near its x, a node describes its own cost f by h = f'' and g = h x - f'. The Newton point of the
network's cost is (sum of h)^-1 (sum of g). `Masses` averages g and h over the network, as y and
z, while `RaNRC` moves x towards z^-1 y. Comments give the paper's assignments in its own letters.

The order differs in one way. A node steps only when it wakes, and shares at once what the step
changed. `extras/paper.py` has the printed order, with a step on each reception too.
"""

from array import array

from micropython import const

from nrc.fixed import (
    SHARE_LIMIT,
    X_LIMIT,
    Pair,
    advance,
    clamp,
    kernels,
    symmetric_shape,
    triangle,
    zeros,
)
from nrc.hold import Hold
from nrc.node import Method
from nrc.objective import Objective
from nrc.solver import WEIGHT_ONE, Solver


class RaNRC(Method):
    def __init__(self, objective: Objective, x: array) -> None:
        self.x = x
        self.objective = objective
        self.masses = Masses(len(x))
        self.solver = Solver(len(x))
        self.payload = self.masses.sent  # line 2: broadcast b_y and b_z
        objective.evaluate(x)
        self.restart()

    def restart(self) -> None:
        """The initialisation, from the present x."""
        self.masses.restart(self.objective.local)

    def wake(self, listeners: int) -> None:
        """Line 1."""
        self.step()  # x <- (1 - epsilon) x + epsilon [z]_c^-1 y
        self.objective.evaluate(self.x, self.membership.is_part)  # g <- f'' x - f', h <- f''
        self.masses.inject(self.objective.local)
        self.masses.split(self.x, listeners)

    def receive(self, sender: int, payload: bytearray, previous: bytearray) -> None:
        """Line 3. `previous` is this sender's r_y and r_z."""
        self.masses.absorb(payload, previous)

    def step(self) -> None:
        raise NotImplementedError


class Masses:
    """Robust push-sum. All is in integers, so this holds exactly, whatever the radio loses:

    sum of held masses + sum over links of (sent - received) = sum of injected (g, h)
    """

    def __init__(self, size: int) -> None:
        self.held = Pair(size)  # y, z
        self.injected = Pair(size)  # g_old, h_old
        self.sent = bytearray(3 * self.held.count)  # b_y, b_z, as 24-bit counters
        self._size = size
        self._share = Pair(size)
        self._rounding = zeros(triangle(size))
        self._wide = zeros(2 * size)
        self._shape = symmetric_shape(size)

    def restart(self, local: Pair) -> None:
        self.held.assign(local)  # y <- g, z <- h
        self.injected.assign(local)  # g_old <- g, h_old <- h
        self.sent[:] = bytes(len(self.sent))  # b <- 0

    def inject(self, local: Pair) -> None:
        self.held.add(self.injected, -1)
        self.held.add(local, 1)  # y <- y + g - g_old, z <- z + h - h_old
        self.injected.assign(local)  # g_old <- g, h_old <- h

    def split(self, x: array, listeners: int) -> None:
        """Pay each listener one share. The node keeps one too, and what rounding leaves."""
        if listeners:
            share, parts = self._share, listeners + 1
            while not self._take_share(x, parts):
                parts += parts // 2  # paying less only slows the mixing
            self.held.add(share, -listeners)  # y <- y / (|N_out| + 1), z likewise
            kernels.count_out(self.sent, share.lanes, share.count)  # b_y <- b_y + y, b_z likewise
        kernels.divide_wide(self.held.y, 1, self._size)  # settles the carries

    def absorb(self, sent: bytearray, received: bytearray) -> None:
        kernels.count_in(self.held.lanes, sent, received, self.held.count)  # y <- y + b_y - r_y
        received[:] = sent  # r_y <- b_y; z likewise, in both lines

    def residual(self, x: array) -> array:
        """y - z x, as a wide vector that lasts until the next split."""
        residual = self._wide
        kernels.multiply(residual, self.held.z, x, self._shape)
        kernels.add(residual, self.held.y, residual, -1, 2 * self._size)
        kernels.divide_wide(residual, 1, self._size)
        return residual

    def _take_share(self, x: array, parts: int) -> bool:
        """False if it is too large for the counters."""
        # z travels coarsely. Correcting y for its rounding, at x, keeps the share's own
        # minimiser where it was:  share_y = (y - (z - parts * share_z) x) / parts.
        held, share, rounding, wide = self.held, self._share, self._rounding, self._wide
        kernels.divide(share.z, held.z, parts, len(rounding))
        kernels.add(rounding, held.z, share.z, -parts, len(rounding))
        kernels.multiply(wide, rounding, x, self._shape)
        kernels.add(share.y, held.y, wide, -1, len(wide))
        kernels.divide_wide(share.y, parts, len(x))
        return kernels.peak(share.lanes, share.count) < SHARE_LIMIT


_KAPPA_FLOOR = const(19)  # 0.3 WEIGHT_ONE
_KAPPA_CEILING = const(64_000)
_STEPS_PER_DAMPING = const(4)  # D only paces the step, so it may be stale
_FORESIGHT = const(32)  # D is made for a way so many times as long as the latest steps
_AT_REST = const(1 << 17)  # steps below this, about 1 % of the target's spread


class Auto(RaNRC):
    """A step with no epsilon to choose: x <- x + (z + kappa D)^-1 (y - z x).

    D is the node's own Hessian, raised as far as the length of its steps calls for. It fades the
    step when the node holds little mass, or the cost is sharp.
    """

    _moved = X_LIMIT  # the length of the latest steps

    def restart(self) -> None:
        """Only x, and whether it was at rest, carry over. So a replay can begin at any epoch."""
        super().restart()
        self.solver.restart()
        self.holding, self._hold = self._moved <= _AT_REST, Hold()
        self._moved = _AT_REST if self.holding else X_LIMIT >> 2
        self._kappa, self._steps, self._recent_mass = WEIGHT_ONE, 0, 0

    def assume(self, x: array, at_rest: bool) -> None:
        """For a replay that has lost track: take what the log says carries over."""
        self.x[:] = x
        self._moved = 0 if at_rest else X_LIMIT
        self.objective.evaluate(x, self.membership.is_part)

    def step(self) -> None:
        z = self.masses.held.z
        mass = kernels.peak(z, len(z))
        if self._is_starved(mass):
            return
        residual = self.masses.residual(self.x)
        if self.holding:
            self.holding = self._goes_on_holding(residual, mass + 1)
            return
        self._update_damping()
        is_part, damping = self.membership.is_part, self.objective.damping
        if self.solver.minimise(z, residual, is_part, damping, self._kappa):
            self._move(self.solver.step)
        else:
            self._kappa = min(2 * self._kappa, _KAPPA_CEILING)

    def _is_starved(self, mass: int) -> bool:
        """After a burst of losses, what is left of z is mostly rounding."""
        h, rounding = self.objective.local.z, 2 * len(self.x)
        self._recent_mass = max(mass, self._recent_mass - (self._recent_mass >> 5))
        return (mass < 128 * rounding and 16 * mass < self._recent_mass) or (
            mass < 32 * rounding and 64 * mass < kernels.peak(h, len(h))
        )

    def _goes_on_holding(self, residual: array, mass: int) -> bool:
        pull = [  # in counts of x
            clamp(((residual[i] << 14) + residual[i + 1] << 14) // mass, X_LIMIT)
            for i in range(0, len(residual), 2)
        ]
        return self._hold.goes_on(self.membership.dead_links, pull, (1 << 16) // mass)

    def _update_damping(self) -> None:
        if not self.membership.listeners:  # z is the node's own h; a fresh D / 2 ensures descent
            self._kappa, self._steps = max(self._kappa, WEIGHT_ONE // 2), 0
        if not self._steps % _STEPS_PER_DAMPING:
            self._damped_for = self._moved
            self.objective.update_damping(_FORESIGHT * min(self._moved, X_LIMIT // _FORESIGHT))

    def _move(self, step: array) -> None:
        x, length = self.x, kernels.peak(step, len(step))
        self._moved = max(length, self._moved - (self._moved >> 2))
        if length >> 2 > self._damped_for:
            self._steps = 0  # too long for this D: the next wake tries with a new one
            return
        advance(x, x, step)
        self._steps += 1
        self._kappa = max(self._kappa * 9 // 10, _KAPPA_FLOOR)


def build(objective: Objective, x: array, _step: float) -> Auto:
    return Auto(objective, x)
