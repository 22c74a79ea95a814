"""The cost of one row, as (slope, curvature, secant) from its prediction and target.

The secant is the curvature of a parabola that lies above the cost and touches it here. Only
+ - * / and whole-number literals appear, so every IEEE 754 machine gives the same bits.
"""

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable

    Cost = Callable[[float, float], tuple[float, float, float]]
else:
    Cost = object


def huber(beta: float) -> Cost:
    """The paper's r^2 / (|r| + beta)."""
    numerator = 2 * beta * beta

    def derivatives(prediction: float, target: float) -> tuple[float, float, float]:
        residual = prediction - target
        reach = beta + residual if residual > 0 else beta - residual
        squared = reach * reach
        secant = (reach + beta) / squared
        return secant * residual, numerator / reach / squared, secant

    return derivatives


def squares(prediction: float, target: float) -> tuple[float, float, float]:
    return 2 * (prediction - target), 2, 2


def logistic(prediction: float, target: float) -> tuple[float, float, float]:
    """The negative log-likelihood of a label, where any positive target is the class 1."""
    distance = abs(prediction)
    odds = _decay(distance)
    unlikely = odds / (1 + odds)
    label = 1 if target > 0 else 0
    slope = (1 - label) - unlikely if prediction > 0 else unlikely - label
    return slope, unlikely * (1 - unlikely), 1 / (4 + distance)


def _decay(t: float) -> float:
    """exp(-t), without the C library, whose last bit differs between boards and PCs."""
    halvings = 0
    while 2 * t > 1:
        t /= 2
        halvings += 1
    value = 1 - t / 8
    for order in range(7, 0, -1):
        value = 1 - t * value / order
    for _ in range(halvings):
        value *= value
    return value


def custom(cost: Cost, least_secant: float) -> Cost:
    """Adapt a user's cost, which gives (loss, slope, curvature).

    A `least_secant` of 0 says that the cost is lowest where prediction equals target.
    """

    def derivatives(prediction: float, target: float) -> tuple[float, float, float]:
        _, slope, curvature = cost(prediction, target)
        secant = least_secant
        if not secant and prediction != target:
            secant = slope / (prediction - target)
        return slope, curvature, max(secant, curvature)

    return derivatives
