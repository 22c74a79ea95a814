"""--again, and the warning before the housing example replaces a user's experiment."""

import argparse
import shlex
import time
from collections.abc import Sequence

from ranrc._cli.experiment_options import experiment_from
from ranrc._console import err
from ranrc._errors import RanrcError
from ranrc._experiment.options import Experiment, flag_of
from ranrc._experiment.plan import Plan
from ranrc._testbed.provisioning.history import History
from ranrc._testbed.usb.discovery import Board

_OF_THE_TABLE = ("data", "target", "features", "shard_by", "missing", "decimal", "encoding")
_SECOND_THOUGHTS_S = 5


def add_again_option(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--again",
        action="store_true",
        help="the last experiment that you gave this testbed; other options change it",
    )


def chosen_experiment(args: argparse.Namespace, history: History) -> Experiment:
    if not args.again:
        return experiment_from(args)
    if args.experiment:
        raise RanrcError("give either --again or an experiment file")
    for name in _OF_THE_TABLE:
        if getattr(args, name):
            raise RanrcError(f"--again keeps the table as it was, so it takes no {flag_of(name)}")
    return experiment_from(args, history.last())


def warn_if_displacing(
    args: argparse.Namespace,
    history: History,
    plan: Plan,
    boards: Sequence[Board],
    is_chosen: bool,
) -> None:
    """It asks nothing, since a script may be calling from a terminal."""
    if not (displaced := history.displaced(plan, boards, is_chosen=is_chosen)):
        return
    what, way_back = displaced
    err.print(f"warning: with no --data, the boards get the housing example in place of {what}")
    if way_back:
        is_default = args.testbed.as_posix() == "testbed.toml"
        where = ["--virtual"] * args.virtual + ["--testbed", str(args.testbed)] * (not is_default)
        err.print(f"To go back to it: {shlex.join(['ranrc', 'run', *where, way_back])}")
    else:
        err.print("To go back to it, run the experiment.toml of one of its run folders")
    if err.is_terminal:
        err.print(f"Press Ctrl-C within {_SECOND_THOUGHTS_S} s to leave the boards as they are")
        time.sleep(_SECOND_THOUGHTS_S)
