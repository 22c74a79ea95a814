"""ra-NRC in plain floats: the paper's Algorithm 1. Links may be one-way, and may lose messages.

One list holds y followed by the lower triangle of z. So it is with (g, h), b and r too.
"""

from array import array


class Method:
    def __init__(self, node, step=0.01, c=0.02):  # the step is the paper's epsilon
        self.node, self.step, self.c = node, step, c
        self.x = list(node.start)
        self.restart()

    def restart(self):
        self.yz = self.gh = self.gh_old = self.local()
        self.b = array("d", [0] * len(self.yz))  # in less of a board's heap than a list
        self.r = dict.fromkeys(self.node.sources, self.b)

    def wake(self):
        self.update()
        listeners, old = len(self.node.listeners), self.b
        self.b = array("d", [b + v / (listeners + 1) for b, v in zip(old, self.yz)])
        # Give away what b really rose by, so that its rounding loses nothing.
        self.yz = [v - listeners * (b - was) for v, b, was in zip(self.yz, self.b, old)]
        return self.b

    def receive(self, sender, b):
        self.yz = [v + (new - r) for v, new, r in zip(self.yz, b, self.r[sender])]
        self.r[sender] = array("d", b)
        self.update()

    def update(self):
        self.yz = [v + (new - old) for v, new, old in zip(self.yz, self.gh, self.gh_old)]
        self.gh_old, size = self.gh, self.node.size
        # In place of [z]_c, add c I to z and c x to y, which leaves the fixed point where it is.
        entries = iter(self.yz[size:])
        z = [[next(entries) + self.c * (i == j) for j in range(i + 1)] for i in range(size)]
        newton = self.node.solve(z, [y + self.c * a for y, a in zip(self.yz, self.x)])
        self.x = [a + self.step * (n - a) for a, n in zip(self.x, newton or self.x)]
        self.gh = self.local()

    def local(self):
        h, slope = self.node.hessian(self.x), self.node.gradient(self.x)
        g = [sum(e * a for e, a in zip(row, self.x)) - s for row, s in zip(h, slope)]
        return g + [entry for i, row in enumerate(h) for entry in row[: i + 1]]
