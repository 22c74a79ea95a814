"""Draws a network from a seed, and the faults that befall it."""

import itertools
import math
import random
from collections.abc import Iterator
from pathlib import Path

from ranrc._errors import RanrcError
from ranrc._experiment.network.faults import Fault
from ranrc._experiment.network.graph import Graph, Link, from_links, strong_parts
from ranrc._experiment.network.link_model import shortest_burst
from ranrc._experiment.options import Experiment
from ranrc._experiment.plan import Plan
from ranrc._files import write_atomically
from ranrc._runs.monitor import SILENCE_PERIODS
from ranrc._soak.problems import PROBLEMS, weighted

# Small networks meet the awkward cases (bridges, lone nodes) most often, and cost the least.
_SIZE_WEIGHTS = {2: 5, 3: 13, 4: 18, 5: 18, 6: 16, 8: 13, 11: 7, 15: 10}
_WINDOWS_PERIODS = (30, 120, 250)  # in which a schedule's episodes all begin
_MOST_EPISODES = 8
_LONGEST_BURST = 20  # as a mean; single bursts then outlast a node's patience
_LEAST_PERIODS_BETWEEN_OUTAGES = 2000
_SHARE_WITHOUT_FAULTS = 0.15

Subject = int | Link
Outage = tuple[Subject, float, float]  # from when until when, in periods; empty for a reboot


def draw_plan(seed: int, scratch: Path, method: str = "auto", problem: str = "regression") -> Plan:
    """`scratch` is a folder for the input files, which the plan no longer needs."""
    stream = random.Random(f"soak {seed}")
    graph = _draw_graph(stream)
    edges = scratch / "edges.txt"
    write_atomically(edges, "".join(f"{sender} {receiver}\n" for sender, receiver in graph.links))
    loss = round(0.6 * stream.random() ** 2, 2)
    longest = _longest_burst(loss, len(graph.links))
    bursts = [None, stream.uniform(shortest_burst(loss) + 0.1, 5), stream.uniform(5, longest)]
    network = Experiment(topology=str(edges), loss=loss, method=method).updated(
        {"seed": seed, "burst": stream.choice(bursts)}
    )
    has_faults = stream.random() > _SHARE_WITHOUT_FAULTS
    while True:
        experiment = network.updated(PROBLEMS[problem](stream, graph.size, scratch / "table.csv"))
        try:
            plan = Plan(experiment)
        except RanrcError:  # too few rows for one best fit, or classes that are separated
            continue
        if has_faults:
            faults = _draw_faults(stream, graph, plan.period_ms / 1000)
            plan = Plan(experiment.updated({"faults": list(map(str, faults))}))
        if all(_is_solvable(plan, part) for part in final_parts(plan)):
            return plan


def final_parts(plan: Plan) -> list[list[int]]:
    """What is strongly connected after the last fault, whatever the nodes believe."""
    down: set[int | Link] = set()
    for fault in plan.faults:
        if fault.kind != "reboot":
            down ^= {fault.link if fault.sender else fault.node}
    return strong_parts(set(plan.nodes) - down, set(plan.graph.links) - down)


def _longest_burst(loss: float, links: int) -> int:
    """A burst that overflows the counters starts a new epoch, and epochs need time to mix."""

    def outages_per_period(mean: int) -> float:
        return links * loss / mean * (1 - 1 / mean) ** SILENCE_PERIODS

    means = range(_LONGEST_BURST, 5, -1)
    return next(
        (m for m in means if outages_per_period(m) * _LEAST_PERIODS_BETWEEN_OUTAGES < 1), 5
    )


def _is_solvable(plan: Plan, part: list[int]) -> bool:
    """Whether these rows have an optimum that the nodes' numbers can hold to the tolerance."""
    solution = plan.problem.solution(part)
    return (
        not solution.why_none
        and (plan.coordinates.floats or plan.scaling.holds(solution.x))
        and plan.precision(part).tolerance <= plan.experiment.tolerance
    )


def _draw_graph(stream: random.Random) -> Graph:
    """Paths that leave and rejoin what is there can build every strongly connected graph."""
    size = weighted(stream, _SIZE_WEIGHTS)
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
