"""The emulated `espnow` and `network` refuse what MicroPython 1.29's ESP32 port refuses."""

import errno
import functools

import pytest

import ranrc
from ranrc._emulation import hardware
from ranrc._emulation.air import Air
from ranrc._emulation.board import Board
from ranrc._emulation.clock import Clock

MODULES = hardware.modules()
espnow, network, time = MODULES["espnow"], MODULES["network"], MODULES["time"]
EVERYONE = b"\xff" * 6


def on_a_board(test):
    """Runs the test as the program of an emulated board."""

    @functools.wraps(test)
    def run(**arguments):
        clock, finished = Clock(), []

        def program():
            test(**arguments)
            finished.append(True)

        Board(1, {}, program, Air(clock, {}, 0, 0), print, 0).power_on()
        clock.run_until(lambda: finished)
        assert finished

    return run


def started(**config):
    network.WLAN(network.STA_IF).active(True)
    link = espnow.ESPNow()
    if config:
        link.config(**config)
    link.active(True)
    return link


def deliver(link, *frames, channel=1):
    for frame in frames:
        link.arrive(0, 2, channel, frame)


def slots(capacity=1470):
    return [None, bytearray(capacity), 0, 0]


@on_a_board
def test_espnow_needs_wifi_and_its_methods_need_espnow():
    link = espnow.ESPNow()
    with pytest.raises(OSError, match=str(errno.ENOENT)):
        link.active(True)
    for call in (
        lambda: link.add_peer(EVERYONE),
        lambda: link.send(EVERYONE, b"x"),
        lambda: link.recvinto(slots(), 0),
    ):
        with pytest.raises(OSError, match="ESP_ERR_ESPNOW_NOT_INIT"):
            call()


@on_a_board
def test_broadcast_needs_a_peer_once_and_again_after_a_restart():
    link = started()
    link.add_peer(EVERYONE)
    assert link.send(EVERYONE, b"x")
    with pytest.raises(OSError, match="ESP_ERR_ESPNOW_EXIST"):
        link.add_peer(EVERYONE)
    link.active(False)
    link.active(True)
    with pytest.raises(OSError, match="ESP_ERR_ESPNOW_NOT_FOUND"):
        link.send(EVERYONE, b"x")


@pytest.mark.parametrize(
    ("mac", "message", "error", "text"),
    [
        (EVERYONE, b"", OSError, "ESP_ERR_ESPNOW_ARG"),
        (EVERYONE, bytes(1471), OSError, "ESP_ERR_ESPNOW_ARG"),
        (EVERYONE[:5], b"x", ValueError, "invalid buffer length"),
        (EVERYONE, 7, TypeError, "bytes-like"),
    ],
    ids=["empty", "too long", "short address", "no buffer"],
)
@on_a_board
def test_send_checks_its_arguments(mac, message, error, text):
    link = started()
    link.add_peer(EVERYONE)
    with pytest.raises(error, match=text):
        link.send(mac, message)


@on_a_board
def test_a_stuck_sender_blocks_for_two_seconds_and_a_stopped_interface_refuses():
    link, station = started(), network.WLAN(network.STA_IF)
    link.add_peer(EVERYONE)
    station.mute = True
    before = time.ticks_ms()
    with pytest.raises(OSError, match="ESP_ERR_ESPNOW_NO_MEM"):
        link.send(EVERYONE, b"x", False)
    assert time.ticks_diff(time.ticks_ms(), before) == 2000
    station.active(False)
    with pytest.raises(OSError, match="ESP_ERR_ESPNOW_IF"):
        link.send(EVERYONE, b"x", False)


@pytest.mark.parametrize(
    ("config", "room"),
    [({}, 11), ({"rxbuf": 530}, 2), ({"rxbuf": 529}, 1), ({"rxbuf": 65536 + 530}, 2)],
)
@on_a_board
def test_a_full_ring_drops_the_newest_frames(config, room):
    link = started(**config)
    deliver(link, *(bytes([number]) * 250 for number in range(12)))
    assert link.stats()[3:] == (room, 12 - room)
    buffer = slots()
    firsts = [buffer[1][0] for _ in range(12) if link.recvinto(buffer, 0)]
    assert firsts == list(range(room))


@on_a_board
def test_the_size_of_the_ring_applies_only_from_the_next_start():
    link = started(rxbuf=300)
    link.config(rxbuf=3000)
    deliver(link, bytes(250), bytes(250))
    assert link.stats()[4] == 1


@on_a_board
def test_a_frame_longer_than_the_callers_buffer_wipes_the_ring():
    link, buffer = started(), slots(250)
    deliver(link, bytes(1), bytes(250), bytes(251), bytes(252))
    assert [link.recvinto(buffer, 0) for _ in range(2)] == [1, 250]
    with pytest.raises(ValueError, match="buffer error"):
        link.recvinto(buffer, 0)
    assert link.recvinto(buffer, 0) == 0


@on_a_board
def test_another_channel_is_not_heard():
    link = started()
    deliver(link, b"x", channel=6)
    assert link.recvinto(slots(), 50) == 0


@on_a_board
def test_the_station_checks_its_settings():
    station = network.WLAN(network.STA_IF)
    for call in (station.disconnect, lambda: station.config(channel=6)):
        with pytest.raises(OSError, match="Not Started"):
            call()
    station.active(True)
    for settings in ({"channel": 0}, {"channel": 12}, {"txpower": 30}):
        with pytest.raises(OSError, match="Invalid Argument"):
            station.config(**settings)
    with pytest.raises(ValueError, match="unknown config param"):
        station.config(colour=1)
    with pytest.raises(TypeError, match="either pos or kw"):
        station.config("mac", channel=1)
    with pytest.raises(ValueError, match="invalid WLAN interface"):
        network.WLAN(7)


@pytest.mark.parametrize("faults", [[], ["reboot:2@3s"]])
def test_frames_in_the_air_outlive_a_restart_of_the_radio(faults):
    """Their delay is longer than the silence after which a node restarts its radio."""
    options = {"nodes": 2, "rows": 30, "features": "RM", "period_ms": 200, "loss": 0}
    summary = ranrc.emulate(delay_ms=10_000, broadcasts=300, faults=faults, **options)
    assert all(node["radio_restarts"] for node in summary["nodes"].values())
    assert [link["loss"] for link in summary["links"]] == [0, 0]
