import io
import json
import shutil
from pathlib import Path

import pytest
from rich.console import Console

from ranrc._cli import live_view
from ranrc._cli.main import main
from ranrc._firmware_build.compiler import compile_module
from ranrc._firmware_build.releases import released_sources
from ranrc._testbed.logging import running_network
from support.desk import QUICK, desk, list_on_usb, summary_of
from support.files import write_files


@pytest.fixture
def boards(tmp_path, monkeypatch):
    with desk(2, tmp_path, monkeypatch) as boards:
        yield boards


def boots(boards):
    return [int((board.flash / "boots.txt").read_text()) for board in boards]


def test_a_running_network_is_followed_undisturbed(boards, capsys, monkeypatch):
    ran = summary_of(capsys, "run", *QUICK, "--broadcasts", 20, "--out", "ran")
    before = boots(boards)
    screen = io.StringIO()
    monkeypatch.setenv("TERM", "xterm")
    monkeypatch.setattr(live_view, "err", Console(file=screen, force_terminal=True))
    followed = summary_of(capsys, "log", "--out", "followed")
    assert (followed["outcome"], followed["mode"]) == ("settled", "virtual")
    assert (followed["experiment"], followed["columns"]) == (ran["experiment"], ran["columns"])
    assert followed["error"] < 1e-4
    assert (boots(boards), followed["events"]) == (before, [])
    names = [{path.name for path in Path(run).iterdir()} for run in ("ran", "followed")]
    assert names[0] == names[1]
    assert all(
        word in screen.getvalue() for word in ("error", "loss", "resets", "free heap", "0%")
    )

    list_on_usb(boards[1:], monkeypatch)
    capsys.readouterr()
    assert main(["log"]) == 0
    out, err = capsys.readouterr()
    assert "on no port, and no samples come from node 1" in err
    assert "Node 2 settled" in out
    assert "node 1" in out
    assert "mean of nodes" not in out


def test_another_computer_needs_the_experiment(boards, capsys):
    assert main(["provision", *QUICK]) == 0
    assert main(["log", "--gamma", "5"]) == 2
    assert "the boards run another experiment" in capsys.readouterr().err
    shutil.rmtree("cache")
    assert main(["log"]) == 2
    assert "does not know the boards' experiment" in capsys.readouterr().err
    assert summary_of(capsys, "log", *QUICK)["error"] < 1e-4


def test_idle_boards_are_not_started(boards, capsys, monkeypatch):
    monkeypatch.setattr(running_network, "_PATIENCE_S", 0.2)
    assert main(["log"]) == 2
    assert f"{boards[0].port}: no node is running here; start one" in capsys.readouterr().err
    assert main(["log", "--fault", "kill:1@1s"]) == 2
    assert "only listens" in capsys.readouterr().err
    assert not Path("runs").exists()


@pytest.mark.parametrize("run", ["format1/run", "2707b6f/run-method"])
def test_boards_of_a_release_are_listed_followed_and_upgraded(run, tmp_path, monkeypatch, capsys):
    stored = Path(__file__).parents[2] / "stored" / run
    released = json.loads((stored / "summary.json").read_text())
    sources = {
        **released_sources((stored / "nodes/firmware.txt").read_text().strip()),
        **{f"nrc/{path.name}": path.read_text() for path in stored.glob("nodes/modules/*.py")},
    }
    firmware = {
        name.replace("viper", "bytecode").replace(".py", ".mpy"): compile_module(
            source.replace("@micropython.viper", ""), name, None
        )
        for name, source in sources.items()
        if name.startswith("nrc/")
    }
    firmware |= {"main.py": sources["main.py"].encode(), "key.bin": bytes(32), "boots.txt": b"0"}
    with desk(3, tmp_path, monkeypatch) as boards:
        for node, board in enumerate(boards, 1):
            board.kill()
            shutil.rmtree(board.flash / "nrc")
            shutil.copytree(stored / f"nodes/{node}", board.flash, dirs_exist_ok=True)
            write_files(board.flash, firmware)
            board.power_on()
        assert [board["node"] for board in summary_of(capsys, "boards")["boards"]] == [1, 2, 3]

        summary_of(capsys, "log", stored / "experiment.toml", "--out", "by_file")
        shutil.copytree(stored, Path("cache/plans", released["experiment"]))
        followed = summary_of(capsys, "log")
        assert followed["experiment"] == released["experiment"]
        for x in followed["x"].values():
            assert x == pytest.approx(released["x_star"], rel=1e-3)
        for name in ("firmware.txt", "coordinates.json", "2/shard.bin"):
            assert (
                Path("by_file/nodes", name).read_bytes() == (stored / "nodes" / name).read_bytes()
            )
        assert main(["log", "--gamma", "5"]) == 2

        assert summary_of(capsys, "run", *QUICK)["error"] < 1e-4
        held = {p.relative_to(board.flash).as_posix() for p in board.flash.glob("nrc/**/*.mpy")}
        assert not held & {"nrc/masses.mpy", "nrc/methods/auto.mpy"}
