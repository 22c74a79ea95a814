import random

import networkx as nx
import pytest

from ranrc._experiment.network.graph import generate
from ranrc._experiment.network.link_model import loss_chances
from ranrc._experiment.network.routes import crossing_periods, route_parameters
from ranrc._firmware_build.loader import load_firmware

firmware = load_firmware()
routes = firmware.extras.tree.routes


def random_graph(seed):
    """Strongly connected, with one-way links, scattered ids and unlike delays."""
    stream = random.Random(seed)
    ids = stream.sample(range(1, 256), stream.randint(2, 9))
    graph = nx.cycle_graph(ids, nx.DiGraph)
    graph.add_edges_from(stream.sample(ids, 2) for _ in range(stream.randint(0, 12)))
    for link in graph.edges:
        graph.edges[link]["weight"] = stream.choice((8, 9, 30, 255))
    return graph


def parents_in(graph):
    live = bytearray(n for link in sorted(graph.edges(data="weight", default=1)) for n in link)
    tree = routes.parents(sorted(graph), live)
    return {node: tree[node] for node in graph}


def test_each_parent_lies_on_a_quickest_way_to_the_one_root():
    for graph in map(random_graph, range(40)):
        parents = parents_in(graph)
        (root,) = (node for node in graph if not parents[node])
        delay = nx.shortest_path_length(graph, target=root, weight="weight")
        for node in graph.nodes - {root}:
            assert delay[node] == graph.edges[node, parents[node]]["weight"] + delay[parents[node]]


def test_the_root_of_the_papers_graphs_is_a_centre():
    for seed in range(20):
        graph = nx.DiGraph(generate("geometric", 15, seed).links)
        parents = parents_in(graph)
        assert min(parents, key=parents.get) in nx.center(graph)


def test_dead_links_and_other_parts_are_left_out():
    membership = firmware.membership.Membership(1, 1, bytes((1, 2, 1, 3, 2, 1, 3, 1)))
    membership.observe(3, False)
    membership.refresh()
    assert list(routes.live_links(membership, bytes((5, 6, 7, 8)))) == [1, 2, 5, 2, 1, 7]


def test_a_delay_grows_with_loss_and_with_bursts():
    cases = [(0, None), (0.5, None), (0.5, 10), (1, None)]
    losses = {(i, i + 1): loss_chances(*case) for i, case in enumerate(cases)}
    assert list(bytes.fromhex(route_parameters(losses)["delays"])) == [8, 16, 48, 255]
    assert crossing_periods(losses) == pytest.approx(1 + 2 + 6 + 255 / 8)
    assert route_parameters(dict.fromkeys(losses, loss_chances(0.1, None))) == {}
