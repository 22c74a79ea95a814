"""The cost of a row, in float64, for the centralised optimum and for choosing scales."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]


class Terms(NamedTuple):
    loss: Floats
    slope: Floats
    curvature: Floats


@dataclass(frozen=True)
class Cost:
    name: str  # as the firmware knows it
    formula: Callable[[Floats, Floats, float], Terms]  # of predictions, targets and beta
    of_residual: bool = False  # depends only on prediction - target, and is least at 0
    of_labels: bool = False  # the target is one of two classes
    beta: float = 0.0  # its width, if it has one
    source: str | None = None  # of a user's cost
    slope_formula: Callable[[Floats, Floats, float], Floats] | None = None  # for the slope alone

    def terms(self, predictions: Floats, targets: Floats) -> Terms:
        return self.formula(predictions, targets, self.beta)

    def slopes(self, predictions: Floats, targets: Floats) -> Floats:
        if self.slope_formula:
            return self.slope_formula(predictions, targets, self.beta)
        return self.terms(predictions, targets).slope


def _huber(predictions: Floats, targets: Floats, beta: float) -> Terms:
    r = predictions - targets
    reach = np.abs(r) + beta
    return Terms(r * r / reach, r * (reach + beta) / reach**2, 2 * beta**2 / reach**3)


def _huber_slope(predictions: Floats, targets: Floats, beta: float) -> Floats:
    r = predictions - targets
    reach = abs(r) + beta
    return r * (reach + beta) / (reach * reach)


def _squares(predictions: Floats, targets: Floats, _: float) -> Terms:
    r = predictions - targets
    return Terms(r * r, 2 * r, np.full_like(r, 2))


def _logistic(predictions: Floats, targets: Floats, _: float) -> Terms:
    sign = np.where(targets > 0, 1.0, -1.0)
    loss = np.logaddexp(0, -sign * predictions)
    miss = -np.expm1(-loss)
    return Terms(loss, -sign * miss, miss * np.exp(-loss))


def _logistic_slope(predictions: Floats, targets: Floats, _: float) -> Floats:
    sign = np.where(targets > 0, -1.0, 1.0)
    return np.asarray(sign / (1 + np.exp(-sign * predictions)))


# All that the host knows of each. Its code is `firmware/nrc/extras/costs/NAME.py`.
BUILT_IN_COSTS = {
    cost.name: cost
    for cost in (
        Cost("huber", _huber, of_residual=True, beta=1.0, slope_formula=_huber_slope),
        Cost("squares", _squares, of_residual=True, slope_formula=lambda p, t, _: 2 * (p - t)),
        Cost("logistic", _logistic, of_labels=True, slope_formula=_logistic_slope),
    )
}


def best_prediction(cost: Cost, target: float) -> float:
    """Where one row's cost bottoms out or, like the logistic one, has nearly flattened."""
    if cost.of_residual:
        return target

    def slope(prediction: float) -> float:
        return float(cost.terms(np.array([prediction]), np.array([target])).slope[0])

    initial = slope(0)
    if initial == 0:
        return 0.0

    def is_short(prediction: float) -> bool:
        return slope(prediction) / initial > 1e-3

    short, far = 0.0, -np.sign(initial) * 2.0**-30
    while is_short(far) and abs(far) < 2.0**60:
        short, far = far, 2 * far
    for _ in range(12):
        middle = (short + far) / 2
        short, far = (middle, far) if is_short(middle) else (short, middle)
    return float(short)


def sample_targets(targets: Floats, count: int = 48) -> Floats:
    """Actual targets, spread evenly over their distribution, with both extremes."""
    return np.asarray(np.quantile(targets, np.linspace(0, 1, count), method="nearest"))
