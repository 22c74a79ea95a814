"""Proximal gradient tracking, which takes --nonnegative, --constraint and --l1.

As robust_tracking.py, but each step ends in node.project. A node's y is only some share of the
total gradient, so it must weigh L1 by that same share. It learns the share as a weight, which
travels as one more entry of y. Links may be one-way, and may lose messages.
"""


class Method:
    def __init__(self, node, step=0.05):
        self.node, self.step = node, step
        self.x = list(node.start)
        self.restart()

    def restart(self):
        self.own = self.node.gradient(self.x) + [1.0]
        self.y = list(self.own)
        self.heard = {}  # each source's x
        self.sent = [0.0] * len(self.y)
        self.received = {source: list(self.sent) for source in self.node.sources}

    def wake(self):
        v = [a - self.step * b for a, b in zip(self.x, self.y)]
        stepped = self.node.project(v, self.step * max(self.y[-1], 0))
        self.x = [sum(each) / len(each) for each in zip(stepped, *self.heard.values())]
        old, self.own = self.own, self.node.gradient(self.x) + [1.0]
        y = [y + (g - g_old) for y, g, g_old in zip(self.y, self.own, old)]
        listeners, before = len(self.node.listeners), self.sent
        self.sent = [total + each / (listeners + 1) for total, each in zip(before, y)]
        self.y = [each - listeners * (new - was) for each, new, was in zip(y, self.sent, before)]
        return stepped + self.sent

    def receive(self, sender, numbers):
        size = self.node.size
        self.heard[sender], totals = numbers[:size], numbers[size:]
        self.y = [y + (new - was) for y, new, was in zip(self.y, totals, self.received[sender])]
        self.received[sender] = totals
