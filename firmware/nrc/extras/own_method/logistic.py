"""The logistic cost with its loss, which the built-in methods never need."""

from nrc.extras.costs.logistic import decay, logistic


def terms(prediction: float, target: float) -> tuple[float, float, float]:
    slope, curvature, _ = logistic(prediction, target)
    on_the_wrong_side = max(-prediction if target > 0 else prediction, 0)
    return on_the_wrong_side + _log1p(decay(abs(prediction))), slope, curvature


def _log1p(t: float) -> float:
    """log(1 + t) for t from 0 to 1, as 2 atanh(s)."""
    s = t / (2 + t)
    series = float(0)
    for odd in range(15, 0, -2):
        series = 1 / float(odd) + s * s * series
    return 2 * s * series
