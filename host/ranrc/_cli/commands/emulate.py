"""Run the firmware on an emulated network, with no board.

Without --broadcasts the run stops once the nodes agree and have stopped moving.
The exit status is 1 if they never do, or if the network ends up split.

examples:
  ranrc emulate                                  the reference case
  ranrc emulate --topology ring --loss 0.4       a one-way ring with bad links
  ranrc emulate --data sales.csv --target price  your own table
  ranrc emulate --fault kill:3@10s --fault revive:3@40s
  ranrc emulate --ideal --method mine.py         in float64, with no firmware
  ranrc emulate --like runs/desk                 a recorded run, with its measured losses
"""

import argparse
import contextlib
from pathlib import Path

from rich.progress import BarColumn, Progress, TextColumn, TimeElapsedColumn

from ranrc._cli.experiment_options import (
    add_experiment_options,
    add_output_options,
    experiment_from,
)
from ranrc._cli.results import announce, conclude
from ranrc._console import err
from ranrc._errors import RanrcError
from ranrc._experiment.options import Experiment
from ranrc._experiment.plan import Plan
from ranrc._ideal.network import simulator_for
from ranrc._runs.read_folder import gaps_in, like
from ranrc._runs.recorder import Recorder
from ranrc._runs.write_folder import claim_folder


def configure(parser: argparse.ArgumentParser) -> None:
    add_experiment_options(parser)
    parser.add_argument(
        "--like",
        type=Path,
        metavar="RUN_DIR",
        help="take the experiment of this run, with the loss measured on each link",
    )
    add_output_options(parser)


def execute(args: argparse.Namespace) -> int:
    plan = Plan(_experiment(args))
    boards = simulator_for(plan)
    folder = claim_folder(args.out, boards.mode)
    if not args.json:
        announce(plan)
    progress = Progress(
        BarColumn(),
        TextColumn("{task.completed:,} broadcasts, error {task.fields[error]:.1e}"),
        TimeElapsedColumn(),
        console=err,
        transient=True,
        disable=args.json or not err.is_terminal,
    )
    recorder = Recorder(plan, boards.mode, folder)
    monitor = recorder.monitor
    task = progress.add_task("", total=plan.experiment.broadcasts, error=monitor.error)
    with contextlib.suppress(KeyboardInterrupt), recorder, progress:
        boards.run(
            plan,
            recorder,
            lambda _: progress.update(task, completed=monitor.broadcasts, error=monitor.error),
        )
    return conclude(recorder.summary(), folder, args.json)


def _experiment(args: argparse.Namespace) -> Experiment:
    if args.like is None:
        return experiment_from(args, may_be_ideal=True)
    if args.experiment is not None or args.loss is not None:
        raise RanrcError(
            "--like sets the experiment and its losses; give no file or --loss with it"
        )
    experiment = like(args.like)
    for gap in gaps_in(args.like):
        err.print(f"warning: {gap}")
    return experiment_from(args, experiment, may_be_ideal=True)
