"""A cost of one linear prediction, with a ridge term."""

from collections.abc import Collection, Sequence

import numpy as np
from numpy.typing import NDArray

from ranrc._inputs.dataset import Dataset
from ranrc._problem.constrained_cost import ConstrainedCost
from ranrc._problem.constraints import Constraints
from ranrc._problem.costs import Cost, Floats
from ranrc._problem.newton import Expansion, minimise
from ranrc._problem.problem import Problem, Rows, Solution, standard_errors
from ranrc._problem.whitening import Whitening, precise_product, whiten

_UNMOVED = 1e-7  # of the most that a direction moves any prediction
_FLATTEST = 1e-16  # beside the steepest direction
_FAR = 1e12  # times the largest prediction


def coefficient_names(dataset: Dataset, has_intercept: bool) -> list[str]:
    return [*dataset.feature_names] + ["intercept"] * has_intercept


class Regression(Problem):
    """Node i holds f_i = sum of its rows' costs + gamma |w|^2. x is w, then any intercept."""

    cost: Cost

    def __init__(
        self,
        dataset: Dataset,
        holders: NDArray[np.int64],
        cost: Cost,
        gamma: float,
        has_intercept: bool,
        constraints: Constraints | None = None,
    ) -> None:
        super().__init__(dataset, holders, coefficient_names(dataset, has_intercept))
        self.constraints = constraints
        self.cost = cost
        self.gamma = gamma
        self.has_intercept = has_intercept
        ones = np.ones((len(holders), int(has_intercept)))
        self.design: Floats = np.column_stack([dataset.features, ones])
        self.targets: Floats = dataset.targets
        self.is_intercept = np.arange(self.size) >= len(dataset.feature_names)
        self.ridge: Floats = np.diag(2.0 * gamma * ~self.is_intercept)  # one node's Hessian
        # The prediction from which a search starts, and a node counts.
        self.origin = float(np.median(self.targets)) if cost.of_residual and has_intercept else 0.0

    def whitening(self, rows: Rows, ridges_per_row: float) -> Whitening:
        features = self.dataset.features[rows]
        return whiten(features, 2 * self.gamma * ridges_per_row, self.has_intercept)

    def value(self, nodes: Collection[int], x: Floats) -> float:
        rows = self.rows_of(nodes)
        losses = self.cost.terms((self.design @ x)[rows], self.targets[rows]).loss
        return float(losses.sum() + len(nodes) * self.ridge.diagonal() @ x**2 / 2)

    def hessian(self, nodes: Sequence[int], x: Floats, transform: Floats) -> Floats:
        rows = self.rows_of(nodes)
        design = precise_product(self.design[rows], transform)
        predictions = precise_product(self.design[rows], x)
        curvature = self.cost.terms(predictions, self.targets[rows]).curvature
        ridge = len(nodes) * transform.T @ self.ridge @ transform
        return np.asarray(design.T @ (curvature[:, None] * design) + ridge)

    def _solve(self, nodes: frozenset[int]) -> Solution:
        rows = self.rows_of(nodes)
        # Newton's method does not care about coordinates, but floating point does.
        whitening = self.whitening(rows, len(nodes) / rows.sum())
        basis = whitening.transform if self.constraints else whitening.basis
        design = precise_product(self.design[rows], basis)
        targets = self.targets[rows] - self.origin
        ridge = len(nodes) * basis.T @ self.ridge @ basis

        def expand(u: Floats) -> Expansion:
            loss, slope, curvature = self.cost.terms(design @ u, targets)
            hessian = design.T @ (curvature[:, None] * design) + ridge
            return Expansion(loss.sum() + u @ ridge @ u / 2, design.T @ slope + ridge @ u, hessian)

        if self.constraints:
            cost = ConstrainedCost(
                expand,
                lambda u: design.T * self.cost.terms(design @ u, targets).slope,
                basis,
                np.where(self.is_intercept, self.origin, 0),
                self.constraints,
                len(nodes),
                float(np.abs(targets).mean()) if self.cost.of_residual else 1,
            )
            search = cost.minimise(np.zeros(self.size))
            if search.has_converged:
                return cost.solution_at(search.end)
            return Solution.none(
                cost.offset + basis @ search.end, self._explain_constrained(nodes)
            )

        def endless_way(u: Floats, step: Floats) -> Floats | None:
            """A direction in which the cost does not rise even far away, and so never does."""
            if self.cost.of_residual:  # every row has a best prediction
                return None
            ways = (
                [np.eye(len(u))[-1] * step[-1]] * self.has_intercept if self.gamma else [step, u]
            )
            return next(
                (w for w in ways if self._never_rises(design @ u, design @ w, targets)), None
            )

        search = minimise(
            expand, np.zeros(basis.shape[1]), lambda *at: endless_way(*at) is not None
        )
        x = precise_product(basis, search.end) + self.origin * self.is_intercept
        if search.has_converged:
            hessian = expand(search.end).hessian
            values, vectors = np.linalg.eigh(hessian)
            root = vectors / np.sqrt(np.maximum(values, _FLATTEST * values[-1]))
            slopes = self.cost.terms(design @ search.end, targets).slope
            errors = standard_errors(basis @ root, (design @ root).T * slopes)
            explained = np.sqrt(abs(search.end @ hessian @ search.end))
            spans = explained * np.linalg.norm(basis @ root, axis=1)
            return Solution.of(x, whitening.open_directions, errors, spans)
        why = "the host's Newton method finds no optimum of this cost"
        if (way := endless_way(search.end, search.last_step)) is not None:
            why = self._explain_endless(rows, basis @ way, _significant(design @ way))
        return Solution.none(x, why, whitening.open_directions)

    def _explain_constrained(self, nodes: frozenset[int]) -> str:
        free = Regression(self.dataset, self.holders, self.cost, self.gamma, self.has_intercept)
        if why := free.solution(nodes).why_none:
            return f"{why}, and the constraints do not stop x"
        return "the host's Newton method finds no optimum within the constraints"

    @np.errstate(all="ignore")
    def _never_rises(self, predictions: Floats, moves: Floats, targets: Floats) -> bool:
        moves = _significant(moves)
        if not moves.any():
            return False
        far = predictions + _FAR * (1 + np.abs(predictions).max()) * moves
        return bool(self.cost.terms(far, targets).slope @ moves <= 0)

    def _explain_endless(self, rows: Rows, direction: Floats, moves: Floats) -> str:
        shares = direction * np.ptp(self.design[rows], axis=0)
        is_by_features = (
            np.abs(shares).max() > _UNMOVED * np.abs(self.design[rows] @ direction).max()
        )
        names = self.name_columns(shares if is_by_features else direction)
        if not self.cost.of_labels:
            why = f"the cost never rises, however far x goes along {names}"
        elif np.ptp(self.targets[rows]) == 0:
            why = "all the rows are of one class"
        else:
            verb = "together separate" if " and " in names else "separates"
            why = f"{names} {verb} the classes{'' if moves.all() else ' in part'}"
        return f"there is no finite optimum: {why}"


def _significant(moves: Floats) -> Floats:
    """Scaled to a peak of 1, and without what is only the inexactness of a direction."""
    moves = moves / (np.abs(moves).max() or 1)
    return np.where(np.abs(moves) > _UNMOVED, moves, 0)
