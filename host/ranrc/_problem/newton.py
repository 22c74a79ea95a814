"""A safeguarded Newton method in float64, for the centralised optimum."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ranrc._problem.costs import Floats

_MOST_STEPS = 400
_MOST_HALVINGS = 120
_FLATTEST = 1e-14  # beside the steepest direction


class Expansion(NamedTuple):
    value: float
    gradient: Floats
    hessian: Floats

    @property
    def is_finite(self) -> bool:
        return all(np.isfinite(part).all() for part in self)


class Search(NamedTuple):
    end: Floats
    last_step: Floats
    has_converged: bool


@np.errstate(all="ignore")
def minimise(
    expand: Callable[[Floats], Expansion],
    start: Floats,
    is_endless: Callable[[Floats, Floats], bool] = lambda x, step: False,
) -> Search:
    """The local minimum below `start`. `is_endless` may call the search off."""
    x, here = start, expand(start)
    rounding, last_gain = 1e-9 * abs(here.value), np.inf
    for _ in range(_MOST_STEPS):
        step = newton_step(here)
        gain = float(-here.gradient @ step)
        if not np.isfinite(gain) or is_endless(x, step):
            break
        values, vectors, scale = balanced_eigen(here.hessian)
        length = max(np.linalg.norm(scale * x), 1e-5 * np.linalg.norm(scale * start))
        is_short = np.linalg.norm(scale * step) <= 1e-11 * length and (values.any() or not gain)
        if is_short or last_gain <= gain <= 1e-14 * abs(here.value):
            if values[0] >= -1e-8 * values[-1]:
                return Search(x + step, step, True)
            step = vectors[:, 0] / scale * np.sqrt(abs(here.value) or 1)  # off a saddle
        last_gain = gain
        for _ in range(_MOST_HALVINGS):
            there = expand(x + step)
            rise = there.value - here.value
            # A downhill slope shows descent even when rounding hides it in the value.
            if there.is_finite and (
                rise <= here.gradient @ step / 4
                or (rise <= rounding and there.gradient @ step <= 0)
            ):
                break
            step = step / 2
        else:
            break
        if (x + step == x).all():
            break
        x, here = x + step, there
    return Search(x, step, False)


def newton_step(at: Expansion) -> Floats:
    """With absolute eigenvalues, so that it leads downhill where the cost is not convex."""
    values, vectors, scale = balanced_eigen(at.hessian)
    values = np.maximum(np.abs(values), _FLATTEST * np.abs(values).max() or 1)
    return np.asarray(-(vectors / values) @ (vectors.T @ (at.gradient / scale)) / scale)


def balanced_eigen(hessian: Floats) -> tuple[Floats, Floats, Floats]:
    """Values, vectors and `scale`, of hessian / outer(scale, scale), which has no units."""
    scale = np.sqrt(np.abs(np.diag(hessian)))
    scale[scale == 0] = 1
    values, vectors = np.linalg.eigh(hessian / scale / scale[:, None])
    return values, vectors, scale
