"""Keeps an x that had come to rest through a restart, whatever the method.

A split may be only a burst of losses, and for a while a new epoch says little about the whole
network's cost. So x waits, and the sums go on forming.
"""

# By the number of dead links: the wakes to wait, and those for which the pull must be steady. One
# dead link is easily bad luck, while three at once tell of a node that is really gone.
_WAKES = ((64, 64), (192, 64), (96, 32), (32, 0))


class Hold:
    """Make a new one at each restart."""

    def __init__(self) -> None:
        self._wakes = self._steady_since = self._slack = 0
        self._pull: list[int] = []

    def goes_on(self, dead_links: int, pull: list[int] | None = None, noise: int = 0) -> bool:
        """Call once a wake. `pull` is about where the sums would take x, give or take `noise`.

        A method whose sums are exact need give none.
        """
        if pull:
            slack = noise + self._slack + max(map(abs, pull)) // 16
            if not self._pull or any(abs(a - b) > slack for a, b in zip(pull, self._pull)):
                self._pull, self._steady_since = pull, self._wakes
            self._slack += 1 + (self._slack >> 9)  # so that nothing holds x for ever
        self._wakes += 1
        least, steady = _WAKES[min(dead_links, 3)]
        return self._wakes < max(least, self._steady_since + steady)
