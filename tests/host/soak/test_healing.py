"""Each kind of fault on the emulated firmware, and what the summary says of it."""

import json

import numpy as np
import pytest

import ranrc
from ranrc._runs.records import Status, decode
from support.small_networks import SMALL, SmallNetwork, is_solved, kinds_of_events, small_plan

RING = {"nodes": 4, "topology": "ring"}
TWO_PAIRS = "1 2\n2 1\n3 4\n4 3\n2 3\n4 1\n"


def emulate(*faults, **options):
    return ranrc.emulate(**SMALL | options, faults=faults)


def distance(x, reference):
    return np.linalg.norm(np.subtract(x, reference)) / np.linalg.norm(reference)


def all_hold_the_optimum_of(nodes, summary, /, **options):
    optimum = small_plan(**options).problem.optimum(nodes)
    return max(distance(summary["x"][str(node)], optimum) for node in nodes) < 1e-4


@pytest.mark.parametrize(
    "faults",
    [
        pytest.param(["reboot:3@3s"], id="reboot"),
        pytest.param(["reboot:3@3s", "reboot:4@3.1s"], id="two reboots at once"),
        pytest.param(["kill:3@3s", "revive:3@4s"], id="short power cut"),
    ],
)
def test_a_one_way_ring_recovers_from_lost_memory_with_one_restart(faults):
    summary = emulate(*faults, **RING)
    assert summary["outcome"] == "settled"
    assert all_hold_the_optimum_of([1, 2, 3, 4], summary, **RING)
    assert summary["restarts"] == 1
    assert summary["nodes"]["3"]["resets"] == 1
    assert "split" not in kinds_of_events(summary)


def test_a_late_starter_is_taken_in():
    summary = emulate("kill:3@0s", "revive:3@12s")
    assert summary["success"]
    assert all_hold_the_optimum_of([1, 2, 3], summary)
    assert summary["nodes"]["3"]["resets"] == 0
    assert "split" not in kinds_of_events(summary)


@pytest.mark.parametrize(("mended", "restarts"), [("4s", 0), ("12s", 2)])
def test_a_short_outage_is_absorbed_and_one_longer_than_the_counters_healed(mended, restarts):
    summary = emulate("cut:1-2@1s", f"mend:1-2@{mended}")
    assert is_solved(summary)
    assert summary["restarts"] == restarts


def test_the_survivors_of_a_kill_fit_the_data_that_they_hold():
    summary = emulate("kill:2@2s")
    assert is_solved(summary)
    assert list(summary["x"]) == ["1", "3"]
    assert all_hold_the_optimum_of([1, 3], summary)
    assert distance(summary["x_star"], small_plan().problem.optimum([1, 2, 3])) > 1e-3
    assert not summary["nodes"]["2"]["live"]
    assert kinds_of_events(summary) == ["fault", "restart"]


def test_a_board_that_dies_unannounced_is_reported_lost():
    network = SmallNetwork()
    network.at(0.9, network.boards[2].power_off)
    summary = network.finish()
    assert is_solved(summary)
    assert all_hold_the_optimum_of([1, 3], summary)
    assert [event["node"] for event in summary["events"] if event["kind"] == "lost"] == [2]


@pytest.mark.parametrize("announced", [True, False])
def test_a_dead_one_way_link_leaves_the_full_optimum(announced):
    network = SmallNetwork(faults=["cut:1-2@0.9s"] if announced else [])
    network.at(0.9, lambda: network.air.cut.add((1, 2)))
    summary = network.finish()
    assert is_solved(summary)
    assert summary["restarts"] == 1


def test_a_revived_node_brings_its_data_back():
    summary = emulate("kill:2@2s", "revive:2@14s")
    assert summary["success"]
    assert all_hold_the_optimum_of([1, 2, 3], summary)
    assert summary["restarts"] == 2


@pytest.fixture
def two_pairs(tmp_path):
    (tmp_path / "edges.txt").write_text(TWO_PAIRS)
    return {"nodes": 4, "topology": tmp_path / "edges.txt"}


def test_each_side_of_a_split_solves_its_own_problem_and_says_so(two_pairs, tmp_path):
    summary = emulate("cut:4-1@2s", **two_pairs, out=tmp_path / "run")
    assert (summary["outcome"], summary["success"]) == ("split", False)
    assert "nodes 1, 2; nodes 3, 4" in summary["cause"]
    assert [part["nodes"] for part in summary["parts"]] == [[1, 2], [3, 4]]
    for part in summary["parts"]:
        assert all_hold_the_optimum_of(part["nodes"], summary, **two_pairs)
        assert part["error"] < 1e-4 < summary["error"]
    assert kinds_of_events(summary) == ["fault", "restart", "split"]
    assert json.loads((tmp_path / "run/summary.json").read_text()) == summary

    log = map(decode, (tmp_path / "run/serial.log").read_bytes().splitlines())
    views = {record["node"]: record.members() for record in log if isinstance(record, Status)}
    assert views == {1: {1, 2}, 2: {1, 2}, 3: {3, 4}, 4: {3, 4}}


def test_the_sides_merge_when_the_link_returns(two_pairs):
    summary = emulate("cut:4-1@2s", "mend:4-1@14s", **two_pairs)
    assert is_solved(summary)
    assert kinds_of_events(summary) == ["fault", "restart", "split", "fault", "restart", "merge"]


def test_a_run_of_set_length_is_no_success_if_it_ends_in_a_split_not_yet_noticed(two_pairs):
    summary = emulate("cut:4-1@2s", **two_pairs, broadcasts=100)
    assert (summary["outcome"], summary["success"]) == ("split", False)


def test_a_run_waits_for_its_last_fault():
    assert emulate()["time_s"] < 10
    summary = emulate("reboot:1@15s")
    assert summary["time_s"] > 15
    assert summary["restarts"] == 1


def test_the_papers_method_heals_too():
    assert is_solved(emulate("reboot:1@2s", method="paper", epsilon=0.2))


@pytest.mark.parametrize("radio", [{"loss": 0.6}, {"loss": 0.3, "burst": 5}])
def test_heavy_loss_is_not_taken_for_a_fault(radio):
    summary = emulate(**radio, broadcasts=900)
    assert is_solved(summary)
    assert summary["events"] == []
