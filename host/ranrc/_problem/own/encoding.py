"""A cost with own variables, as the nodes get it and log it."""

import numpy as np

from ranrc._firmware_build.loader import load_firmware
from ranrc._firmware_build.runtime import board_arithmetic
from ranrc._problem.costs import Floats
from ranrc._problem.general.encoding import GeneralEncoding
from ranrc._problem.general.units import axis_units
from ranrc._problem.own.problem import OwnProblem
from ranrc._problem.scaling import Coordinates
from ranrc._problem.shard_file import unpack_shard


class OwnEncoding(GeneralEncoding):
    problem: OwnProblem

    def __init__(self, problem: OwnProblem, *, with_radius: bool) -> None:
        code = problem.code
        at_start = code.expand(problem.cost.start - code.origin, code.start).points
        units = axis_units(lambda move: code.row_gradients(at_start + move).T, 0 * at_start[0])
        self._starts, self._units = at_start, np.append(problem.units, units[problem.size :])
        super().__init__(problem, in_floats=True, with_radius=with_radius)

    def logged(self, shared: Coordinates) -> Coordinates:
        lean, size = self.problem.cost.lean, self.problem.size
        matrix = np.eye(len(self._units))
        matrix[:, :size] = np.vstack([shared.matrix, lean @ shared.matrix])
        origin = self.problem.code.whole.origin[size:] + lean @ shared.offset
        return Coordinates(matrix, np.append(shared.offset, origin), floats=True)

    def _check_unique(self, open_directions: Floats) -> None:
        if not self.problem.balances:  # a price need not be unique, since the own variables are
            super()._check_unique(open_directions)

    def _head(self, node: int) -> list[float]:
        code, count = self.problem.code, len(self.problem.own_columns)
        limits = [*code.low[node - 1], *code.high[node - 1]]
        return [1, *self._starts[node - 1], *np.diag(self._units).flat, count, code.sign, *limits]

    def _slopes_on(self, node: int, x: Floats) -> Floats | None:
        modules = {"user_term": self.modules["user_term"]}
        in_floats = load_firmware(user_modules=modules).extras.general.own.InFloats
        try:
            with board_arithmetic():
                cost = in_floats(unpack_shard(self.shards[node]), 0)
                return np.array(cost.expand(list(x - self.problem.code.origin))[1], float)
        except (ArithmeticError, ValueError):
            return None
