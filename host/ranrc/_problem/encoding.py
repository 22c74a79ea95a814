"""A problem as the nodes get it."""

from abc import ABC, abstractmethod
from array import array
from collections.abc import Sequence

import numpy as np

from ranrc._errors import RanrcError
from ranrc._firmware_build.loader import load_firmware
from ranrc._firmware_build.runtime import board_arithmetic
from ranrc._problem.costs import Floats
from ranrc._problem.precision import Counts, Gradient, Precision, find_precision
from ranrc._problem.problem import Problem
from ranrc._problem.regression import Regression
from ranrc._problem.scaling import Y_UNIT, Coordinates, Scaling, check_range, choose_scaling
from ranrc._problem.shard_file import encode_shard, unpack_shard


class Encoding(ABC):
    problem: Problem
    scaling: Scaling
    shards: dict[int, bytes]
    modules: dict[str, str]  # the source of each that joins the firmware's package, by name
    cost_parameter: float = 0.0
    gradient_unit: float = 0.0  # the least change of a whitened gradient that the nodes can sum
    remedy: str  # for a lack of precision

    @property
    def grid(self) -> Coordinates:
        """The values near x* that a node's x can take."""
        return self.scaling.coordinates

    def logged(self, shared: Coordinates) -> Coordinates:
        """Those of all that a node logs, given those of its x."""
        return shared

    def precision(self, nodes: Sequence[int], missed: float) -> Precision:
        """`missed` is how many frames in a row a link has just lost, on average."""
        gradients = {node: self._gradient_on(node) for node in nodes}
        return find_precision(
            self.problem,
            self.scaling,
            self.grid,
            gradients,
            self.gradient_unit,
            missed,
            self.remedy,
        )

    @abstractmethod
    def counting(self) -> tuple[Coordinates, float]:
        """What a count of x stands for in `auto` and `tree`, and a count of the cost."""

    @abstractmethod
    def _gradient_on(self, node: int) -> Gradient: ...


class RegressionEncoding(Encoding):
    problem: Regression

    def __init__(
        self, problem: Regression, start: Sequence[float] | None, for_boards: bool = True
    ) -> None:
        cost = problem.cost
        if start is not None and len(start) != problem.size:
            raise RanrcError(
                f"--start needs one value for each of {', '.join(problem.columns)}: "
                f"{problem.size}, not {len(start)}"
            )
        if why := problem.solution(problem.nodes).why_none:
            raise RanrcError(why if problem.gamma else f"{why}; set --gamma above 0")
        if problem.constraints and (ways := problem.solution(problem.nodes).open_directions).size:
            raise RanrcError(
                "the fit is not unique, even within the constraints: the rows cannot tell the "
                f"effects of {problem.name_columns(np.sign(ways**2).max(axis=1))} apart; "
                "choose --features, add a constraint, or set --gamma"
            )
        self.problem = problem
        self.scaling = scaling = choose_scaling(problem, start)
        if not for_boards:
            return
        check_range(problem, scaling, start)
        self.shards = {node: encode_shard(problem, scaling, node) for node in problem.nodes}
        self.modules = {} if cost.source is None else {"user_cost": cost.source}
        self.cost_parameter = cost.beta if cost.of_residual else scaling.typical_curvature
        self.gradient_unit = Y_UNIT * scaling.x_unit / scaling.hessian_gain
        self.remedy = (
            "centre the columns, use fewer powers, or take off the target what is known to "
            f"dominate it{'' if start is None else ', or start nearer'}"
        )

    def counting(self) -> tuple[Coordinates, float]:
        return self.scaling.coordinates, self.scaling.x_unit**2 / self.scaling.hessian_gain

    def _gradient_on(self, node: int) -> Gradient:
        cost = load_firmware(user_modules=self.modules).assembly.load_cost(self.problem.cost.name)
        objective = cost.build(unpack_shard(self.shards[node]), np.float32(self.cost_parameter))

        def gradient(counts: Counts) -> Floats:
            with board_arithmetic():
                objective.differentiate(array("i", counts.tolist()))
            high, low = np.array(objective.gradient, float).reshape(-1, 2).T
            return np.asarray((high * 2**14 + low) * self.gradient_unit)

        return gradient
