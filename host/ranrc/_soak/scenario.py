"""Draws a network from a seed, and the faults that befall it."""

import itertools
import math
import operator
import random
from collections.abc import Iterator
from pathlib import Path

from ranrc._experiment.faults import Fault
from ranrc._experiment.graph import Graph, Link, from_links
from ranrc._experiment.link_model import shortest_burst
from ranrc._experiment.options import Experiment
from ranrc._experiment.plan import Plan
from ranrc._runs.monitor import SILENCE_PERIODS

# Small networks meet the awkward cases (bridges, lone nodes) most often, and cost the least.
_SIZE_WEIGHTS = {2: 5, 3: 13, 4: 18, 5: 18, 6: 16, 8: 13, 11: 7, 15: 10}
_FEATURE_WEIGHTS = {2: 4, 5: 4, 9: 8, 12: 2, 16: 1}  # the last need two and three frames
_HOUSING_FEATURES = 9
_ROWS_PER_NODE = 100 / 3  # as in the reference case
_WINDOWS_PERIODS = (30, 120, 250)  # in which a schedule's episodes all begin
_MOST_EPISODES = 8

Subject = int | Link
Outage = tuple[Subject, float, float]  # from when until when, in periods; empty for a reboot


def draw_plan(seed: int, scratch: Path) -> Plan:
    """`scratch` is a folder for the input files, which the plan no longer needs."""
    stream = random.Random(f"soak {seed}")
    graph = _draw_graph(stream)
    edges = scratch / "edges.txt"
    edges.write_text("".join(f"{sender} {receiver}\n" for sender, receiver in graph.links))
    loss = round(0.6 * stream.random() ** 2, 2)
    burst = round(stream.uniform(shortest_burst(loss) + 0.1, 5), 1)
    features, rows = _weighted(stream, _FEATURE_WEIGHTS), round(_ROWS_PER_NODE * graph.size)
    table = None
    if features > _HOUSING_FEATURES:
        table = scratch / "table.csv"
        table.write_text(_draw_table(stream, rows, features))
    experiment = Experiment(
        data=None if table is None else str(table),
        features=tuple(str(column + 1) for column in range(features)),
        rows=rows,
        gamma=1.0,
        beta=stream.choice((1.0, 50.0)),
        topology=str(edges),
        loss=loss,
        burst=stream.choice((None, burst)),
    ).updated({"seed": seed})
    faults = _draw_faults(stream, graph, Plan(experiment).period_ms / 1000)
    return Plan(experiment.updated({"faults": list(map(str, faults))}))


def _weighted(stream: random.Random, weights: dict[int, int]) -> int:
    return stream.choices(list(weights), list(weights.values()))[0]


def _draw_table(stream: random.Random, rows: int, features: int) -> str:
    """A linear model with columns of unlike scales, and one gross outlier in twenty rows."""
    scales = [10 ** stream.uniform(-1, 2) for _ in range(features)]
    lines = []
    for _ in range(rows):
        causes = [stream.gauss(1, 1) for _ in scales]
        target = 10 + sum(causes) + stream.gauss(0, 20 if stream.random() < 0.05 else 1)
        cells = [*map(operator.mul, causes, scales), target]
        lines.append(",".join(f"{cell:.6g}" for cell in cells))
    return "\n".join(lines)


def _draw_graph(stream: random.Random) -> Graph:
    """Paths that leave and rejoin what is there can build every strongly connected graph."""
    size = _weighted(stream, _SIZE_WEIGHTS)
    nodes = stream.sample(range(1, size + 1), size)
    links: set[Link] = set()
    joined = 1
    while joined < size:
        end = stream.randint(joined + 1, size)
        path = [stream.choice(nodes[:joined]), *nodes[joined:end], stream.choice(nodes[:joined])]
        links.update(itertools.pairwise(path))
        joined = end
    density = stream.uniform(0, 4) / size
    links.update(link for link in itertools.permutations(nodes, 2) if stream.random() < density)
    return from_links(size, links)


def _draw_faults(stream: random.Random, graph: Graph, period_s: float) -> list[Fault]:
    survivor = stream.choice(graph.nodes)
    window = stream.choice(_WINDOWS_PERIODS)
    outages: list[Outage] = []
    for _ in range(stream.randint(1, _MOST_EPISODES)):
        for subject, start, end in _draw_episode(stream, graph, stream.uniform(0, window)):
            # One thing cannot fail twice at once; different things overlap freely.
            clashes = any(subject == s and a - 1 < end and start < b + 1 for s, a, b in outages)
            if not clashes and (subject, end) != (survivor, math.inf):
                outages.append((subject, start, end))
    faults = []
    for subject, start, end in outages or [(survivor, 0, SILENCE_PERIODS)]:
        if isinstance(subject, tuple):
            (sender, node), kinds = subject, ["cut", "mend"]
        else:
            sender, node, kinds = 0, subject, ["kill", "revive"] if end > start else ["reboot"]
        for kind, periods in zip(kinds, (start, end), strict=False):
            if periods < math.inf:
                faults.append(Fault(kind, round(periods * period_s, 3), node, sender))
    return sorted(faults, key=lambda fault: fault.time_s)


def _draw_episode(stream: random.Random, graph: Graph, start: float) -> Iterator[Outage]:
    end = start + _draw_length(stream)
    group = stream.sample(graph.nodes, stream.randint(1, graph.size - 1))
    match stream.choice(("reboot", "brown-out", "late start", "node", "link", "split")):
        case "reboot":
            yield group[0], start, start
        case "brown-out":
            for node in stream.choice((group, graph.nodes)):
                moment = start + stream.uniform(0, 5)
                yield node, moment, moment
        case "late start":
            yield group[0], 0, end
        case "node":
            yield group[0], start, end
        case "link":
            yield stream.choice(graph.links), start, end
        case "split":
            both_ways = stream.random() < 0.5
            for sender, receiver in graph.links:
                if (sender in group) != (receiver in group) and (both_ways or sender in group):
                    yield (sender, receiver), start, end


def _draw_length(stream: random.Random) -> float:
    """Too short to notice, about when it is noticed, beyond the counters' range, or for good."""
    low, high = stream.choice(((0.02, 0.5), (0.5, 1.1), (1.1, 3), (math.inf, math.inf)))
    return low if low == high else SILENCE_PERIODS * stream.uniform(low, high)
