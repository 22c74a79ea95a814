"""The library nrc.fit: its accuracy and broadcasts, seeded schedules, a drift, and its heap.

The heap is a board's only if RANRC_MICROPYTHON names a 32-bit build.
"""

import argparse
import math
import tempfile
from collections.abc import Callable, Iterator
from pathlib import Path
from statistics import median
from typing import Any

import numpy as np

import ranrc
from benchmarks.parts.figures import Figure, print_figures
from benchmarks.parts.fleet_schedules import TOLERANCE, best_fit, error_of, run_schedule
from ranrc._cli.pool_options import add_pool_options, count
from ranrc._console import err
from ranrc._experiment.options import Experiment
from ranrc._experiment.plan import Plan
from ranrc._problem.costs import Floats
from ranrc._sweep.pool import run_all
from ranrc._virtual.interpreter import find_interpreter
from ranrc._virtual.rehearsal import Rehearsal
from ranrc._virtual.testbed import VirtualTestbed

_HEAP_PROGRAM = Path(__file__).with_name("micropython") / "library_heap.py"
_BOARDS = 15
_QUIET_WAKES = 300


def pascals(random: np.random.Generator, board: int) -> Floats:
    """A barometer's own reading and its temperature, against a reference."""
    truth, degrees = random.normal(101_325, 400, 30), random.normal(20 + board, 2, 30)
    reading = 0.97 * truth + 1500 + 9 * degrees + random.normal(0, 3, 30)
    return np.column_stack([reading, degrees, truth]).round(2)


def adc_counts(random: np.random.Generator, board: int) -> Floats:
    """Counts and their square, against volts. One reading is stuck at full scale."""
    counts = random.integers(100, 4000, 30)
    volts = 0.07 + 7.6e-4 * counts + 1.1e-8 * counts**2 + random.normal(0, 2e-3, 30)
    volts[0] = 65_535 if board == 1 else volts[0]
    return np.column_stack([counts, counts**2, volts])


def constant_columns(random: np.random.Generator, board: int) -> Floats:
    """Altitude and supply voltage differ only between boards."""
    altitude, supply = np.full(30, random.uniform(0, 900)), np.full(30, random.normal(3.3, 0.05))
    degrees = random.normal(15, 6, 30)
    truth = 101_325 - 11.8 * altitude + 200 * supply + 4 * degrees + random.normal(0, 10, 30)
    return np.column_stack([altitude, supply, degrees, truth])


TABLES: dict[str, Callable[[np.random.Generator, int], Floats] | None] = {
    "reference": None,
    "pascals": pascals,
    "ADC counts": adc_counts,
    "constant columns": constant_columns,
}


def solve(job: tuple[str, str, int]) -> tuple[float, float, float]:
    """The error by an independent solver, the broadcasts until all hold it, and frames in each."""
    table, method, seed = job
    options: dict[str, Any] = {"standalone": True, "method": method, "seed": seed}
    if draw := TABLES[table]:
        random = np.random.default_rng(seed)
        shards = [draw(random, board) for board in range(1, 7)]
        rows, options["data"] = np.vstack(shards), shards
    else:
        dataset = Plan(Experiment()).problem.dataset
        rows = np.column_stack([dataset.features, dataset.targets])
    summary = ranrc.emulate(**options)
    if not summary["success"] or len({tuple(x) for x in summary["x"].values()}) > 1:
        return math.inf, math.inf, math.inf
    best = best_fit(rows, "huber", summary["beta"], summary["gamma"] * len(summary["x"]))
    error = error_of(np.array(summary["x"]["1"]), best, rows)
    return error, summary["broadcasts_to_tolerance"], summary["frames_per_broadcast"]


def quiet_share(seed: int) -> float:
    """Broadcasts in the wakes after all hold the model, over those that they would have been."""
    held = ranrc.emulate(standalone=True, seed=seed)["broadcasts_to_tolerance"]
    with tempfile.TemporaryDirectory() as folder:
        summary = ranrc.emulate(standalone=True, seed=seed, broadcasts=held + 500, out=folder)
        errors = ranrc.read_run(folder).errors
    since_s = errors["time"] - errors["time"][errors["broadcasts"] >= held][0]
    within = since_s <= _QUIET_WAKES * summary["period_ms"] / 1000
    return float(errors["broadcasts"][within][-1] - held) / (_BOARDS * _QUIET_WAKES)


