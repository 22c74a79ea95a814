"""The firmware on virtual boards that misbehave, with no help from the host."""

import pytest

from benchmarks.parts.virtual_network import order_to_run, run_virtual
from ranrc._experiment.memory import heap_needed
from support.small_networks import is_solved, small_plan

# Each is a boot.py that strikes at the fifth send after power-up, and not after a reset.
SABOTAGE = """\
import _radio, machine
def broadcast(payload, real=_radio.broadcast, sent=[]):
    sent.append(real(payload))
    if len(sent) == 5 and machine.reset_cause() == machine.PWRON_RESET:
        %s
_radio.broadcast = broadcast
"""
HANGS = (SABOTAGE % "while True: __import__('time').sleep(1)").encode()
GOES_MUTE = (SABOTAGE % "_radio.mute = True").encode()


def all_have_reported(recorder):
    return all(state.status for state in recorder.monitor.nodes.values())


def test_a_board_that_hangs_and_one_that_cannot_send_both_come_back(tmp_path):
    def all_are_back(recorder):
        nodes = recorder.monitor.nodes
        return nodes[2].resets and nodes[3].resets and recorder.monitor.error < 1e-4

    extras = {2: {"boot.py": HANGS}, 3: {"boot.py": GOES_MUTE}}
    plan = small_plan(nodes=4, broadcasts=1_000_000)
    summary = run_virtual(plan, tmp_path, extras, until=all_are_back)[0].summary()
    assert list(summary["x"]) == ["1", "2", "3", "4"]
    assert [node["resets"] for node in summary["nodes"].values()] == [0, 1, 1, 0]
    assert "it hung, and its watchdog reset it" in [event["text"] for event in summary["events"]]
    assert "sends still fail" in summary["nodes"]["3"]["failures"][0]


def test_a_status_counts_only_the_heap_that_is_claimed_and_the_host_judges_the_rest(tmp_path):
    extras = {2: {"boot.py": b"import esp32; esp32.free_bytes = 9000"}}
    recorder, _ = run_virtual(small_plan(), tmp_path, extras, until=all_have_reported)
    first, second, _ = (state.status["heap_free"] for state in recorder.monitor.nodes.values())
    assert first == pytest.approx(second, abs=3000)
    assert any(w.startswith("node 2 had only 9 kB of") for w in recorder.monitor.warnings())


@pytest.mark.parametrize(("method", "relaying"), [("auto", False), ("tree", True)])
def test_nodes_get_by_with_the_heap_that_is_estimated_for_them(method, relaying, tmp_path):
    plan = small_plan(method=method)
    needed = max(heap_needed(plan, node, relaying=relaying) for node in plan.nodes)
    extras = order_to_run(plan) if relaying else {}
    summary = run_virtual(plan, tmp_path, extras, heap_bytes=needed + 500)[0].summary()
    assert is_solved(summary)
    assert not any(node["failures"] for node in summary["nodes"].values())
