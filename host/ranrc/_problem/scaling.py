"""The coordinates and fixed-point units in which the nodes work.

Integers need all directions to have like curvature, so the host whitens the columns, and maps
every result back. It uses only the columns' moments and the target's spread, never a fit.
"""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray

from ranrc._errors import RanrcError
from ranrc._firmware_build.loader import load_firmware
from ranrc._problem.costs import Floats, best_prediction, sample_targets
from ranrc._problem.regression import Regression
from ranrc._problem.whitening import precise_product

X_LIMIT: int = load_firmware().fixed.X_LIMIT
SHARE_LIMIT: int = load_firmware().fixed.SHARE_LIMIT
Y_UNIT = 2**14  # one count of y or of a gradient, in counts of z @ x

_PRODUCT_BITS = 22  # that the firmware drops from row @ x, to make a prediction
_LEAST_FEATURE_BITS = 19  # after the point; a whitened feature is below sqrt(rows), so below 2^8
_RANGE_IN_SPREADS = 16
_FARTHEST_START_IN_SPREADS = 32
_FARTHEST_GIVEN_START_IN_SPREADS = 2**16
_LONE_LEVERAGE = 0.5
_NEIGHBOURS = 7  # on each side of a row, in the order of one feature


@dataclass(frozen=True)
class Coordinates:
    """x in the data's units = matrix @ (a node's integers) + offset."""

    matrix: Floats
    offset: Floats
    floats: bool = False  # a node's words are the bits of float32 numbers, not integers

    @classmethod
    def from_json(cls, fields: dict[str, Any]) -> Self:
        matrix, offset = (np.array(fields[name], float) for name in ("matrix", "offset"))
        return cls(matrix, offset, fields.get("floats", False))

    def to_user(self, words: NDArray[Any]) -> Floats:
        values = words.view("<f4") if self.floats else words
        # Not `@`: BLAS rounds differently from one machine to the next.
        return np.asarray((self.matrix * values).sum(axis=1) + self.offset)

    def to_counts(self, x: Floats) -> Floats:
        return np.asarray(np.linalg.solve(self.matrix, x - self.offset))


@dataclass(frozen=True)
class Scaling:
    """x in the data's units = transform @ u + offset, where u is whitened."""

    transform: Floats
    offset: Floats
    start: Floats  # the first u
    x_unit: float  # of u
    node_curvature: float  # the whitened Hessian of a typical node, over the identity

    @property
    def coordinates(self) -> Coordinates:
        return Coordinates(self.transform * self.x_unit, self.offset)

    @property
    def start_counts(self) -> list[int]:
        return [round(u / self.x_unit) for u in self.start.tolist()]

    @property
    def hessian_gain(self) -> float:
        """Counts of h for one unit of whitened curvature."""
        return SHARE_LIMIT / self.node_curvature

    def holds(self, x: Floats) -> bool:
        """With room for the nodes to overshoot."""
        return bool(np.abs(self.coordinates.to_counts(x)).max() <= X_LIMIT / 2)


@dataclass(frozen=True)
class RowScaling(Scaling):
    """With the units of a regression's rows."""

    feature_bits: int  # after the point
    prediction_unit: float
    typical_curvature: float
    peak_curvature: float
    spread: float  # of the predictions that matter


def robust_spread(values: Floats) -> Floats:
    """The median absolute deviation of each column, among values off the median; else 0."""
    median: Callable[..., Any] = np.ma.median
    deviations = np.ma.masked_equal(np.abs(values - np.median(values, axis=0)), 0)
    return np.asarray(np.ma.filled(median(deviations, axis=0), 0.0))


