"""`ranrc run` on boards that it finds on USB, with no hand on their power."""

import csv
import json
import signal
import subprocess
import sys
from pathlib import Path

import pytest

from ranrc._cli.main import main
from ranrc._runs.judge import Judge
from ranrc._runs.records import Status, Wake, decode
from ranrc._virtual.testbed import VirtualTestbed
from support.desk import QUICK, await_text, desk, list_on_usb, meanwhile, port_flags, summary_of
from support.port_server import served
from support.virtual_boards import Terminal, eventually

LOG = Path("run/serial.log")


@pytest.fixture
def boards(tmp_path, monkeypatch):
    with desk(3, tmp_path, monkeypatch) as boards:
        yield boards


def logged(node, kind):
    entries = (line.split(b" ", 2) for line in LOG.read_bytes().split(b"\n")[:-1])
    records = (decode(text) for _, source, text in entries if int(source) == node)
    return [record for record in records if isinstance(record, kind)]


def next_status(board):
    with Terminal(board) as terminal:
        terminal.until(b"@R1 S")
        return decode(b"@R1 S" + terminal.until(b"\n"))


def has_refused_frames(board):
    status = next_status(board)
    return status["foreign"] + status["corrupt"]


def test_a_busy_port_is_left_out_and_the_key_stays_out_of_the_folder(boards, capsys):
    with Terminal(boards[1]):
        assert main(["run", *QUICK, *port_flags(boards)]) == 2
        assert f"ranrc: {boards[1].port}: the port is busy" in capsys.readouterr().err
        assert main(["run", *QUICK, "--out", "run"]) == 0
    printed = capsys.readouterr()
    assert f"{boards[1].port}: the port is busy" in printed.err
    assert "2 nodes, 2 links (geometric), loss 0," in printed.err
    assert "\x1b" not in printed.out + printed.err

    key = (boards[0].flash / "key.bin").read_bytes()
    stored = b"".join(path.read_bytes() for path in Path("run").rglob("*") if path.is_file())
    assert key not in stored
    assert key.hex().encode() not in stored


def test_a_cut_outlives_a_reboot_and_all_is_undone_afterwards(boards, capsys):
    faults = ["cut:1-2@0.3s", "reboot:2@1s", "kill:3@1.5s", "revive:3@2s", "kill:1@3s"]
    options = [word for fault in faults for word in ("--fault", fault)]
    summary = summary_of(capsys, "run", *QUICK, "--topology", "complete", *options, "--out", "run")
    assert [event["text"] for event in summary["events"] if event["kind"] == "fault"] == faults
    assert list(summary["x"]) == ["2", "3"]
    assert summary["error"] < 1e-4
    assert logged(2, Status)[-1]["cut"] == [1]
    assert next_status(boards[1])["cut"] == []
    assert next_status(boards[0])["boot"] == logged(1, Wake)[-1].boot + 1


def test_boards_that_vanish_reboot_and_return_under_other_names(boards, capsys, monkeypatch):
    first, second, _ = boards
    old_name, review = first.port, Judge.review
    monkeypatch.setattr(Judge, "review", lambda *_: None)  # no verdict until they are back

    def swap_cables():
        try:
            await_text(LOG, b"@R1 X 1 ", 3)
            await_text(LOG, b"@R1 X 2 ", 3)
            first.unplug()
            second.unplug()
            await_text(Path("run/summary.json"), b"went away", 2)
            await_text(LOG, b"@R1 X 3 ", len(logged(3, Wake)) + 3)
            first.plug("elsewhere")
            second.plug(old_name)
            await_text(Path("run/summary.json"), b"is back", 2)
        finally:
            monkeypatch.setattr(Judge, "review", review)

    with meanwhile(swap_cables):
        summary = summary_of(capsys, "run", *QUICK, "--out", "run")
    assert list(summary["x"]) == ["1", "2", "3"]
    assert summary["error"] < 1e-4
    assert [node["resets"] for node in summary["nodes"].values()] == [1, 1, 0]
    texts = {(event["node"], event["text"]) for event in summary["events"]}
    assert (1, f"{first.port}: the board is back") in texts
    assert (2, f"{old_name}: the board is back") in texts


@pytest.mark.parametrize(
    ("death", "status"), [(signal.SIGINT, 130), (signal.SIGKILL, -signal.SIGKILL)]
)
def test_a_stopped_logger_leaves_a_readable_folder_and_running_boards(boards, death, status):
    options = [*QUICK, "--broadcasts", "1000000", "--out", "run", *port_flags(boards[:2])]
    with subprocess.Popen([sys.executable, "-m", "ranrc", "run", *options]) as host:
        try:
            await_text(LOG, b"@R1 X 2 ", 10)
        finally:
            host.send_signal(death)
    assert host.returncode == status
    assert json.loads(Path("run/summary.json").read_text())["outcome"] == "interrupted"
    wakes = logged(2, Wake)
    assert [wake.sequence for wake in wakes] == list(range(1, len(wakes) + 1))
    rows = list(csv.DictReader(Path("run/trace.csv").read_text().splitlines()))
    assert sum(row["node"] == "2" and bool(row["intercept"]) for row in rows) >= 9
    with Terminal(boards[1]) as terminal:
        terminal.until(b"@R1 X 2 %d " % wakes[-1].boot)


@pytest.mark.filterwarnings("ignore::DeprecationWarning:serial.rfc2217")
def test_boards_on_another_computer(boards, capsys):
    with served(boards[0].port, "rfc2217") as first, served(boards[1].port, "socket") as second:
        summary = summary_of(capsys, "run", *QUICK, "--port", first, "--port", second)
    assert (list(summary["x"]), summary["damaged_lines"]) == (["1", "2"], 0)
    assert summary["error"] < 1e-4


def test_two_testbeds_on_one_channel_ignore_each_other(tmp_path, monkeypatch, capsys):
    """The experiment is the same, so only the keys tell their frames apart."""
    with desk(4, tmp_path, monkeypatch) as boards:
        ours = [*QUICK, "--testbed", "ours.toml", *port_flags(boards[:2])]
        theirs = [*QUICK, "--testbed", "theirs.toml", *port_flags(boards[2:])]
        assert main(["provision", *theirs]) == 0
        assert summary_of(capsys, "run", *ours)["error"] < 1e-4
        for board in boards:
            assert eventually(lambda board=board: has_refused_frames(board))
        assert main(["log"]) == 2
        assert "are both node 1" in capsys.readouterr().err


def test_bad_requests_are_refused_before_any_board_is_touched(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    Path("used/file").mkdir(parents=True)
    list_on_usb([], monkeypatch)
    monkeypatch.delattr(VirtualTestbed, "__enter__")
    for options, complaint in [
        ([], "no board found"),
        (["--virtual", "--out", "used"], "not an empty folder"),
        (["--virtual", "--nodes", "65"], "at most 64 virtual boards"),
        (["--virtual", "--port", "COM3"], "takes no --port"),
        (["--virtual", "--fault", "kill:99@1s"], "not in the graph"),
    ]:
        assert main(["run", *options]) == 2
        assert complaint in capsys.readouterr().err
    assert [path.name for path in tmp_path.iterdir()] == ["used"]
