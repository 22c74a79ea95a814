"""A run's table, with the model that its nodes ended in."""

import csv
import dataclasses
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import NDArray
from scipy.special import expit

from ranrc._errors import RanrcError
from ranrc._problem.costs import BUILT_IN_COSTS, Cost, Floats
from ranrc._report.run import INTERCEPT, Run
from ranrc._runs.read_folder import read_numbers
from ranrc._runs.write_folder import as_text_cell


class Unknown(Exception):
    """A figure cannot be given. The text says why, for the page."""


@dataclass(frozen=True, eq=False)
class FittedRows:
    cost: Cost
    shared: Floats  # the columns that x multiplies, with ones for an intercept
    own: Floats  # those that each node's own variables do
    targets: Floats  # classes are 0 and 1
    holders: NDArray[np.int64]
    members: list[int]  # the nodes whose rows are in the fit
    x: Floats  # their median
    own_values: dict[int, list[float]]

    @cached_property
    def is_fitted(self) -> NDArray[np.bool_]:
        return np.isin(self.holders, self.members)

    def linear(self, x: Floats, own_values: dict[int, list[float]]) -> Floats:
        """What the cost takes for each row's prediction."""
        by_node = np.zeros((self.holders.max() + 1, self.own.shape[1]))
        for node, values in own_values.items():
            by_node[node] = values
        return np.asarray(self.shared @ x + (self.own * by_node[self.holders]).sum(axis=1))

    @cached_property
    def predictions(self) -> Floats:
        """In the target's unit, or the chance of class 1."""
        linear = self.linear(self.x, self.own_values)
        return expit(linear) if self.cost.of_labels else linear

    @property
    def residuals(self) -> Floats:
        return self.targets - self.predictions


def read_rows(run: Run) -> FittedRows:
    """After a split, the fit is that of the largest part."""
    summary, experiment = run.summary, run.experiment
    if not summary["target"]:
        raise Unknown("a general cost has no target to predict")
    if (cost := BUILT_IN_COSTS.get(experiment.cost.lower())) is None:
        raise Unknown(
            "only the cost file knows what its prediction means, and a report runs no code"
        )
    fits = run.fits()
    if not fits or not len(fits[0].estimates):
        raise Unknown("no node has reported a model")
    members = fits[0].nodes if run.is_split else _members(run)
    members = [node for node in members if node not in summary.get("liars", ())]
    own_names = summary.get("own_columns", [])
    own_values = {int(n): v for n, v in summary.get("own", {}).items() if int(n) in members}
    if own_names and own_values.keys() != set(members):
        raise Unknown("not every node has reported its own variables")
    x = np.median(fits[0].estimates, axis=0)
    if not (np.abs([*x, *np.ravel(list(own_values.values()))]) < 1e100).all():
        raise Unknown("the nodes' model is not finite")

    size = len(x) + len(own_names)
    design, targets, holders = _read_table(run, size)
    is_own = np.isin(range(size), _own_places(run, size))
    kept = np.isin(holders, members) if own_names else _newest(holders, experiment.keep)
    return FittedRows(
        dataclasses.replace(cost, beta=experiment.beta or cost.beta),
        design[kept][:, ~is_own],
        design[kept][:, is_own],
        (targets > 0).astype(float)[kept] if cost.of_labels else targets[kept],
        holders[kept],
        members,
        x,
        own_values,
    )


def _members(run: Run) -> list[int]:
    summary = run.summary
    down = [int(node) for node, facts in summary["nodes"].items() if not facts["live"]]
    if run.experiment.feed_ms and (down or summary["outcome"] not in ("settled", "inaccurate")):
        raise Unknown("rows were fed one by one, and the model may not have had them all")
    left_out = summary.get("left_out", down)  # which earlier releases did not give
    return [node for node in map(int, summary["nodes"]) if node not in left_out]


def _read_table(run: Run, size: int) -> tuple[Floats, Floats, NDArray[np.int64]]:
    features = size - (not run.experiment.no_intercept)
    try:
        table = read_numbers(run.folder / "data.csv", features + 1)
        holders = read_numbers(run.folder / "shards.csv", 2)[:, 1].astype(int)
    except RanrcError as error:
        raise Unknown(str(error)) from None
    if not len(table) == len(holders) == run.summary["rows"]:
        raise Unknown("data.csv or shards.csv is cut short")
    design = np.column_stack([table[:, :features], np.ones(len(table))])[:, :size]
    return design, table[:, features], holders


def _own_places(run: Run, size: int) -> list[int]:
    """Of two columns with one name, the own one is the later: the intercept."""
    if not (own_names := run.summary.get("own_columns")):
        return []
    with (run.folder / "data.csv").open(encoding="utf-8", newline="") as file:
        header = next(csv.reader(file))
    features = size - (not run.experiment.no_intercept)
    places = {name: at for at, name in enumerate([*header[:features], INTERCEPT][:size])}
    return [places[as_text_cell(name)] for name in own_names]


def _newest(holders: NDArray[np.int64], keep: int | None) -> NDArray[np.bool_]:
    kept = np.full(len(holders), not keep)
    for node in np.unique(holders) if keep else ():
        kept[np.flatnonzero(holders == node)[-(keep or 0) :]] = True
    return kept
