"""`ranrc virtual`: its boards end when they should, and are never taken for real ones."""

import os
import shutil
import subprocess
from pathlib import Path

import pytest

from ranrc._cli.main import main
from ranrc._virtual.desk import Desk
from support.virtual_boards import eventually


@pytest.fixture(autouse=True)
def _in_a_new_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    yield
    main(["virtual", "stop"])


def start(*options, owner=None):
    assert (
        main(["virtual", "start", "1", "--until-exit", str(owner or os.getpid()), *options]) == 0
    )


def processes_in(folder):
    """A board's processes work in its flash."""
    found = []
    for link in Path("/proc").glob("[0-9]*/cwd"):
        try:
            found += [link] * os.readlink(link).startswith(f"{folder}/virtual-boards")
        except OSError:
            continue
    return found


@pytest.mark.skipif(not Path("/proc").is_dir(), reason="it looks for processes in /proc")
@pytest.mark.parametrize("end", ["stop", "delete", "owner"])
def test_no_process_is_left(end, tmp_path):
    with subprocess.Popen(["cat"], stdin=subprocess.PIPE) as owner:
        start(owner=owner.pid)
        assert len(processes_in(tmp_path)) == 2
        if end == "stop":
            assert main(["virtual", "stop"]) == 0
            assert not processes_in(tmp_path)
        elif end == "delete":
            shutil.rmtree("virtual-boards")
            assert eventually(lambda: not processes_in(tmp_path))
    assert eventually(lambda: not Desk().is_up() and not processes_in(tmp_path))


def test_they_stop_in_time_and_come_back_with_their_flash():
    start("--hours", "0.0005")
    Path("virtual-boards/1/flash/mine").touch()
    assert eventually(lambda: not Desk().is_up())
    start()
    assert Path("virtual-boards/1/flash/mine").exists()
    assert main(["flash", "--virtual", "--yes"]) == 0
    assert not Path("virtual-boards/1/flash/mine").exists()


def test_slips_are_refused(capsys):
    def refusal(command):
        assert main(command.split()) == 2
        return capsys.readouterr().err

    for command in ("boards", "doctor", "log", "provision", "survey", "run --again"):
        assert "ranrc virtual start" in refusal(f"{command} --virtual")
    assert "from 1 to 64" in refusal("virtual start 0")
    assert "--loss is for 'ranrc virtual carry'" in refusal("virtual start --loss 0.1")
    assert not list(Path().iterdir())

    start()
    assert "up already" in refusal("virtual start")
    assert "from 1 to 1" in refusal("virtual carry 2")
    assert "loss must be" in refusal("virtual carry 1 --loss 2")
    assert "add --virtual" in refusal("provision --port virtual-boards/1/port")
    assert "not the port of a virtual board" in refusal("provision --virtual --port elsewhere")
    assert "takes no --testbed" in refusal("provision --virtual --testbed lab.toml")
    assert main(["virtual", "carry", "1"]) == 0
    assert "no virtual board is on USB" in refusal("provision --virtual")
    assert [path.name for path in Path().iterdir()] == ["virtual-boards"]
