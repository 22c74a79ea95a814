"""ra-NRC: the order in which a node steps, evaluates, injects and splits."""

from array import array
from math import ldexp

from micropython import const

from nrc.fixed import X_LIMIT, clamp
from nrc.kernels import kernels
from nrc.masses import Masses
from nrc.objective import Objective
from nrc.solver import WEIGHT_ONE, Solver

_KAPPA_FLOOR = const(19)  # 0.3 WEIGHT_ONE
_KAPPA_CEILING = const(64_000)
_LONGEST_STEP = const(16)  # as an exponent; with 12 bits of step, that spans the range of x


class Method:
    """What a node needs of a method. `payload` is broadcast after each wake."""

    x: array
    payload: bytearray

    def restart(self) -> None:
        """Forget all that other nodes have sent, but keep x."""

    def wake(self, listeners: int) -> None:
        raise NotImplementedError

    def receive(self, payload: bytearray, previous: bytearray) -> None:
        """`previous` is the method's to keep: one for each sender, zeroed at a restart."""
        raise NotImplementedError


class _NewtonConsensus(Method):
    def __init__(self, objective: Objective, x: array) -> None:
        self.x = x
        self.masses = Masses(len(x))
        self.payload = self.masses.sent
        self._objective = objective
        self._solver = Solver(len(x))
        # The paper's c. It stands just clear of the rounding in z.
        self._threshold = 2 * len(x)
        objective.evaluate(x)
        self.restart()

    def restart(self) -> None:
        self.masses.restart(self._objective.local)


class Auto(_NewtonConsensus):
    """One damped Newton step a wake, x += (z + kappa D)^-1 (y - z x), with no step size.

    D is the node's own majorising Hessian. It fades the step when the node holds little mass.
    """

    def __init__(self, objective: Objective, x: array) -> None:
        super().__init__(objective, x)
        self._kappa = WEIGHT_ONE

    def wake(self, listeners: int) -> None:
        self._step()
        self._objective.evaluate(self.x)
        self.masses.inject(self._objective.local)
        self.masses.split(self.x, listeners)

    def receive(self, payload: bytearray, previous: bytearray) -> None:
        self.masses.absorb(payload, previous)

    def _step(self) -> None:
        x, z, solver, c = self.x, self.masses.held.z, self._solver, self._threshold
        if not solver.factorise(z, c):
            self._kappa = min(2 * self._kappa, _KAPPA_CEILING)
            return
        if solver.factorise(z, c, self._objective.damping(), self._kappa):
            step = solver.step
            exponent = solver.solve(self.masses.residual(x))
            kernels.rescale(step, step, min(exponent, _LONGEST_STEP), len(x))
            for i in range(len(x)):
                x[i] = clamp(x[i] + step[i], X_LIMIT)
        self._kappa = max(self._kappa * 9 // 10, _KAPPA_FLOOR)


class Paper(_NewtonConsensus):
    """Algorithm 1: x = (1 - epsilon) x + epsilon [z]_c^-1 y, on every wake and reception."""

    def __init__(self, objective: Objective, x: array, epsilon: float) -> None:
        super().__init__(objective, x)
        self._epsilon = epsilon
        self._fraction = array("f", bytes(4 * len(x)))

    def wake(self, listeners: int) -> None:
        self.masses.inject(self._objective.local)
        self._step()  # splitting leaves y / z as it is, so step while z has more digits
        self.masses.split(self.x, listeners)
        self._objective.evaluate(self.x)

    def receive(self, payload: bytearray, previous: bytearray) -> None:
        self.masses.absorb(payload, previous)
        self.masses.inject(self._objective.local)
        self._step()
        self._objective.evaluate(self.x)

    def _step(self) -> None:
        x, z, solver, c = self.x, self.masses.held.z, self._solver, self._threshold
        # [z]_c is z while z > c I; otherwise its diagonal is raised until that holds.
        lift = 0
        while not solver.factorise(z, lift - c):
            lift = 2 * lift or c
        solver.factorise(z, lift)
        exponent = solver.solve(self.masses.residual(x))
        gain = ldexp(self._epsilon, exponent)
        for i in range(len(x)):
            # A small epsilon moves x by less than one count, so the fractions are kept.
            move = solver.step[i] * gain + self._fraction[i]
            self._fraction[i] = move - int(move)
            x[i] = clamp(x[i] + int(move), X_LIMIT)
