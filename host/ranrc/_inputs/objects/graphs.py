"""A networkx graph, or a list of pairs, as links between numbered nodes."""

import numbers
import re
from collections.abc import Mapping
from typing import Any

import networkx as nx

from ranrc._errors import RanrcError
from ranrc._inputs.cells import as_number, as_text, fold, is_number, name_some, tidy
from ranrc._inputs.limits import MAX_NODE
from ranrc._inputs.tables.owners import number_nodes

Links = dict[tuple[int, int], float | None]  # with each one's loss, if that is given

_LOSS = re.compile(r"(?:(?:packet|frame|link)[ _]?)?loss(?:[ _]?rat(?:e|io))?|per|plr")
_DELIVERY = re.compile(r"(?:packet[ _]?)?delivery(?:[ _]?rat(?:e|io))?|pdr|prr")


def as_graph(topology: Any) -> "nx.DiGraph[str]":
    """A pair is one link, sender first. An undirected graph's edge is a link each way."""
    given = topology if isinstance(topology, nx.Graph) else _from_pairs(topology)
    if not 1 <= len(given) <= MAX_NODE:
        raise RanrcError(f"topology has {len(given)} nodes; it must have from 1 to {MAX_NODE}")
    graph: nx.DiGraph[str] = nx.DiGraph()
    graph.add_nodes_from(map(_label, given))
    for a, b, attributes in given.to_directed().edges(data=True):
        name = next(filter(tells_loss, map(str, attributes)), None)
        if a != b:
            loss = name and read_loss(name, str(attributes[name]), f"the link from {a} to {b}")
            graph.add_edge(_label(a), _label(b), loss=loss)
    return graph


def tells_loss(name: str) -> bool:
    return any(form.fullmatch(_bare(name)) for form in (_LOSS, _DELIVERY))


def read_loss(name: str, text: str, where: str) -> float:
    """From a column or an attribute of this name, which gives the loss or the delivery."""
    share = as_number(text.rstrip("% ").replace(",", "."), ".")
    whole = 100 if "%" in name + text else 1
    if share is None or not 0 <= share <= whole:
        raise RanrcError(f"{where} needs a {_bare(name)} from 0 to 1, or a percentage with its %")
    return share / whole if _LOSS.fullmatch(_bare(name)) else round(1 - share / whole, 12)


def without_silent(links: Links, notes: list[str]) -> Links:
    if silent := [
        f"{sender}-{receiver}" for (sender, receiver), loss in links.items() if loss == 1
    ]:
        notes.append(f"Left out the links that deliver nothing: {name_some(silent)}.")
    return {link: loss for link, loss in links.items() if loss != 1}


def numbered_links(
    graph: "nx.DiGraph[str]", owner_nodes: Mapping[str, int] | None, notes: list[str]
) -> Links:
    """Nodes named as the owners of the rows are those owners."""
    labels = list(graph)
    if owner_nodes and set(labels) == set(owner_nodes):
        nodes = owner_nodes
    elif owner_nodes and set(labels) & set(owner_nodes) and not all(map(is_number, labels)):
        odd = name_some(sorted(set(labels) ^ set(owner_nodes)))
        raise RanrcError(f"topology and the owners of the rows differ in {odd}")
    else:
        in_order = sorted(labels, key=int) if all(map(str.isdecimal, labels)) else labels
        nodes = number_nodes(in_order, "Nodes of the graph", notes)
    return {(nodes[a], nodes[b]): graph[a][b]["loss"] for a, b in graph.edges}


def _bare(name: str) -> str:
    return fold(name).strip(" _%()[]")


def _from_pairs(pairs: Any) -> "nx.DiGraph[Any]":
    graph: nx.DiGraph[Any] = nx.DiGraph()
    try:
        for pair in pairs:
            if isinstance(pair, str):
                raise TypeError
            sender, receiver = pair
            graph.add_edge(sender, receiver)
    except (TypeError, ValueError):
        raise RanrcError(
            "topology must be a name, a file, a networkx graph or a list of (from, to) pairs"
        ) from None
    return graph


def _label(node: Any) -> str:
    """As an owner's cell would read."""
    return as_text(float(node)) if isinstance(node, numbers.Real) else tidy(str(node))
