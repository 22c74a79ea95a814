"""Virtual time. Each board's blocking main loop is a greenlet that runs when its alarm is due."""

import heapq
import itertools
from collections.abc import Callable


class Clock:
    def __init__(self) -> None:
        self.now_us = 0
        self._alarms: list[tuple[int, int, Callable[[], object]]] = []
        self._order = itertools.count()  # ties run first come, first served

    def at(self, time_us: int, action: Callable[[], object]) -> None:
        heapq.heappush(self._alarms, (time_us, next(self._order), action))

    def run_until(self, done: Callable[[], object]) -> None:
        while self._alarms and not done():
            self.now_us, _, action = heapq.heappop(self._alarms)
            action()
