"""Curve fits from near and far starts, beside SciPy's `least_squares` with its default settings.

A run counts if it ends within a thousandth of the least cost that anyone found, also from the true
parameters. Exits with 1 if a method falls short of SciPy by more than 5 % of the runs.
"""

import itertools
import sys
import tempfile
import warnings
from pathlib import Path
from typing import NamedTuple

import numpy as np
from scipy.optimize import least_squares

import ranrc
from benchmarks.parts.figures import Figure, print_figures
from benchmarks.parts.yardstick import UNTUNED, new_parser
from ranrc._console import out
from ranrc._problem.costs import Floats
from ranrc._sweep.pool import run_all

_ROWS = 32
_FILE = """from math import *
START = {start}
def term(x, row):
    {names}, t, y = *x, *row
    return ({formula} - y) ** 2
"""


class Shape(NamedTuple):
    formula: str  # of t, and of the parameters a, b, c, ...
    span: tuple[float, float]  # of t
    noise: float
    truth: list[float]
    far: list[float]  # a start; the near one is up to a fifth off the truth


SHAPES = {
    "decay": Shape("a * exp(-b * t)", (0, 6), 0.05, [4, 0.6], [90, 8]),
    "saturation": Shape("a * (1 - exp(-b * t))", (50, 900), 0.2, [310, 7e-4], [20, 1e-2]),
    "two decays": Shape(
        "a * exp(-b * t) + c * exp(-d * t)", (0, 8), 0.01, [5, 2.1, 1.5, 0.3], [1, 9, 8, 1]
    ),
    "rise and fall": Shape(
        "a + b * exp(-c * t) - d * exp(-e * t)",
        (0, 200),
        0.004,
        [0.5, 2.4, 0.02, 2, 0.06],
        [3, 20, 0.1, 10, 0.5],
    ),
    "Arrhenius": Shape("a * exp(-b / (t + 273))", (20, 120), 0.02, [4e5, 4200], [1e3, 1500]),
    "enzyme": Shape("a * t / (b + t)", (0.05, 3), 3, [160, 0.3], [2, 4]),
    "rational": Shape(
        "(a + b * t) / (1 + c * t + d * t * t)", (0, 12), 0.02, [1, 3, 0.4, 0.2], [9, 20, 6, 5]
    ),
    "cubic over cubic": Shape(
        "(a + b * t + c * t**3) / (1 + d * t**2 + e * t**3)",
        (0, 30),
        0.03,
        [2, -0.5, 0.01, 0.03, 0.002],
        [10, 1, 0.1, 0.2, 0.02],
    ),
    "power law": Shape("a * (t + b) ** c", (1, 20), 0.05, [2.5, 1.8, 0.7], [30, 9, 2]),
    "Gauss": Shape("a * exp(-((t - b) / c) ** 2)", (380, 440), 0.02, [2, 412, 6], [0.5, 435, 25]),
    "Lorentz": Shape(
        "a / (1 + ((t - b) / c) ** 2) + d", (0, 50), 0.05, [7, 21, 3, 1], [1, 33, 12, 0]
    ),
    "two peaks": Shape(
        "a * exp(-((t - b) / c) ** 2) + d * exp(-((t - e) / f) ** 2)",
        (0, 40),
        0.1,
        [9, 15, 4, 5, 25, 3.5],
        [3, 9, 8, 3, 32, 8],
    ),
    "logistic growth": Shape(
        "a / (1 + exp(b - c * t))", (0, 60), 1, [90, 3.5, 0.13], [20, 0.5, 1]
    ),
    "Gompertz": Shape("a * exp(-b * exp(-c * t))", (0, 40), 0.8, [60, 5, 0.15], [5, 1, 1]),
    "Weibull": Shape(
        "a - b * exp(-((t / c) ** d))", (1, 30), 0.5, [70, 60, 12, 2.2], [20, 10, 3, 1]
    ),
    "dose response": Shape(
        "a + b / (1 + (t / c) ** d)", (0.2, 20), 0.8, [4, 85, 3.5, 1.6], [40, 10, 15, 0.5]
    ),
    "sine": Shape("a * sin(b * t + c) + d", (0, 9), 0.1, [2, 1.4, 0.6, 1], [0.2, 1.15, 0, -3]),
    "ringing": Shape(
        "a * exp(-b * t) * cos(c * t + d)", (0, 9), 0.04, [3, 0.25, 2.1, 0.4], [0.5, 2, 1.5, 0]
    ),
}


@np.errstate(all="ignore")
def who_arrives(run: tuple[str, str, int]) -> dict[str, bool]:
    name, distance, seed = run
    shape, random = SHAPES[name], np.random.default_rng([seed, len(name)])
    t, names = np.linspace(*shape.span, _ROWS), "abcdef"[: len(shape.truth)]

    def curve(x: Floats | list[float]) -> Floats:
        return eval(shape.formula, vars(np) | dict(zip(names, x, strict=True), t=t))  # type: ignore[no-any-return]

    y = curve(shape.truth) + random.normal(0, shape.noise, _ROWS)
    near = shape.truth * random.uniform(0.8, 1.2, len(names))
    start = (near if distance == "near" else np.array(shape.far, float)).tolist()
    with warnings.catch_warnings(action="ignore"):
        ends = {"SciPy": [least_squares(lambda x: curve(x) - y, start).x]}
        ends["truth"] = [least_squares(lambda x: curve(x) - y, shape.truth, x_scale="jac").x]
    with tempfile.TemporaryDirectory() as folder:
        cost = Path(folder, "cost.py")
        cost.write_text(_FILE.format(start=start, names=", ".join(names), formula=shape.formula))
        for method in UNTUNED:
            try:
                summary = ranrc.emulate(
                    cost=cost, data=np.column_stack([t, y]), nodes=4, method=method, seed=seed
                )
                ends[method], ends["the host"] = list(summary["x"].values()), [summary["x_star"]]
            except ranrc.RanrcError:
                ends[method] = ends["the host"] = [start]
    costs = {
        who: max(np.nan_to_num(np.sum((curve(np.array(x)) - y) ** 2), nan=np.inf) for x in xs)
        for who, xs in ends.items()
    }
    return {who: bool(cost <= 1.001 * min(costs.values())) for who, cost in costs.items()}


def main() -> int:
    parser = new_parser("curves", __doc__)
    parser.add_argument("--seeds", type=int, default=3)
    args = parser.parse_args()
    runs = list(itertools.product(SHAPES, ("near", "far"), range(args.seeds)))
    pool = {"workers": args.workers, "scheduler": args.scheduler}
    arrivals = dict(run_all(who_arrives, runs, description="fits", **pool))
    for run, arrived in arrivals.items():
        if missing := [who for who in arrived if not arrived[who]]:
            out.print("{}, {}, seed {}: missed by {}".format(*run, ", ".join(missing)))

    def count(who: str) -> int:
        return sum(arrived[who] for arrived in arrivals.values())

    scipys = count("SciPy")
    return print_figures(
        [
            Figure("Runs", len(runs)),
            Figure("Least cost reached by SciPy", scipys),
            Figure("  by the host", count("the host"), least=scipys),
            *(Figure(f"  by {m}", count(m), least=scipys - len(runs) / 20) for m in UNTUNED),
        ]
    )


if __name__ == "__main__":
    sys.exit(main())
