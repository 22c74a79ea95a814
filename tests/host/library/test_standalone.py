import csv

import numpy as np
import pytest

import ranrc
from ranrc._cli.main import main

SMALL = {"standalone": True, "nodes": 3, "features": [1, 6], "rows": 60}


def test_each_node_ends_with_the_same_model_through_faults(tmp_path):
    faults = ["kill:2@1s", "revive:2@12s", "reboot:1@20s", "kill:3@25s"]
    summary = ranrc.emulate(**SMALL, topology="complete", faults=faults, out=tmp_path)
    assert (summary["outcome"], summary["method"]) == ("settled", "tree")
    assert summary["x"]["1"] == summary["x"]["2"]
    assert summary["models"]["1"] | {"rmse": 0} == {
        "number": 2,
        "members": [1, 2, 3],  # the model stands, although node 3 has gone
        "rows": 60,
        "rmse": 0,
    }
    testbed = ranrc.emulate(**SMALL | {"standalone": False}, broadcasts=1)
    assert summary["x"]["1"] == pytest.approx(testbed["x_star"], rel=1e-5)
    assert summary["worst_coefficient"]["deviation"] < 0.01
    assert "<Model 2 of 60 rows" in (tmp_path / "serial.log").read_text()
    assert ranrc.emulate(tmp_path / "experiment.toml")["x"] == summary["x"]
    assert main(["replay", str(tmp_path)]) == 2


def test_each_node_has_its_own_intercept(tmp_path):
    options = {"own": "intercept", "topology": "complete", "faults": ["kill:3@20s"]}
    summary = ranrc.emulate(**SMALL, **options, out=tmp_path)
    assert summary["success"]
    testbed = ranrc.emulate(**SMALL | {"standalone": False}, own="intercept", broadcasts=1)
    assert summary["own"] == {n: pytest.approx(testbed["own_star"][n], rel=1e-4) for n in "12"}
    assert ranrc.read_run(tmp_path).trace["own"].shape[1] == 1


def test_the_model_follows_a_drift_and_the_report_draws_it(tmp_path):
    random = np.random.default_rng(0)
    counts = random.integers(0, 4096, 180)
    volts = np.linspace(1, 2, 180) * counts / 1000 + random.normal(0, 0.01, 180)
    options = {"nodes": 3, "cost": "squares", "method": "auto", "feed_ms": 300, "keep": 10}
    data = np.column_stack([counts, volts])
    summary = ranrc.emulate(data=data, standalone=True, out=tmp_path, **options)
    assert summary["success"]
    assert summary["models"]["1"]["rows"] == 30
    slopes = ranrc.read_run(tmp_path).trace["x"][:, 0]
    assert slopes[0] < 1.3e-3 < 1.8e-3 < slopes[-1]
    assert summary["drift"][-1][1:] == summary["x_star"]
    assert main(["report", str(tmp_path)]) == 0


def test_a_split_from_the_start_is_no_success():
    summary = ranrc.emulate(**SMALL, topology="ring", faults=["cut:1-2@0s"])
    assert (summary["outcome"], len(summary["parts"])) == ("split", 3)
    assert all(part["error"] < 1e-4 for part in summary["parts"])


def test_what_floats_cannot_hold_is_named():
    steps = np.arange(30.0)
    data = np.column_stack([1e7 + 10.3 * steps, np.sqrt(steps)])
    summary = ranrc.emulate(data=data, standalone=True, nodes=2, tolerance=1e-6)
    assert summary["outcome"] == "inaccurate"
    assert "32-bit floats" in summary["cause"]


def test_a_sweep_takes_it(tmp_path):
    flags = "--standalone --nodes 3 --features 1,6 --rows 60 --vary method=tree,auto --workers 1"
    assert main(["sweep", *flags.split(), "--seeds", "1", "--out", str(tmp_path / "s.csv")]) == 0
    with (tmp_path / "s.csv").open() as file:
        rows = list(csv.DictReader(file))
    assert [(row["method"], row["outcome"]) for row in rows] == [
        ("tree", "settled"),
        ("auto", "settled"),
    ]


@pytest.mark.parametrize(
    ("options", "complaint"),
    [
        ({"keep": 5}, "only with --standalone"),
        ({"standalone": True, "method": "paper"}, "only the methods"),
        ({"standalone": True, "no_intercept": True}, "no --no-intercept"),
        ({"standalone": True, "nodes": 33}, "at most 32"),
    ],
)
def test_what_the_library_lacks_is_refused(options, complaint):
    with pytest.raises(ranrc.RanrcError, match=complaint):
        ranrc.emulate(**options)
