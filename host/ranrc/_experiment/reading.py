"""Reads an experiment's table and graph, and deals the rows to the nodes."""

import dataclasses
import random
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from ranrc._errors import RanrcError, did_you_mean
from ranrc._experiment.network import graph
from ranrc._experiment.options import Experiment
from ranrc._inputs.dataset import Dataset, dataset_of, load_dataset
from ranrc._inputs.edges import read_edges
from ranrc._inputs.limits import MAX_MAGNITUDE, MAX_NODE
from ranrc._inputs.objects.graphs import numbered_links, without_silent
from ranrc._inputs.tables.selection import Wanted
from ranrc._inputs.tables.source import Form
from ranrc._problem.scaling import robust_spread
from ranrc._resources import DATA_DIR

_REFERENCE_ROWS = 500
_DEFAULT_NODES = 15
_LEAST_SPREAD = 1e-12  # so that squares and gains stay within float32


def read_data(experiment: Experiment, *, with_target: bool = True) -> Dataset:
    if not with_target and experiment.target is not None:
        raise RanrcError("a cost with term(x, row) has no --target; list the row in --features")
    own = experiment.data is not None
    paths = experiment.data or str(DATA_DIR / "housing.csv")
    wanted = Wanted(
        target=experiment.target or (None if own or not with_target else "MEDV"),
        features=experiment.features,
        shard_by=experiment.shard_by,
        has_target=with_target,
        words_in_target=experiment.cost.lower() not in ("huber", "squares"),
        for_boards=not experiment.ideal,
    )
    form = Form(
        rows=experiment.rows or (None if own else _REFERENCE_ROWS),
        missing=experiment.missing,
        drop_missing=experiment.drop_missing,
        decimal=experiment.decimal,
        encoding=experiment.encoding,
    )
    if experiment.tables:
        dataset = dataset_of(experiment.tables, wanted, form)
    else:
        dataset = load_dataset([paths] if isinstance(paths, str) else paths, wanted, form)
    if with_target:
        _check_target(dataset)
    return dataset


def _check_target(dataset: Dataset) -> None:
    name, spread = dataset.target_name, robust_spread(dataset.targets)
    if not spread:
        raise RanrcError(f"the target {name!r} is constant; choose another with --target")
    if spread < _LEAST_SPREAD or np.abs(dataset.targets).max() > MAX_MAGNITUDE:
        raise RanrcError(f"the target {name!r} does not suit 32-bit floats; change its unit")


def read_graph(experiment: Experiment, dataset: Dataset, boards: int | None) -> graph.Graph:
    size, most = experiment.nodes, MAX_NODE if experiment.ideal else graph.MAX_NODES
    limit = f"the limit is {most:,}" + f", or {MAX_NODE:,} with --ideal" * (not experiment.ideal)
    if dataset.owners is not None:
        owners = len(set(dataset.owners))
        if owners > most or size not in (None, owners):
            wanted = f"not {size}" if size else f"and {limit}"
            cause = (
                f"--shard-by {experiment.shard_by}"
                if experiment.shard_by
                else "--data, with one table a node,"
            )
            raise RanrcError(f"{cause} gives {owners} nodes, {wanted}")
        size = owners
    if size and size > most:
        raise RanrcError(f"there are {size:,} nodes; {limit}")
    if (topology := experiment.topology.lower()) in graph.TOPOLOGIES:
        size = size or boards or min(_DEFAULT_NODES, len(dataset.targets))
        return graph.generate(topology, size, experiment.seed, experiment.ideal)
    notes: list[str] = []
    losses: dict[graph.Link, float] = {}
    if experiment.graph is None:
        path = existing_file("topology", experiment.topology, graph.TOPOLOGIES)
        links = read_edges(path, notes, losses, dataset.owner_nodes)
        named = max(map(max, links))
    else:
        given = without_silent(numbered_links(experiment.graph, dataset.owner_nodes, notes), notes)
        links, losses = list(given), {link: p for link, p in given.items() if p is not None}
        named = len(experiment.graph)
    try:
        if named > most:
            raise RanrcError(f"the topology names node {named}; {limit}")
        if size and named > size:
            raise RanrcError(f"the topology names node {named}, but there are only {size} nodes")
        found = graph.from_links(size or named, links, experiment.ideal)
    except RanrcError as error:
        raise RanrcError(". ".join([str(error), *(note[:-1] for note in notes)])) from None
    return dataclasses.replace(found, losses=losses, notes=tuple(notes))


def deal_rows(dataset: Dataset, nodes: int, seed: int) -> NDArray[np.int64]:
    """The node of each row: its owner's, or else one of an even deal at random."""
    if dataset.owners and dataset.owner_nodes:
        return np.array([dataset.owner_nodes[owner] for owner in dataset.owners])
    rows = len(dataset.targets)
    if rows < nodes:
        raise RanrcError(f"{rows} rows are too few for {nodes} nodes; each needs at least one")
    stream = random.Random(f"shards {seed}")  # random() is the same in every Python release
    return np.argsort([stream.random() for _ in range(rows)]) % nodes + 1


def existing_file(option: str, value: str, names: tuple[str, ...]) -> Path:
    path = Path(value)
    if not path.exists():
        hint = did_you_mean(path.name, names)
        raise RanrcError(f"{option} {value!r} is not a file, nor one of {', '.join(names)}{hint}")
    return path
