"""Who listens to whom."""

import itertools
import math
import random
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from functools import cached_property

import networkx as nx
import numpy as np

from ranrc._errors import RanrcError

Link = tuple[int, int]  # sender, receiver

TOPOLOGIES = ("geometric", "ring", "complete")
MAX_NODES = 255  # a frame has one byte for its sender
MAX_LINKS, MAX_IDEAL_LINKS = 4096, 100_000
_PAPER_RADIUS, _PAPER_NODES = 0.35, 15


@dataclass(frozen=True)
class Graph:
    size: int
    links: tuple[Link, ...]
    positions: dict[int, tuple[float, float]] = field(default_factory=dict)
    losses: Mapping[Link, float] = field(default_factory=dict)  # as its file gives them
    notes: tuple[str, ...] = field(default=(), compare=False)  # on how its file was read

    @property
    def nodes(self) -> range:
        return range(1, self.size + 1)

    def sources(self, node: int) -> list[int]:
        return list(self._sources.get(node, ()))

    def diameter(self) -> int:
        """By spreading one bit for each node, which is far faster than a search from each."""
        heard = [1 << node for node in range(self.size + 1)]
        for hops in itertools.count():
            before = heard[:]
            for sender, receiver in self.links:
                heard[receiver] |= before[sender]
            if heard == before:
                return hops
        raise AssertionError

    @cached_property
    def _sources(self) -> dict[int, list[int]]:
        sources: dict[int, list[int]] = {}
        for sender, receiver in self.links:
            sources.setdefault(receiver, []).append(sender)
        return sources


def strong_parts(nodes: Iterable[int], links: Iterable[Link]) -> list[list[int]]:
    """The strongly connected parts among `nodes`, largest first."""
    parts = map(sorted, nx.strongly_connected_components(_directed(nodes, links)))
    return sorted(parts, key=lambda part: (-len(part), part))


def name_nodes(nodes: Iterable[int]) -> str:
    names = [str(node) for node in nodes]
    return f"node{'s' * (len(names) > 1)} {', '.join(names)}"


def generate(topology: str, size: int, seed: int, is_ideal: bool = False) -> Graph:
    nodes = range(1, size + 1)
    if topology == "geometric":
        return _geometric(size, random.Random(f"graph {seed}"))
    if topology == "ring":
        return from_links(size, [(node, node % size + 1) for node in nodes if size > 1])
    return from_links(size, itertools.permutations(nodes, 2), is_ideal)


def from_links(size: int, links: Iterable[Link], is_ideal: bool = False) -> Graph:
    graph = Graph(size, tuple(sorted(links)))
    if len(graph.links) > (limit := MAX_IDEAL_LINKS if is_ideal else MAX_LINKS):
        raise RanrcError(f"the graph has {len(graph.links)} links; the limit is {limit}")
    _, *cut_off = strong_parts(graph.nodes, graph.links)
    if cut_off:
        raise RanrcError(
            "the graph is not strongly connected: no path leads both to and from "
            f"{name_nodes(sorted(itertools.chain(*cut_off)))} (links are one-way)"
        )
    return graph


def _directed(nodes: Iterable[int], links: Iterable[Link]) -> "nx.DiGraph[int]":
    graph: nx.DiGraph[int] = nx.DiGraph()
    graph.add_nodes_from(nodes)
    graph.add_edges_from([link for link in links if link[0] in graph and link[1] in graph])
    return graph


def _geometric(size: int, stream: random.Random) -> Graph:
    """The paper's graph. Beyond its 15 nodes the radius shrinks, to keep the degree alike."""
    radius = _PAPER_RADIUS * math.sqrt(min(1, _PAPER_NODES / size))
    nodes = range(1, size + 1)
    at: dict[int, tuple[float, float]] = {}
    to_place: Iterable[int] = nodes
    for attempt in itertools.count(1):
        at |= {node: (stream.random(), stream.random()) for node in to_place}
        x, y = np.array([*at.values()]).T
        is_near = (x[:, None] - x) ** 2 + (y[:, None] - y) ** 2 < radius**2
        links = tuple((i + 1, j + 1) for i, j in np.argwhere(is_near).tolist() if i != j)
        _, *cut_off = strong_parts(nodes, links)
        if not cut_off:
            break
        if size > MAX_NODES:  # which is never connected at once
            to_place = sorted(itertools.chain(*cut_off))
        elif size > _PAPER_NODES and attempt % 10 == 0:
            radius *= 1.01  # large sparse graphs are seldom connected
    return Graph(size, links, at)
