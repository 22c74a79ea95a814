"""`ranrc flash` drives the real esptool against stand-in boards."""

import _thread
import contextlib
import io
import re
import subprocess
import threading

import pytest
from serial.tools import list_ports

from ranrc._cli.main import main
from ranrc._errors import RanrcError
from ranrc._testbed.chips import chip_named
from ranrc._testbed.flashing.flasher import Flasher, Target
from ranrc._testbed.flashing.images import read_image
from ranrc._testbed.usb.parallel import for_each
from ranrc._testbed.usb.ports import Port, open_port
from support.desk import meanwhile
from support.firmware_images import firmware, serve_images
from support.rom_loader import FLASH_BYTES, OLD_BYTE, Board, hurry_pyserial
from support.serial_ports import pty, usb_port
from support.virtual_boards import eventually

OFFSETS = {"ESP32": 0x1000, "ESP32-S2": 0x1000, "ESP32-S3": 0, "ESP32-C3": 0, "ESP32-C6": 0}


@pytest.fixture(autouse=True)
def server(monkeypatch, tmp_path):
    hurry_pyserial(monkeypatch, tmp_path)
    monkeypatch.setattr(list_ports, "comports", list)  # a real board must never be erased
    monkeypatch.setattr("ranrc._testbed.flashing.port_watch.LONGEST_ABSENCE_S", 0)
    with serve_images(monkeypatch, tmp_path / "cache") as server:
        yield server


@pytest.fixture
def plug():
    with contextlib.ExitStack() as boards:
        macs = (f"24:0a:c4:00:00:{n:02x}" for n in range(1, 256))
        yield lambda chip, **quirks: boards.enter_context(Board(chip, next(macs), **quirks))


@pytest.fixture
def image_file(tmp_path):
    def save(chip):
        path = tmp_path / f"{chip} image.bin"
        path.write_bytes(firmware(chip))
        return path

    return save


def flash(*options, ports=()):
    return main(["flash", *map(str, options), *(f"--port={port}" for port in ports)])


def answer(monkeypatch, text):
    terminal = io.StringIO(text)
    terminal.isatty = lambda: True
    monkeypatch.setattr("sys.stdin", terminal)


def holds_only(board, chip):
    return board.flash == (b"\xff" * OFFSETS[chip] + firmware(chip)).ljust(FLASH_BYTES, b"\xff")


def untouched(board):
    return board.flash == OLD_BYTE * FLASH_BYTES and board.state == "other program"


def test_five_chips_each_get_their_image_at_their_offset(server, plug, monkeypatch, capsys):
    boards = {chip: plug(chip) for chip in OFFSETS}
    server.files = {chip_named(chip).image_name: firmware(chip) for chip in OFFSETS}
    answer(monkeypatch, "y\n")
    assert flash(ports=[board.url for board in boards.values()]) == 0
    listing = capsys.readouterr().err.partition("This erases everything on")[2]
    for chip, board in boards.items():
        assert holds_only(board, chip)
        assert board.state == "prompt"
        assert f"{board.url} ({chip} {board.mac})" in listing


def test_bad_boards_are_named_and_the_good_one_is_flashed(
    server, plug, image_file, tmp_path, capsys
):
    good = plug("ESP32-C3", top_baud=115200)
    no_image, unsupported = plug("ESP32-S3"), plug("ESP32-H2")
    missing = tmp_path / "ttyUSB9"
    with pty() as (busy, _), open_port(busy):
        ports = [busy, missing, no_image.url, unsupported.url, good.url]
        assert flash("--yes", "--image", image_file("ESP32-C3"), ports=ports) == 1
    assert holds_only(good, "ESP32-C3")
    assert untouched(no_image)
    assert untouched(unsupported)
    assert server.requests == []
    out, err = capsys.readouterr()
    assert "Flashed 1 of 5" in out
    assert f"{busy}: the port is busy" in err
    assert f"{missing}: no such port" in err
    assert f"{no_image.mac}): --image is for the ESP32-C3; add --image ESP32_GENERIC_S3" in err
    assert f"{unsupported.url}: 'ESP32-H2' is not a supported chip" in err


@pytest.mark.parametrize(
    ("typed", "options", "message"),
    [("\n", [], "Go ahead?"), ("y\n", ["--sha256", "0" * 64], "not pinned")],
    ids=["declined", "pinned"],
)
def test_a_spared_board_runs_its_old_program(
    plug, image_file, monkeypatch, capsys, typed, options, message
):
    board = plug("ESP32-C6")
    answer(monkeypatch, typed)
    assert flash("--image", image_file("ESP32-C6"), *options, ports=[board.url]) == 1
    assert message in capsys.readouterr().err
    assert untouched(board)


def test_a_board_with_two_cables_is_listed_once(image_file, monkeypatch, capsys):
    answer(monkeypatch, "n\n")
    mac = "24:0a:c4:00:00:01"
    with Board("ESP32-S3", mac) as uart, Board("ESP32-S3", mac) as usb:
        flash("--image", image_file("ESP32-S3"), ports=[uart.url, usb.url])
    err = capsys.readouterr().err
    assert "is a second port of" in err
    assert err.count("to write") == 1


def test_refusals_come_before_any_board_is_reset(plug, monkeypatch, tmp_path, capsys):
    board = plug("ESP32")
    monkeypatch.setattr("sys.stdin", io.StringIO("y\n"))
    for options, ports, message in [
        ([], [board.url], "add --yes"),
        (["--yes", "--image", tmp_path / "absent.bin"], [board.url], "cannot read the image"),
        (["--yes", "--sha256", "abc"], [board.url], "64 hexadecimal digits"),
        (["--yes"], [], "no board found"),
    ]:
        assert flash(*options, ports=ports) == 2
        assert message in capsys.readouterr().err
    assert board.resets == 0


