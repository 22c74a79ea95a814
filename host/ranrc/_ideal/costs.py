"""Each node's f_i in float64, in the coordinates and scale that its method sees."""

import dataclasses
from typing import Protocol

import numpy as np

from ranrc._experiment.plan import Plan
from ranrc._problem.costs import Floats
from ranrc._problem.general.code import Rows
from ranrc._problem.general.problem import GeneralProblem
from ranrc._problem.newton import Expansion
from ranrc._problem.regression import Regression
from ranrc._problem.whitening import precise_product


class NodeCost(Protocol):
    is_convex: bool

    def gradient(self, u: Floats) -> Floats: ...
    def expand(self, u: Floats) -> Expansion: ...


def node_costs(plan: Plan) -> dict[int, NodeCost]:
    problem, transform, scale = plan.problem, plan.coordinates.matrix, plan.method.cost_scale
    if isinstance(problem, GeneralProblem):
        shift = plan.coordinates.offset - problem.code.origin
        return {node: _General(problem, node, transform, shift) for node in plan.nodes}
    assert isinstance(problem, Regression)
    design = precise_product(problem.design, transform)
    # Only a cost of the residual has an offset, and only in the intercept.
    targets = problem.targets - plan.coordinates.offset[-1]
    ridge = scale * transform.T @ problem.ridge @ transform
    if np.count_nonzero(ridge) == np.count_nonzero(ridge.diagonal()):
        ridge = ridge.diagonal().copy()
    chosen = {node: problem.holders == node for node in plan.nodes}
    return {
        node: _Regression(problem, design[rows], targets[rows], ridge, scale)
        for node, rows in chosen.items()
    }


class _Regression:
    is_convex = True

    def __init__(
        self, problem: Regression, design: Floats, targets: Floats, ridge: Floats, scale: float
    ) -> None:
        """`ridge` is that term's Hessian, or only the diagonal if there is no more to it."""
        self._cost, self._design, self._targets = problem.cost, design, targets
        self._scale = scale
        self._ridge, self._pull = ridge, ridge.dot if ridge.ndim == 2 else ridge.__mul__

    def gradient(self, u: Floats) -> Floats:
        slopes = self._cost.slopes(self._design.dot(u), self._targets)
        gradient: Floats = (self._scale * slopes).dot(self._design) + self._pull(u)
        return gradient

    def expand(self, u: Floats) -> Expansion:
        loss, slopes, curvatures = self._cost.terms(self._design.dot(u), self._targets)
        scaled = self._scale * self._design.T
        pull, hessian = self._pull(u), (scaled * curvatures).dot(self._design)
        hessian += self._ridge if self._ridge.ndim == 2 else np.diag(self._ridge)
        value = self._scale * loss.sum() + u.dot(pull) / 2
        return Expansion(float(value), scaled.dot(slopes) + pull, hessian)


class _General:
    is_convex = False

    def __init__(
        self, problem: GeneralProblem, node: int, transform: Floats, shift: Floats
    ) -> None:
        self._rows = mine = problem.holders == node
        cases = [Rows(at[mine[at]], columns[:, mine[at]]) for at, columns in problem.code.rows]
        self._code = dataclasses.replace(problem.code, rows=cases)
        self._transform, self._shift = transform, shift
        self._lower = np.tril_indices(problem.size)

    def gradient(self, u: Floats) -> Floats:
        sums = self._code.sums(self._rows, self._transform.dot(u) + self._shift)
        return np.asarray(sums[1 : 1 + len(u)].dot(self._transform))

    def expand(self, u: Floats) -> Expansion:
        transform, size = self._transform, len(u)
        sums = self._code.sums(self._rows, transform.dot(u) + self._shift)
        hessian = np.empty((size, size))
        hessian[self._lower] = hessian.T[self._lower] = sums[1 + size :]
        return Expansion(
            float(sums[0]), sums[1 : 1 + size].dot(transform), transform.T @ hessian @ transform
        )
