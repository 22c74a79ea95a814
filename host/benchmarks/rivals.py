"""Broadcasts and bytes to 1e-4 on the reference case: our methods, the mixing limit and ADMM.

Ours are the firmware, emulated. The others replay auto's wakes and deliveries in float64.
ADMM is tuned afresh for every seed, with x* known, and its local problems are solved exactly.

Bytes are those of frames, with header, tag and link reports. The mixing limit sends auto's.
ADMM sends 4 bytes a coefficient to each neighbour, in as many frames as that takes; they count
as one broadcast, and are lost or heard together. Exits with 1 if a target is missed.
"""

import csv
import itertools
import math
from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator, Sequence
from functools import partial
from statistics import median
from typing import NamedTuple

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
    bytes: float
    rho: float | None = None
    alpha: float | None = None


Groups = dict[tuple[float | None, str], list[Score]]  # by β and method


def race(experiment: Experiment, settings: Sequence[Setting] = ()) -> list[Score]:
    """The firmware's score, and for auto that of each rival on the same events."""
    plan = Plan(experiment)
    with emulated(plan) as turns:

        def score(
            name: str, estimates: Estimates, count_bytes: Callable[[int], int], *runners: Setting
        ) -> Score:
            cost, best = first_to_finish(errors_of(plan, estimates))
            sent = count_bytes(int(cost)) if math.isfinite(cost) else math.inf
            tuning = runners[best] if runners else ()
            return Score(name, experiment.beta, experiment.seed, cost, sent, *tuning)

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


def _admm_bytes(plan: Plan, turns: Iterable[Turn], broadcasts: int) -> int:
    frames, vector_bytes = load_firmware().frames, 4 * plan.problem.size
    return sum(
        len(frames.blank(length))
        for turn in itertools.islice(turns, broadcasts)
        for length in frames.part_lengths(vector_bytes * len(plan.graph.sources(turn.node)))
    )


def figures_of(groups: Groups) -> Iterator[Figure]:
    for beta, most in _TREE_AT_MOST.items():
        cost = {m: median(s.broadcasts for s in g) for (b, m), g in groups.items() if b == beta}
        sent = {m: median(s.bytes for s in g) for (b, m), g in groups.items() if b == beta}
        yield Figure(f"β = {beta:g}: median cost of tree", cost["tree"], most=most)
        yield Figure("  auto ÷ mixing limit", cost["auto"] / cost[MIXING_LIMIT], most=1.25)
        if BEST_ADMM in cost:
            yield Figure("  auto ÷ paper", cost["auto"] / cost["paper"], most=0.25)
            yield Figure("  whitened ADMM ÷ tree", cost[BEST_ADMM] / cost["tree"], least=1.8)
            yield Figure("  the same in bytes", sent[BEST_ADMM] / sent["tree"], least=1)


def _table(groups: Groups) -> Table:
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
    parser.add_argument("--quick", action="store_true", help="leave out ADMM and paper")
    args = parser.parse_args(argv)
    methods, settings = (UNTUNED, []) if args.quick else ((*UNTUNED, "paper"), _SETTINGS)
    cells = Grid(REFERENCE, {"beta": BETAS, "method": methods, "seed": range(args.seeds)}).cells
    pool = {"workers": args.workers, "scheduler": args.scheduler}
    races = dict(run_all(partial(race, settings=settings), cells, description="Racing", **pool))
    scores = [score for cell in cells for score in races[cell]]
    args.out.mkdir(parents=True, exist_ok=True)
    with (path := args.out / "scores.csv").open("w", newline="") as file:
        csv.writer(file).writerows([Score._fields, *scores])
    groups: Groups = defaultdict(list)
    for score in scores:
        groups[score.beta, score.method].append(score)
    out.print(_table(groups))
    out.print(f"Medians of {args.seeds} seeds; each run is in {path}")
    if any(score.rho in (_RHOS[0], _RHOS[-1]) for score in scores):
        err.print("note: a best ρ is at the edge of the grid, so ADMM may be able to do better")
    return print_figures(list(figures_of(groups)))


if __name__ == "__main__":
    raise SystemExit(main())
