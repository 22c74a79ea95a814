"""Ten general costs on 15 nodes at a loss of 0.1, with nothing tuned, against SciPy's optimum.

Each seed draws new data and a new graph. Exits with 1 if a target is missed.
"""

import itertools
import runpy
import sys
import tempfile
from collections.abc import Callable, Iterator
from pathlib import Path
from statistics import median
from typing import Any, NamedTuple

import numpy as np
from scipy.optimize import minimize

import ranrc
from benchmarks.parts.figures import Figure, print_figures
from benchmarks.parts.yardstick import UNTUNED, new_parser
from ranrc._problem.costs import Floats
from ranrc._sweep.pool import run_all

_EXAMPLES = Path(__file__).parents[2] / "examples" / "costs"
_EXPONENTIALS = """
import math
START = [6.0, -6.0]
def term(x, row):
    a0, a1, b0, b1, c, d = row
    return c * math.exp(a0 * x[0] + a1 * x[1]) + d * math.exp(-b0 * x[0] - b1 * x[1])
"""
_MEDIAN = """
import math
START = [0.0, 0.0]
def term(x, row):
    return math.sqrt((x[0] - row[0]) ** 2 + (x[1] - row[1]) ** 2 + 0.01)
"""
_PSEUDO_HUBER = """
import math
START = [-30.0]
def term(x, row):
    return math.sqrt(1 + (x[0] - row[0]) ** 2)
"""
_LOG_COSH = """
import math
START = [0.0]
def term(x, row):
    return math.log(math.cosh(x[0] - row[0]))
"""
_DUAL_OF_DISPATCH = """
START = [0.0]
def term(x, row):
    a, b, low, high, demand = row
    wish = (x[0] - b) / (2 * a)
    power = (low + high + abs(wish - low) - abs(wish - high)) / 2
    return x[0] * (power - demand) - a * power**2 - b * power
"""
_SQUARED_HINGE = """
START = [0.1] * 3
def term(x, row):
    misfit = sum(a * b for a, b in zip(x, row)) - row[-1]
    return misfit**2 + 1000 * sum(((abs(a) - a) / 2) ** 2 for a in x)
"""


class Case(NamedTuple):
    source: str
    draw: Callable[[np.random.Generator], list[Floats]]  # the table's columns
    most_broadcasts: int  # of auto: 1.5 times the median of a float64 prototype


def _exponentials(random: np.random.Generator) -> list[Floats]:
    return [
        *random.normal(0.3, 0.6, (2, 15)),
        *random.normal(0, 0.6, (2, 15)),
        *random.uniform(0.5, 2, (2, 15)),
    ]


def _ranges(random: np.random.Generator) -> list[Floats]:
    east, north = random.uniform(0, 10, (2, 15))
    return [east, north, np.hypot(east - 3, north - 7) + random.normal(0, 0.1, 15)]


def _counts(random: np.random.Generator) -> list[Floats]:
    a, b = random.normal(size=(2, 150))
    return [a, b, random.poisson(np.exp(0.6 * a - 0.4 * b + 1.5)).astype(float)]


def _decay(random: np.random.Generator) -> list[Floats]:
    time = random.uniform(0, 5, 75)
    return [time, 3 * np.exp(-0.7 * time) + random.normal(0, 0.05, 75)]


def _generators(random: np.random.Generator) -> list[Floats]:
    low = random.uniform(5, 20, 15)
    high = low + random.uniform(30, 90, 15)
    return [random.uniform(0.02, 0.08, 15), random.uniform(1, 5, 15), low, high, (low + high) / 2]


def _one_negative_slope(random: np.random.Generator) -> list[Floats]:
    features = random.normal(size=(3, 45))
    return [*features, [2, -1, 0.5] @ features + random.normal(0, 0.3, 45)]


def cases() -> dict[str, Case]:
    def example(name: str) -> str:
        return (_EXAMPLES / f"{name}.py").read_text()

    return {
        "Average": Case(example("average"), lambda r: [r.normal(20, 5, 15)], 1654),
        "Sums of exponentials": Case(_EXPONENTIALS, _exponentials, 3387),
        "Position from ranges": Case(example("position"), _ranges, 3144),
        "Smoothed geometric median": Case(_MEDIAN, lambda r: list(r.normal(5, 3, (2, 15))), 1936),
        "Poisson regression": Case(example("poisson"), _counts, 2292),
        "Exponential decay": Case(example("decay"), _decay, 1651),
        "Pseudo-Huber, from 50 away": Case(_PSEUDO_HUBER, lambda r: [r.normal(20, 1, 15)], 1544),
        "Log cosh, from 20 away": Case(_LOG_COSH, lambda r: [r.normal(20, 1, 15)], 1587),
        "A dispatch problem's dual": Case(_DUAL_OF_DISPATCH, _generators, 2046),
        "Squared hinge of weight 1,000": Case(_SQUARED_HINGE, _one_negative_slope, 2198),
    }


def scipy_minimum(cost: Path, rows: Floats) -> Floats:
    """From the value alone, with no derivative of ours."""
    scope = runpy.run_path(str(cost))
    x, options = scope["START"], {"xatol": 1e-9, "fatol": np.inf, "maxfev": 10_000}
    for _ in range(2):  # a simplex can collapse early
        x = minimize(
            lambda x: sum(scope["term"](x, row) for row in rows.tolist()),
            x,
            method="Nelder-Mead",
            options=options,
        ).x
    return np.asarray(x)


def broadcasts_needed(run: tuple[str, str, int]) -> float:
    """Infinity, unless the run succeeds and ends within 1e-4 of SciPy's optimum."""
    name, method, seed = run
    rows = np.column_stack(cases()[name].draw(np.random.default_rng(seed)))
    with tempfile.TemporaryDirectory() as folder:
        (cost := Path(folder, "cost.py")).write_text(cases()[name].source)
        summary = ranrc.emulate(cost=cost, data=rows, method=method, seed=seed)
        best = scipy_minimum(cost, rows)
    error = np.linalg.norm(list(summary["x"].values()) - best, axis=1).max() / np.linalg.norm(best)
    return summary["broadcasts_to_tolerance"] if summary["success"] and error < 1e-4 else np.inf


def measure(seeds: int, **pool: Any) -> Iterator[Figure]:
    runs = list(itertools.product(cases(), UNTUNED, range(seeds)))
    needed = dict(run_all(broadcasts_needed, runs, description="runs", **pool))
    for (name, case), method in itertools.product(cases().items(), UNTUNED):
        costs = [needed[name, method, seed] for seed in range(seeds)]
        yield Figure(f"{name}, {method}: seeds solved", np.isfinite(costs).sum(), least=seeds)
        yield Figure("  median broadcasts", median(costs), most=case.most_broadcasts)
        yield Figure("  most broadcasts", max(costs))


if __name__ == "__main__":
    parser = new_parser("general_costs", __doc__)
    parser.add_argument("--seeds", type=int, default=20)
    args = parser.parse_args()
    figures = measure(args.seeds, workers=args.workers, scheduler=args.scheduler)
    sys.exit(print_figures(list(figures)))
