"""The sum of a user's term over all rows, and its minima. Searches count from the origin."""

import warnings
from collections.abc import Collection, Iterable, Iterator, Sequence
from functools import partial

import numpy as np
from numpy.typing import NDArray

from ranrc._errors import RanrcError
from ranrc._inputs.dataset import Dataset
from ranrc._problem.constrained_cost import ConstrainedCost
from ranrc._problem.constraints import Constraints
from ranrc._problem.costs import Floats
from ranrc._problem.general.code import Code
from ranrc._problem.general.term_file import TermFile
from ranrc._problem.general.units import axis_units
from ranrc._problem.newton import Expansion, Search, balanced_eigen, minimise
from ranrc._problem.problem import Problem, Rows, Solution, standard_errors

_FLAT = 1e-12  # beside the steepest direction
_RUNAWAY = 50  # times the length of the start
_AS_GOOD = 1e-6  # of what a move by the yardstick costs
_FLOAT64 = (
    1e-8  # of x and of the way to it, so that the least yardstick allows for the host's rounding
)
_MOST_TRIPS = 1000  # the numbers that count for the yardstick, over the way from the start


class GeneralProblem(Problem):
    cost: TermFile

    def __init__(
        self,
        dataset: Dataset,
        holders: NDArray[np.int64],
        cost: TermFile,
        constraints: Constraints | None = None,
    ) -> None:
        super().__init__(dataset, holders, cost.names)
        self.cost, self.constraints = cost, constraints
        if constraints:
            way = constraints.nearest(cost.start, np.eye(self.size))
            cost.start = constraints.snapped(cost.start + way, 1e-12 * np.abs(way))
        self.code = self._compile(1 + self.size + self.size**2)
        if self.code.unused and not constraints:
            names = self.name_columns(np.isin(range(self.size), self.code.unused).astype(float))
            raise RanrcError(f"{cost.path}: the minimum is not unique: term never uses {names}")
        self._start = cost.start - self.code.origin
        self._check_start()
        self.units = axis_units(partial(self.code.gradients, holders > 0), self._start)
        self._first_costs: dict[frozenset[int], float] = {}

    def expand(self, rows: Rows, u: Floats) -> Expansion:
        """At x = origin + u."""
        sums, hessian = self.code.sums(rows, u), np.zeros((self.size, self.size))
        lower = np.tril_indices(self.size)
        hessian[lower] = hessian.T[lower] = sums[1 + self.size :]
        return Expansion(float(sums[0]), sums[1 : 1 + self.size], hessian)

    def value(self, nodes: Collection[int], x: Floats) -> float:
        return self._expand_at(nodes, x).value

    def hessian(self, nodes: Sequence[int], x: Floats, transform: Floats) -> Floats:
        return np.asarray(transform.T @ self._expand_at(nodes, x).hessian @ transform)

    def follow(self, nodes: Iterable[int], x: Floats, is_final: bool = False) -> bool:
        key = frozenset(nodes)
        solution = self.solution(key)
        if solution.why_none or solution.deviations(x).max() < 1:
            return False
        best = self._expand_at(key, solution.x)
        margin = float(np.min(np.abs(np.diag(best.hessian)) * solution.yardstick**2))
        first = self._first_costs.setdefault(key, best.value)
        if not (is_final or self._expand_at(key, x).value <= first + margin):
            return False
        other = self._minimum_near(key, x)
        if other is None or not self._expand_at(key, other.x).value <= first + _AS_GOOD * margin:
            return False
        self._solutions[key] = other
        return True

    def describe_place(self, nodes: Iterable[int], x: Floats) -> str | None:
        key = frozenset(nodes)
        here, best = self._expand_at(key, x), self._expand_at(key, self.optimum(key))
        solution = self.solution(key)
        if not here.is_finite or solution.deviations(x).max() < 1:
            return None
        costs = f"where the cost is {here.value:.7g}; at x* it is {best.value:.7g}"
        values, vectors, scale = balanced_eigen(here.hessian)
        slopes = np.abs(vectors.T @ (here.gradient / scale))
        is_level = (slopes**2 <= 1e-12 * np.abs(values * (here.value - best.value))).all()
        if is_level and values[0] < -1e-6:
            kind = "a maximum" if values[-1] < 0 else "a saddle point"
            return f"they are on {kind}, {costs}; give another --start"
        kind = "at another local minimum" if self._minimum_near(key, x) else "away from x*"
        return f"they are {kind}, {costs}; try another --start"

    def _compile(self, head: int) -> Code:
        """So many numbers of a shard come before the code's; see the firmware's `Model`."""
        # SymPy takes longer to import than many a run takes.
        from ranrc._problem.general.derivation import derive

        cost = self.cost
        return derive(cost.trace(self.dataset), cost.traced_start, head, str(cost.path))

    def _expand_at(self, nodes: Iterable[int], x: Floats) -> Expansion:
        """With L1 in the value."""
        at = self.expand(self.rows_of(nodes), x - self.code.origin)
        if not self.constraints:
            return at
        return at._replace(value=at.value + self.constraints.penalty(x, len(set(nodes))))

    def _search(self, rows: Rows, u: Floats) -> Search:
        if not self.constraints:
            return minimise(partial(self.expand, rows), u)
        end, step, has_converged = self._constrained(rows).minimise(u / self.units)
        return Search(end * self.units, step * self.units, has_converged)

    def _constrained(self, rows: Rows) -> ConstrainedCost:
        assert self.constraints
        units = self.units

        def in_units(v: Floats) -> Expansion:
            value, gradient, hessian = self.expand(rows, units * v)
            return Expansion(value, units * gradient, units * hessian * units[:, None])

        return ConstrainedCost(
            in_units,
            lambda v: units[:, None] * self.code.gradients(rows, units * v),
            np.diag(units),
            self.code.origin,
            self.constraints,
            len(set(self.holders[rows])),
        )

    def _minimum_near(self, nodes: frozenset[int], x: Floats) -> Solution | None:
        """If there is one within a few yardsticks, other than x*."""
        rows, u = self.rows_of(nodes), x - self.code.origin
        if not self.expand(rows, u).is_finite:
            return None
        search = self._search(rows, u)
        if not search.has_converged:
            return None
        found, known = self._solution_at(rows, search.end), self.solution(nodes)
        is_like = found.open_directions.shape == known.open_directions.shape
        is_new = known.deviations(found.x).max() > 1e-3
        return found if is_like and is_new and found.deviations(x).max() < 3 else None

    def _solve(self, nodes: frozenset[int]) -> Solution:
        """The lowest minimum that any search finds. One that is unique goes before all others."""
        rows, searches = self.rows_of(nodes), []
        if len(nodes) < len(self.nodes):  # what is left of a network goes on from x*
            searches = [self._search(rows, self.optimum(self.nodes) - self.code.origin)]
        if not any(search.has_converged for search in searches):
            searches = [self._search(rows, start) for start in self._starts(rows)]
        found = [self._solution_at(rows, s.end) for s in searches if s.has_converged]
        if not found:
            x = self.code.origin + searches[0].end
            return Solution.none(x, self._explain_failure(rows, searches[0]))
        least = min(solution.open_directions.size for solution in found)
        found = [solution for solution in found if solution.open_directions.size == least]
        costs = [self._expand_at(nodes, solution.x).value for solution in found]
        return found[np.isclose(costs, min(costs), rtol=1e-9, atol=0).argmax()]

    def _starts(self, rows: Rows) -> Iterator[Floats]:
        """For Newton's method: the start itself, and where SciPy's trust regions lead from it."""
        from scipy import optimize

        def in_units(v: Floats) -> Expansion:
            value, gradient, hessian = at = self.expand(rows, self._start + self.units * v)
            if not at.is_finite:
                return Expansion(np.inf, 0 * v, np.eye(len(v)))
            return Expansion(
                value, self.units * gradient, self.units * hessian * self.units[:, None]
            )

        def by_squares(scale: Floats | float) -> Floats:
            roots, slopes = (lambda u, at=at: self.code.roots(rows, u)[at] for at in (0, 1))
            return optimize.least_squares(roots, self._start, slopes, x_scale=scale).x  # type: ignore[no-any-return]

        def by_newton() -> Floats:
            found = optimize.minimize(
                lambda v: in_units(v)[:2],
                0 * self._start,
                method="trust-exact",
                jac=True,
                hess=lambda v: in_units(v).hessian,
                options={"gtol": 0, "maxiter": 200, "max_trust_radius": 1e30},
            )
            return np.asarray(self._start + self.units * found.x)

        yield self._start
        squares = [partial(by_squares, 1.0), partial(by_squares, self.units)]
        for search in squares if self.code.squares else [by_newton]:
            try:
                with warnings.catch_warnings(action="ignore"), np.errstate(all="ignore"):
                    end = search()
            except (ValueError, ArithmeticError, UnboundLocalError):  # it met what is not finite
                continue
            if self.expand(rows, end).is_finite:
                yield end

    @np.errstate(all="ignore")
    def _solution_at(self, rows: Rows, u: Floats) -> Solution:
        if self.constraints:
            return self._constrained(rows).solution_at(u / self.units)
        hessian, x = self.expand(rows, u).hessian, self.code.origin + u
        values, vectors, scale = balanced_eigen(hessian)
        is_flat = values <= _FLAT * values[-1]
        flat = vectors[:, is_flat]
        basis = vectors[:, ~is_flat] / np.sqrt(values[~is_flat]) / scale[:, None]
        gradients = self.code.gradients(rows, u)
        errors = standard_errors(basis, basis.T @ gradients)
        spans = np.linalg.norm(basis, axis=1) * self._extent(u, scale, errors, gradients)
        open_directions = flat * (np.abs(flat) > 1e-6) / scale[:, None]
        return Solution.of(x, open_directions, errors, spans)

    def _extent(self, u: Floats, scale: Floats, errors: Floats, gradients: Floats) -> float:
        """The size of the numbers that the nodes round at a minimum, with each entry scaled."""
        trip, x = np.abs(u - self._start), np.abs(self.code.origin + u)
        sizes = np.sort(scale * (np.abs(u) + _FLOAT64 * (x + trip)))
        extent = np.linalg.norm(sizes)
        # An offset that stays in them is no excuse. It shows in a start far nearer than 0 is,
        # and all the more in one entry that dwarfs the others.
        way, rest = np.linalg.norm(scale * trip), np.linalg.norm(sizes[:-1])
        if (trip > 10 * errors + 1e-13 * x).any():
            extent = min(extent, _MOST_TRIPS * way, 2 * way + rest if len(u) > 1 else extent)
        elif rest > 10 * np.linalg.norm(scale * (errors + 1e-13 * x)):
            extent = min(extent, 2 * rest)
        if not np.ptp(gradients, axis=1).any():  # rows that are all alike give no scale
            extent = max(extent, np.linalg.norm(scale * np.minimum(self.units, 1)))
        return float(extent)

    @np.errstate(all="ignore")
    def _explain_failure(self, rows: Rows, search: Search) -> str:
        end, way = search.end, search.end - self._start
        here, next_, beyond = (self.expand(rows, end + t * way).value for t in (0, 0.01, 1))
        has_run_far = np.linalg.norm(way) > _RUNAWAY * np.linalg.norm(self._start)
        if (has_run_far and not next_ > here) or beyond < next_ < here:
            names = self.name_columns(way * (np.abs(way) > np.abs(way).max() / 100))
            return (
                "there is no finite optimum downhill from the start: the cost is unbounded below, "
                f"or only nears its least value, as {names} runs off"
            )
        place = ", ".join(f"{value:.4g}" for value in self.code.origin + end)
        return (
            f"the host's search finds no smooth minimum: it stops at x = {place}, "
            f"where the cost is {here:.4g} and its gradient is not 0"
        )

    def _check_start(self) -> None:
        start, everything = self._start, np.arange(len(self.holders))
        if self.expand(everything >= 0, start).is_finite:
            return
        row = next((r for r in everything if not self.expand(everything == r, start).is_finite), 0)
        fault = self.cost.fault_at(self.cost.start, self.dataset.features[row])
        what = "the cost overflows or is undefined" if fault else "a derivative is not finite"
        raise RanrcError(
            f"{fault or self.cost.path}: {what} at START, on data row "
            f"{self.dataset.row_numbers[row]}; start elsewhere"
        )
