"""The one measure that the firmware and its rivals are held to."""

import argparse
import itertools
import math
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import NamedTuple

import numpy as np

from benchmarks.parts.schedule import Turn
from ranrc._cli.pool_options import add_pool_options
from ranrc._experiment.options import Experiment
from ranrc._experiment.plan import Plan
from ranrc._problem.costs import Floats

TOLERANCE = 1e-4
# A run that is this far below the tolerance is taken to stay below it, and is stopped.
SAFE_ERROR = TOLERANCE / 4
_MOST_BROADCASTS = 40_000
BETAS = (1.0, 50.0)
UNTUNED = ("auto", "tree")  # the methods that have no step size
# The default period depends on the method. This one is long enough for all, so they share clocks.
REFERENCE = Experiment(period_ms=600)

# Each broadcast's node and its new x; or a row of x for each of several runners side by side.
Estimates = Iterable[tuple[int, Floats]]


class Finish(NamedTuple):
    broadcasts: float  # after which the error stays below the tolerance; inf if it was cut short
    runner: int


def firmware_estimates(turns: Iterable[Turn]) -> Estimates:
    return ((turn.node, turn.x) for turn in turns)


def errors_of(plan: Plan, estimates: Estimates) -> Iterator[Floats]:
    """After each broadcast, the error of every node (rows) of every runner. x starts at zero."""
    optimum = plan.problem.optimum(plan.nodes)
    errors = np.ones((plan.graph.size, 1))
    for node, x in estimates:
        misses = np.linalg.norm(np.atleast_2d(x) - optimum, axis=1) / np.linalg.norm(optimum)
        errors = errors * np.ones_like(misses)
        errors[node - 1] = misses
        yield errors


def first_to_finish(errors: Iterable[Floats]) -> Finish:
    below_from, leader = np.ones(1, int), 0
    for broadcasts, by_node in enumerate(itertools.islice(errors, _MOST_BROADCASTS), 1):
        worst = by_node.max(axis=0)
        below_from = np.where(worst < TOLERANCE, below_from, broadcasts + 1)
        leader = int(below_from.argmin())
        if worst[leader] < SAFE_ERROR:
            return Finish(int(below_from[leader]), leader)
    return Finish(math.inf, leader)


def add_method_option(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--method", choices=UNTUNED, default="auto", help="by default auto")


def new_parser(name: str, description: str | None) -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(prog=f"python -m benchmarks.{name}", description=description)
    folder = Path("build", name)
    parser.add_argument(
        "--out", type=Path, default=folder, metavar="DIR", help=f"by default {folder}"
    )
    add_pool_options(parser)
    return parser
