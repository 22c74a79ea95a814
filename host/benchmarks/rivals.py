"""Broadcasts and bytes to 1e-4 on the reference case: auto, tree, the mixing limit and ADMM.

auto and tree are the firmware, emulated. The others replay auto's wakes and deliveries in float64.
ADMM is tuned afresh for every seed, with x* known, and its local problems are solved exactly.

Bytes are those of frames, with header, tag and link reports. The mixing limit sends auto's.
ADMM sends 4 bytes a coefficient to each neighbour, in as many frames as that takes; they count
as one broadcast, and are lost or heard together. Exits with 1 if tree misses a target.
"""

import csv
import itertools
import math
from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator, Sequence
from functools import partial
from pathlib import Path
from statistics import median
from typing import Any, NamedTuple

from rich.table import Table

from benchmarks.parts.admm import Setting, admm_estimates, standardiser
from benchmarks.parts.figures import Figure, print_figures
from benchmarks.parts.mixing import mixing_estimates
from benchmarks.parts.schedule import Turn, emulated
from benchmarks.parts.yardstick import (
    BETAS,
    REFERENCE,
    UNTUNED,
    Estimates,
    errors_of,
    firmware_estimates,
    first_to_finish,
    new_parser,
)
from ranrc._cli.pool_options import count
from ranrc._console import err, out
from ranrc._experiment.options import Experiment
from ranrc._experiment.plan import Plan
from ranrc._firmware_build.loader import load_firmware
from ranrc._problem.regression import Regression
from ranrc._sweep.grid import Grid
from ranrc._sweep.pool import run_all

MIXING_LIMIT = "mixing limit"
BEST_ADMM = "ADMM, whitened"
_TREE_AT_MOST: dict[float | None, int] = {1: 280, 50: 160}  # by β
_RHOS = [2 ** (half_octaves / 2) for half_octaves in range(-6, 15)]
# Convergence is proved only for alpha below 1, but 1 is often the fastest.
_SETTINGS = [Setting(rho, alpha) for rho in _RHOS for alpha in (0.7, 0.9, 1.0)]


class Score(NamedTuple):
    method: str
    beta: float | None
    seed: int
    broadcasts: float  # as in `Finish`
    at_least: int
    bytes: float
    rho: float | None = None
    alpha: float | None = None


def race(experiment: Experiment, settings: Sequence[Setting] = ()) -> list[Score]:
    """The firmware's score, and for auto that of each rival on the same events."""
    plan = Plan(experiment)
    with emulated(plan) as turns:

        def score(
            name: str, estimates: Estimates, count_bytes: Callable[[int], int], *runners: Setting
        ) -> Score:
            cost, at_least, best = first_to_finish(
                errors_of(plan, estimates), experiment.broadcasts
            )
            sent = count_bytes(int(cost)) if math.isfinite(cost) else math.inf
            tuning = runners[best] if runners else ()
            return Score(name, experiment.beta, experiment.seed, cost, at_least, sent, *tuning)

        scores = [score(experiment.method, firmware_estimates(turns), turns.bytes_sent)]
        if experiment.method != "auto":
            return scores
        scores.append(score(MIXING_LIMIT, mixing_estimates(plan, turns), turns.bytes_sent))
        if settings:
            assert isinstance(plan.problem, Regression)
            for name, transform in (
                ("ADMM, standardised", standardiser(plan.problem)),
                (BEST_ADMM, plan.scaling.transform),  # the firmware's coordinates
            ):
                estimates = admm_estimates(plan, turns, transform, settings)
                scores.append(score(name, estimates, partial(_admm_bytes, plan, turns), *settings))
    return scores


def race_all(
    cells: Sequence[Experiment], path: Path, settings: Sequence[Setting] = (), **pool: Any
) -> list[Score]:
    """Also writes the scores to `path`."""
    path.parent.mkdir(parents=True, exist_ok=True)
    races = dict(run_all(partial(race, settings=settings), cells, description="Racing", **pool))
    scores = [score for cell in cells for score in races[cell]]
    with path.open("w", newline="") as file:
        csv.writer(file).writerows([Score._fields, *scores])
    return scores


def _admm_bytes(plan: Plan, turns: Iterable[Turn], broadcasts: int) -> int:
    frames = _admm_frames(plan)
    return sum(frames[turn.node] for turn in itertools.islice(turns, broadcasts))


def _admm_frames(plan: Plan) -> dict[int, int]:
    frames = load_firmware().frames
    payloads = {n: 4 * plan.problem.size * len(plan.graph.sources(n)) for n in plan.nodes}
    return {
        node: sum(len(frames.blank(length)) for length in frames.part_lengths(payload))
        for node, payload in payloads.items()
    }


def _grouped(scores: Iterable[Score]) -> dict[tuple[float | None, str], list[Score]]:
    groups = defaultdict(list)
    for score in scores:
        groups[score.beta, score.method].append(score)
    return groups


def tree_figures(scores: Iterable[Score]) -> Iterator[Figure]:
    groups = _grouped(scores)
    for beta, most in _TREE_AT_MOST.items():
        tree, admm = groups[beta, "tree"], groups[beta, BEST_ADMM]
        cost = median(score.broadcasts for score in tree)
        yield Figure(f"β = {beta:g}: median cost of tree", cost, most=most)
        if admm:
            ratio = median(score.broadcasts for score in admm) / cost
            yield Figure("  broadcasts, whitened ADMM ÷ tree", ratio, least=1.8)
            ratio = median(score.bytes for score in admm) / median(score.bytes for score in tree)
            yield Figure("  bytes, whitened ADMM ÷ tree", ratio, least=1)


def _table(scores: Sequence[Score]) -> Table:
    groups = _grouped(scores)
    table = Table("β", "Method", "Reached", "Broadcasts", "kB", "Beats auto", "Best ρ", box=None)
    for (beta, method), group in groups.items():
        pairs = zip(group, groups[beta, "auto"], strict=True)
        rhos = [score.rho for score in group if score.rho]
        table.add_row(
            f"{beta:g}",
            method,
            f"{sum(math.isfinite(score.broadcasts) for score in group)}/{len(group)}",
            f"{median(score.broadcasts for score in group):,.0f}",
            f"{median(score.bytes for score in group) / 1000:,.0f}",
            "" if method == "auto" else str(sum(a.broadcasts < b.broadcasts for a, b in pairs)),
            f"{min(rhos):.2g}–{max(rhos):.2g}" if rhos else "",
        )
    return table


def main(argv: Sequence[str] | None = None) -> int:
    parser = new_parser("rivals", __doc__)
    parser.add_argument("--seeds", type=count, default=20, metavar="N", help="by default 20")
    parser.add_argument("--no-admm", action="store_true", help="leave out ADMM, which is slow")
    args = parser.parse_args(argv)
    grid = Grid(REFERENCE, {"beta": BETAS, "method": UNTUNED, "seed": range(args.seeds)})
    path = args.out / "scores.csv"
    settings = [] if args.no_admm else _SETTINGS
    scores = race_all(grid.cells, path, settings, workers=args.workers, scheduler=args.scheduler)
    out.print(_table(scores))
    out.print(f"Medians of {args.seeds} seeds; each run is in {path}")
    if any(score.rho in (_RHOS[0], _RHOS[-1]) for score in scores):
        err.print("note: a best ρ is at the edge of the grid, so ADMM may be able to do better")
    return print_figures(list(tree_figures(scores)))


if __name__ == "__main__":
    raise SystemExit(main())
