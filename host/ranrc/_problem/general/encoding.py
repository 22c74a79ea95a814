"""A general cost as the nodes get it. Its units come from the start, never from x*."""

import math
from collections.abc import Callable

import numpy as np

from ranrc._errors import RanrcError
from ranrc._firmware_build.compiler import compile_module
from ranrc._firmware_build.loader import load_firmware
from ranrc._firmware_build.runtime import board_arithmetic
from ranrc._problem.costs import Floats
from ranrc._problem.encoding import Encoding
from ranrc._problem.general.problem import GeneralProblem
from ranrc._problem.newton import Expansion, balanced_eigen
from ranrc._problem.precision import Counts, Gradient
from ranrc._problem.scaling import X_LIMIT, Y_UNIT, Coordinates, Scaling
from ranrc._problem.shard_file import pack_shard, unpack_shard

_MOST_NUMBERS = 2**16 - 1
_RANGE_IN_FIRST_STEPS = 32
_FLATTEST = 1e-6  # beside the steepest direction
# Where h starts among the 65 bits of a share, if it seems set to fall, and if not.
_H_BITS_IF_FALLING, _H_BITS = 54, 38
_X_BITS = 38  # in the way that x seems set to go


class GeneralEncoding(Encoding):
    problem: GeneralProblem
    remedy = "centre the columns, or choose units that make the entries of x alike in size"

    def __init__(self, problem: GeneralProblem, *, in_floats: bool) -> None:
        """`in_floats` says that the method holds x in floats, which need no range."""
        self.problem, self._in_floats = problem, in_floats
        path, solution = problem.cost.path, problem.solution(problem.nodes)
        if solution.why_none:
            raise RanrcError(f"{path}: {solution.why_none}")
        if solution.open_directions.size:
            names = problem.name_columns(np.sign(solution.open_directions**2).max(axis=1))
            raise RanrcError(
                f"{path}: the minimum is not unique, or too flat for Newton's method: there the "
                f"cost has no curvature along {names}; fix one of them, or start elsewhere"
            )
        self.modules = {"user_term": problem.code.module}
        compile_module(problem.code.module, f"the code derived from {path}", None)
        self._choose_units()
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
        x = self.problem.optimum(self.problem.nodes)
        finest = np.abs(self.scaling.coordinates.matrix).max(axis=1) / 2**10
        return Coordinates(np.diag(np.spacing(np.float32(abs(x) + finest * 2**24))), 0 * x)

    @property
    def guarded_payload_bytes(self) -> int:
        masses = load_firmware(user_modules=self.modules).extras.general.long_masses
        return int(masses.LongMasses(self.problem.size).length) + 4 * self.problem.size

    def _choose_units(self) -> None:
        problem, start = self.problem, self.problem.cost.start
        rows, count = problem.rows_of(problem.nodes), len(problem.nodes)
        here = problem.expand(rows, start)
        transform = _whitener(here.hessian / count)
        direction = -transform.T @ here.gradient / count
        length = _downhill_length(
            lambda t: problem.expand(rows, start + t * transform @ direction)
        )
        size = np.abs(np.linalg.solve(transform, start)).max()
        reach = max(length * np.abs(direction).max(), size / 256) or 1.0
        self.scaling = Scaling(
            transform, start, 0 * start, _RANGE_IN_FIRST_STEPS * reach / X_LIMIT, 1.0
        )

        there = problem.expand(rows, start + length * transform @ direction)
        is_falling = np.abs(transform.T @ there.hessian @ transform).max() < count / 1000
        h_bits = _H_BITS_IF_FALLING if is_falling else _H_BITS
        scales = np.linalg.norm(np.linalg.inv(transform), axis=0)
        self.reach = reach / scales  # how far each entry of x seems set to go
        x_bits = _X_BITS - round(math.log2(max(reach, np.abs(scales * start).max())))
        # See `firmware/nrc/extras/general/guarded`.
        exponents = [x_bits + round(math.log2(scale)) for scale in scales]
        radius_bits = max(x_bits + round(math.log2(reach)) - 5, 0)
        self.guarded_units = [exponents, h_bits + 2 * x_bits, h_bits, radius_bits]

    def _encode_shard(self, node: int) -> bytes:
        code, scaling = self.problem.code, self.scaling
        head = [scaling.x_unit, *scaling.offset, *scaling.transform.flat, *code.constants]
        numbers = np.append(head, code.numbers_of(self.problem.holders == node))
        if len(numbers) > _MOST_NUMBERS:
            raise RanrcError(
                f"node {node} would hold {len(numbers):,} numbers; the limit is {_MOST_NUMBERS:,}"
            )
        with np.errstate(over="ignore"):
            block = np.append(np.zeros(3), numbers).astype("<f4")  # no gains, and no features
        return pack_shard((0, len(numbers), 0, 0, 0, 0), block)

    def _expand_on(self, node: int, x: Floats) -> Expansion:
        terms = load_firmware(user_modules=self.modules).extras.general.terms
        try:
            with board_arithmetic():
                found = terms.in_floats(unpack_shard(self.shards[node]))(
                    list(x.astype(np.float32))
                )
        except (ArithmeticError, ValueError):
            found = np.nan, np.nan * x, np.nan * x
        return Expansion(found[0], np.array(found[1], float), np.array(found[2], float))

    def _check_on_nodes(self, x: Floats, where: str) -> None:
        for node in self.problem.nodes:
            if not self._expand_on(node, x).is_finite:
                raise RanrcError(
                    f"{self.problem.cost.path}: {where}, the cost or a derivative overflows the "
                    f"32-bit floats of node {node}; change the start, or the units"
                )

    def _gradient_on(self, node: int) -> Gradient:
        def gradient(counts: Counts) -> Floats:
            found = self._expand_on(node, self.grid.to_user(counts)).gradient
            return np.asarray(self.scaling.transform.T @ np.nan_to_num(found))

        return gradient


def _whitener(hessian: Floats) -> Floats:
    values, vectors, scale = balanced_eigen(hessian)
    values = np.maximum(np.abs(values), _FLATTEST * np.abs(values).max() or 1)
    return np.asarray((vectors / np.sqrt(values)) @ vectors.T / scale[:, None])


def _downhill_length(expand: Callable[[float], Expansion]) -> float:
    """About how far along a line the cost falls, as a power of two."""

    def value(length: float) -> float:
        return there.value if (there := expand(length)).is_finite else np.inf

    length = 1.0
    while length > 2**-60 and value(length) > min(value(0), value(length / 2)):
        length /= 2
    while length < 2**60 and value(2 * length) < value(length):
        length *= 2
    return length