def choose_scaling(problem: Regression, given_start: Sequence[float] | None) -> RowScaling:
    cost, targets, origin = problem.cost, problem.targets, problem.origin
    sample = sample_targets(targets)
    best = np.array([best_prediction(cost, target) for target in sample])
    peaks = np.max([cost.terms(best * part, sample).curvature for part in np.linspace(0, 1, 9)], 0)

    if cost.of_residual:
        spread, away = _predictable_spread(problem), robust_spread(targets)
        typical = float(
            np.abs(cost.terms(np.array([-away, away]), np.zeros(2)).slope).mean() / away
        )
    else:
        spread = float(np.sqrt(np.mean(best**2)))
        typical = float(np.abs(cost.terms(0 * sample, sample).slope).sum() / np.abs(best).sum())
    # A peak far above the typical curvature is met by few rows, and would waste h's digits.
    nominal = max(typical, min(float(peaks.mean()), 16 * typical))

    rows_per_node = len(targets) / len(problem.nodes)
    whitening = problem.whitening(np.full(len(targets), True), 1 / (rows_per_node * typical))
    if whitening.open_directions.size and not problem.constraints:
        raise RanrcError(
            "the host's precision cannot tell the effects of "
            f"{problem.name_columns(np.sign(whitening.open_directions**2).max(axis=1))} apart; "
            "centre the columns, leave one out with --features, or raise --gamma"
        )
    transform, offset = whitening.transform, np.where(problem.is_intercept, origin, 0.0)
    start = _first_u(given_start, transform, offset, spread)
    needed = _RANGE_IN_SPREADS * spread
    if problem.constraints:
        # They may keep all predictions far from the targets.
        needed += 4 * np.linalg.norm(problem.constraints.nearest(offset, transform))
        start = start + problem.constraints.nearest(transform @ start + offset, transform)
        if not np.abs(start).max() <= _FARTHEST_GIVEN_START_IN_SPREADS * spread:
            raise RanrcError(
                "the constraints allow only predictions too far from the targets for the nodes' "
                "integers; check their units"
            )
    pull = np.sqrt(np.mean(cost.terms(np.full_like(targets, origin), targets).slope ** 2))
    x_range = max(needed, 2 * np.abs(start).max(), 4 * pull / nominal)

    feature_bits = _feature_bits(problem, transform, x_range)
    step = 2 ** (_PRODUCT_BITS - feature_bits)  # one count of a prediction, in counts of x
    prediction_unit = _dividing(cost.beta, float(step * x_range / X_LIMIT))
    return RowScaling(
        transform=transform,
        offset=offset,
        start=start,
        x_unit=prediction_unit / step,
        node_curvature=rows_per_node * nominal,
        feature_bits=feature_bits,
        prediction_unit=prediction_unit,
        typical_curvature=typical,
        peak_curvature=max(nominal, float(peaks.max())),
        spread=spread,
    )


def check_range(problem: Regression, scaling: RowScaling, start: Sequence[float] | None) -> None:
    farthest = _FARTHEST_GIVEN_START_IN_SPREADS * scaling.spread
    if start is not None and not np.abs(scaling.start).max() <= farthest:
        raise RanrcError(
            "--start predicts values too far from the targets for the nodes' integers; "
            "start nearer, or leave it out"
        )
    if not scaling.holds(problem.optimum(problem.nodes)):
        raise RanrcError(
            "the best fit lies outside the range of the nodes' integers; raise --gamma"
            + (
                ""
                if problem.cost.of_labels
                else ", or take the logarithm of a heavy-tailed target"
            )
        )


def _first_u(
    given: Sequence[float] | None, transform: Floats, offset: Floats, spread: float
) -> Floats:
    """By default x = 0, unless that is so far out that it would waste the digits of x."""
    if given is None:
        is_near = np.abs(offset).max() <= _FARTHEST_START_IN_SPREADS * spread
        return np.asarray(-offset * is_near)
    return np.asarray(np.linalg.solve(transform, given - offset))


def _feature_bits(problem: Regression, transform: Floats, x_range: float) -> int:
    """Each further bit halves the range of a prediction, and that of a sum over rows."""
    longest_row = np.linalg.norm(precise_product(problem.design, transform), axis=1).max()
    farthest = max(np.abs(problem.targets - problem.origin).max(), problem.cost.beta)
    room = min(
        128 / longest_row,
        1024 / np.bincount(problem.holders).max(),
        15 * x_range / farthest if problem.cost.of_residual else np.inf,
    )
    return min(_LEAST_FEATURE_BITS + math.floor(math.log2(max(room, 1))), _PRODUCT_BITS)


def _dividing(beta: float, unit: float) -> float:
    """The next unit up in which a Huber width is whole, as the integer kernel needs it."""
    counts = math.floor(beta / unit)
    if counts < load_firmware().huber.NARROWEST_INTEGER_BETA - 1:
        return unit
    return beta / counts


def _predictable_spread(problem: Regression) -> float:
    """The target's spread, without the gross outliers that a robust fit will ignore.

    x must be able to follow a far target if rows with like features have far targets too, or if
    its row is so far out that no others can outvote it.
    """
    features, rows = problem.dataset.features, len(problem.targets)
    deviation = np.abs(problem.targets - problem.origin)

    widths = robust_spread(features)
    distance = np.abs(features - np.median(features, axis=0)) / np.where(widths > 0, widths, 1)
    whitened = problem.design @ problem.whitening(np.full(rows, True), 0).basis
    leverage = (whitened**2).sum(1) / rows
    reach = np.where(leverage > _LONE_LEVERAGE, distance.max(axis=1, initial=1), 1)
    limit = 4 * max(float(robust_spread(problem.targets)), float(np.median(deviation))) * reach

    for order in np.argsort(features, axis=0, kind="stable").T:
        padded = np.pad(deviation[order], _NEIGHBOURS, "reflect")
        nearby = np.lib.stride_tricks.sliding_window_view(padded, 2 * _NEIGHBOURS + 1)
        lower_quartile = np.sort(nearby)[:, _NEIGHBOURS // 2]
        limit[order] = np.maximum(limit[order], 8 * lower_quartile)
    return math.sqrt(np.mean(np.minimum(deviation, limit) ** 2))
