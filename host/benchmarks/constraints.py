"""What constraints and L1 cost in broadcasts, and whether another solver bears successes out."""

import itertools
import sys
from collections.abc import Iterator
from statistics import median
from typing import Any

import numpy as np
from scipy.optimize import LinearConstraint

import ranrc
from benchmarks.parts.drawn_constraints import draw, slsqp_minimum
from benchmarks.parts.figures import Figure, print_figures
from benchmarks.parts.yardstick import UNTUNED, new_parser
from ranrc._sweep.pool import run_all

_FREE = "No constraint"


def cases(seed: int) -> dict[str, dict[str, Any]]:
    """On the reference table. The random rows allow x = 0, and weigh each column by its range."""
    stream = np.random.default_rng(seed)
    ranges = [9, 23, 7, 0.25, 0.12, 0.7, 28, 2, 9]
    rows = LinearConstraint(stream.normal(size=(30, 9)) * ranges, ub=stream.uniform(1, 4, 30))
    return {
        _FREE: {},
        "Non-negative slopes": {"nonnegative": True},
        "Two equalities": {"constraints": ["CRIM + 2*ZN = 0.1", "RM + DIS = 1"]},
        "L1 of 20": {"l1": 20},
        "30 random inequalities": {"constraints": rows},
    }


def broadcasts_needed(run: tuple[str, str, int]) -> float:
    name, method, seed = run
    summary = ranrc.emulate(method=method, seed=seed, **cases(seed)[name])
    return summary["broadcasts_to_tolerance"] if summary["success"] else np.inf


def error_of_success(seed: int) -> float | None:
    """Of the worst node, from SLSQP's optimum. None if the run was refused or was no success."""
    problem = draw(seed)
    try:
        summary = ranrc.emulate(**problem.options(), method=UNTUNED[seed % 2], seed=seed)
    except ranrc.RanrcError:
        return None
    if not summary["success"]:
        return None
    best = slsqp_minimum(problem)
    misses = np.linalg.norm(list(summary["x"].values()) - best, axis=1)
    return float(misses.max() / np.linalg.norm(best))


def measure_cases(seeds: int, **pool: Any) -> Iterator[Figure]:
    runs = list(itertools.product(cases(0), UNTUNED, range(seeds)))
    needed = dict(run_all(broadcasts_needed, runs, description="runs", **pool))
    for method, name in itertools.product(UNTUNED, cases(0) if seeds else ()):
        costs, free = ([needed[n, method, seed] for seed in range(seeds)] for n in (name, _FREE))
        yield Figure(f"{name}, {method}: seeds solved", np.isfinite(costs).sum(), least=seeds)
        yield Figure("  median broadcasts", median(costs))
        if name != _FREE:
            yield Figure("  over that with no constraint", median(costs) / median(free), most=1.3)


def measure_drawn(problems: int, **pool: Any) -> Iterator[Figure]:
    found = run_all(error_of_success, range(problems), description="problems", **pool)
    errors = np.array([error for _, error in found if error is not None])
    yield Figure("Drawn problems: successes", len(errors), least=0.97 * problems)
    yield Figure("  farther than 1e-4 from SLSQP's optimum", (~(errors <= 1e-4)).sum(), most=0)
    yield Figure("  the greatest error, in millionths", 1e6 * errors.max(initial=0))


if __name__ == "__main__":
    parser = new_parser("constraints", __doc__)
    parser.add_argument("--seeds", type=int, default=20)
    parser.add_argument("--problems", type=int, default=300)
    args = parser.parse_args()
    pool = {"workers": args.workers, "scheduler": args.scheduler}
    figures = [*measure_cases(args.seeds, **pool), *measure_drawn(args.problems, **pool)]
    sys.exit(print_figures(figures))
