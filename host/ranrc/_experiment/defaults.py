"""Reads an experiment's files, and fills in the options that depend on them."""

import dataclasses
import random
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from ranrc._errors import RanrcError, did_you_mean
from ranrc._experiment import costs, graph
from ranrc._experiment.link_model import shortest_burst
from ranrc._experiment.options import Experiment
from ranrc._experiment.scaling import robust_spread
from ranrc._inputs.columns import degenerate_columns
from ranrc._inputs.dataset import Dataset, load_dataset
from ranrc._inputs.edges import read_edges
from ranrc._resources import DATA_DIR

_REFERENCE = {"rows": 500, "beta": 1.0, "gamma": 1.0}
_DEFAULT_NODES = 15
_MAGNITUDES = (1e-12, 1e15)  # so that squares and gains stay within float32


def read_data(experiment: Experiment) -> Dataset:
    own = experiment.data is not None
    dataset = load_dataset(
        Path(experiment.data or DATA_DIR / "housing.csv"),
        target=experiment.target or (None if own else "MEDV"),
        features=experiment.features,
        rows=experiment.rows or (None if own else int(_REFERENCE["rows"])),
        drop_missing=experiment.drop_missing,
        shard_by=experiment.shard_by,
        decimal=experiment.decimal,
        encoding=experiment.encoding,
    )
    name, spread = dataset.target_name, robust_spread(dataset.targets)
    if not spread:
        raise RanrcError(f"the target {name!r} is constant; choose another with --target")
    if spread < _MAGNITUDES[0] or np.abs(dataset.targets).max() > _MAGNITUDES[1]:
        raise RanrcError(f"the target {name!r} does not suit 32-bit floats; change its unit")
    return dataset


def with_defaults(experiment: Experiment, dataset: Dataset, default_loss: float) -> Experiment:
    cost, method = experiment.cost, experiment.method
    cost = cost.lower() if cost.lower() in costs.BUILT_IN_COSTS else cost
    for name, owner, chosen in (
        ("beta", "--cost huber", cost == "huber"),
        ("epsilon", "--method paper", method == "paper"),
        ("alpha", "--method subgradient", method == "subgradient"),
    ):
        if getattr(experiment, name) is not None and not chosen:
            raise RanrcError(f"{name} has a meaning only with {owner}")
    if method == "subgradient" and experiment.alpha is None:
        raise RanrcError("--method subgradient needs a step: give --alpha")

    own = {"beta": float(f"{robust_spread(dataset.targets):.2g}"), "gamma": 0.0}
    fallback = _REFERENCE if experiment.data is None else own
    loss = default_loss if experiment.loss is None else experiment.loss
    if experiment.burst is not None and experiment.burst < shortest_burst(loss):
        raise RanrcError(f"at loss {loss:g}, burst must be at least {shortest_burst(loss):.3g}")
    return dataclasses.replace(
        experiment,
        cost=cost,
        beta=(experiment.beta or fallback["beta"]) if cost == "huber" else None,
        gamma=fallback["gamma"] if experiment.gamma is None else experiment.gamma,
        epsilon=(experiment.epsilon or 0.01) if method == "paper" else None,
        loss=loss,
    )


def check_unique_fit(dataset: Dataset, gamma: float) -> list[str]:
    """Notes on degenerate columns, which only a ridge term makes harmless."""
    rows, features = dataset.features.shape
    if gamma == 0 and rows <= features:
        raise RanrcError(
            f"{rows} rows cannot determine {features + 1} coefficients; set --gamma above 0"
        )
    findings = degenerate_columns(dataset)
    if findings and gamma == 0:
        causes = "; ".join(finding.rstrip(".") for finding in findings)
        raise RanrcError(f"the fit is not unique: {causes}; choose --features, or set --gamma")
    return findings


def read_cost(experiment: Experiment, dataset: Dataset) -> costs.Cost:
    if experiment.beta is not None:
        if not 1e-6 <= experiment.beta / robust_spread(dataset.targets) <= 1e6:
            raise RanrcError("beta must be within a factor of a million of the target's spread")
        return costs.huber(experiment.beta)
    if experiment.cost == "squares":
        return costs.SQUARES
    if experiment.cost == "logistic":
        if set(dataset.targets) not in ({0, 1}, {-1, 1}):
            raise RanrcError(
                f"the logistic cost needs a target of 0 and 1, or -1 and 1; "
                f"{dataset.target_name!r} runs from {dataset.targets.min():g} "
                f"to {dataset.targets.max():g} in {len(set(dataset.targets))} values"
            )
        return costs.LOGISTIC
    from ranrc._experiment.user_cost import load_user_cost  # brings in the compiler

    return load_user_cost(_file("cost", experiment.cost, costs.BUILT_IN_COSTS), dataset.targets)


def read_graph(experiment: Experiment, dataset: Dataset, boards: int | None) -> graph.Graph:
    size = experiment.nodes
    if dataset.owners is not None:
        owners = len(set(dataset.owners))
        if owners > graph.MAX_NODES or size not in (None, owners):
            wanted = f"not {size}" if size else f"and the limit is {graph.MAX_NODES}"
            raise RanrcError(f"--shard-by {experiment.shard_by} gives {owners} nodes, {wanted}")
        size = owners
    if (topology := experiment.topology.lower()) in graph.TOPOLOGIES:
        size = size or boards or min(_DEFAULT_NODES, len(dataset.targets))
        return graph.generate(topology, size, experiment.seed)
    links = read_edges(_file("topology", experiment.topology, graph.TOPOLOGIES))
    return graph.from_links(size or max(map(max, links)), links)


def deal_rows(dataset: Dataset, nodes: int, seed: int) -> NDArray[np.int64]:
    """The node of each row: by owner in order of appearance, else evenly at random."""
    if dataset.owners is not None:
        numbers = {owner: n for n, owner in enumerate(dict.fromkeys(dataset.owners), 1)}
        return np.array([numbers[owner] for owner in dataset.owners])
    rows = len(dataset.targets)
    if rows < nodes:
        raise RanrcError(f"{rows} rows are too few for {nodes} nodes; each needs at least one")
    stream = random.Random(f"shards {seed}")  # random() is the same in every Python release
    return np.argsort([stream.random() for _ in range(rows)]) % nodes + 1


def _file(option: str, value: str, names: tuple[str, ...]) -> Path:
    path = Path(value)
    if not path.exists():
        hint = did_you_mean(path.name, names)
        raise RanrcError(f"{option} {value!r} is not a file, nor one of {', '.join(names)}{hint}")
    return path
