import json

import pytest

from ranrc._cli.main import main
from ranrc._experiment.options import Experiment
from ranrc._experiment.plan import Plan
from ranrc._firmware_build.compiler import compile_module
from ranrc._resources import FIRMWARE_DIR
from ranrc._testbed.diagnosis import doctor
from ranrc._virtual.testbed import VirtualTestbed
from support import probed_boards as probed
from support.desk import desk, summary_of
from support.virtual_boards import Terminal, boot_with, slow_down

A_SECOND_A_CALL = """\
import sys, time as real
class Slowed:
    now = 0
    def __getattr__(self, name):
        return getattr(real, name)
    def ticks_us(self):
        self.now += 1_000_000
        return self.now
sys.modules["time"] = Slowed()
"""
STARVES_WIFI = "import esp32\nesp32.free_bytes = 9000\n"
WRONG_COUNTERS = "\ndef count_in(mass, new, old, count): pass\n"
WRONG_FLOATS = "\nexp = lambda t, exact=exp: exact(t) * 1.000001\n"


@pytest.fixture(autouse=True)
def _own_cache(tmp_path, monkeypatch):
    monkeypatch.setenv("RANRC_CACHE_DIR", str(tmp_path / "cache"))


def spoilt(module, addition, arch=None):
    source = (FIRMWARE_DIR / f"nrc/{module}.py").read_text() + addition
    if arch is None:
        source = source.replace("@micropython.viper", "")
    return compile_module(source, module, arch)


def topics(report, board, *, ok):
    prefix = f"{board.port} ({board.mac}): "
    texts = [finding["text"] for finding in report["findings"] if finding["ok"] == ok]
    return dict(
        text.removeprefix(prefix).partition(": ")[::2] for text in texts if text.startswith(prefix)
    )


def test_sound_boards_pass_and_are_left_as_they_were(tmp_path, capsys):
    with VirtualTestbed(2, tmp_path) as testbed:
        node, blank = testbed.boards
        probed.provision(node)
        before = probed.flash_of(node)
        status, report, _ = probed.run_for_json(
            capsys, "doctor", testbed.boards, tmp_path / "testbed.toml", "--out", tmp_path / "out"
        )
        with Terminal(node) as terminal:
            terminal.until(b"@R1 X 1 2 ")  # node 1, in its second boot
        assert (probed.flash_of(node), probed.flash_of(blank)) == (before, {})

    assert [finding for finding in report["findings"] if not finding["ok"]] == []
    assert (status, report["ok"]) == (0, True)
    assert not (tmp_path / "testbed.toml").exists()
    assert json.loads((tmp_path / "out").read_text()) == report
    assert report["versions"].keys() > {"python", "esptool", "firmware"}
    assert [port["device"] for port in report["ports"]] == testbed.ports
    assert all(board["round_ms"] * board["internal_ram_free"] > 0 for board in report["boards"])
    assert [link["loss"] for link in report["links"]] == [0, 0]
    for board in testbed.boards:
        passed = topics(report, board, ok=True)
        assert passed.keys() >= {"radio", "floats", "node", "memory", "speed"}
        assert passed["radio"].startswith("hears 1 of 1 others")


def test_each_fault_is_found_on_its_own_board(tmp_path, capsys, monkeypatch):
    def files(reference, board, sound=doctor._Reference.files):
        spoilt_files = {
            bad_kernels.mac: {
                "nrc/viper.mpy": spoilt("viper", WRONG_COUNTERS, board.arch),
            },
            bad_floats.mac: {
                "nrc/extras/costs/logistic.mpy": spoilt("extras/costs/logistic", WRONG_FLOATS),
                "nrc/viper.mpy": b"?",
            },
        }
        return sound(reference, board) | spoilt_files.get(board.mac, {})

    monkeypatch.setattr(doctor._Reference, "files", files)
    with VirtualTestbed(6, tmp_path) as testbed:
        mute, slow, bad_kernels, bad_floats, resetting, unplugged = testbed.boards
        boot_with(mute, {"boot.py": probed.MUTE + STARVES_WIFI})
        boot_with(slow, {"boot.py": probed.FAILING_SENDS + A_SECOND_A_CALL})
        boot_with(resetting, {"boot.py": probed.RESETS_ON_SENDING})
        unplugged.unplug()
        status, report, _ = probed.run_for_json(
            capsys, "doctor", testbed.boards, tmp_path / "testbed.toml"
        )

    assert (status, report["ok"]) == (1, False)
    failed = {board: topics(report, board, ok=False) for board in testbed.boards}
    assert failed[mute].keys() == {"radio", "memory"}
    assert "is heard by 0" in failed[mute]["radio"]
    assert failed[slow].keys() == {"radio", "speed"}
    assert "20 of 20 sends failed" in failed[slow]["radio"]
    assert "hold all the others back" in failed[slow]["speed"]
    assert failed[bad_kernels].keys() == {"node"}
    assert failed[bad_floats].keys() == {"floats"}
    assert "as bytecode" in topics(report, bad_floats, ok=True)["node"]
    [restart] = failed[resetting]
    assert restart.startswith("the board restarted")
    [absence] = [f["text"] for f in report["findings"] if f["text"].startswith(unplugged.port)]
    assert "no such port" in absence


def test_a_test_that_raises_fails_alone(tmp_path, capsys, monkeypatch):
    def files(reference, board, sound=doctor._Reference.files):
        return sound(reference, board) | {"nrc/huber.mpy": greedy}

    greedy = compile_module("build = lambda *arguments: bytes(1 << 20)", "huber", None)
    monkeypatch.setattr(doctor._Reference, "files", files)
    with VirtualTestbed(1, tmp_path) as testbed:
        assert main(probed.arguments("doctor", testbed.boards, tmp_path / "testbed.toml")) == 1
    printed = capsys.readouterr().out
    [failure] = [line for line in printed.splitlines() if line.startswith("FAIL")]
    assert "node: the test raised MemoryError" in failure
    assert failure.endswith("more memory")
    [row] = [line for line in printed.splitlines() if line.startswith(testbed.ports[0])]
    assert row.split()[1:] == ["virtual", "ok", "ok", "FAIL", "-", "-"]
    assert "rounded as in the emulation" not in printed
    assert "reception needs a second board" in printed


def test_the_period_follows_the_slowest_board_that_was_measured(tmp_path, monkeypatch, capsys):
    model = Plan(Experiment()).load.busy_ms
    options = ("--rows", 60, "--features", "RM,CRIM")
    monkeypatch.setattr(doctor, "_ROUNDS", 5)
    monkeypatch.setitem(doctor._TESTS, "node", (5,))
    with desk(2, tmp_path, monkeypatch) as boards:
        slow_down(boards[0], model)
        slow_down(boards[1], 3 * model)
        report = summary_of(capsys, "doctor")
        assert "will get a period of" in topics(report, boards[1], ok=True)["speed"]
        summary = summary_of(capsys, "run", *options)
    slowness = report["boards"][1]["slowness"]
    experiment = Experiment(nodes=2, rows=60, features=("RM", "CRIM"), loss=0)
    assert slowness > 2.5
    assert summary["period_ms"] == Plan(experiment, slowness=slowness).period_ms
    assert summary["period_ms"] > 2 * Plan(experiment).period_ms
    assert summary["error"] < 1e-4


def test_a_bad_place_for_the_report_is_refused_at_once(tmp_path, capsys):
    assert main(["doctor", "--port", "none", "--out", str(tmp_path)]) == 2
    assert "--out must name a file" in capsys.readouterr().err
