"""What a run is scored against: x* of the honest nodes' rows, or an x* that the user gives."""

from collections.abc import Iterable, Sequence

import numpy as np

from ranrc._problem.costs import Floats
from ranrc._problem.problem import Problem, Solution


class Target:
    def __init__(
        self, problem: Problem, liars: Iterable[int], given: Sequence[float] | None
    ) -> None:
        self.liars = frozenset(liars)
        self._problem = problem
        self._given: Solution | None = None
        if given is not None:
            found = problem.solution(self.honest(problem.nodes))
            self._given = Solution.given(np.array(given), found)

    def honest(self, nodes: Iterable[int]) -> frozenset[int]:
        """If only liars are left, there is nobody to score, and their rows will do."""
        return frozenset(nodes) - self.liars or frozenset(nodes)

    def solution(self, nodes: Iterable[int]) -> Solution:
        return self._given or self._problem.solution(self.honest(nodes))

    def scores(self, nodes: Iterable[int]) -> dict[int, Solution]:
        """What each honest one should log: x*, and then any variables of its own."""
        key = self.honest(nodes)
        return {node: self._given or self._problem.score(key, node) for node in key - self.liars}

    def follow(self, nodes: Iterable[int], x: Floats, is_final: bool) -> bool:
        return not self._given and self._problem.follow(self.honest(nodes), x, is_final)

    @np.errstate(all="ignore")
    def gap(self, nodes: Iterable[int], x: Floats) -> float:
        """How far the total cost at x is from that at x*, down to its rounding."""
        key, constraints = self.honest(nodes), self._problem.constraints
        if (solution := self.solution(key)).why_none:
            return np.nan
        here, best = (
            self._problem.value(key, at)
            + (constraints.penalty(at, len(key)) if constraints else 0)
            for at in (x, solution.x)
        )
        return float(np.maximum(abs(here - best), np.spacing(abs(best))))
