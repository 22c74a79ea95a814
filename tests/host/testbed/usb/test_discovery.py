import json
import os
import shutil

import pytest
from serial.tools import list_ports

from ranrc._cli.main import main
from ranrc._resources import FIRMWARE_DIR
from ranrc._testbed.usb import discovery, remote
from ranrc._testbed.usb.discovery import Board, discover
from ranrc._testbed.usb.ports import Port
from ranrc._virtual.testbed import VirtualTestbed
from support.desk import meanwhile
from support.serial_ports import usb_port
from support.virtual_boards import Terminal, boot_with, eventually

COUNT_START = "import time\nwith open('starts', 'a') as file: file.write('x')\n"
C3 = {
    "mac": "24:0a:c4:00:11:22",
    "node": 4,
    "machine": "ESP32C3 module with ESP32-C3",
    "version": "1.29.0",
    "mpy": 6 | 3 << 8 | 11 << 10,
}


@pytest.fixture
def boards(tmp_path):
    with VirtualTestbed(3, tmp_path) as testbed:
        yield testbed.boards


def pose_as_node(board, **changes):
    shutil.copy(FIRMWARE_DIR / "nrc/board/records.py", board.flash)
    program = (
        f"import records\nline = records.line('I', {json.dumps(C3 | changes)!r})\n"
        "while True:\n print(line.replace('24', '25'))\n print(line)\n time.sleep(0.05)"
    )
    boot_with(board, {"main.py": COUNT_START + program})


def test_a_running_node_is_only_listened_to(boards):
    board = boards[0]
    pose_as_node(board)
    expected = Board(board.port, "ESP32-C3", C3["mac"], "1.29.0", "rv32imc", 4, running=True)
    assert discover([Port(board.port)]) == ([expected], [])
    with Terminal(board) as terminal:
        terminal.until(b"@R1 I")
    assert (board.flash / "starts").read_text() == "x"


def test_a_slow_node_is_waited_for(boards, monkeypatch):
    monkeypatch.setattr(discovery, "_LISTEN_S", 0)
    pose_as_node(boards[0])
    [found], _ = discover([Port(boards[0].port)], period_ms=30_000)
    assert found.running


def test_another_program_is_started_again(boards, monkeypatch):
    monkeypatch.setattr(discovery, "_LISTEN_S", 0.3)
    board = boards[0]
    program = COUNT_START + "time.sleep(1000)"
    boot_with(board, {"main.py": program, "settings.json": '{"node": 9}'})
    [found], problems = discover([Port(board.port)])
    assert (found.mac, found.node, found.running, problems) == (board.mac, 9, False, [])
    assert eventually(lambda: (board.flash / "starts").read_text() == "xx")


def test_bad_ports_give_one_line_each_and_the_rest_are_found(boards, monkeypatch, tmp_path):
    monkeypatch.setattr(discovery, "_LISTEN_S", 0.3)
    monkeypatch.setattr(remote, "_PROMPT_DEADLINE_S", 2)
    silent, busy, good = boards
    silent.kill()
    (good.flash / "settings.json").write_text('{"no')
    ports = [silent.port, busy.port, str(tmp_path / "gone"), good.port]
    with Terminal(busy):
        [found], problems = discover(list(map(Port, ports)))
    assert (found.port, found.chip, found.mac, found.node) == (
        good.port,
        "virtual",
        good.mac,
        None,
    )
    causes = ["ranrc flash", "busy", "no such port"]
    for port, problem, cause in zip(ports[:3], problems, causes, strict=True):
        assert problem.startswith(port)
        assert cause in problem
        assert "\n" not in problem


def test_an_unfit_micropython_is_named(boards):
    pose_as_node(boards[0], version="1.22.2")
    pose_as_node(boards[1], version="2.0.0", mpy=7)
    pose_as_node(boards[2], machine="Raspberry Pi Pico with RP2040")
    found, (old, new, foreign) = discover([Port(board.port) for board in boards])
    assert found == []
    assert "1.22.2 is older than 1.23.0; run 'ranrc flash'" in old
    assert ".mpy version 7.0, not 6.3" in new
    assert "not a supported chip" in foreign


def test_a_board_on_two_ports_counts_once(boards):
    pose_as_node(boards[0])
    pose_as_node(boards[1])
    [found], [problem] = discover([Port(boards[0].port), Port(boards[1].port)])
    assert found.port == boards[0].port
    assert "use one cable" in problem


def test_the_command_lists_boards_and_problems(boards, tmp_path, capsys):
    pose_as_node(boards[0])
    saved = tmp_path / "testbed.toml"
    saved.write_text(f'version = 1\n[nodes]\n"{C3["mac"]}" = 2\n')
    command = ["boards", "--testbed", str(saved), "--port", boards[0].port]

    assert main(command) == 0
    row = " ".join(capsys.readouterr().out.splitlines()[1].split())
    assert row == f"{boards[0].port} ESP32-C3 {C3['mac']} 1.29.0 4 (2 once provisioned) running"

    assert main([*command, "--port", str(tmp_path / "gone"), "--json"]) == 1
    report = json.loads(capsys.readouterr().out)
    assert [(board["node"], board["testbed_node"]) for board in report["boards"]] == [(4, 2)]
    assert "no such port" in report["problems"][0]


def test_a_blank_board_that_drops_off_its_own_usb_port_is_called_blank(monkeypatch, capsys):
    far, near = os.openpty()
    listed = usb_port(os.ttyname(near), 0x303A, 0x1001, "1-2")
    monkeypatch.setattr(list_ports, "comports", lambda: [listed])
    with meanwhile(lambda: os.read(far, 1) and os.close(far)):
        assert main(["boards"]) == 1
    os.close(near)
    assert "as a blank one does every few seconds; run 'ranrc flash'" in capsys.readouterr().err
