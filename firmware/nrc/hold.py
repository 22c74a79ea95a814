"""Keeps an x that had come to rest through a restart.

A new epoch begins from each node's own cost, so for a while a node's masses say little about the
network's. They mix just as well with x held. x goes on once their pull on it has steadied, and a
split has lasted too long to be a burst of losses.
"""

from array import array

from nrc.fixed import X_LIMIT, clamp

# By the number of dead links: the wakes to wait, and those for which the pull must be steady. One
# dead link is easily bad luck, while three at once tell of a node that is really gone.
_WAKES = ((64, 64), (192, 64), (96, 32), (32, 0))


class Hold:
    def begin(self, dead_links: int) -> None:
        self._steady_pull: list[int] = []
        self._wakes_left, self._steady_wakes = _WAKES[min(dead_links, 3)]
        self._wakes = 0

    def goes_on(self, residual: array, mass: int) -> bool:
        """Call on each wake, with the wide y - z x and the largest entry of z."""
        pull = [  # in counts of x
            clamp(((residual[i] << 14) + residual[i + 1] << 14) // mass, X_LIMIT)
            for i in range(0, len(residual), 2)
        ]
        # This widens with time, so that nothing holds x for ever.
        slack = (1 << 16) // mass + self._wakes + max(map(abs, pull)) // 16
        if not self._wakes or any(abs(a - b) > slack for a, b in zip(pull, self._steady_pull)):
            self._steady_pull = pull
            self._wakes_left = max(self._wakes_left, self._steady_wakes)
        self._wakes += 1 + (self._wakes >> 9)
        self._wakes_left -= 1
        return self._wakes_left > 0
