"""methods/robust_tracking.py in NumPy, which is faster for long vectors. It needs --ideal.

Given an array, node.gradient answers with one, and a message that is an array arrives as one.
"""

import numpy as np


class Method:
    def __init__(self, node, step=0.05):
        self.node, self.step = node, step
        self.x = np.array(node.start)
        self.restart()

    def restart(self):
        self.y = self.gradient = self.node.gradient(self.x)
        self.heard = {}  # each source's x
        self.sent = np.zeros(self.node.size)
        self.received = dict.fromkeys(self.node.sources, self.sent)

    def wake(self):
        stepped = self.x - self.step * self.y
        self.x = sum(self.heard.values(), stepped) / (len(self.heard) + 1)
        old, self.gradient = self.gradient, self.node.gradient(self.x)
        self.y = (self.y + (self.gradient - old)) / (len(self.node.listeners) + 1)
        self.sent = self.sent + self.y
        return np.concatenate([stepped, self.sent])

    def receive(self, sender, numbers):
        size = self.node.size
        self.heard[sender], totals = numbers[:size], numbers[size:]
        self.y = self.y + (totals - self.received[sender])
        self.received[sender] = totals
