"""ra-NRC exactly as the paper orders it, with a step size."""

from array import array
from math import ldexp

from nrc.fixed import X_LIMIT, clamp
from nrc.objective import Objective
from nrc.ranrc import RaNRC


class Paper(RaNRC):
    """Algorithm 1: x = (1 - epsilon) x + epsilon [z]_c^-1 y, on every wake and reception."""

    def __init__(self, objective: Objective, x: array, epsilon: float) -> None:
        super().__init__(objective, x)
        self._epsilon = epsilon
        # The paper's c. Nearer the rounding in z, a sharp cost sends x far astray.
        self._threshold = 32 * len(x)
        self._fraction = array("f", bytes(4 * len(x)))

    def wake(self, listeners: int) -> None:
        self.masses.inject(self.objective.local)
        self.step()  # splitting leaves y / z as it is, so step while z has more digits
        self.masses.split(self.x, listeners)
        self.objective.evaluate(self.x)

    def receive(self, sender: int, payload: bytearray, previous: bytearray) -> None:
        self.masses.absorb(payload, previous)
        self.masses.inject(self.objective.local)
        self.step()
        self.objective.evaluate(self.x)

    def step(self) -> None:
        x, z, solver, c = self.x, self.masses.held.z, self.solver, self._threshold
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


build = Paper
