"""Emulate every combination of some options and seeds, into one CSV table.

Repeat an interrupted command and it does only the runs that the table lacks. More
values or seeds extend a table. 'ranrc report TABLE' draws it. The exit status is 1 if
any run did not succeed, other than in tuning. The experiment file may also have seeds,
tuning_seeds, a table [vary], and a table [[methods]] for each method to compare.

examples:
  ranrc sweep --vary loss=0,0.2,0.4 --vary topology=ring,complete --seeds 5
  ranrc sweep sales.toml --vary method=auto,paper --vary epsilon=0.01,0.03 --out steps.csv
  ranrc sweep --vary method=auto,mine.py --vary step=0.05,0.1 --out mine.csv
  ranrc sweep --vary fault= --vary fault=kill:3@10s,revive:3@40s --out faults.csv
  ranrc sweep examples/comparison.toml --columns 2
  ranrc sweep --seeds 1000 --out seeds.csv --scheduler tcp://127.0.0.1:8786
"""

import argparse
from collections import Counter
from pathlib import Path

from ranrc._cli.commands import report
from ranrc._cli.experiment_options import add_experiment_options, with_flags
from ranrc._cli.figure_options import add_figure_options, look_from
from ranrc._cli.pool_options import add_pool_options, count
from ranrc._console import err, out
from ranrc._errors import RanrcError
from ranrc._experiment.options import OPTIONS, Experiment
from ranrc._report.look import USUAL
from ranrc._sweep.grid import Grid, parse_axes, value_of
from ranrc._sweep.sweep import sweep
from ranrc._sweep.sweep_file import SweepFile, read_sweep


def configure(parser: argparse.ArgumentParser) -> None:
    group = parser.add_argument_group("sweep")
    group.add_argument(
        "--vary",
        action="append",
        default=[],
        metavar="OPTION=VALUE,…",
        help="values of an option below, or of a method file's parameter; an empty one is its "
        "default; for features, fault and start, which are lists, give --vary once for each value",
    )
    group.add_argument(
        "--seeds", type=count, metavar="N", help="run each combination N times, from --seed up"
    )
    group.add_argument(
        "--tuning-seeds",
        type=count,
        metavar="N",
        help="first try every setting of each method on N other seeds, and then run only the best",
    )
    group.add_argument(
        "--out", type=Path, default=Path("sweep.csv"), metavar="FILE", help="by default sweep.csv"
    )
    group.add_argument(
        "--report", action="store_true", help="draw the table at the end, as 'ranrc report' does"
    )
    add_pool_options(group)
    add_figure_options(parser)
    add_experiment_options(parser)


def execute(args: argparse.Namespace) -> int:
    grid, look = _grid(args), look_from(args)
    try:
        rows = sweep(
            grid,
            args.out,
            workers=args.workers,
            scheduler=args.scheduler,
            tuning_unit=look.tuning_unit,
        )
    except KeyboardInterrupt:
        err.print(f"Finished runs are in {args.out}; the same command does the rest.")
        raise
    outcomes = Counter(row["outcome"] for row in rows)
    out.print(f"{args.out}: {', '.join(f'{n:,} {name}' for name, n in outcomes.most_common())}")
    if args.report or look != USUAL:
        report.draw([args.out], None, look)
    causes = [row["cause"] for row in rows if row["success"].lower() != "true"]
    if causes:
        err.print(f"ranrc: {len(causes):,} of {len(rows):,} runs failed; the first: {causes[0]}")
    return 1 if causes else 0


def _grid(args: argparse.Namespace) -> Grid:
    file = read_sweep(args.experiment) if args.experiment else SweepFile(Experiment(), {}, [])
    base, varied = with_flags(file.base, args), parse_axes(args.vary)
    if args.seeds is not None and "seed" in varied:
        raise RanrcError("give either --seeds or --vary seed=…, not both")
    if file.methods and (args.method or "method" in varied):
        raise RanrcError(f"{args.experiment} lists the methods; leave out the flag for them")
    # A flag overrides the file, also where that varies the option.
    axes = {name: file.axes[name] for name in file.axes if vars(args).get(name) is None} | varied
    if (seeds := args.seeds or file.seeds) and "seed" not in varied:
        axes["seed"] = range(base.seed, base.seed + seeds)  # type: ignore[assignment]
    grid = Grid(base, axes, file.methods, args.tuning_seeds or file.tuning_seeds or 0)
    flagged_params = Experiment().updated({"params": args.params})
    for name in grid.axes if "seed" in varied else grid.axes[:-1]:
        if (
            vars(args).get(name) if name in OPTIONS else value_of(flagged_params, name)
        ) is not None:
            raise RanrcError(f"{name} is both set and varied; give all its values to --vary")
    return grid
