"""No recorded, foreign or damaged frame of the relay changes a board, or upsets the host."""

import contextlib
import json

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from ranrc._firmware_build.loader import load_firmware
from ranrc._runs.recorder import Recorder
from ranrc._runs.records import Samples, decode, relay_command
from ranrc._runs.relay.orders import Clause, Order, encode_setup, order_floor
from support.small_networks import SmallNetwork, small_plan

KEY = bytes(32)
layout = load_firmware().extras.relay.layout
STOP = Order(layout.STAND_BY, 8, 40, clauses=(Clause(1, layout.GATEWAY),))
PLAN = small_plan(attached=1)


def spoilt(frame):
    """Every truncation, every byte altered, and one byte more."""
    yield from (frame[:length] for length in range(1, len(frame)))
    yield from (frame[:at] + bytes([frame[at] ^ 1]) + frame[at + 1 :] for at in range(len(frame)))
    yield frame + b"\0"


def pause(network, seconds):
    return network._gateways.listen(seconds)


def changes(network, frames):
    """Whether these frames alter node 2's flash, which every order and every boot does."""
    before = dict(network.boards[2].files)
    for frame in frames:
        network.inject(2, frame)
        pause(network, 0.011)
    pause(network, 0.1)
    return network.boards[2].files != before


@contextlib.contextmanager
def board_that_is(state):
    network = SmallNetwork(nodes=2, attached=None if state == "plain" else 1, broadcasts=10**6)
    with network.powered():
        pause(network, 1.5)
        network._commander = None
        if state == "standing by":
            network.inject(2, STOP.frame(10, KEY))
        pause(network, 1.5)
        yield network


@pytest.mark.parametrize("state", ["plain", "running", "standing by"])
def test_only_a_whole_order_with_the_right_key_is_obeyed(state):
    order = STOP.frame(100, KEY)
    with board_that_is(state) as network:
        assert not changes(network, [*spoilt(order), STOP.frame(100, b"another key")])
        assert changes(network, [order])


def test_a_recording_changes_nothing_even_after_a_reboot():
    network = SmallNetwork(nodes=2, attached=1, faults=["kill:2@1s", "revive:2@2s"])
    recording = network.record_air()
    with network.powered():
        network.run()
        orders = {frame for _, frame in recording if frame[:2] == b"\x81\x00"}
        assert len(orders) == 4
        assert not changes(network, sorted(orders))
        network.boards[1].power_off()
        network.boards[2].power_on()
        pause(network, 1)
        assert not changes(network, sorted({f for _, f in recording if f[0] == 0x81}))


def test_provisioning_makes_earlier_orders_void():
    with board_that_is("plain") as network:
        network.boards[2].files["order.bin"] = order_floor(100)
        assert not changes(network, [STOP.frame(99, KEY), STOP.frame(100, KEY)])
        assert changes(network, [STOP.frame(101, KEY)])


def test_only_sound_pieces_of_the_ordered_setup_are_stored():
    wanted, other = (Order(layout.STAND_BY, 8, 40, encode_setup([{"a": n}] * 2)) for n in (1, 2))
    [piece] = wanted.pieces(KEY)
    with board_that_is("standing by") as network:
        assert changes(network, [wanted.frame(100, KEY)])
        assert not changes(network, [*spoilt(piece), *other.pieces(KEY), *wanted.pieces(b"key")])
        assert changes(network, [piece])
        assert network.boards[2].files["setup"] == wanted.setup


def test_altered_samples_do_not_reach_the_host():
    network = SmallNetwork(nodes=2, attached=1, broadcasts=10**6)
    recording = network.record_air()
    with network.powered():
        pause(network, 2)
        network.air.cut.add((2, 1))
        pause(network, 4)
        frame = [f for sender, f in recording if sender == 2 and f[:2] == b"\x81\x02"][-1]
        node = network.recorder.monitor.nodes[2]
        wakes = node.wakes
        for each in spoilt(frame):
            network.inject(1, each)
            pause(network, 0.011)
        assert node.wakes == wakes
        network.inject(1, frame)
        pause(network, 0.3)
        assert node.wakes > wakes


@pytest.mark.parametrize("state", ["plain", "running", "standing by"])
def test_arbitrary_bytes_by_radio_or_serial_line_change_nothing(state):
    with board_that_is(state) as network:

        @settings(max_examples=80, database=None)
        @given(st.integers(0, 4), st.binary(max_size=160) | st.binary(min_size=248, max_size=248))
        def check(kind, rest):
            frame = bytes([0x81, kind]) + rest
            network.boards[2].stdin += relay_command(frame[1 : len(rest) // 2])
            assert not changes(network, [frame])

        check()
        assert not changes(network, [b"\x81"] * 320)  # a failure would reset it by now


@settings(max_examples=200, database=None)
@given(st.integers(0, 6), st.binary(max_size=70), st.binary(max_size=3), st.booleans())
def test_the_host_takes_any_sample(state, body, tail, fits):
    if fits:  # far enough to be scored
        body = PLAN.identity[:2].encode() + body.ljust(44, b"\0")[:44]
    head = bytes([19 + len(body), 2, *bytes(3), 1, *bytes(3), 1, *bytes(8), state])
    line = relay_command(head + body + tail).strip()
    assert isinstance(decode(line), Samples) == (not tail)
    recorder = Recorder(PLAN, "emulated")
    recorder.feed(1, 1, line)
    recorder.review(2)
    json.dumps(recorder.summary(), allow_nan=False)
    if fits and not tail:
        assert (recorder.monitor.nodes[2].x is not None) == (state == layout.RUNNING)
