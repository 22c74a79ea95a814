"""A cost of your own: log cosh, quadratic near the fit and linear far from it."""

import math

WIDTH = 2  # in the target's units


def cost(prediction: float, target: float) -> tuple[float, float, float]:
    """A row's loss, and its first and second derivatives with respect to the prediction."""
    r = (prediction - target) / WIDTH
    decay = math.exp(-2 * abs(r))  # cosh(r) itself would overflow a board's 32-bit floats
    tanh = math.tanh(r)
    return abs(r) + math.log((1 + decay) / 2), tanh / WIDTH, (1 - tanh * tanh) / WIDTH**2