def test_a_board_is_followed_from_port_to_port(plug, image_file, monkeypatch, capsys):
    board = plug("ESP32-S3", moves=True)
    first_url = board.url
    monkeypatch.setattr(list_ports, "comports", lambda: [usb_port(board.url, 0x303A, 0x4001, "1")])
    assert flash("--yes", "--image", image_file("ESP32-S3")) == 0
    assert holds_only(board, "ESP32-S3")
    assert f"ready on {board.url}" in capsys.readouterr().out
    assert board.url != first_url


def list_on_native_usb(monkeypatch, boards):
    def comports():
        return [
            usb_port(b.url, 0x303A, 0x1001, b.mac.replace(":", ".")) for b in boards if b.on_bus
        ]

    monkeypatch.setattr(list_ports, "comports", comports)


def test_blank_boards_that_keep_dropping_off_the_bus(plug, image_file, monkeypatch, capsys):
    monkeypatch.setattr("ranrc._testbed.flashing.port_watch.LONGEST_ABSENCE_S", 1.5)
    boards = [plug("ESP32-C3", away_s=away_s) for away_s in (0.001, 0.6, 1.2)]
    list_on_native_usb(monkeypatch, boards)
    assert flash("--yes", "--image", image_file("ESP32-C3")) == 0
    assert all(holds_only(board, "ESP32-C3") for board in boards)
    assert "Flashed 3 of 3" in capsys.readouterr().out


def test_a_board_that_appears_too_late_is_named(plug, image_file, monkeypatch, capsys):
    boards, late = [plug("ESP32-C3")], plug("ESP32-C3")
    list_on_native_usb(monkeypatch, boards)
    with meanwhile(lambda: eventually(lambda: boards[0].resets) and boards.append(late)):
        assert flash("--yes", "--image", image_file("ESP32-C3")) == 1
    out, err = capsys.readouterr()
    assert "Flashed 1 of 2" in out
    assert f"{late.url}: missed" in err


def test_a_port_that_goes_with_the_last_reset_is_no_failure(plug, image_file):
    board = plug("ESP32-S2", hangs_up=True)
    assert flash("--yes", "--image", image_file("ESP32-S2"), ports=[board.url]) == 0
    assert holds_only(board, "ESP32-S2")


def test_what_goes_wrong_after_the_write(plug, image_file, monkeypatch):
    monkeypatch.setattr("ranrc._testbed.flashing.flasher.PROMPT_S", 3)
    boards = {
        "ESP32-C3": plug("ESP32-C3", button=True),
        "ESP32-C6": plug("ESP32-C6", button=True),
        "ESP32-S2": plug("ESP32-S2", worn_out=True),
    }

    def write(chip):
        target = Target(Port(boards[chip].url), chip_named(chip), boards[chip].mac)
        return flasher.flash(target, read_image(image_file(chip)))

    flasher = Flasher()
    ports, errors = for_each(write, boards)
    assert ports == {"ESP32-C3": Port(boards["ESP32-C3"].url)}  # by its watchdog
    assert "does not answer; press its reset button" in str(errors["ESP32-C6"])
    assert re.search(r"Write failed.*flash it again", str(errors["ESP32-S2"]))


def test_a_write_that_stalls_is_tried_once_more(plug, image_file, capsys):
    once, twice = plug("ESP32-C3", stalls=1), plug("ESP32-C3", stalls=2)
    assert flash("--yes", "--image", image_file("ESP32-C3"), ports=[once.url, twice.url]) == 1
    assert holds_only(once, "ESP32-C3")
    cause = "esptool failed (No more data to read from the serial port); check the cable"
    assert f"{twice.url}: {cause}" in capsys.readouterr().err


def test_a_silent_port_gets_the_boot_button_remedy(monkeypatch):
    monkeypatch.setenv("ESPTOOL_CONNECT_ATTEMPTS", "1")
    remedy = pytest.raises(RanrcError, match=r"No serial data received.*hold BOOT")
    with pty() as (device, _), remedy:
        Flasher().identify(Port(device))


@pytest.fixture
def endless_esptool(monkeypatch):
    """The esptool processes, which now try for ever, and an event set when one starts."""
    monkeypatch.setenv("ESPTOOL_CONNECT_ATTEMPTS", "0")
    processes, started = [], threading.Event()

    class Watched(subprocess.Popen):
        def __init__(self, *args, **kwargs):
            super().__init__(*args, **kwargs)
            processes.append(self)
            started.set()

    monkeypatch.setattr(subprocess, "Popen", Watched)
    return processes, started


def test_esptool_is_ended_at_its_deadline(endless_esptool, monkeypatch):
    processes, _ = endless_esptool
    monkeypatch.setattr("ranrc._testbed.flashing.flasher.CONNECT_S", 0.3)
    deadline = pytest.raises(RanrcError, match=r"did not finish within 0\.3 s")
    with pty() as (device, _), deadline:
        Flasher().identify(Port(device))
    assert [process.poll() is not None for process in processes] == [True]


def test_an_interruption_ends_esptool_and_starts_no_other(endless_esptool, image_file):
    processes, started = endless_esptool
    image = read_image(image_file("ESP32"))

    def interrupt():
        assert started.wait(60)
        _thread.interrupt_main()

    with pty() as (device, _), meanwhile(interrupt), pytest.raises(KeyboardInterrupt):
        for_each(
            lambda port: Flasher().flash(Target(port, image.chip, "?"), image), [Port(device)]
        )
    assert [process.poll() is not None for process in processes] == [True]
