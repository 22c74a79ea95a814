"""A user's own program: installed on boards, and rehearsed on virtual ones."""

import json
import re
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

from ranrc._cli.main import main
from support.desk import desk, list_on_usb
from support.virtual_boards import Terminal, boot_with

ROOT = Path(__file__).parents[3]
EXAMPLE = ROOT / "examples/library/calibrate.py"
SLEEPER = """\
import asyncio, machine, time
from nrc.fit import Fit
fit = Fit(features=1, cost="squares", at_least=2, period_ms=30)
woke = machine.reset_cause() == machine.DEEPSLEEP_RESET
print("kept", woke, fit.model is not None)
fit.add([fit.id + 2 * woke], 3 * fit.id + 6 * woke)
try:
    asyncio.run(fit.agree(0))
except asyncio.TimeoutError as error:
    print("early", error)
asyncio.run(fit.agree(60))
if not woke:
    fit.sleep(1)
    fit.sleep(1, deep=True)
while not (fit.model.rows == 4 and fit.quiet):
    time.sleep_ms(min(fit.poll(), 20))
print("slope", round(fit.model.coefficients[0], 3))
"""


def rehearse(program, folder, *flags):
    status = main(["run", "--virtual", "--program", str(program), "--out", str(folder), *flags])
    return status, (folder / "serial.log").read_text(errors="replace")


def test_the_manuals_program_ends_with_one_calibration(tmp_path):
    source = EXAMPLE.read_text()
    assert source[source.index("import asyncio") :] in (ROOT / "docs/library.md").read_text()
    program = tmp_path / "main.py"
    program.write_text(source.replace("await task", "pass"))  # so that the run ends with it
    status, log = rehearse(program, tmp_path / "run", "--nodes", "3", "--seconds", "150")
    assert status == 0
    found = re.findall(r"^\S+ \d boards \[1, 2, 3\] agree on (\[.*\])", log, re.MULTILINE)
    assert len(found) == 3
    assert len(set(found)) == 1
    assert json.loads(found[0]) == pytest.approx([8, -12, 80_000], rel=0.1)


def test_model_and_rows_survive_a_deep_sleep(tmp_path):
    (tmp_path / "main.py").write_text(SLEEPER)
    status, log = rehearse(tmp_path / "main.py", tmp_path / "run", "--nodes", "2")
    assert status == 0
    assert "early waiting for 2 boards" in log
    assert log.count("kept True True") == log.count("slope 3.0") == 2


def test_a_program_that_raises_fails_the_run(tmp_path, capsys):
    (tmp_path / "app").mkdir()
    (tmp_path / "app/main.py").write_text("import sensor\n")
    (tmp_path / "app/sensor.py").write_text("from nrc.fit import Fit\nFit(1).add([], 0)\n")
    status, log = rehearse(tmp_path / "app", tmp_path / "run", "--nodes", "1")
    assert status == 1
    assert "ValueError: a row needs 1 features, not 0" in log
    assert "on node 1" in capsys.readouterr().err


@pytest.mark.parametrize(
    ("flags", "complaint"),
    [
        ("run --virtual --program typo.py", "typo.py, line 2"),
        ("install --program absent.py", "absent.py"),
        ("run --program typo.py", "needs --virtual"),
        ("run --virtual --program typo.py --beta 2", "no --beta"),
        ("run --virtual --seconds 3", "is for --program"),
    ],
)
def test_mistakes_are_named_and_leave_nothing(flags, complaint, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    Path("typo.py").write_text("x = 1\nif x\n")
    assert main(flags.split()) == 2
    assert complaint in capsys.readouterr().err
    assert [path.name for path in tmp_path.iterdir()] == ["typo.py"]


def test_install_keeps_the_users_files(tmp_path, monkeypatch):
    own = {"main.py": "from nrc.fit import Fit\nprint('mine', Fit(1).id)\n", "settings.json": "{}"}
    with desk(1, tmp_path, monkeypatch) as [board]:
        boot_with(board, own)
        assert main(["install"]) == 0
        with Terminal(board) as terminal:
            terminal.type(b"\x04")
            terminal.until(b"mine 1")
        [key] = Path("keys").iterdir()
        assert key.read_bytes().hex() in (board.flash / "nrc-fit.json").read_text()

        for version in "12":  # only what the computer has no copy of is set aside
            Path("new.py").write_text(f"print({version})\n")
            assert main(["install", "--program", "new.py"]) == 0
        assert {path.name: path.read_text() for path in board.flash.glob("main.py*")} == {
            "main.py": "print(2)\n",
            "main.py.bak": own["main.py"],
        }
        assert (board.flash / "settings.json").read_text() == "{}"


def test_mip_takes_the_package(tmp_path, monkeypatch):
    list_on_usb([], monkeypatch)
    assert main(["install", "--package", str(tmp_path / "package")]) == 0
    with desk(1, tmp_path, monkeypatch) as [board]:
        shutil.rmtree(board.flash / "nrc")
        mpremote = [sys.executable, "-m", "mpremote", "connect", board.port]
        use = "from nrc.fit import Fit; print('id', Fit(1, key=bytes(32), id=7).id)"
        steps = ["mip", "install", "package/package.json", "+", "exec", use]
        assert "id 7" in subprocess.check_output([*mpremote, *steps], text=True, timeout=120)
    native = json.loads((tmp_path / "package/package-rv32imc.json").read_text())["urls"]
    assert ["nrc/viper.mpy", "rv32imc/nrc/viper.mpy"] in native
    assert all((tmp_path / "package" / source).is_file() for _, source in native)
