"""The sum of a user's term over all rows, and its local minimum."""

from collections.abc import Iterable, Sequence
from functools import partial

import numpy as np
from numpy.typing import NDArray

from ranrc._errors import RanrcError
from ranrc._inputs.dataset import Dataset
from ranrc._problem.costs import Floats
from ranrc._problem.general.term_file import TermFile
from ranrc._problem.newton import Expansion, balanced_eigen, minimise
from ranrc._problem.problem import Problem, Rows, Solution, relative_error

_FLAT = 1e-12  # beside the steepest direction
_RUNAWAY = 50  # times the length of the start


class GeneralProblem(Problem):
    cost: TermFile

    def __init__(self, dataset: Dataset, holders: NDArray[np.int64], cost: TermFile) -> None:
        # SymPy takes longer to import than many a run takes.
        from ranrc._problem.general.derivation import derive

        super().__init__(dataset, holders, cost.names)
        self.cost = cost
        units_length = 1 + self.size + self.size**2  # see `firmware/nrc/extras/general/cost.py`
        self.code = derive(cost.trace(dataset), self.size, units_length, str(cost.path))
        if self.code.unused:
            names = self.name_columns(np.isin(range(self.size), self.code.unused).astype(float))
            raise RanrcError(f"{cost.path}: the minimum is not unique: term never uses {names}")
        self._check_start()

    def expand(self, rows: Rows, x: Floats) -> Expansion:
        sums, hessian = self.code.sums(x, rows), np.zeros((self.size, self.size))
        lower = np.tril_indices(self.size)
        hessian[lower] = hessian.T[lower] = sums[1 + self.size :]
        return Expansion(float(sums[0]), sums[1 : 1 + self.size], hessian)

    def hessian(self, nodes: Sequence[int], x: Floats, transform: Floats) -> Floats:
        return np.asarray(transform.T @ self.expand(self.rows_of(nodes), x).hessian @ transform)

    def other_minimum(self, nodes: Iterable[int], x: Floats) -> tuple[float, float] | None:
        expand, solution = partial(self.expand, self.rows_of(nodes)), self.solution(nodes)
        search = minimise(expand, x)
        if search.has_converged and 100 * relative_error(x, search.end) < solution.error(
            search.end
        ):
            return expand(search.end).value, expand(solution.x).value
        return None

    def _solve(self, nodes: frozenset[int]) -> Solution:
        expand, start = partial(self.expand, self.rows_of(nodes)), self.cost.start
        search = minimise(expand, start)
        x = search.end * (np.abs(search.end).max() > 1e-12 * np.abs(start).max())  # else just 0
        if not search.has_converged:
            return Solution(x, np.zeros((self.size, 0)), self._explain_failure(nodes, x))
        values, vectors, scale = balanced_eigen(expand(search.end).hessian)
        flat = vectors[:, values <= _FLAT * values[-1]]
        return Solution(x, flat * (np.abs(flat) > 1e-6) / scale[:, None])

    @np.errstate(all="ignore")
    def _explain_failure(self, nodes: frozenset[int], end: Floats) -> str:
        rows, way = self.rows_of(nodes), end - self.cost.start
        here, next_, beyond = (self.expand(rows, end + t * way).value for t in (0, 0.01, 1))
        has_run_far = np.linalg.norm(way) > _RUNAWAY * np.linalg.norm(self.cost.start)
        if (has_run_far and not next_ > here) or beyond < next_ < here:
            names = self.name_columns(way * (np.abs(way) > np.abs(way).max() / 100))
            return (
                "there is no finite optimum downhill from the start: the cost is unbounded below, "
                f"or only nears its least value, as {names} runs off"
            )
        place = ", ".join(f"{value:.4g}" for value in end)
        return (
            f"the host's Newton method finds no smooth minimum: it stops at x = {place}, "
            f"where the cost is {here:.4g} and its gradient is not 0"
        )

    def _check_start(self) -> None:
        start, everything = self.cost.start, np.arange(len(self.holders))
        if self.expand(everything >= 0, start).is_finite:
            return
        row = next((r for r in everything if not self.expand(everything == r, start).is_finite), 0)
        fault = self.cost.fault_at(start, self.dataset.features[row])
        what = "the cost overflows or is undefined" if fault else "a derivative is not finite"
        raise RanrcError(
            f"{fault or self.cost.path}: {what} at START, on data row "
            f"{self.dataset.row_numbers[row]}; start elsewhere"
        )
