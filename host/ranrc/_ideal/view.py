"""The `node` of `firmware/nrc/extras/own_method/view.py`, in NumPy.

Each function answers a list with a list, as on a board, and an array with an array.
"""

import contextlib
from typing import Any

import numpy as np

from ranrc._experiment.plan import Plan
from ranrc._ideal.costs import NodeCost
from ranrc._problem.costs import Floats
from ranrc._problem.newton import Expansion, minimise

_PLAIN_NEWTON_STEPS = 8
_LAST_STEP = 1e-8  # of x; Newton's method squares that ratio


class View:
    def __init__(self, plan: Plan, identity: int, cost: NodeCost) -> None:
        self.id = identity
        self.count = plan.graph.size
        self.size = plan.problem.size
        self.start = list(plan.method.start)
        self._sources: list[int] = []
        self._listeners: list[int] = []
        self._plan = plan
        self._cost = cost
        self._last_prox = np.array(self.start)

    @property
    def sources(self) -> list[int]:
        return self._sources[:]

    @property
    def listeners(self) -> list[int]:
        return self._listeners[:]

    def value(self, x: Any) -> float:
        return self._cost.expand(self._vector(x)).value

    def gradient(self, x: Any) -> Any:
        return _like(x, self._cost.gradient(self._vector(x)))

    def hessian(self, x: Any) -> Any:
        return _like(x, self._cost.expand(self._vector(x)).hessian)

    def solve(self, matrix: Any, vector: Any) -> Any:
        size = len(vector)
        if len(matrix) != size or any(len(row) <= i for i, row in enumerate(matrix)):
            raise ValueError(f"solve needs a matrix of {size} rows and columns, like its vector")
        square = np.empty((size, size))
        for i, row in enumerate(matrix):
            square[i, : i + 1] = square[: i + 1, i] = row[: i + 1]
        with contextlib.suppress(np.linalg.LinAlgError):
            if np.isfinite(np.linalg.cholesky(square)).all():
                return _like(vector, np.linalg.solve(square, vector))
        return None

    def prox(self, v: Any, penalty: float) -> Any:
        if not penalty >= 0:
            raise ValueError("the penalty of prox must not be negative")
        centre, lift = self._vector(v), penalty * np.eye(self.size)

        def expand(x: Floats) -> Expansion:
            (value, gradient, hessian), away = self._cost.expand(x), x - centre
            value += penalty * away.dot(away) / 2
            return Expansion(value, gradient + penalty * away, hessian + lift)

        x, last_length = self._last_prox, np.inf
        for _ in range(_PLAIN_NEWTON_STEPS if self._cost.is_convex and penalty else 0):
            _, gradient, hessian = expand(x)
            step = np.linalg.solve(hessian, gradient)
            if not (length := step.dot(step)) < last_length:
                break
            x, last_length = x - step, length
            if length <= _LAST_STEP**2 * x.dot(x):
                self._last_prox = x
                return _like(v, x.copy())
        if not expand(self._last_prox).is_finite:
            raise ValueError("prox met a cost that is not finite")
        self._last_prox = minimise(expand, self._last_prox).end
        return _like(v, self._last_prox.copy())

    def project(self, v: Any, step: float = 0) -> Any:
        if not step >= 0:
            raise ValueError("the step of project must not be negative")
        u, plan = self._vector(v), self._plan
        if not np.isfinite(u).all() or step == np.inf:
            raise ValueError(
                "project needs finite numbers; if the method diverged, try a smaller step"
            )
        if not (constraints := plan.problem.constraints):
            return _like(v, u.copy())
        transform, offset = plan.coordinates.matrix, plan.coordinates.offset
        return _like(v, constraints.project(u, transform, offset, step * plan.method.cost_scale))

    def _vector(self, numbers: Any) -> Floats:
        vector = np.asarray(numbers, float)
        if vector.shape != (self.size,):
            found = len(vector) if vector.ndim == 1 else f"an array of shape {vector.shape}"
            raise ValueError(f"expected {self.size} numbers, not {found}")
        return vector


def _like(given: Any, result: Floats) -> Any:
    return result if isinstance(given, np.ndarray) else result.tolist()
