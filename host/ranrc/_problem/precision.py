"""How near to x* the nodes' number formats let them come, found before a run.

The firmware's own gradient is summed at points around x*. Its difference from the true gradient
holds every rounding of rows, targets and arithmetic, and says where the nodes would come to rest.
"""

import math
import random
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Self

import numpy as np
from numpy.typing import NDArray

from ranrc._problem.constraints import null_space
from ranrc._problem.costs import Floats
from ranrc._problem.newton import balanced_eigen
from ranrc._problem.problem import YARDSTICKS_PER_TOLERANCE, Problem, Solution
from ranrc._problem.scaling import Coordinates, Scaling

Counts = NDArray[np.int64]
# A node's gradient at an integer x, with respect to whitened coordinates.
Gradient = Callable[[Counts], Floats]

_FLOAT64 = 1e-14
_PROBES = 6
_PROBE_COUNTS, _PROBE_FLOATS = 24, 2  # a float's last digit is much coarser
# Nodes must stay within half the tolerance of each other, and rounding has tails.
_BIAS_MARGIN, _NOISE_MARGIN = 1.5, 8


@dataclass(frozen=True)
class Precision:
    tolerance: float  # a round one that is within reach
    explanation: str
    jitter: Floats  # how far rounding keeps moving each entry of x

    @classmethod
    def of_float64(cls, solution: Solution, coordinates: Coordinates) -> Self:
        """Only a guess, since a method file computes in its own way."""
        size = np.abs(solution.x) + np.abs(coordinates.offset)
        return cls(_FLOAT64, "float64 is a limit here", _FLOAT64 * size / _NOISE_MARGIN)


@np.errstate(over="ignore")  # at a given x*, the cost may have no curvature
def find_precision(
    problem: Problem,
    scaling: Scaling,
    grid: Coordinates,
    gradients: Mapping[int, Gradient],
    gradient_unit: float,
    missed: float,
    remedy: str,
) -> Precision:
    nodes = list(gradients)
    solution = problem.solution(nodes)
    hessian = problem.hessian(nodes, solution.x, scaling.transform)
    face, push = np.eye(problem.size), np.zeros(problem.size)
    if problem.constraints and solution.pinning is not None:  # rounding moves x only along them
        assert solution.multipliers is not None
        face = null_space(solution.pinning @ scaling.transform)
        push = solution.multipliers @ problem.constraints.normals @ scaling.transform
    curvatures, axes, scale = balanced_eigen(face.T @ hessian @ face)
    determined = slice(solution.open_directions.shape[1], None)
    curvatures, axes = np.maximum(curvatures[determined], 1e-300), axes[:, determined]
    axes = face @ (axes / scale[:, None])
    to_shift = solution.projector @ scaling.transform @ (axes / curvatures) @ axes.T

    best = grid.to_counts(solution.x)
    per_count = hessian @ np.linalg.solve(scaling.transform, grid.matrix)
    stream = random.Random("probes")
    shifts, width = [], _PROBE_FLOATS if not gradient_unit else _PROBE_COUNTS
    for _ in range(_PROBES):
        probe = np.rint(best + [width * (2 * stream.random() - 1) for _ in best])
        found = sum(gradient(probe.astype(np.int64)) for gradient in gradients.values())
        shifts.append(to_shift @ (found + push - per_count @ (probe - best)))

    # Rounding weighs more on a node that holds little mass, as it does after losses.
    scarcity = 1 + np.log2(len(nodes)) * (0.25 + missed)
    bias = np.abs(np.mean(shifts, axis=0))
    noise = np.hypot.reduce(
        [
            np.std(shifts, axis=0),
            np.hypot.reduce(solution.projector @ grid.matrix, axis=1) / 2,
            np.hypot.reduce(to_shift, axis=1) * gradient_unit * len(nodes) * scarcity,
        ]
    )
    reach = _BIAS_MARGIN * bias + _NOISE_MARGIN * noise
    needed, worst = max(_tolerance_for(*pair) for pair in problem.carried(nodes, reach))
    tolerance, names = _round_up(needed), [*problem.columns, *problem.own_columns]
    return Precision(
        tolerance=tolerance,
        explanation=(
            f"the nodes' precision is a limit here, most of all for {names[worst]!r}; "
            f"--tolerance {tolerance:g} is within reach; to do better, {remedy}"
        ),
        jitter=_NOISE_MARGIN * noise,
    )


def _tolerance_for(solution: Solution, reach: Floats) -> tuple[float, int]:
    """And the entry that asks for most of it."""
    error = float(np.linalg.norm(reach) / solution.length)
    by_entry = reach / solution.yardstick / YARDSTICKS_PER_TOLERANCE
    return max(error, by_entry.max()), int(
        (reach if error > by_entry.max() else by_entry).argmax()
    )


def _round_up(value: float) -> float:
    """To 1, 2 or 5 times a power of ten."""
    exponent = math.floor(math.log10(min(max(value, 1e-16), 1e99)))
    return min(
        (n for d in (1, 2, 5) if (n := float(f"{d}e{exponent}")) >= value),
        default=float(f"1e{exponent + 1}"),
    )
