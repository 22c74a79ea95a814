"""Nodes that lie. Whatever their method, they compute what they send from false rows."""

import dataclasses

import numpy as np
from numpy.typing import NDArray

from ranrc._errors import RanrcError
from ranrc._experiment.options import Experiment
from ranrc._inputs.dataset import Dataset


def falsified(experiment: Experiment, dataset: Dataset, holders: NDArray[np.int64]) -> Dataset:
    """A liar's targets are mirrored within their range, which swaps two classes.

    In a row that has no target, it is the last number.
    """
    liars, nodes = experiment.liar, holders.max()
    if not liars:
        if experiment.lie is not None:
            raise RanrcError("--lie has a meaning only with --liar")
        return dataset
    if liars[-1] > nodes:
        raise RanrcError(f"--liar names node {liars[-1]}, but there are only {nodes} nodes")
    if len(liars) == nodes:
        raise RanrcError("--liar names every node, so none is left to score")
    features, targets = dataset.features.copy(), dataset.targets.copy()
    column, rows = targets if dataset.target_name else features[:, -1], np.isin(holders, liars)
    column[rows] = column.min() + column.max() - column[rows]
    return dataclasses.replace(dataset, features=features, targets=targets)
