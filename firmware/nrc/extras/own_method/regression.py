"""A regression's f_i in plain floats, in the shard's whitened coordinates."""

from array import array

from nrc.extras.linear import dot, lower_rows, mirrored
from nrc.extras.own_method import sums
from nrc.shard import Shard


class Regression:
    def __init__(self, shard: Shard, cost: str, units: array) -> None:
        """`units` is beta, one count of a feature and of the ridge, and a factor on all of f_i."""
        self.rows = shard.rows
        self._shard = shard
        beta, self._feature_unit, self._ridge_unit, self._scale = units
        self._terms = _terms_of(cost, beta)

    def expand(self, x: list[float], order: int) -> tuple:
        """The value, gradient and Hessian. Those above `order` are None."""
        shard, unit, scale = self._shard, self._feature_unit, self._scale
        lower = self._ridge()
        gradient = [dot(row, x) for row in mirrored(lower)]
        value = dot(gradient, x) / 2
        slopes, curvatures = array("f"), array("f")
        predictions = sums.products(shard.features, [unit * entry for entry in x])
        for prediction, target in zip(predictions, shard.targets):
            loss, slope, curvature = self._terms(prediction, target)
            value += scale * loss
            slopes.append(scale * slope * unit)
            curvatures.append(scale * curvature * unit * unit)
        return (
            value,
            sums.add_rows(gradient, shard.features, slopes) if order > 0 else None,
            mirrored(sums.add_squares(lower, shard.features, curvatures)) if order > 1 else None,
        )

    def _ridge(self) -> list[list[float]]:
        counts, unit = self._shard.ridge, self._scale * self._ridge_unit
        return lower_rows([unit * count for count in counts], self._shard.size)


def _terms_of(cost: str, beta: float):  # noqa: ANN202
    """The function from a prediction and a target to a row's loss, slope and curvature."""
    if cost == "custom":
        return __import__("nrc.user_cost", None, None, ["cost"]).cost

    def huber(prediction: float, target: float) -> tuple[float, float, float]:
        residual = prediction - target
        reach = abs(residual) + beta
        pull, core = residual / reach, beta / reach
        return residual * pull, pull * (1 + core), 2 * core * core / reach

    def squares(prediction: float, target: float) -> tuple[float, float, float]:
        residual = prediction - target
        return residual * residual, 2 * residual, 2

    if cost == "logistic":
        return __import__("nrc.extras.own_method.logistic", None, None, ["terms"]).terms
    return huber if cost == "huber" else squares
