"""The rows that a board has to itself."""

import gc
from array import array

from micropython import const

from nrc.fit.problem import MOST_ROWS, Problem, checked, digest, real, whole

_BLOCK_ROWS = const(16)


class Rows:
    """The newest `keep` rows, each with its target last.

    They lie in small blocks that are only ever added to. So no large gap in the heap is needed to
    add one, and a copy can share them.
    """

    def __init__(self, problem: Problem, keep: int | None) -> None:
        self.count = 0
        # How many were ever added, and their digest. A model names its rows by these.
        self.stamp = (0, 0)
        self._problem = problem
        self._keep = None if keep is None else whole("keep", keep, 1, MOST_ROWS)
        self._blocks: list[array] = []
        self._forgotten = 0  # at the start of the first block

    def __getitem__(self, row: int) -> array:
        block, at = divmod(self._forgotten + row, _BLOCK_ROWS)
        size = self._problem.size
        return self._blocks[block][at * size : (at + 1) * size]

    def copy(self) -> "Rows":
        rows = Rows(self._problem, None)
        rows.count, rows._blocks, rows._forgotten = self.count, self._blocks[:], self._forgotten
        return rows

    def add(self, features: list[float], target: float) -> None:
        row = checked(features, self._problem.features) + [real("the target", target)]
        if self._problem.cost == "logistic":
            if target not in (0, 1, -1):
                raise ValueError("the cost 'logistic' needs a target of 1, and 0 or -1")
            row[-1] = float(target > 0)
        if not self._keep and self.count == MOST_ROWS:
            raise ValueError("a board holds at most %d rows; set keep" % MOST_ROWS)
        block, at = divmod(self._forgotten + self.count, _BLOCK_ROWS)
        if block == len(self._blocks):
            gc.collect()  # so that it goes into the lowest gap, and splits no large one
            self._blocks.append(array("f", range(_BLOCK_ROWS * len(row))))
        self._blocks[block][at * len(row) : (at + 1) * len(row)] = packed = array("f", row)
        self.stamp = (self.stamp[0] + 1, digest(packed, self.stamp[1]))
        if self.count != self._keep:
            self.count += 1
        elif self._forgotten < _BLOCK_ROWS - 1:
            self._forgotten += 1
        else:
            self._forgotten = 0
            self._blocks.pop(0)
