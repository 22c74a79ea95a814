"""Run an experiment on the attached boards, or on virtual ones, and log it.

It finds the boards, provisions what has changed, starts them together, and logs until they have
settled. It never erases a board: blank ones need 'ranrc flash' first. The boards go on running
afterwards. On a desk they all hear each other, so receivers impose the topology and --loss.
Provisioned boards that are on no port are started and sampled by radio.

examples:
  ranrc run                                 the reference case, on all attached boards
  ranrc run --data sales.csv --loss 0.2     your own table, with a fifth of all frames dropped
  ranrc run --again --method tree           your last experiment, with one change
  ranrc run --fault kill:3@10s --fault revive:3@40s
  ranrc run --virtual --json                15 MicroPython processes in place of boards
  ranrc run --virtual --attached 1          the same, with one serial line among them
  ranrc run --virtual --program main.py     rehearse your own program around the library
"""

import argparse
import json
import tempfile
from pathlib import Path
from typing import Any

from ranrc._cli.experiment_options import (
    add_experiment_options,
    add_output_options,
    experiment_from,
)
from ranrc._cli.last_experiment import add_again_option, chosen_experiment, warn_if_displacing
from ranrc._cli.live_view import live_view
from ranrc._cli.port_options import add_port_options, bench_from
from ranrc._cli.results import announce, conclude
from ranrc._console import err, out
from ranrc._errors import RanrcError
from ranrc._experiment.network.graph import name_nodes
from ranrc._experiment.options import OPTIONS, Experiment, flag_of
from ranrc._experiment.plan import Plan
from ranrc._runs.boards import record_run
from ranrc._runs.write_folder import check_unused, claim_folder
from ranrc._testbed.boards import PhysicalBoards
from ranrc._testbed.provisioning.history import History
from ranrc._testbed.provisioning.library import read_program
from ranrc._virtual import rehearsal
from ranrc._virtual.desk import Desk
from ranrc._virtual.testbed import VirtualTestbed, boards_for

_SECONDS = 60
_DESK = Experiment(nodes=4, topology="complete")


def configure(parser: argparse.ArgumentParser) -> None:
    add_again_option(parser)
    parser.add_argument(
        "--program",
        type=Path,
        metavar="PATH",
        help="with --virtual: run this file, or a folder's main.py, and log what it prints",
    )
    parser.add_argument(
        "--seconds", type=float, metavar="S", help=f"stop it after so long; by default {_SECONDS}"
    )
    add_experiment_options(parser)
    add_port_options(
        parser, "use the boards of 'ranrc virtual start', or else make one for each node"
    )
    add_output_options(parser)


def execute(args: argparse.Namespace) -> int:
    check_unused(args.out)
    if args.program:
        return _rehearse(args)
    if args.seconds is not None:
        raise RanrcError("--seconds is for --program; an experiment takes --broadcasts")
    if not args.virtual or args.again or Desk().is_up():
        return _run_on_bench(args)
    experiment = experiment_from(args)
    if args.ports:
        raise RanrcError("--virtual makes its own boards, so it takes no --port")
    plan = Plan(experiment)
    with (
        tempfile.TemporaryDirectory(prefix="ranrc-") as scratch,
        VirtualTestbed(plan.graph.size, Path(scratch)) as testbed,
    ):
        boards = boards_for(plan, testbed)
        announce(plan)
        boards.install(plan)
        return conclude(*_record(boards, plan, args.out), args.json)


def _run_on_bench(args: argparse.Namespace) -> int:
    bench = bench_from(args)
    boards, history = PhysicalBoards(*bench), History(bench.testbed_file, bench.cache)
    experiment = chosen_experiment(args, history)
    if args.virtual:
        err.print(f"note: using the virtual boards that are up in {Desk().folder}")
    plan, is_chosen = boards.plan(experiment), experiment != Experiment()
    announce(plan)
    warn_if_displacing(args, history, plan, boards.found, is_chosen)
    boards.install(plan)  # first, so that a refusal leaves no run folder
    history.note_given(plan, is_chosen=is_chosen)
    summary, folder = _record(boards, plan, args.out)
    history.note_lost_in(summary)
    return conclude(summary, folder, args.json)


def _record(boards: PhysicalBoards, plan: Plan, path: Path | None) -> tuple[dict[str, Any], Path]:
    folder = claim_folder(path, boards.mode)
    with live_view() as watcher:
        recorder = record_run(boards, plan, folder, watcher)
    return recorder.summary(), folder


def _rehearse(args: argparse.Namespace) -> int:
    if not args.virtual or args.ports:
        raise RanrcError("--program needs --virtual; real boards get it from 'ranrc install'")
    if args.again:
        raise RanrcError("--again is for experiments, and not for --program")
    seconds = _SECONDS if args.seconds is None else args.seconds
    if not seconds > 0:
        raise RanrcError(f"--seconds must be above 0, not {seconds:g}")
    experiment = experiment_from(args, _DESK)
    for name in OPTIONS.keys() - rehearsal.OPTIONS:
        if getattr(args, name, None) or getattr(experiment, name) != getattr(_DESK, name):
            raise RanrcError(f"--program takes no {flag_of(name)}; that is up to the program")
    play = rehearsal.Rehearsal(experiment, read_program(args.program))
    with (
        tempfile.TemporaryDirectory(prefix="ranrc-") as scratch,
        VirtualTestbed(play.graph.size, Path(scratch)) as testbed,
    ):
        log = claim_folder(args.out, "virtual") / "serial.log"
        show = err if args.json else out
        play.run(testbed, seconds, log, lambda node, line: show.print(f"{node:3}  {line}"))
    crashed = sorted(play.crashed)
    if args.json:
        print(json.dumps({"success": not crashed, "crashed": crashed, "log": str(log)}, indent=1))
    else:
        out.print(f"Log: {log}")
    if crashed:
        err.print(f"ranrc: the program raised an exception on {name_nodes(crashed)}")
    return int(bool(crashed))
