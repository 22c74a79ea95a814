"""The main loop on emulated boards, with hardware that misbehaves."""

import errno
import itertools
import json
from unittest.mock import Mock, call

import pytest

from ranrc._emulation.board import TICKS_PERIOD
from ranrc._experiment.board_files import board_files
from ranrc._runs.records import cut_command
from support.small_networks import SmallNetwork, is_solved, kinds_of_events
from support.token_nodes import broadcast, firmware, make_node

LONG_ENOUGH = {"broadcasts": 360}  # twelve seconds, so that the last counts are reported
# Least squares, but for a factor that is NaN once exp overflows a board's 32-bit floats.
FRAGILE_COST = """\
import math

def cost(prediction, target):
    r = prediction - target
    big = math.exp(min({steepness} * abs(r), 700))
    return r * r, 2 * r * (big / big), 2
"""


def fail_calls(thing, name, error, calls):
    """Makes these calls of a method fail, counting from 0."""
    method, counter = getattr(thing, name), itertools.count()

    def failing(*arguments):
        if next(counter) in calls:
            raise error
        return method(*arguments)

    setattr(thing, name, failing)


def sabotaged(name, error, calls):
    network = SmallNetwork(**LONG_ENOUGH)
    network.at(1, lambda: fail_calls(network.boards[2].espnow, name, error, calls))
    return network


@pytest.mark.parametrize(("calls", "restarts"), [({0, 1, 5}, 0), ({0, 1, 2}, 1)])
def test_send_errors_are_counted_and_three_in_a_row_restart_the_radio(calls, restarts):
    summary = sabotaged("send", OSError(errno.ETIMEDOUT), calls).finish()
    assert is_solved(summary)
    node = summary["nodes"]["2"]
    assert (node["send_errors"], node["radio_restarts"], node["resets"]) == (3, restarts, 0)


@pytest.mark.parametrize(("error", "wifi_stops"), [(ValueError("buffer"), 0), (OSError(), 1)])
def test_a_receive_error_restarts_as_much_of_the_radio_as_it_must(error, wifi_stops):
    network = sabotaged("recvinto", error, {0})
    switch = Mock()

    def spy():
        station = network.boards[2].station
        switch.side_effect, station.active = station.active, switch

    network.at(0.9, spy)
    summary = network.finish()
    assert is_solved(summary)
    assert (summary["nodes"]["2"]["radio_restarts"], summary["restarts"]) == (1, 0)
    assert switch.call_args_list.count(call(False)) == wifi_stops


def test_the_transmit_power_is_set_even_if_none_is_given():
    network, config = SmallNetwork(broadcasts=9), Mock()

    def spy():
        station = network.boards[2].station
        config.side_effect, station.config = station.config, config

    network.at(0.01, spy)
    network.finish()
    assert call(txpower=20) in config.call_args_list


def test_a_spell_of_receive_errors_is_not_followed_by_a_long_sleep():
    summary = sabotaged("recvinto", OSError(errno.EIO), range(30)).finish()
    assert is_solved(summary)
    assert summary["nodes"]["2"]["wakes"] > summary["nodes"]["1"]["wakes"] + 15


@pytest.mark.parametrize(("ailment", "resets"), [("deaf", 0), ("mute", 1)])
def test_a_wedged_radio_is_restarted_and_failing_that_the_chip_is(ailment, resets):
    network = SmallNetwork(broadcasts=750)
    network.at(0.9, lambda: setattr(network.boards[2].station, ailment, True))
    summary = network.finish()
    assert is_solved(summary)
    node = summary["nodes"]["2"]
    assert (node["radio_restarts"], node["resets"]) == (1, resets)
    assert node["failures"] == ["OSError('sends still fail after a restart of Wi-Fi')"] * resets


def test_sends_that_block_before_they_fail_are_not_taken_for_a_hang():
    network = SmallNetwork(broadcasts=600)
    board = network.boards[2]
    settings = json.loads(board.files["settings.json"]) | {"copies": 6}
    board.files["settings.json"] = json.dumps(settings).encode()

    def no_memory(*_):
        board.wait_until(network.clock.now_us + 2_000_000)
        raise OSError("ESP_ERR_ESPNOW_NO_MEM")

    network.at(1, lambda: setattr(board.espnow, "send", no_memory))
    summary = network.finish()
    assert "sends still fail" in summary["nodes"]["2"]["failures"][0]
    assert not any("hung" in event["text"] for event in summary["events"])


