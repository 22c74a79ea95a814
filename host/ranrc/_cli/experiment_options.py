"""The flags shared by every command that takes an experiment."""

import argparse
from pathlib import Path

from ranrc._errors import RanrcError
from ranrc._experiment.options import OPTIONS, Experiment, flag_of
from ranrc._experiment.toml_file import read_experiment

_FILE_ONLY = ("link_loss",)
_REPEATABLE = ("data", "missing", "constraints", "faults", "params")
_GROUP_STARTS = {
    "data": "table (a column is a name, or a number from 1)",
    "cost": "cost",
    "nodes": "network",
    "method": "method",
    "seed": "run",
}


def add_experiment_options(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "experiment",
        nargs="?",
        type=Path,
        metavar="EXPERIMENT.toml",
        help="a file of the options below; flags override it",
    )
    for name, option in OPTIONS.items():
        if name in _GROUP_STARTS:
            group = parser.add_argument_group(_GROUP_STARTS[name])
        if name in _FILE_ONLY:
            continue
        flag, summary, metavar = flag_of(name), option.metadata["help"], option.metadata["metavar"]
        if metavar is None:
            group.add_argument(flag, dest=name, action="store_const", const=True, help=summary)
            continue
        if option.default not in (None, ()):
            summary += f"; by default {option.default}"
        action = "append" if name in _REPEATABLE else "store"
        group.add_argument(flag, dest=name, action=action, metavar=metavar, help=summary)


def add_output_options(parser: argparse.ArgumentParser) -> None:
    group = parser.add_argument_group("output")
    group.add_argument(
        "--out", type=Path, metavar="DIR", help="the run folder; by default a new one in runs/"
    )
    group.add_argument("--json", action="store_true", help="print only the summary, as JSON")


def experiment_from(
    args: argparse.Namespace, base: Experiment | None = None, *, may_be_ideal: bool = False
) -> Experiment:
    """The flags, laid over the experiment file or else over `base`."""
    if args.experiment is not None:
        base = read_experiment(args.experiment)
    experiment = with_flags(base or Experiment(), args)
    if experiment.ideal and not may_be_ideal:
        raise RanrcError("--ideal uses no boards; give it to 'ranrc emulate' or 'ranrc sweep'")
    return experiment


def with_flags(base: Experiment, args: argparse.Namespace) -> Experiment:
    return base.updated({name: getattr(args, name, None) for name in OPTIONS})
