"""Graphs as networkx saves them, and links as testbeds measure them."""

import json
from pathlib import Path

import networkx as nx
import pytest

import ranrc
from ranrc._errors import RanrcError
from ranrc._experiment.options import Experiment
from ranrc._experiment.plan import Plan
from ranrc._inputs.edges import read_edges

CASES = Path(__file__).parent / "cases"
TRIANGLE = {(1, 2), (2, 3), (1, 3)}
SQUARE = TRIANGLE | {(3, 4), (1, 4)}


def write_json(graph, path):
    path.write_text(json.dumps(nx.node_link_data(graph, edges="edges")))


@pytest.mark.parametrize(
    ("name", "pairs", "loss"),
    [
        ("net.graphml", SQUARE, 0.1),
        ("net.k7", SQUARE, 0.6),
        ("loss_fourth.csv", SQUARE, 0.6),
        ("pdr.csv", TRIANGLE, 0.6),
    ],
)
def test_links_and_their_losses(name, pairs, loss):
    plan = Plan(Experiment().updated({"topology": CASES / name, "rows": 30, "features": "RM"}))
    losses = {link: chances.after_delivery for link, chances in plan.losses.items()}
    assert losses == {link: loss for pair in pairs for link in (pair, pair[::-1])}


@pytest.mark.parametrize(
    "write", [nx.write_graphml, nx.write_gexf, nx.write_gml, nx.write_pajek, write_json]
)
def test_networkx_files_keep_direction_names_and_losses(write, tmp_path):
    graph, losses = nx.cycle_graph(["hall", "attic", "shed"], nx.DiGraph), {}
    graph.edges["attic", "shed"]["pdr"] = "0.75"
    write(graph, tmp_path / "graph")
    owners = {"shed": 1, "attic": 2, "hall": 3}
    assert read_edges(tmp_path / "graph", [], losses, owners) == [(1, 3), (2, 1), (3, 2)]
    assert losses == {(2, 1): 0.25}


def test_an_adjacency_list_is_known_by_its_name(tmp_path):
    nx.write_adjlist(nx.star_graph(2), tmp_path / "g.adjlist.gz")
    assert read_edges(tmp_path / "g.adjlist.gz") == [(1, 2), (1, 3), (2, 1), (3, 1)]


@pytest.mark.parametrize(
    "text",
    [
        "dst;PDR (%);src\n2;75;1\n1;50,0;2\n",
        ",src,dst,note,packet loss\n0,1,2,,25%\n1,2,1,by the door,50%\n",
        "src,dst,channel,pdr\n1,2,11,1\n1,2,12,0.5\n2,1,11,0\n2,1,12,1\n",
        "tx rx rssi per\n05-43-a1 05-43-b2 -80 0.25\n05-43-b2 05-43-a1 -85 0.5\n",
        "from to loss\n1 2 0.25\n2 1 0.5\n1 3 1\n",
    ],
)
def test_forms_of_measurements(text, tmp_path):
    (path := tmp_path / "links").write_text(text)
    losses = {}
    assert read_edges(path, [], losses) == [(1, 2), (2, 1)]
    assert losses == {(1, 2): 0.25, (2, 1): 0.5}


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ((CASES / "net.graphml").read_text()[:-30], "no readable GraphML"),
        ((CASES / "net.graphml").read_text().replace("<node", '<node id="9"/><node', 1), "node 9"),
        ("src,dst,pdr\n1,2,40\n", "line 2: .* needs a pdr from 0 to 1, or a percentage"),
        ("src,dst,pdr\n1,2,0,4\n", "line 2: .* is no link"),
    ],
    ids=range(4),
)
def test_damage_is_named(text, message, tmp_path):
    (path := tmp_path / "links").write_text(text)
    with pytest.raises(RanrcError, match=message):
        read_edges(path)


def test_a_graph_from_python_brings_its_losses():
    graph = nx.complete_graph(3)
    nx.set_edge_attributes(graph, {(0, 1): 0, (1, 2): 0, (0, 2): 1}, "loss")
    summary = ranrc.emulate(topology=graph, rows=30, features="RM", broadcasts=90)
    assert [link["loss"] for link in summary["links"]] == [0] * 4