@pytest.mark.parametrize(
    ("heap", "wifi", "fails"),
    [(200_000, 9000, False), (30_000, 20_000, False), (30_000, 9000, True)],
)
def test_a_heap_that_must_grow_may_not_starve_wifi(heap, wifi, fails, monkeypatch):
    monkeypatch.setattr(firmware.board.loop.gc, "mem_alloc", lambda: heap)
    monkeypatch.setattr(firmware.board.loop, "free_memory", lambda: (0, wifi))
    network = SmallNetwork(broadcasts=60)
    network.boards[2].files |= board_files(network.plan, 2, 1, None)
    failures = network.finish()["nodes"]["2"]["failures"]
    assert any("leaves Wi-Fi only 9000 bytes" in failure for failure in failures) == fails


def test_a_board_that_hangs_is_reset_by_its_watchdog():
    network = SmallNetwork(broadcasts=750)
    board = network.boards[2]
    network.at(1, lambda: setattr(board.espnow, "send", lambda *_: board.wait_until(1 << 60)))
    summary = network.finish()
    assert is_solved(summary)
    assert summary["nodes"]["2"]["live"]
    resets = [event["text"] for event in summary["events"] if event["kind"] == "reset"]
    assert resets == ["it hung, and its watchdog reset it"]


def test_the_watchdog_allows_for_a_long_period():
    summary = SmallNetwork(period_ms=60_000, broadcasts=30).finish()
    assert summary["events"] == []


def test_a_board_that_cannot_keep_its_period_says_so():
    network = SmallNetwork(**LONG_ENOUGH)
    board = network.boards[2]

    def slow_down():
        send = board.espnow.send
        board.espnow.send = lambda *a: (board.wait_until(network.clock.now_us + 150_000), send(*a))

    network.at(0.4, slow_down)
    network.finish()
    monitor = network.recorder.monitor
    assert [state.status["slow"] for state in monitor.nodes.values()] == [False, True, False]
    (warning,) = monitor.warnings()
    assert warning.startswith("node 2 cannot keep the period of 100 ms, and wakes every 2")


def test_a_radio_that_will_not_restart_reboots_the_board():
    network = sabotaged("recvinto", OSError(errno.EIO), {0})
    network.at(1, lambda: fail_calls(network.boards[2].espnow, "add_peer", OSError("stuck"), {0}))
    summary = network.finish()
    assert is_solved(summary)
    assert summary["nodes"]["2"]["failures"] == ["OSError('stuck')"]
    assert kinds_of_events(summary) == ["failure", "reset", "restart"]


def test_a_board_that_cannot_start_says_why():
    network = SmallNetwork()
    network.boards[2].files["shard.bin"] = b"torn"
    summary = network.finish()
    assert summary["outcome"] == "failed"
    assert summary["cause"] == "node 2 keeps failing: ValueError('not a shard file')"


def test_a_full_buffer_and_the_longest_foreign_frames_only_cost_frames():
    network = SmallNetwork(**LONG_ENOUGH)
    for time_s in (1, 1, 1, 1.5, 1.5, 1.5):
        network.at(time_s, lambda: network.inject(2, bytes(1470)))
    summary = network.finish()
    assert is_solved(summary)
    node = summary["nodes"]["2"]
    assert (node["foreign"], node["dropped"], node["radio_restarts"]) == (2, 4, 0)


def test_an_endless_flood_does_not_keep_a_node_from_waking():
    network = SmallNetwork(broadcasts=100)
    board = network.boards[2]

    def never_empty(slots, timeout_ms):
        board.wait_until(network.clock.now_us + 5000)
        slots[1][:] = b"noise"
        return len(slots[1])

    network.at(0.1, lambda: setattr(board.espnow, "recvinto", never_empty))
    wakes = {node: state["wakes"] for node, state in network.finish()["nodes"].items()}
    assert wakes["2"] > wakes["1"] / 3


