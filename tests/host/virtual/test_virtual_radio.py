from contextlib import ExitStack

import pytest

from ranrc._virtual.testbed import VirtualTestbed
from support.virtual_boards import Terminal

ON_AIR = """
import espnow, gc, network, time
ALL = b"\\xff" * 6
station = network.WLAN(network.WLAN.IF_STA)
station.active(True)
link = espnow.ESPNow()
link.config(rxbuf=%d)
link.active(True)
link.add_peer(ALL)
slots = [None, bytearray(250), 0, 0]
"""


@pytest.fixture
def testbed(tmp_path):
    with VirtualTestbed(2, tmp_path) as testbed:
        yield testbed


@pytest.fixture
def pair(testbed):
    with Terminal(testbed.boards[0]) as sender, Terminal(testbed.boards[1]) as receiver:
        sender.run(ON_AIR % 526)
        receiver.run(ON_AIR % 1000)
        yield sender, receiver


def test_a_broadcast_reaches_the_other_board_and_sizes_its_buffer(testbed, pair):
    sender, receiver = pair
    receiver.start("print(link.recvinto(slots, 20000), slots[0].hex(':'), bytes(slots[1]))")
    sender.run("link.send(ALL, b'hi')")
    assert receiver.finish() == f"2 {testbed.boards[0].mac} b'hi'"

    sender.run("link.send(ALL, bytes(range(250)), False)")
    assert receiver.run("link.recvinto(slots); print(slots[1] == bytes(range(250)))") == "True"
    age = "time.ticks_diff(time.ticks_ms(), slots[3])"
    assert receiver.run(f"print(-128 < slots[2] < 0, 0 <= {age} < 60000)") == "True True"
    assert sender.run("print(link.any(), link.recvinto(slots, 5))") == "False 0"


def test_a_full_ring_drops_the_newest_frames(pair):
    sender, receiver = pair
    sender.run("for n in range(5): link.send(ALL, bytes([n]) * 250)")
    drain = "while link.recvinto(slots, 100): print(slots[1][0], end=' ')\nprint(link.stats())"
    assert receiver.run(drain) == "0 1 2 (0, 0, 0, 3, 2)"


def test_waiting_frames_of_mixed_lengths_stay_apart(pair):
    sender, receiver = pair
    sender.run("for n in (100, 250, 1, 200): link.send(ALL, bytes([n]) * n)")
    drain = "while link.recvinto(slots, 100): print(len(slots[1]), slots[1][-1], end=' ')"
    assert receiver.run(drain) == "100 100 250 250 1 1 200 200"


def test_only_an_active_radio_on_the_same_channel_hears(pair):
    sender, receiver = pair
    receiver.run("station.config(channel=6)")
    sender.run("link.send(ALL, b'on 1')")
    receiver.run("link.active(False)")
    sender.run("station.config(channel=6); link.send(ALL, b'while off')")
    receiver.run("link.active(True)")
    sender.run("link.send(ALL, b'on 6')")
    assert receiver.run("link.recvinto(slots); print(bytes(slots[1]))") == "b'on 6'"


def test_a_short_buffer_empties_the_ring(pair):
    sender, receiver = pair
    sender.run("link.send(ALL, b'too long'); link.send(ALL, b'a')")
    short = (
        "try: link.recvinto([None, bytearray(4)])\nexcept ValueError as e: print(e, link.any())"
    )
    assert receiver.run(short) == "ESPNow.recv(): buffer error False"


def test_frames_make_no_garbage(pair):
    sender, receiver = pair
    measure = (
        "def measure(a, b):\n for n in range(3):\n  before = gc.mem_alloc()\n  %s\n"
        " print(gc.mem_alloc() - before)\nmeasure(bytes(250), bytes(9))"
    )
    assert sender.run(measure % "link.send(ALL, b if n == 1 else a, False)") == "0"
    assert receiver.run(measure % "link.recvinto(slots, 20000)") == "0"


MISUSES = [
    ("link.send(ALL, b'')", "ESP_ERR_ESPNOW_ARG"),
    ("link.send(ALL, bytes(251))", "ESP_ERR_ESPNOW_ARG"),
    ("link.send(bytes(6), b'x')", "ESP_ERR_ESPNOW_NOT_FOUND"),
    ("link.send(b'short', b'x')", "invalid buffer length"),
    ("espnow.ESPNow().add_peer(ALL)", "ESP_ERR_ESPNOW_EXIST"),
    ("link.recvinto(slots, 1.5)", "TypeError"),
    ("link.recvinto((None, slots[1]), 0)", "TypeError"),
    ("station.config(channel=12)", "0x0102"),
    ("station.config(txpower=30)", "0x0102"),
    ("station.config(chanel=1)", "unknown config param"),
    ("station.active(False); link.send(ALL, b'x')", "ESP_ERR_ESPNOW_IF"),
    ("station.config(channel=2)", "Wifi Not Started"),
    ("station.disconnect()", "Wifi Not Started"),
    ("link.active(False); link.any()", "ESP_ERR_ESPNOW_NOT_INIT"),
    ("link.active(True); link.send(ALL, b'x')", "ESP_ERR_ESPNOW_NOT_FOUND"),
]


def test_misuse_raises_the_errors_of_a_board(pair):
    for misuse, error in MISUSES:
        assert error in pair[0].run(f"try: {misuse}\nexcept Exception as e: print(repr(e))")


def test_testbeds_hear_each_other_only_on_one_air(testbed, pair, tmp_path):
    with (
        VirtualTestbed(1, tmp_path / "near", air=testbed.air) as near,
        VirtualTestbed(1, tmp_path / "far") as far,
        Terminal(near.boards[0]) as neighbour,
        Terminal(far.boards[0]) as stranger,
    ):
        stranger.run(ON_AIR % 526 + "link.send(ALL, b'far')")
        neighbour.run(ON_AIR % 526 + "link.send(ALL, b'near')")
        report = "link.recvinto(slots); print(slots[0].hex(':'), bytes(slots[1]))"
        assert pair[1].run(report) == f"{near.boards[0].mac} b'near'"
        pair[0].run("link.send(ALL, b'back')")
        assert neighbour.run(report) == f"{testbed.boards[0].mac} b'back'"


CHATTER = """
heard = 0
for _ in range(10):
    link.send(ALL, bytes(250), False)
    due = time.ticks_add(time.ticks_ms(), 50)
    while link.recvinto(slots, max(0, time.ticks_diff(due, time.ticks_ms()))):
        heard += 1
while heard < 140 and link.recvinto(slots, 20000):
    heard += 1
print(heard, len(link.peers_table))
"""


def test_fifteen_boards_hear_every_frame(tmp_path):
    with VirtualTestbed(15, tmp_path) as testbed, ExitStack() as stack:
        terminals = [stack.enter_context(Terminal(board)) for board in testbed.boards]
        for terminal in terminals:
            terminal.run(ON_AIR % 40_000)
        for terminal in terminals:
            terminal.start(CHATTER)
        assert [terminal.finish() for terminal in terminals] == ["140 14"] * 15
