import _thread
from datetime import UTC, datetime
from pathlib import Path

import pytest

from ranrc._cli.main import main
from ranrc._experiment.board_files import board_files
from ranrc._experiment.options import Experiment
from ranrc._experiment.plan import Plan
from ranrc._firmware_build.compiler import firmware_files
from ranrc._testbed.chips import chip_named
from ranrc._testbed.provisioning import provisioner
from ranrc._testbed.provisioning.numbers import first_boot_number
from support.desk import QUICK, desk, list_on_usb, meanwhile, settings_of, summary_of
from support.virtual_boards import Terminal, eventually


@pytest.fixture
def boards(tmp_path, monkeypatch):
    with desk(3, tmp_path, monkeypatch) as boards:
        yield boards


def test_each_board_gets_its_own_part_and_starts_by_itself(boards, capsys):
    Path("testbed.toml").write_text("version = 1\nchannel = 6\ntxpower = 8.5\n")
    earliest = first_boot_number(datetime.now(UTC))
    assert main(["provision", "--period-ms", "50"]) == 0
    assert "nodes 1, 2, 3" in capsys.readouterr().out

    plan = Plan(Experiment(period_ms=50), boards=3, default_loss=0)
    [key] = Path("keys").iterdir()
    for node, board in enumerate(boards, 1):
        for name, content in board_files(plan, node, 6, 8.5).items():
            assert (board.flash / name).read_bytes() == content
        assert (board.flash / "key.bin").read_bytes() == key.read_bytes()
        with Terminal(board) as terminal:
            terminal.until(b"@R1 X %d " % node)
        assert int((board.flash / "boots.txt").read_text()) > earliest

    boards[0].kill()
    (boards[0].flash / "boots.txt").write_text("1000000007")  # a low one would be raised
    boards[0].power_on()
    assert main(["provision", "--period-ms", "50", "--loss", "0.25"]) == 0
    assert capsys.readouterr().err.count(": 1 files copied") == 3
    assert {tuple(link[1:]) for link in settings_of(boards[1])["imposed_loss"]} == {(16384, 16384)}
    with Terminal(boards[0]) as terminal:
        terminal.until(b"@R1 X 1 1000000009 ")


def test_what_cannot_fit_the_heap_is_refused_before_any_board_changes(boards, capsys):
    rows = (f"{n % 97},{n % 89},{n % 83},{n % 79}\n" for n in range(24_000))
    Path("large.csv").write_text("a,b,c,t\n" + "".join(rows))
    assert main(["provision", "--data", "large.csv"]) == 2
    complaint = capsys.readouterr().err.splitlines()[-1]
    assert boards[0].mac in complaint
    assert "heap for its 8,000 rows" in complaint
    assert not any((board.flash / "shard.bin").exists() for board in boards)


def test_a_chip_that_may_have_more_heap_than_it_can_count_on_gets_a_try(
    boards, capsys, monkeypatch
):
    list_on_usb(boards[:1], monkeypatch)
    monkeypatch.setattr(provisioner, "virtual_chip", lambda: chip_named("ESP32-S2"))
    assert main(["provision", "--nodes", "1"]) == 0
    assert "can count on 64 kB; it will try for more" in capsys.readouterr().err


def test_a_failing_board_is_named_and_the_others_are_finished(boards, capsys):
    (boards[1].flash / "shard.bin/stuck").mkdir(parents=True)
    assert main(["provision", *QUICK]) == 2
    assert f"1 of 3 boards failed; {boards[1].port}" in capsys.readouterr().err
    assert [(board.flash / "main.py").exists() for board in boards] == [True, False, True]


def test_boards_provisioned_in_batches_need_only_power(boards, capsys, monkeypatch):
    options = ["--nodes", "3", *QUICK]
    list_on_usb(boards[:1], monkeypatch)
    assert main(["provision", *options]) == 0
    assert "Still to do, with the same options: nodes 2, 3." in capsys.readouterr().out

    list_on_usb(boards[1:], monkeypatch)
    assert main(["run", *options, "--seed", "1"]) == 2
    assert "needs a cable to node 1:" in capsys.readouterr().err

    summary = summary_of(capsys, "run", *options)
    assert list(summary["x"]) == ["1", "2", "3"]
    assert summary["sampled"] == [1]
    assert summary["error"] < 1e-4


def test_a_spare_stands_in_and_steps_down_again(boards, capsys, monkeypatch):
    options = ["provision", "--nodes", "2", *QUICK]
    assert main(options) == 0
    assert not (boards[2].flash / "main.py").exists()

    boards[0].unplug()
    assert main(options) == 0
    assert f"plays node 1; keep {boards[0].mac} switched off" in capsys.readouterr().err
    assert settings_of(boards[2])["node"] == 1

    boards[0].plug()
    assert main(options) == 0
    assert not {"main.py", "settings.json"} & {path.name for path in boards[2].flash.iterdir()}


def test_ctrl_c_does_not_wait_for_a_copy_and_leaves_no_half_experiment(boards, monkeypatch):
    list_on_usb(boards := boards[:2], monkeypatch)

    def endless(*arguments):
        return firmware_files(*arguments) | {"nrc/endless.mpy": bytes(2_000_000)}

    def interrupt():
        assert eventually(lambda: all(path.exists() for path in copies))
        _thread.interrupt_main()

    for board in boards:
        (board.flash / "main.py").write_text("import nrc")
    monkeypatch.setattr(provisioner, "firmware_files", endless)
    copies = [board.flash / "nrc/endless.mpy" for board in boards]
    with meanwhile(interrupt):
        assert main(["provision", *QUICK, "--seed", "1"]) == 130
    assert all(path.stat().st_size < 2_000_000 for path in copies)
    assert not any((board.flash / "main.py").exists() for board in boards)
    monkeypatch.setattr(provisioner, "firmware_files", firmware_files)
    assert main(["provision", *QUICK]) == 0


@pytest.mark.parametrize(
    ("now", "number"),
    [("1970-01-01", 0), ("2026-01-02", 86_400), ("2200-01-01", 2**30 - 2**24)],
)
def test_the_first_boot_number_is_a_small_int_whatever_the_clock(now, number):
    assert first_boot_number(datetime.fromisoformat(now).replace(tzinfo=UTC)) == number
