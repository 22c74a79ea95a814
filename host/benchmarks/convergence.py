"""Whether auto converges with no tuning, and what it costs beside the mixing limit and paper.

The first part is a sweep with default settings, each run going on until the nodes have settled.
The second is the reference case, with the same graphs, clocks and losses for all three; a run
there stops once its error is a quarter of the tolerance. paper is slow to emulate, so it also
stops at --paper-broadcasts, and is credited with the least that it could then have cost.
Exits with 1 if a target is missed.
"""

import math
from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from statistics import median

from benchmarks.figures import Figure, print_figures
from benchmarks.rivals import MIXING_LIMIT, Score, race_all
from benchmarks.yardstick import BETAS, REFERENCE, new_parser
from ranrc._cli.pool_options import count
from ranrc._experiment.graph import TOPOLOGIES
from ranrc._experiment.options import Experiment
from ranrc._sweep.grid import Grid
from ranrc._sweep.sweep import sweep
from ranrc._sweep.table import Row

_NETWORKS = {"topology": TOPOLOGIES, "beta": BETAS, "loss": (0.1, 0.6)}
_AUTO_AT_MOST = {MIXING_LIMIT: 1.25, "paper": 0.25}


def reliability_figures(rows: Iterable[Row]) -> Iterator[Figure]:
    groups: dict[str, list[float]] = defaultdict(list)
    for row in rows:
        reached = row["broadcasts_to_tolerance"]
        label = f"{row['topology']}, β = {float(row['beta']):g}, loss {row['loss']}"
        groups[label].append(int(reached) if reached and row["success"] == "true" else math.inf)
    for label, costs in groups.items():
        converged = sum(map(math.isfinite, costs))
        yield Figure(f"{label}: runs that converge", converged, least=len(costs))
        yield Figure("  median cost", median(costs))
        yield Figure("  greatest cost", max(costs))


def cost_figures(scores: Iterable[Score]) -> Iterator[Figure]:
    groups: dict[float | None, dict[str, list[Score]]] = defaultdict(lambda: defaultdict(list))
    for score in scores:
        groups[score.beta][score.method].append(score)
    for beta, by_method in groups.items():
        auto = median(score.broadcasts for score in by_method["auto"])
        yield Figure(f"reference case, β = {beta:g}: median cost of auto", auto)
        for rival, most in _AUTO_AT_MOST.items():
            least = median(score.at_least for score in by_method[rival])
            is_exact = least == median(score.broadcasts for score in by_method[rival])
            yield Figure(f"  of {rival}{'' if is_exact else ', at least'}", least)
            yield Figure(
                f"  auto ÷ {rival}{'' if is_exact else ', at most'}", auto / least, most=most
            )


def main(argv: Sequence[str] | None = None) -> int:
    parser = new_parser("convergence", __doc__)
    parser.add_argument("--seeds", type=count, default=20, metavar="N", help="by default 20")
    parser.add_argument("--only", choices=("reliability", "cost"), help="run one of the two parts")
    parser.add_argument(
        "--paper-broadcasts", type=count, default=6000, metavar="K", help="by default 6,000"
    )
    args = parser.parse_args(argv)
    seeds, pool = (
        {"seed": range(args.seeds)},
        {"workers": args.workers, "scheduler": args.scheduler},
    )
    figures: list[Figure] = []
    if args.only != "cost":
        path = args.out / "reliability.csv"
        path.unlink(missing_ok=True)  # a benchmark measures today's code
        figures += reliability_figures(sweep(Grid(Experiment(), _NETWORKS | seeds), path, **pool))
    if args.only != "reliability":
        paper = {"method": "paper", "epsilon": 0.01, "broadcasts": args.paper_broadcasts}
        grids = [Grid(REFERENCE.updated(base), {"beta": BETAS, **seeds}) for base in ({}, paper)]
        cells = [cell for grid in grids for cell in grid.cells]
        figures += cost_figures(race_all(cells, args.out / "cost.csv", **pool))
    return print_figures(figures)


if __name__ == "__main__":
    raise SystemExit(main())
