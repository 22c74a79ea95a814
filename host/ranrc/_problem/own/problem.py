"""A general cost in which each node has variables of its own, perhaps tied by balances."""

from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ranrc._errors import RanrcError
from ranrc._inputs.dataset import Dataset
from ranrc._problem.constraints import Constraints
from ranrc._problem.costs import Floats
from ranrc._problem.general.problem import GeneralProblem
from ranrc._problem.newton import Search, balanced_eigen
from ranrc._problem.own.reduction import ReducedCode
from ranrc._problem.own.terms import OwnTerm
from ranrc._problem.problem import Rows, Solution, listed

_FLAT = 1e-10  # beside the steepest direction


class OwnProblem(GeneralProblem):
    cost: OwnTerm
    code: Any  # a `ReducedCode`

    def __init__(
        self,
        dataset: Dataset,
        holders: NDArray[np.int64],
        cost: OwnTerm,
        constraints: Constraints | None,
    ) -> None:
        self.own_columns, self.has_intercept = cost.own_names, cost.has_intercept
        self.balances: dict[int, Floats] = {}  # for each: its factors on own, and its constant
        self._scores: dict[frozenset[int], tuple[Solution, dict[int, Solution]]] = {}
        if cost.balances and constraints:
            raise RanrcError(
                "constraints and L1 are for a shared x; with a balance, use own_limits"
            )
        super().__init__(dataset, holders, cost, constraints)

    def score(self, nodes: Iterable[int], node: int) -> Solution:
        shared = self.solution(key := frozenset(nodes))
        if self._scores.get(key, (None,))[0] is not shared:
            self._scores[key] = shared, self._with_own(shared)
        return self._scores[key][1][node]

    def carried(self, nodes: Sequence[int], miss: Floats) -> list[tuple[Solution, Floats]]:
        at = self.code.minimise(self.optimum(nodes) - self.code.origin)
        following = self.code.responses(at, at.is_free)[:, self.size :] + self.cost.lean
        own = np.abs(following) @ miss + np.spacing(np.abs(at.points[:, self.size :], dtype="f4"))
        return [(self.score(nodes, node), np.append(miss, own[node - 1])) for node in nodes]

    def imbalance(self, own: dict[int, Floats]) -> tuple[Floats, Floats]:
        """Each balance's sum over these nodes, and the size of what it adds up."""
        terms = np.array([self.balances[node] * np.append(x, 1) for node, x in own.items()])
        return terms.sum(axis=(0, 2)), np.abs(terms).sum(axis=(0, 2))

    def _compile(self, head: int) -> Any:
        from ranrc._problem.general.derivation import derive

        cost, size = self.cost, len(self.cost.traced_start)
        head = 3 + size + size**2 + 2 * len(self.own_columns)  # see the firmware's `Reduced`
        whole = derive(
            cost.trace(self.dataset), cost.traced_start, head, str(cost.path), cost.origin
        )
        sign = -1 if self.cost.balances else 1
        code = ReducedCode(whole, self.holders, self.cost.own_start, self._limits(), sign)
        if self.cost.balances:
            self._read_balances(code)
        self._check_own(code)
        return code

    def _limits(self) -> Floats:
        """The tightest over each node's rows."""
        by_row = self.cost.limits(self.dataset)
        mine = [by_row[self.holders == node] for node in self.nodes]
        limits = np.array(
            [[rows[..., 0].max(axis=0), rows[..., 1].min(axis=0)] for rows in mine]
        ).mT
        for node, entry in np.argwhere(limits[..., 0] > limits[..., 1])[:1]:
            raise RanrcError(
                f"{self.cost.path}: the limits of node {node + 1} leave no room for "
                "{!r}: it must be at least {:g}, and at most {:g}".format(
                    self.own_columns[entry], *limits[node, entry]
                )
            )
        return limits

    def _read_balances(self, code: ReducedCode) -> None:
        """They are the slopes along the prices. Prices start where they best match the starts."""
        size = self.size
        moved = code.start + np.random.default_rng(0).uniform(0.5, 1.5, code.start.shape)
        at, there = (code.expand(np.zeros(size), own) for own in (code.start, moved))
        factors, entries = -at.hessians[:, :size, size:], -at.gradients[:, :size]
        expected = entries + np.einsum("nki,ni->nk", factors, moved - code.start)
        rounding = 1e-9 * (np.abs(entries) + np.abs(factors).sum(axis=2))
        if (np.abs(expected + there.gradients[:, :size]) > rounding).any():
            raise RanrcError(f"{self.cost.path}: balance must be linear in own")
        constants = entries - np.einsum(
            "nki,ni->nk", factors, code.start + code.whole.origin[size:]
        )
        table = np.concatenate([factors, constants[:, :, None]], axis=2)
        self.balances = dict(zip(self.nodes, table, strict=True))
        if np.isfinite(at.values).all():
            slopes = at.gradients[:, size:].ravel()
            self.cost.start = np.linalg.lstsq(factors.mT.reshape(-1, size), slopes)[0].astype(
                float
            )

    def _check_own(self, code: ReducedCode) -> None:
        """Each node's own variables need a minimum, with some curvature there or on the way."""
        size, start = self.size, self.cost.start - code.origin
        first = code.expand(start, code.start)
        for node in np.flatnonzero(~np.isfinite(first.values))[:1]:
            raise RanrcError(
                f"{self.cost.path}: the cost or a derivative is not finite at the start, on the "
                f"rows of node {node + 1}; start elsewhere"
            )
        best = code.minimise(start)
        for node in range(len(self.nodes)):
            hessian = np.abs(first.hessians[node] + best.hessians[node]).diagonal()[size:]
            values, vectors, _ = balanced_eigen(
                (first.hessians + best.hessians)[node, size:, size:]
            )
            is_open = (np.abs(vectors[:, np.abs(values) <= _FLAT]) > 1e-6).any(axis=1) | (
                hessian == 0
            )
            is_open &= code.low[node] < code.high[node]
            why = "the cost has no curvature along"
            if not (is_open.any() or best.has_converged[node]):
                why, is_open = "the cost falls for ever along", best.is_free[node]
            if is_open.any():
                names = listed(
                    [repr(self.own_columns[i]) for i in np.flatnonzero(is_open).tolist()]
                )
                raise RanrcError(
                    f"the rows of node {node + 1} do not determine its own variables: "
                    f"{why} {names}"
                )

    def _solve(self, nodes: frozenset[int]) -> Solution:
        why = self._why_unmet(sorted(nodes)) if self.balances else None
        if not self.constraints:
            why = why or self.cost.why_endless(self.rows_of(nodes), self.holders)
        if why:
            return Solution.none(self.cost.start, why)
        return super()._solve(nodes)

    def _search(self, rows: Rows, u: Floats) -> Search:
        with self.code.rationed():
            return super()._search(rows, u)

    def _why_unmet(self, nodes: list[int]) -> str | None:
        """By the least that the balances must miss, within the limits."""
        from scipy.optimize import linprog

        code, size, index = self.code, self.size, np.array(nodes) - 1
        tables = np.array([self.balances[node] for node in nodes])
        factors, constants = np.hstack([*tables[:, :, :-1]]), tables[:, :, -1].sum(axis=0)
        limits = np.stack([code.low[index], code.high[index]], -1) + code.whole.origin[size:, None]
        found = linprog(
            np.append(np.zeros(factors.shape[1]), np.ones(2 * size)),
            A_eq=np.hstack([factors, np.eye(size), -np.eye(size)]),
            b_eq=-constants,
            bounds=[*limits.reshape(-1, 2), *[(0, np.inf)] * (2 * size)],
        )
        short, over = found.x[-2 * size :].reshape(2, size)
        worst = int((short + over).argmax())
        if (short + over)[worst] <= 1e-9 * np.abs(tables[:, worst, -1]).sum():
            return None
        which = f"balance {worst}" if size > 1 else "the balance"
        side = (
            f"{short[worst]:g} below" if short[worst] > over[worst] else f"{over[worst]:g} above"
        )
        return f"the limits cannot meet the demand: {which} stays {side} 0"

    def _with_own(self, shared: Solution) -> dict[int, Solution]:
        """For each node, x* and then its own variables."""
        code, size, lean = self.code, self.size, self.cost.lean
        at = code.minimise(shared.x - code.origin)
        own = at.points[:, size:] + code.whole.origin[size:] + lean @ shared.x
        if shared.why_none:
            whole = np.append(shared.x, own[0])
            return dict.fromkeys(self.nodes, Solution.none(whole, shared.why_none))
        everything = np.ones_like(at.is_free)  # a limit may be only just in the way
        by_x = code.responses(at, everything)[:, size:] + lean
        following = code.responses(at, at.is_free)[:, size:] + lean
        compliances = code.compliances(at.hessians, at.is_free)
        pulls = code.row_gradients(at.points)[:, size:]
        scores = {}
        for node in self.nodes:
            i = node - 1
            errors = np.linalg.norm(compliances[i] @ pulls[self.holders == node].T, axis=1)
            yardstick = (
                errors + np.abs(by_x[i]) @ shared.yardstick + 1e-4 * np.abs(at.points[i, size:])
            )
            scores[node] = Solution(
                np.append(shared.x, own[i]),
                np.vstack([shared.open_directions, following[i] @ shared.open_directions]),
                np.append(shared.yardstick, np.maximum(yardstick, 1e-30)),
                least_length=float(np.median(np.linalg.norm(own, axis=1))),
            )
        return scores
