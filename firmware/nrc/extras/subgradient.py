"""The paper's Algorithm 2, with gradients where it prints function values."""

import struct
from array import array

from nrc.fixed import X_LIMIT, clamp
from nrc.node import Method
from nrc.objective import Objective


class Subgradient(Method):
    """On hearing i, node j sets x_j = (x_i + x_j) / 2 - alpha / t_j (grad f_i + grad f_j)."""

    def __init__(self, objective: Objective, x: array, alpha: float) -> None:
        self.x = x
        self._layout = "<%di" % (3 * len(x))  # x, then its wide gradient
        self.payload = bytearray(struct.calcsize(self._layout))
        self._objective = objective
        self._alpha = alpha
        self._updates = 1  # t_j
        objective.differentiate(x)

    def wake(self, listeners: int) -> None:
        struct.pack_into(self._layout, self.payload, 0, *(self.x + self._objective.gradient))

    def receive(self, sender: int, payload: bytearray, previous: bytearray) -> None:
        x, own = self.x, self._objective.gradient
        heard = struct.unpack(self._layout, payload)
        size = len(x)
        gain = self._alpha / self._updates
        # Always rounding the mean down would be a drift that the fading step cannot undo.
        round_up = self._updates & 1
        for i in range(size):
            high = own[2 * i] + heard[size + 2 * i]
            low = own[2 * i + 1] + heard[size + 2 * i + 1]
            descent = round(high * gain * 16384 + low * gain)
            x[i] = clamp((x[i] + heard[i] + round_up) // 2 - descent, X_LIMIT)
        self._updates += 1
        self._objective.differentiate(x)


build = Subgradient
