"""Dispatch, and a bias for each sensor, against solvers that see all the variables at once.

Each seed draws new data and a new graph. Exits with 1 if a target is missed.
"""

import itertools
import sys
from collections.abc import Iterator
from statistics import median
from typing import Any, NamedTuple

import numpy as np
from scipy.optimize import brentq, minimize

import ranrc
from benchmarks.parts.figures import Figure, print_figures
from benchmarks.parts.yardstick import UNTUNED, new_parser
from ranrc._problem.costs import BUILT_IN_COSTS, Floats
from ranrc._sweep.pool import run_all

_MOST_AT_HALF_LOAD = {"tree": 300, "auto": 2000}


class Dispatch(NamedTuple):
    loads: tuple[float, ...]  # for each hour, from all at the lower limit to all at the upper
    units: int = 15


DISPATCHES = {
    "One price, half load": Dispatch((0.5,)),
    "Four prices": Dispatch((0.3, 0.5, 0.8, 0.6)),
    "Nearly all at their lower limit": Dispatch((0.02,)),
    "Nearly all at their upper limit": Dispatch((0.98,)),
}


def _fuel(_: Any, row: list[float], own: list[Any]) -> Any:
    return sum(row[0] * power**2 + row[1] * power for power in own)


def _limits(row: list[float]) -> list[tuple[float, float]]:
    return [(row[2], row[3])] * len(row[4:])


def _surplus(row: list[float], own: list[Any]) -> list[Any]:
    return [power - demand for power, demand in zip(own, row[4:], strict=True)]


def dispatch_cost(run: tuple[Dispatch, str, int]) -> float:
    """Broadcasts, or infinity unless every power and price ends within 1e-4 of its own value."""
    (loads, units), method, seed = run
    random = np.random.default_rng(seed)
    a, b, low, room = random.uniform([0.02, 1, 5, 30], [0.08, 5, 20, 90], (units, 4)).T
    demands = [(low + load * room).sum() * random.dirichlet(np.ones(units)) for load in loads]
    summary = ranrc.emulate(
        cost=_fuel,
        own={f"power {hour}": 50.0 for hour in range(len(loads))},
        own_limits=_limits,
        balance=_surplus,
        data=[np.array([row]) for row in np.column_stack([a, b, low, low + room, *demands])],
        method=method,
        seed=seed,
    )

    def powers(price: float) -> Floats:
        return np.asarray(np.clip((price - b) / (2 * a), low, low + room))

    prices = [brentq(lambda p, d=d: powers(p).sum() - d.sum(), -99, 99) for d in demands]
    best = np.transpose(list(map(powers, prices)))
    is_right = np.allclose(list(summary["own"].values()), best, rtol=1e-4, atol=0)
    is_right &= np.allclose(list(summary["x"].values()), prices, rtol=1e-4, atol=0)
    return summary["broadcasts_to_tolerance"] if summary["success"] and is_right else np.inf


def bias_error(run: tuple[str, int, str]) -> float:
    """The greatest distance of any slope or bias from the pooled fit with indicator columns."""
    cost, nodes, method = run
    random, owner = np.random.default_rng(nodes), np.arange(16 * nodes) // 16
    features = random.normal(size=(len(owner), 2))
    signal = features @ [1, -0.5] + random.normal(0, 0.5, nodes)[owner]
    targets = signal + random.logistic(size=len(owner))
    if cost == "logistic":
        targets = np.where(np.arange(len(owner)) % 8, targets > 0, np.arange(len(owner)) % 16 > 0)
    table = np.column_stack([features, targets])
    options: dict[str, Any] = {"cost": cost, "beta": 1 if cost == "huber" else None}
    summary = ranrc.emulate(data=np.split(table, nodes), own="intercept", method=method, **options)

    design = np.column_stack([features, np.eye(nodes)[owner]])

    def pooled(x: Floats) -> tuple[float, Floats]:
        terms = BUILT_IN_COSTS[cost].terms(design @ x, table[:, -1])
        return terms.loss.sum(), design.T @ terms.slope

    best = minimize(pooled, np.zeros(2 + nodes), jac=True, options={"gtol": 1e-8}).x
    misses = np.abs(list(summary["x"].values()) - best[:2]).max()
    misses = max(misses, np.abs(np.ravel(list(summary["own"].values())) - best[2:]).max())
    return float(misses) if summary["success"] else np.inf


def measure(seeds: int, **pool: Any) -> Iterator[Figure]:
    large = Dispatch((0.5,), 50)
    runs = [*itertools.product(DISPATCHES.values(), UNTUNED, range(seeds))]
    runs += itertools.product([large], UNTUNED, [0])
    needed = dict(run_all(dispatch_cost, runs, description="dispatch", **pool))
    for (name, case), method in itertools.product(DISPATCHES.items(), UNTUNED):
        costs = [needed[case, method, seed] for seed in range(seeds)]
        most = _MOST_AT_HALF_LOAD[method] if "half" in name else None
        yield Figure(f"{name}, {method}: seeds solved", np.isfinite(costs).sum(), least=seeds)
        yield Figure("  median broadcasts", median(costs), most=most)
    for method in UNTUNED:
        yield Figure(f"50 units, {method}: broadcasts", needed[large, method, 0], most=1e6)
    fits = itertools.product(BUILT_IN_COSTS, (6, 40), UNTUNED)
    for run, error in run_all(bias_error, fits, description="biases", **pool):
        yield Figure("Biases, {}, {} nodes, {}: miss × 1e6".format(*run), 1e6 * error, most=100)


if __name__ == "__main__":
    parser = new_parser("own_variables", __doc__)
    parser.add_argument("--seeds", type=int, default=20)
    args = parser.parse_args()
    figures = measure(args.seeds, workers=args.workers, scheduler=args.scheduler)
    sys.exit(print_figures(list(figures)))