def test_foreign_corrupt_and_replayed_frames_are_counted_and_change_nothing():
    network = SmallNetwork(**LONG_ENOUGH, loss=0)
    recording = network.record_air()

    def interfere():
        first = next(frame for sender, frame in recording if sender == 1)
        (foreign,) = broadcast(make_node(1, [(1, 2), (2, 1)]))
        for frame in (foreign, first[:-1] + bytes([first[-1] ^ 1]), first, first):
            network.inject(2, frame)

    network.at(1, interfere)
    summary = network.finish()
    assert [summary["nodes"]["2"][name] for name in ("foreign", "corrupt", "replayed")] == [
        1,
        1,
        2,
    ]
    assert summary["x"] == SmallNetwork(**LONG_ENOUGH, loss=0).finish()["x"]


def test_a_recording_played_to_a_rebooted_node_leaves_no_wrong_answer():
    network = SmallNetwork(faults=["reboot:2@3s"])
    recording = network.record_air()
    for step in range(40):
        network.at(3.3 + step / 50, lambda step=step: network.inject(2, recording[step][1]))
    summary = network.finish()
    assert is_solved(summary)
    assert summary["nodes"]["2"]["replayed"] > 10


def with_fragile_cost(steepness, tmp_path, **options):
    path = tmp_path / "fragile.py"
    path.write_text(FRAGILE_COST.format(steepness=steepness))
    return SmallNetwork(cost=path, beta=None, **options).finish()


def test_passing_non_finite_numbers_are_counted_and_survived(tmp_path):
    summary = with_fragile_cost(3, tmp_path)
    assert is_solved(summary)
    assert sum(node["bad_numbers"] for node in summary["nodes"].values()) > 0


def test_lasting_non_finite_numbers_are_no_success(tmp_path):
    summary = with_fragile_cost(18, tmp_path, nodes=2, rows=20, loss=0)
    assert summary["outcome"] == "unsettled"
    assert "non-finite" in summary["cause"]


def test_wakes_keep_their_pace_while_the_ticks_wrap():
    network = SmallNetwork(broadcasts=180)
    board, times_us, transmit = network.boards[1], [], network.air.transmit

    def note_time(sender, channel, frame):
        times_us.extend([network.clock.now_us] * (sender == 1))
        return transmit(sender, channel, frame)

    network.air.transmit = note_time
    assert board.ticks_ms() > TICKS_PERIOD // 2
    network.finish()
    assert board.ticks_ms() < TICKS_PERIOD // 2
    gaps_ms = [(later - earlier) / 1000 for earlier, later in itertools.pairwise(times_us)]
    assert sum(gaps_ms) / len(gaps_ms) == pytest.approx(100, rel=0.07)
    assert max(gaps_ms) < 200  # the jitter, and the time to print a status


@pytest.mark.parametrize("during", ["recvinto", "send"])
def test_ctrl_c_leaves_the_loop_without_a_reboot(during):
    network = sabotaged(during, KeyboardInterrupt, {0})
    with pytest.raises(KeyboardInterrupt):
        network.finish()
    assert network.recorder.summary()["events"] == []


def test_the_host_can_cut_and_mend_a_link_through_line_noise():
    network = SmallNetwork(broadcasts=540)
    stdin, seen = network.boards[2].stdin, []
    network.at(1, lambda: stdin.extend(b"AT+GCAP\r\xff" * 40 + cut_command([1])))
    network.at(10, lambda: seen.append(network.boards[2].firmware_node().membership.sources))
    network.at(10, lambda: stdin.extend(cut_command([])))
    network.at(12, lambda: seen.append(network.boards[2].firmware_node().membership.sources))
    assert is_solved(network.finish())
    assert seen == [[3], [1, 3]]


def test_ctrl_c_puts_the_watchdog_off_for_days():
    network = sabotaged("send", KeyboardInterrupt, {0})
    with network.powered():
        with pytest.raises(KeyboardInterrupt):
            network.run()
        assert network.boards[2].watchdog.due_us > 10 * 86_400e6


def test_provisioned_radios_start_in_turn_and_the_nodes_together():
    network, started_us = SmallNetwork(nodes=8, period_ms=20, topology="ring", loss=0), []
    for node, board in network.boards.items():
        board.files |= board_files(network.plan, node, 1, None)

    def note_start():
        for board in network.boards.values():
            board.station.disconnect = lambda: started_us.append(network.clock.now_us)

    network.at(0.1, note_start)
    summary = network.finish()
    assert is_solved(summary)
    assert summary["events"] == []
    assert min(b - a for a, b in itertools.pairwise(started_us[:8])) >= 100_000
