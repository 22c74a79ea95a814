"""What a release wrote keeps opening. Add a folder to tests/stored for each new format version,
and never regenerate an old one. Their rows are from Harrison and Rubinfeld's housing table (1978).
"""

import json
from pathlib import Path

import pytest

import ranrc
from ranrc._cli.main import main
from ranrc._testbed.provisioning.testbed_file import SavedTestbed, read_testbed

STORED = Path(__file__).parents[1] / "stored"


@pytest.fixture
def stored():
    return STORED / "format1"


@pytest.fixture
def recorded(stored):
    return json.loads((stored / "run/summary.json").read_text(encoding="utf-8"))


@pytest.mark.parametrize("name", ["experiment.toml", "run/experiment.toml"])
def test_an_experiment_file_means_what_it_did(stored, recorded, name):
    summary = ranrc.emulate(stored / name)
    assert summary["x_star"] == pytest.approx(recorded["x_star"], rel=1e-8)
    for key in ("success", "columns", "rows", "broadcasts", "restarts"):
        assert summary[key] == recorded[key]
    assert summary.keys() >= recorded.keys()


def test_a_testbed_file_opens_whole(stored):
    nodes = {"24:0a:c4:00:11:22": 1, "24:0a:c4:00:11:33": 2}
    assert read_testbed(stored / "testbed.toml") == SavedTestbed("5be1c0de77a2410f", 6, 8.5, nodes)


def test_a_run_is_reported_beside_its_emulation(stored, tmp_path):
    run, twin = str(stored / "run"), str(tmp_path / "twin")
    assert main(["emulate", "--like", run, "--out", twin]) == 0
    assert main(["report", run, twin, "--out", str(tmp_path)]) == 0
    page = (tmp_path / "report.html").read_text(encoding="utf-8")
    assert "CRIM" in page
    assert "reboot:2@0.5s" in page


@pytest.mark.parametrize(
    "run", [path.parent for path in sorted(STORED.glob("*/*/summary.json"))], ids=lambda p: p.name
)
def test_a_run_with_a_reboot_reports_and_replays(run, tmp_path, capsys):
    assert main(["replay", str(run), "--json"]) == 0
    findings = json.loads(capsys.readouterr().out)
    assert (findings["outcome"], findings["confirmed"]) == ("confirmed", findings["logged"])
    assert main(["report", str(run), "--out", str(tmp_path)]) == 0
    assert "reboot:2@0.5s" in (tmp_path / "report.html").read_text(encoding="utf-8")


def test_a_sweep_of_format_2_is_reported(tmp_path):
    assert main(["report", str(STORED / "2707b6f/sweep.csv"), "--out", str(tmp_path)]) == 0
    assert "tree" in (tmp_path / "report.html").read_text(encoding="utf-8")