def accuracy(args: argparse.Namespace) -> Iterator[Figure]:
    jobs = [(t, m, seed) for t in TABLES for m in ("tree", "auto") for seed in range(args.seeds)]
    results = dict(run_all(solve, jobs, description="tables", **_pool(args)))
    for table, method in dict.fromkeys(job[:2] for job in jobs):
        runs = [results[table, method, seed] for seed in range(args.seeds)]
        errors, broadcasts, frames = zip(*runs, strict=True)
        yield Figure(f"{table}, {method}: worst error × 1e6", 1e6 * max(errors), most=100)
        most = 700 if (table, method) == ("reference", "tree") else None
        yield Figure("  median broadcasts", median(broadcasts), most=most)
        yield Figure("  worst", max(broadcasts))
        yield Figure("  frames in a broadcast", median(frames))
    shares = run_all(quiet_share, range(min(args.seeds, 5)), description="quiet", **_pool(args))
    yield Figure("Wakes with a broadcast afterwards, %", 100 * max(s for _, s in shares), most=10)


def schedules(args: argparse.Namespace) -> Iterator[Figure]:
    seeds = range(args.schedules)
    outcomes = dict(run_all(run_schedule, seeds, description="schedules", **_pool(args)))
    for seed, outcome in sorted(outcomes.items()):
        for violation in outcome.violations:
            err.print(f"seed {seed}: {violation}")
    _, models, errors = zip(*outcomes.values(), strict=True)
    yield Figure(
        "Schedules that failed", sum(bool(o.violations) for o in outcomes.values()), most=0
    )
    yield Figure("  models published", sum(models))
    yield Figure("  worst error × 1e6", 1e6 * max(errors), most=1e6 * TOLERANCE)


def drift(_: argparse.Namespace) -> Iterator[Figure]:
    """A gain that rises evenly, while each of 6 nodes gets a row a second and keeps 20."""
    random, rows = np.random.default_rng(0), 6 * 120
    counts = random.integers(0, 4096, rows)
    volts = np.linspace(1, 1.2, rows) * counts / 1000 + random.normal(0, 0.005, rows)
    with tempfile.TemporaryDirectory() as folder:
        options: dict[str, Any] = {"standalone": True, "nodes": 6, "feed_ms": 1000, "keep": 20}
        summary = ranrc.emulate(data=np.column_stack([counts, volts]), out=folder, **options)
        trace = ranrc.read_run(folder).trace
    optima, later = np.array(summary["drift"]), (trace["time"] > 30) & (trace["time"] < 119)
    slopes = trace["x"][later, 0]
    was_optimal_s = optima[np.abs(slopes[:, None] - optima[:, 1]).argmin(axis=1), 0]
    yield Figure("Drift: models in two minutes", summary["models"]["1"]["number"])
    yield Figure("  median age of a model's rows, s", median(trace["time"][later] - was_optimal_s))


def heap(_: argparse.Namespace) -> Iterator[Figure]:
    experiment = Experiment(nodes=_BOARDS, topology="complete")
    rehearsal = Rehearsal(experiment, {"main.py": _HEAP_PROGRAM.read_bytes()})
    lines: list[str] = []
    with tempfile.TemporaryDirectory() as folder, VirtualTestbed(_BOARDS, Path(folder)) as testbed:
        rehearsal.run(testbed, 300, Path(folder, "log"), lambda _, line: lines.append(line))
    found = [line.split()[1:] for line in lines if line.startswith("free ")]
    scale = 4 / find_interpreter().word_bytes
    least, at_rest = scale * np.array(found + [[0, 0]] * (_BOARDS - len(found)), float).T
    yield Figure("Heap free between rounds, worst board", at_rest.min(), least=20_000)
    yield Figure("  during a round, median board", float(np.median(least)), least=20_000)
    yield Figure("  during a round, worst board", least.min(), least=20_000)


def _pool(args: argparse.Namespace) -> dict[str, Any]:
    return {"workers": args.workers, "scheduler": args.scheduler}


def main() -> int:
    parts = {part.__name__: part for part in (accuracy, schedules, drift, heap)}
    parser = argparse.ArgumentParser(prog="python -m benchmarks.library", description=__doc__)
    parser.add_argument("--seeds", type=count, default=20, metavar="N", help="by default 20")
    parser.add_argument("--schedules", type=count, default=500, metavar="N", help="by default 500")
    parser.add_argument("--only", choices=parts, help="by default all")
    add_pool_options(parser)
    args = parser.parse_args()
    chosen = [parts[args.only]] if args.only else parts.values()
    return print_figures([figure for part in chosen for figure in part(args)])


if __name__ == "__main__":
    raise SystemExit(main())
