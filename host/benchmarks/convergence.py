"""Whether auto and tree converge with no tuning, and what they cost.

Three parts run both methods with default settings until the nodes have settled: `reliability` on
twelve networks, `hard` on awkward data, and `large` on 100 nodes, with a quarter of the seeds.
Exits with 1 if a target is missed.
"""

import itertools
import math
import re
from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping, Sequence
from pathlib import Path
from statistics import median
from typing import Any

import numpy as np

from benchmarks.parts.figures import Figure, print_figures
from benchmarks.parts.yardstick import BETAS, UNTUNED, new_parser
from ranrc._cli.pool_options import count
from ranrc._experiment.network.graph import TOPOLOGIES
from ranrc._experiment.options import Experiment
from ranrc._experiment.plan import Plan
from ranrc._sweep.grid import Grid
from ranrc._sweep.sweep import sweep
from ranrc._sweep.table import Row

_PARTS = ("reliability", "hard", "large")
_TABLES = Path(__file__).parents[2] / "tests" / "cases"
_FEWER = 0.99


def network_cases() -> dict[str, Experiment]:
    return {
        f"{topology}, β = {beta:g}, loss {loss}": Experiment(
            topology=topology, beta=beta, loss=loss
        )
        for topology, beta, loss in itertools.product(TOPOLOGIES, BETAS, (0.1, 0.6))
    }


def hard_cases(folder: Path) -> dict[str, Experiment]:
    by_target = write_sorted_table(folder / "sorted.csv", owners=15)
    pens = {"shard_by": "pen", "topology": "ring", "loss": 0.5, "burst": 10}
    cases: dict[str, dict[str, Any]] = {
        "β = 0.1": {"beta": 0.1},
        "shards sorted by target": {"data": by_target, "shard_by": "owner", "beta": 1, "gamma": 1},
        "growth by pen": {"data": _TABLES / "growth_by_pen.csv", **pens},
        "sharp logistic": {"data": _TABLES / "sharp_logistic.csv", "cost": "logistic", "nodes": 4},
    }
    return {label: Experiment().updated(options) for label, options in cases.items()}


def write_sorted_table(path: Path, owners: int) -> Path:
    """The reference table, in which each owner holds the rows of one range of prices."""
    dataset = Plan(Experiment()).problem.dataset
    owner = 1 + dataset.targets.argsort(kind="stable").argsort() * owners // len(dataset.targets)
    header = ",".join(["owner", *dataset.feature_names, dataset.target_name])
    table = np.column_stack([owner, dataset.features, dataset.targets])
    path.parent.mkdir(parents=True, exist_ok=True)
    np.savetxt(path, table, "%.10g", delimiter=",", header=header, comments="")
    return path


def reliability_figures(label: str, rows: Iterable[Row], most: float) -> Iterator[Figure]:
    """`most` is what the median cost of tree may be, as a share of that of auto."""
    groups: dict[str, list[float]] = defaultdict(list)
    for row in rows:
        reached = row["broadcasts_to_tolerance"]
        converged = reached and row["success"] == "true"
        groups[row["method"]].append(int(reached) if converged else math.inf)
    for method, costs in groups.items():
        finite = sum(map(math.isfinite, costs))
        yield Figure(f"{label}, {method}: runs that converge", finite, least=len(costs))
        yield Figure("  median cost", median(costs))
        yield Figure("  greatest cost", max(costs))
    yield Figure("  tree ÷ auto", median(groups["tree"]) / median(groups["auto"]), most=most)


def compare(
    cases: Mapping[str, Experiment], seeds: int, most: float, folder: Path, **pool: Any
) -> Iterator[Figure]:
    for label, base in cases.items():
        path = folder / f"{'-'.join(re.findall(r'[a-z0-9.]+', label))}.csv"
        path.unlink(missing_ok=True)  # a benchmark measures today's code
        rows = sweep(Grid(base, {"method": UNTUNED, "seed": range(seeds)}), path, **pool)
        yield from reliability_figures(label, rows, most)


def main(argv: Sequence[str] | None = None) -> int:
    parser = new_parser("convergence", __doc__)
    parser.add_argument("--seeds", type=count, default=20, metavar="N", help="by default 20")
    parser.add_argument("--only", choices=_PARTS, nargs="+", help="run only these parts")
    args = parser.parse_args(argv)
    parts, pool = args.only or _PARTS, {"workers": args.workers, "scheduler": args.scheduler}
    figures: list[Figure] = []
    if "reliability" in parts:
        figures += compare(network_cases(), args.seeds, _FEWER, args.out, **pool)
    if "hard" in parts:
        figures += compare(hard_cases(args.out), args.seeds, _FEWER, args.out, **pool)
    if "large" in parts:
        large = {"100 nodes": Experiment(nodes=100)}
        figures += compare(large, math.ceil(args.seeds / 4), 0.2, args.out, **pool)
    return print_figures(figures)


if __name__ == "__main__":
    raise SystemExit(main())
