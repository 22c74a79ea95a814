import os
import sys
import threading

import pytest
import serial
from serial.tools import list_ports

from ranrc._errors import RanrcError
from ranrc._testbed.usb import launch_mpremote, remote
from ranrc._virtual.testbed import VirtualTestbed
from support.serial_ports import ResetCircuit, usb_port
from support.virtual_boards import Terminal, boot_with, eventually

STUBBORN = """
import time
for _ in range(2):
    try:
        time.sleep(1000)
    except KeyboardInterrupt:
        pass
time.sleep(1000)
"""


@pytest.fixture
def board(tmp_path, monkeypatch):
    monkeypatch.setattr(remote, "_BOOT_S", 0.1)
    with VirtualTestbed(1, tmp_path) as testbed:
        yield testbed.boards[0]


def test_a_program_that_shrugs_off_ctrl_c_is_stopped(board):
    boot_with(board, {"main.py": STUBBORN})
    assert remote.execute(board.port, "print(6 * 7)") == "42\n"


@pytest.mark.parametrize("lines", ["default", "clear"])
def test_every_byte_value_is_copied(board, lines):
    content = bytes(range(256)) * 40
    output = remote.copy(
        board.port,
        {"all.bin": content, "empty": b""},
        before="n = 3",
        after="print(n)",
        lines=lines,
    )
    assert output == "3\n"
    assert (board.flash / "all.bin").read_bytes() == content
    assert (board.flash / "empty").read_bytes() == b""


def test_an_exception_is_reported_and_not_repeated(board):
    code = "with open('runs', 'a') as file: file.write('x')\n1 / 0"
    with pytest.raises(RanrcError, match=f"{board.port}: the board reports ZeroDivisionError"):
        remote.execute(board.port, code)
    assert (board.flash / "runs").read_text() == "x"


def test_a_full_flash_is_named(board):
    with pytest.raises(RanrcError, match="its flash is full"):
        remote.copy(board.port, {"a": b"a"}, before="def open(*_): raise OSError(28)")


def test_a_board_that_reboots_in_a_command_is_tried_again(board):
    code = (
        "import machine, os\nif not os.listdir():\n open('once', 'w').close()\n machine.reset()\n"
        "print('second time')"
    )
    assert remote.execute(board.port, code, timeout=3) == "second time\n"


def test_code_that_never_ends_meets_the_deadline(board):
    with pytest.raises(RanrcError, match=r"failed 3 times .no answer.*reset button"):
        remote.execute(board.port, "import time; time.sleep(1000)", timeout=0.4)


def test_a_restart_runs_main(board):
    note = (
        "import machine\nwith open('cause', 'w') as file: print(machine.reset_cause(), file=file)"
    )
    (board.flash / "main.py").write_text(note)
    remote.restart(board.port)
    written = board.flash / "cause"
    assert eventually(lambda: written.exists() and written.read_text().strip() == "5")


def test_a_busy_port_is_named(board):
    with Terminal(board), pytest.raises(RanrcError, match=f"{board.port}: the port is busy"):
        remote.execute(board.port, "pass")


@pytest.mark.parametrize(
    ("noise", "meaning"),
    [
        (b"", "silent; if it is blank run 'ranrc flash'"),
        (b"invalid header: 0xffffffff\r\n", "blank; run 'ranrc flash'"),
        (b"Brownout detector was triggered\r\n", "powered hub"),
        (b"waiting for download\r\n", "ROM loader"),
        (b"Hello from Arduino\r\n", "not MicroPython's prompt"),
    ],
)
def test_what_a_board_prints_instead_of_a_prompt_is_explained(monkeypatch, noise, meaning):
    monkeypatch.setattr(remote, "_PROMPT_DEADLINE_S", 0.6)
    master, slave = os.openpty()
    answer = threading.Thread(target=lambda: os.read(master, 1) and os.write(master, noise))
    answer.start()
    with pytest.raises(RanrcError, match=meaning):
        remote.execute(os.ttyname(slave), "pass")
    answer.join()
    os.close(master)
    os.close(slave)


@pytest.mark.parametrize(("lines", "pid"), [("clear", 0xEA60), ("default", 0xEA64)])
def test_mpremote_resets_no_board(board, monkeypatch, lines, pid):
    circuit = ResetCircuit(monkeypatch, cp2102c=pid == 0xEA64)
    monkeypatch.setattr(list_ports, "comports", lambda: [usb_port(board.port, 0x10C4, pid, "1")])
    monkeypatch.setattr(serial, "serial_for_url", serial.serial_for_url)  # to be put back
    monkeypatch.setattr(sys, "argv", ["mpremote"])
    with pytest.raises(SystemExit, match="0"):
        launch_mpremote.main(lines, board.port, "exec", "open('ran', 'w').close()")
    assert (circuit.resets, (board.flash / "ran").exists()) == (0, True)
