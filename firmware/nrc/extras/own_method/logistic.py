"""The logistic cost with its loss, which the built-in methods never need."""

from nrc.extras.costs.logistic import logistic
from nrc.extras.elementary import exp, log1p


def terms(prediction: float, target: float) -> tuple[float, float, float]:
    slope, curvature, _ = logistic(prediction, target)
    on_the_wrong_side = max(-prediction if target > 0 else prediction, 0)
    return on_the_wrong_side + log1p(exp(-abs(prediction))), slope, curvature
