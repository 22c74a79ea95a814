import os
import signal
import subprocess
import sys
from pathlib import Path

import pytest

from ranrc._errors import RanrcError
from ranrc._virtual.testbed import VirtualTestbed
from support.virtual_boards import Terminal, boot_with, eventually

ECHO = """
import machine, select, sys
print("cause", machine.reset_cause())
poller = select.poll()
poller.register(sys.stdin, select.POLLIN)
try:
    while True:
        if poller.poll(10):
            key = sys.stdin.read(1)
            if key == "r":
                machine.reset()
            print("key", ord(key))
finally:
    print("unwound")
"""


@pytest.fixture
def board(tmp_path):
    with VirtualTestbed(1, tmp_path) as testbed:
        yield testbed.boards[0]


def test_main_runs_at_power_up_and_on_each_reset_but_that_of_the_raw_repl(board):
    with Terminal(board) as terminal:
        boot_with(board, {"main.py": ECHO})
        assert b"rst:0x1 (POWERON_RESET)" in terminal.until(b"cause 1\r\n")

        terminal.type(b"r")
        reboot = terminal.until(b"cause 2\r\n")
        assert b"rst:0xc (SW_CPU_RESET)" in reboot
        assert b"unwound" not in reboot

        terminal.type(b"\x03")
        assert b"KeyboardInterrupt" in terminal.until(b">>> ")
        terminal.type(b"\x01")
        terminal.until(b"exit\r\n>")
        terminal.type(b"\x04")
        assert terminal.until(b">") == b"OK\r\nMPY: soft reboot\r\nraw REPL; CTRL-B to exit\r\n>"

        terminal.type(b"\x02")
        terminal.until(b">>> ")
        terminal.type(b"\x04")
        assert terminal.until(b"cause 5\r\n") == b"\r\nMPY: soft reboot\r\ncause 5\r\n"


def test_input_reaches_the_program_unechoed(board):
    with Terminal(board) as terminal:
        boot_with(board, {"main.py": ECHO})
        terminal.until(b"cause 1\r\n")
        terminal.type(b"a\x04\x1a\n")
        assert terminal.until(b"key 10\r\n") == b"key 97\r\nkey 4\r\nkey 26\r\nkey 10\r\n"


def test_ctrl_c_stops_raw_pasted_code(board):
    with Terminal(board) as terminal:
        terminal.run("kept = 7")
        terminal.type(b"\x05A\x01")
        terminal.until(b"R\x01")
        terminal.type(b"print('spinning')\nwhile True: pass\n\x04")
        terminal.until(b"spinning")
        terminal.type(b"\x03")
        assert b"KeyboardInterrupt" in terminal.until(b"\x04>")
        assert terminal.run("print(kept)") == "7"


def test_output_that_nobody_reads_does_not_block(board):
    chatter = "for _ in range(5000): print('x' * 100)\nopen('done', 'w').close()"
    boot_with(board, {"main.py": chatter})
    assert eventually((board.flash / "done").exists)


def test_the_heap_is_that_of_an_esp32(board):
    with Terminal(board) as terminal:
        held = terminal.run(
            "import gc\ngc.collect()\nchain, words = None, 0\n"
            "try:\n while True:\n  chain = [chain] * 252\n  words += 256\n"
            "except MemoryError:\n chain = None\nprint(words)"
        )
    assert 90_000 < 4 * int(held) <= 111_936


def test_absolute_paths_stay_in_the_flash(board):
    with Terminal(board) as terminal:
        (board.flash / "note").write_text("mine")
        assert terminal.run("import os; print(os.listdir('/'), open('/note').read())") == (
            "['note'] mine"
        )


def test_kill_keeps_the_port_and_unplug_takes_it(board):
    first = Path(board.port)
    board.kill()
    assert first.is_char_device()
    board.unplug()
    assert not first.is_symlink()
    with pytest.raises(RanrcError, match="unplugged"):
        board.power_on()
    board.plug("elsewhere")
    assert board.port == str(first.with_name("elsewhere"))
    with Terminal(board) as terminal:
        assert terminal.run("import machine; print(machine.unique_id().hex(':'))") == board.mac


HOST = """
import pathlib, sys
from ranrc._virtual.testbed import VirtualTestbed
with VirtualTestbed(2, pathlib.Path(sys.argv[1])):
    print(flush=True)
    sys.stdin.read()
"""


def living_processes():
    table = subprocess.check_output(["ps", "-A", "-o", "pid=,ppid=,stat="], text=True)
    rows = map(str.split, table.splitlines())
    return {int(pid): int(parent) for pid, parent, state in rows if not state.startswith("Z")}


def test_no_process_outlives_a_killed_host(tmp_path):
    (tmp_path / "board00/flash").mkdir(parents=True)
    (tmp_path / "board00/flash/main.py").write_text("while True: pass")
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE}
    with subprocess.Popen([sys.executable, "-c", HOST, tmp_path], **pipes) as host:
        host.stdout.readline()
        parents = living_processes()
        family = {pid for pid, up in parents.items() if host.pid in (up, parents.get(up))}
        os.kill(host.pid, signal.SIGKILL)
    assert len(family) == 4
    assert eventually(lambda: not family & living_processes().keys())


@pytest.mark.parametrize(
    ("program", "complaint"), [("no-such-program", "not a program"), ("true", "not MicroPython")]
)
def test_a_wrong_interpreter_is_named(tmp_path, monkeypatch, program, complaint):
    monkeypatch.setenv("RANRC_MICROPYTHON", program)
    with pytest.raises(RanrcError, match=complaint):
        VirtualTestbed(1, tmp_path)


def test_a_watchdog_outlasts_a_soft_reset(board):
    with Terminal(board) as terminal:
        terminal.run("import machine; machine.WDT(timeout=1500)")
        terminal.type(b"\x04")
        assert b"task_wdt" in terminal.until(b"SW_CPU_RESET")
        terminal.until(b">>> ")
        assert terminal.run("import machine; print(machine.reset_cause())") == "3"
