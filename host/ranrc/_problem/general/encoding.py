"""A general cost as the nodes get it. They count x from the code's origin."""

import math
from typing import Any

import numpy as np

from ranrc._errors import RanrcError
from ranrc._firmware_build.compiler import compile_module
from ranrc._firmware_build.loader import load_firmware
from ranrc._firmware_build.runtime import board_arithmetic
from ranrc._problem.costs import Floats
from ranrc._problem.encoding import Encoding
from ranrc._problem.general.problem import GeneralProblem
from ranrc._problem.general.units import whitening
from ranrc._problem.newton import Expansion
from ranrc._problem.precision import Counts, Gradient
from ranrc._problem.scaling import X_LIMIT, Y_UNIT, Coordinates, Scaling
from ranrc._problem.shard_file import pack_shard, unpack_shard

_MOST_NUMBERS = 2**16 - 1
_RANGE_IN_FIRST_STEPS = 32


class GeneralEncoding(Encoding):
    problem: GeneralProblem
    remedy = "centre the columns, or start nearer to an entry of x that has a large offset"

    def __init__(
        self,
        problem: GeneralProblem,
        *,
        in_floats: bool,
        with_radius: bool,
        for_boards: bool = True,
    ) -> None:
        """Whether the method holds x in floats, and whether it steps within a trust radius."""
        self.problem, self._in_floats, self._with_radius = problem, in_floats, with_radius
        path, solution = problem.cost.path, problem.solution(problem.nodes)
        if solution.why_none:
            raise RanrcError(f"{path}: {solution.why_none}")
        self._check_unique(solution.open_directions)
        self.scaling = self._choose_scaling()
        if not for_boards:
            return
        self.modules = {"user_term": problem.code.module(of_squares=with_radius)}
        compile_module(self.modules["user_term"], f"the code derived from {path}", None)
        self.shards = {node: self._encode_shard(node) for node in problem.nodes}
        self._check_on_nodes(problem.cost.start, "at START")
        self._check_on_nodes(solution.x, "at its minimum")
        if not in_floats:
            self.gradient_unit = Y_UNIT * self.scaling.x_unit / self.scaling.hessian_gain
            if not self.scaling.holds(solution.x):
                raise RanrcError(
                    "the minimum lies too far from START for this method's integers; "
                    "start nearer, or use --method auto or tree"
                )

    @property
    def grid(self) -> Coordinates:
        if not self._in_floats:
            return self.scaling.coordinates
        solution, origin = self.problem.solution(self.problem.nodes), self.problem.code.origin
        spacing = np.spacing(np.float32(np.abs(solution.x - origin) + solution.yardstick))
        return Coordinates(np.diag(spacing.astype(float)), origin)

    def counting(self) -> tuple[Coordinates, float]:
        model = load_firmware(user_modules=self.modules).extras.general.model
        matrix = np.diag(self.problem.units) / float(model.UNIT)
        return Coordinates(matrix, self.problem.code.origin), 2.0**-model.COST_BITS

    def _check_unique(self, open_directions: Floats) -> None:
        if open_directions.size:
            names = self.problem.name_columns(np.sign(open_directions**2).max(axis=1))
            raise RanrcError(
                f"{self.problem.cost.path}: the minimum is not unique, or too flat for Newton's "
                f"method: there the cost has no curvature along {names}; fix one of them, or "
                "start elsewhere"
            )

    def _choose_scaling(self) -> Scaling:
        problem, start = self.problem, self.problem.cost.start
        if self._with_radius:
            return Scaling(np.diag(problem.units), start, 0 * start, 1.0, 1.0)
        rows, count = problem.rows_of(problem.nodes), len(problem.nodes)

        def of_a_node(u: Floats) -> Expansion:
            return Expansion(*(part / count for part in problem.expand(rows, u)))  # type: ignore[arg-type]

        transform, reach = whitening(of_a_node, start - problem.code.origin)
        return Scaling(transform, start, 0 * start, _RANGE_IN_FIRST_STEPS * reach / X_LIMIT, 1.0)

    def _head(self, node: int) -> list[float]:
        scaling, origin = self.scaling, self.problem.code.origin
        return [scaling.x_unit, *scaling.offset - origin, *scaling.transform.flat]

    def _encode_shard(self, node: int) -> bytes:
        code, rows = self.problem.code, self.problem.holders == node
        numbers = np.append([*self._head(node), *code.constants], code.numbers_of(rows))
        if len(numbers) > _MOST_NUMBERS:
            raise RanrcError(
                f"node {node} would hold {len(numbers):,} numbers; the limit is {_MOST_NUMBERS:,}"
            )
        with np.errstate(over="ignore"):
            block = np.append(np.zeros(3), numbers).astype("<f4")  # no gains, and no features
        return pack_shard((0, len(numbers), 0, 0, 0, 0), block)

    def _slopes_on(self, node: int, x: Floats) -> Floats | None:
        """The gradient as the firmware computes it, if all that it computes is finite."""
        terms = load_firmware(user_modules=self.modules).extras.general.terms
        sums: Any = np.zeros(terms.LANES, np.float32)
        gradient = sums[1 : 1 + len(x)]
        if self._with_radius and self.problem.code.squares:
            gradient = np.zeros(len(x))

            def sums(root: float, *slopes: float) -> None:
                gradient[:] += 2 * float(root) * np.array(slopes, float)

        try:
            with board_arithmetic():
                u = list((x - self.problem.code.origin).astype(np.float32))
                terms.add_rows(sums, u, unpack_shard(self.shards[node]).targets)
        except (ArithmeticError, ValueError):
            return None
        is_finite = all(map(math.isfinite, gradient if callable(sums) else sums))
        return gradient.astype(float) if is_finite else None

    def _check_on_nodes(self, x: Floats, where: str) -> None:
        for node in self.problem.nodes:
            if self._slopes_on(node, x) is None:
                raise RanrcError(
                    f"{self.problem.cost.path}: {where}, the cost or a derivative overflows the "
                    f"32-bit floats of node {node}; change the start, or the units"
                )

    def _gradient_on(self, node: int) -> Gradient:
        def gradient(counts: Counts) -> Floats:
            found = self._slopes_on(node, self.grid.to_user(counts))
            return self.scaling.transform.T @ (np.zeros(len(counts)) if found is None else found)

        return gradient
