"""Draws awkward problems, and solves each with code that has nothing in common with ranrc's."""

from collections.abc import Callable
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from numpy.random import Generator
from numpy.typing import NDArray
from scipy.optimize import least_squares

Floats = NDArray[np.float64]


class Answer(NamedTuple):
    x: Floats
    errors: Floats  # standard ones
    offsets: Floats  # that the draw has put into x
    spans: Floats  # how large each entry would be, if it alone had to explain the target


class Draw(NamedTuple):
    options: dict[str, Any]
    answer: Callable[[dict[str, Any]], Answer]  # given the summary, for its beta and its nodes' x


def _sometimes(random: Generator, least: float, most: float, usual: float, n: int = 1) -> Floats:
    """Numbers with an exponent in that range."""
    return np.where(random.random(n) < 0.4, 10 ** random.uniform(least, most, n), usual)


def draw_table(random: Generator, _: Path) -> Draw:
    """Each kind of awkwardness is in about half of the tables."""
    rows, width = random.integers(12, 60), int(random.integers(1, 5))
    features = random.normal(size=(rows, width))
    if random.random() < 0.2:
        features = random.uniform(0, 1, (rows, 1)) ** np.arange(1, width + 1)
    elif width > 1 and random.random() < 0.5:
        features[:, -1] = features[:, 0] + 10 ** random.uniform(-7, -1) * features[:, -1]
    targets = features @ (random.normal(size=width) * _sometimes(random, -6, 0, 1, width))
    targets += targets.std() * (_sometimes(random, -9, -2, 0.3) * random.normal(size=rows))
    unit, level = _sometimes(random, -5, 7, 1), _sometimes(random, -6, 9, 0)
    features += _sometimes(random, 0, 6, 0, width)
    features *= _sometimes(random, -7, 7, 1, width)
    return _regression(random, features, (targets + level) * unit, (level * unit).item())


def draw_zero_optimum(random: Generator, _: Path) -> Draw:
    """Each row comes twice, with opposite targets, so that the best fit is 0 or nearly."""
    features, targets = random.normal(size=(12, 2)), random.normal(size=12)
    targets = np.append(targets, -targets) + _sometimes(random, -12, -3, 0)
    return _regression(
        random, np.tile(features, (2, 1)), targets * _sometimes(random, -5, 7, 1), 0
    )


def draw_gateway(random: Generator, _: Path) -> Draw:
    """Only node 1 has a serial line, and bursts cut it off from the others."""
    features = random.normal(size=(24, 2))
    draw = _regression(random, features, features @ [2, -1] + random.normal(5, 1, 24), 0)
    bursts = {"loss": random.uniform(0.3, 0.5), "burst": random.uniform(10, 25)}
    draw.options.update(bursts, attached=[1], topology="ring")
    return draw


def _regression(random: Generator, features: Floats, targets: Floats, level: float) -> Draw:
    def answer(summary: dict[str, Any]) -> Answer:
        """By reweighted least squares, in an orthonormal basis of the centred columns."""
        mean, beta, centred = features.mean(axis=0), summary["beta"], targets - np.median(targets)
        basis, triangle = np.linalg.qr(np.column_stack([features - mean, np.ones(len(targets))]))
        fit, weights, curvatures = basis.T @ centred, 1.0, 1.0
        for _ in range(500 if beta else 0):
            reach = np.abs(basis @ fit - centred) + beta
            weights, curvatures = (reach + beta) / reach**2, 2 * beta**2 / reach**3
            fit = np.linalg.solve((basis.T * weights) @ basis, (basis.T * weights) @ centred)
        to_x = np.linalg.inv(triangle)
        to_x[-1] -= mean @ to_x[:-1]
        pulls = basis.T * (weights * (basis @ fit - centred))
        errors = to_x @ np.linalg.solve((basis.T * curvatures) @ basis, pulls)
        last = np.eye(len(fit))[-1]
        return Answer(
            to_x @ fit + np.median(targets) * last,
            np.linalg.norm(errors, axis=1),
            level * last,
            np.linalg.norm(to_x, axis=1) * np.linalg.norm(centred),
        )

    cost = str(random.choice(["squares", "huber"]))
    return Draw({"data": np.column_stack([features, targets]), "cost": cost}, answer)


# A curve of t and x, its true x, and the entry of x that moves with t's offset, and with y's.
_CURVES = (
    ("x[0]", [0.0], None, 0),
    ("x[0] + x[1] * exp(-x[2] * (t - T))", [0.0, 5, 0.4], None, 0),
    ("x[0] * exp(-(((t - x[1]) / x[2]) ** 2))", [4.0, 5, 2], 1, None),
    ("x[0] + x[1] * tanh((t - x[2]) / 2)", [0.0, 3, 4], 2, 0),
    ("x[0] * sin(0.9 * t + x[1]) + x[2]", [2.0, 0.5, 0], None, 2),
    ("x[0] * (1 + x[1] * exp(-(t - T) / 3) / Y)", [0.0, 5], None, 0),  # its offset cannot fold
)
_LOSSES = {"linear": "r**2", "soft_l1": "2 * sqrt(1 + r**2)"}  # by SciPy's names
_FILE = """from math import exp, sin, sqrt, tanh
START, T, Y = {start}, {T!r}, {Y!r}
def term(x, row):
    t, y = row
    r = {formula} - y
    return {loss}
"""


def draw_general_cost(random: Generator, folder: Path) -> Draw:
    """A curve with offsets of up to 1e9 in t and y. Without those, some true values are 0."""
    formula, truth, with_t, with_y = _CURVES[random.integers(len(_CURVES))]
    by_t, by_y = np.where(random.random(2) < 0.7, 10 ** random.uniform(2, 9, 2), 0).tolist()
    by_y = by_y or float("Y" in formula)
    offsets = np.array([by_t * (i == with_t) + by_y * (i == with_y) for i in range(len(truth))])
    t, loss = by_t + np.linspace(0, 10, 20), str(random.choice(list(_LOSSES)))
    wide: Any = np.longdouble  # so that the offsets cost this solver no digits

    def curve(u: Floats) -> Any:
        scope = {"x": wide(offsets) + u, "t": t, "T": by_t, "Y": by_y}
        return eval(formula, vars(np) | scope) + 0 * t

    noise = random.normal(size=len(t)) * 10 ** random.uniform(-4, -0.5)
    y = (curve(np.array(truth)) + noise - noise.mean()).astype(float)
    start = offsets + truth * random.uniform(0.8, 1.2, len(truth)) + random.normal(0, 0.05)
    if len(truth) == 1 and random.random() < 0.5:
        start *= 0
    source = _FILE.format(
        start=start.tolist(), T=by_t, Y=by_y, formula=formula, loss=_LOSSES[loss]
    )
    (folder / "cost.py").write_text(source)

    def misfits(u: Floats) -> Floats:
        return np.asarray(curve(u) - y, float)

    def slopes(u: Floats) -> Floats:
        steps = 1e-4 * np.eye(len(u))
        return np.array([(curve(u + h) - curve(u - h)) / 2e-4 for h in steps], float).T

    def answer(_: dict[str, Any]) -> Answer:
        fit = least_squares(misfits, truth, slopes, loss=loss, ftol=None, xtol=1e-13, gtol=None)
        spread = np.linalg.pinv(slopes(fit.x))
        return Answer(
            offsets + fit.x,
            np.linalg.norm(spread * fit.fun, axis=1),
            offsets,
            np.linalg.norm(spread, axis=1) * np.linalg.norm(y - np.median(y)),
        )

    return Draw({"data": np.column_stack([t, y]), "cost": folder / "cost.py"}, answer)
