"""The baseline: the paper's Algorithm 1 in plain floats, as a careful author would write it.

Only the lower triangle of each matrix is kept, loops run on local names, and the system is solved
by Cholesky. It has no authentication and no recovery, which the firmware's figures include.
"""

import json
from array import array
from binascii import b2a_base64
from math import sqrt

_THRESHOLD = 1e-4  # the paper's c


class Node:
    def __init__(self, identity: int) -> None:
        with open("%d/baseline.json" % identity) as file:
            own = json.load(file)
        self.identity = identity
        self.rows, self.targets = own["rows"], own["targets"]
        self.ridge, self.beta, self.epsilon = own["ridge"], own["beta"], own["epsilon"]
        self.listeners = own["listeners"]
        self.x = [0.0] * len(self.ridge)
        self.local = self.evaluate()  # g, then h
        self.mass = self.local[:]  # y, then z
        self.old = self.local
        self.sent = [0.0] * len(self.mass)
        self.received = dict.fromkeys(own["sources"], self.sent[:])

    def wake(self) -> list[bytes]:
        part = 1 / (self.listeners + 1)
        self.mass = [part * (m + g - old) for m, g, old in zip(self.mass, self.local, self.old)]
        self.update()
        self.sent = [b + m for b, m in zip(self.sent, self.mass)]
        print(self.identity, b2a_base64(array("f", self.x), newline=False).decode())
        return [bytes([self.identity]) + bytes(array("f", self.sent))]

    def receive(self, frame: bytes) -> None:
        sender, sent = frame[0], array("f", frame[1:])
        terms = zip(self.mass, sent, self.received[sender], self.local, self.old)
        self.mass = [m + (b - r) + (g - old) for m, b, r, g, old in terms]
        self.received[sender] = sent
        self.update()

    def update(self) -> None:
        self.old = self.local
        target, epsilon = self.solve(), self.epsilon
        if target:
            self.x = [x + epsilon * (t - x) for x, t in zip(self.x, target)]
        self.local = self.evaluate()

    def evaluate(self) -> list[float]:
        x, beta, size = self.x, self.beta, len(self.x)
        g = [0.0] * size  # the ridge adds nothing to H x - gradient
        h = [self.ridge[i][j] for i in range(size) for j in range(i + 1)]
        for row, target in zip(self.rows, self.targets):
            prediction = 0.0
            for i in range(size):
                prediction += row[i] * x[i]
            residual = prediction - target
            reach = abs(residual) + beta
            curvature = 2 * beta * beta / (reach * reach * reach)
            pull = curvature * prediction - residual * (reach + beta) / (reach * reach)
            at = 0
            for i in range(size):
                g[i] += pull * row[i]
                weighted = curvature * row[i]
                for j in range(i + 1):
                    h[at] += weighted * row[j]
                    at += 1
        return g + h

    def solve(self) -> list[float] | None:
        """z^-1 y, or None if z is below the threshold."""
        size, mass = len(self.x), self.mass
        lower, u, at = [], mass[:size], size
        for i in range(size):
            row = mass[at : at + i + 1]
            at += i + 1
            lower.append(row)
            for j in range(i + 1):
                other, total = lower[j], row[j]
                for k in range(j):
                    total -= row[k] * other[k]
                if j < i:
                    row[j] = total / other[j]
                    u[i] -= row[j] * u[j]
                elif total < _THRESHOLD * _THRESHOLD:
                    return None
                else:
                    row[i] = sqrt(total)
            u[i] /= row[i]
        for i in range(size - 1, -1, -1):
            row = lower[i]
            u[i] /= row[i]
            for j in range(i):
                u[j] -= row[j] * u[i]
        return u
