"""What a release wrote keeps opening. Add a folder to tests/stored for each new format version,
and never regenerate an old one. Their rows are from Harrison and Rubinfeld's housing table (1978).
"""

import csv
import json
import shutil
from pathlib import Path

import pytest

import ranrc
from ranrc._cli.main import main
from ranrc._sweep.sweep_file import read_sweep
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


def test_a_sweep_of_format_2_is_extended_and_reported(tmp_path, capsys):
    table = Path(shutil.copy(STORED / "2707b6f/sweep.csv", tmp_path))
    before = list(csv.DictReader(table.read_text().splitlines()))
    words = "--features CRIM,RM --rows 30 --nodes 3 --vary method=auto,tree --seeds 3 --workers 1"
    assert main(["report", str(table), "--measure", "gap"]) == 2
    assert "earlier release" in capsys.readouterr().err
    assert main(["sweep", *words.split(), "--out", str(table), "--report"]) == 0
    after = list(csv.DictReader(table.read_text().splitlines()))
    assert [row["format"] for row in after] == [*"223223"]
    kept = [row for row in after if row["format"] == "2"]
    assert all(old.items() <= new.items() for old, new in zip(before, kept, strict=True))
    assert "tree" in (tmp_path / "sweep-report/report.html").read_text(encoding="utf-8")


def test_a_sweep_of_format_3_opens_whole(tmp_path):
    table = STORED / "sweep-format3/sweep.csv"
    words = "--measure gap,disagreement --against messages --columns 1"
    assert main(["report", str(table), "--out", str(tmp_path), *words.split()]) == 0
    page = (tmp_path / "report.html").read_text(encoding="utf-8")
    assert all(text in page for text in ("1 emulated and 1 ideal", "Relaxed ADMM", "rho 1"))
    plotted = list(csv.DictReader((tmp_path / "plots/gap-messages.csv").read_text().splitlines()))
    assert (plotted[-1]["label"], plotted[-1]["messages"]) == ("Relaxed ADMM", "240")
    assert float(plotted[-1]["median"]) < 1e-9
    assert len(read_sweep(table.with_name("sweep.toml")).methods) == 2
