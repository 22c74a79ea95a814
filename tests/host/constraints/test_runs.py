import json
import re
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from scipy.optimize import Bounds, nnls

import ranrc
from benchmarks.constraints import error_of_success
from ranrc._cli.main import main
from ranrc._soak.trial import run_seed

PROXIMAL = Path(__file__).parents[3] / "examples/methods/proximal_tracking.py"
METHODS = ["auto", "tree"]
STREAM = np.random.default_rng(1)
FEATURES = STREAM.normal(size=(24, 3)) * [1, 10, 0.1] + [0, 5, 0]
TARGETS = FEATURES @ [2, -0.1, 5] + 3 + STREAM.normal(size=24) / 10


def fit(features=FEATURES, targets=TARGETS, **options):
    data = np.column_stack([features, targets])
    return ranrc.emulate(**{"data": data, "cost": "squares", "nodes": 3, **options})


def assert_solved(summary, expected):
    assert summary["success"], summary["cause"]
    assert summary["x_star"] == pytest.approx(expected, rel=1e-8)
    for x in summary["x"].values():
        assert x == pytest.approx(expected, rel=2e-4, abs=0)  # so a 0 is exactly that


@pytest.mark.parametrize("method", [*METHODS, PROXIMAL])
def test_a_nonnegative_fit_is_scipys(method):
    summary = fit(nonnegative=True, no_intercept=True, targets=TARGETS - 4, method=method)
    best = nnls(FEATURES, TARGETS - 4)[0]
    assert_solved(summary, best)
    assert [row["binds"] for row in summary["constraints"]] == [False, True, False]
    slopes = 2 * (FEATURES @ best - TARGETS + 4) @ FEATURES
    assert [row["multiplier"] for row in summary["constraints"]] == pytest.approx(slopes, abs=1e-6)
    assert summary["violation"] < 1e-6


@pytest.mark.parametrize(
    "options",
    [{"method": m} for m in (*METHODS, PROXIMAL)] + [{"method": PROXIMAL, "coordinates": "data"}],
)
def test_l1_shrinks_orthogonal_columns_as_the_textbook_says(options):
    columns = np.linalg.qr(FEATURES - FEATURES.mean(axis=0))[0] * 2
    summary = fit(columns, columns @ [3, -2, 0.2] + 1, l1=2, **options)
    assert_solved(summary, [3 - 0.75, -2 + 0.75, 0, 1])  # by 3 nodes times 2, over 2 times 2^2


@pytest.mark.parametrize("method", METHODS)
def test_a_fit_may_be_unique_only_thanks_to_its_constraints(method):
    groups = np.tile(np.eye(3), (4, 1))
    summary = fit(groups, groups @ [1, 2, 6], constraints="x[0] + x[1] + x[2] = 0", method=method)
    assert_solved(summary, [-2, -1, 3, 3])
    with pytest.raises(ranrc.RanrcError, match="not unique"):
        fit(groups, groups @ [1, 2, 6], nonnegative=True, method=method)


@pytest.mark.parametrize("l1", [1e4, 1e12, 1e300])
def test_a_high_price_leaves_only_the_intercept(l1):
    assert_solved(fit(l1=l1, method="tree"), [0, 0, 0, TARGETS.mean()])


def test_l1_drops_a_constant_column():
    columns = np.column_stack([np.tile([-1, 1], 12), np.full(24, 3)])
    assert_solved(fit(columns, 2 * columns[:, 0] + 1, l1=4, method="tree"), [1.75, 0, 1])


def test_a_bound_may_lie_far_from_what_the_rows_want():
    summary = fit(constraints=["x[0] >= 500", "x[1] <= 1e300"], method="tree")
    others = np.column_stack([FEATURES[:, 1:], np.ones(24)])
    assert_solved(summary, [500, *np.linalg.lstsq(others, TARGETS - 500 * FEATURES[:, 0])[0]])


def squares(x, row):
    return (x[0] - row[0]) ** 2 + (x[1] - row[1]) ** 2 + (x[2] - row[2]) ** 2


def linear(x, row):
    return -row[0] * x[0] - row[1] * x[1]


@pytest.mark.parametrize("method", [*METHODS, PROXIMAL])
def test_a_general_cost_from_an_infeasible_start(method):
    data = [[4, -3, 0.5], [5, -2, 0], [6, -4, -0.2]]
    options = {"constraints": ["x[0] <= 2.1"], "l1": 1, "start": [9, 9, 9], "method": method}
    summary = ranrc.emulate(cost=squares, data=np.array(data), nodes=3, **options)
    assert_solved(summary, [2.1, -2.5, 0])
    assert {x[0] for x in summary["x"].values()} == {2.1}


@pytest.mark.parametrize("method", METHODS)
def test_a_linear_programme(method):
    options = {"constraints": ["x[0] + 2*x[1] <= 40", Bounds(0, 30)], "method": method}
    data = np.array([[1, 1], [2, 1], [1, 3]])
    assert_solved(ranrc.emulate(cost=linear, data=data, nodes=3, start=[0, 0], **options), [30, 5])


@pytest.mark.parametrize("seed", [13, 42])
def test_rows_that_are_redundant_or_nearly_parallel(seed):
    assert error_of_success(seed) < 1e-4


@pytest.mark.parametrize(("method", "seed"), [("auto", 8), ("tree", 1)])
def test_faults_are_healed(method, seed):
    assert run_seed(seed, method, problem="constrained").violations == []


def test_standalone_nodes_take_them_and_so_does_their_score():
    options = {"constraints": Bounds(-1, [1.5, 1, 9]), "l1": 0.1, "method": "tree"}
    summary = fit(standalone=True, **options)
    assert_solved(summary, fit(**options)["x_star"])
    assert [row["text"] for row in summary["constraints"] if row["binds"]] == ["`column 1` <= 1.5"]


def test_a_method_that_cannot_take_them_says_so():
    with pytest.raises(ranrc.RanrcError, match="paper cannot take constraints"):
        fit(l1=1, method="paper")
    summary = fit(nonnegative=True, method=PROXIMAL.with_name("robust_tracking.py"))
    assert "never calls node.project" in summary["cause"]


def test_a_node_with_no_constraint_loads_none_of_their_code():
    program = """
import ranrc
from ranrc._firmware_build.loader import Firmware
run = Firmware._run
Firmware._run = lambda *args: print(args[-1]) or run(*args)
for options in ({}, {"method": "tree"}, {"standalone": True}):
    assert ranrc.emulate(nodes=2, rows=40, features=["RM"], **options)["success"]
"""
    loaded = subprocess.check_output([sys.executable, "-c", program], text=True)
    assert "nrc/fit/chair.py" in loaded
    assert not re.search("constraints|longs|relations|edges", loaded)


def test_virtual_boards_go_through_a_reboot_and_replay(tmp_path):
    flags = "--nodes 2 --rows 40 --features CRIM,RM --method tree --fault reboot:2@1s"
    rows = ["--nonnegative", "--l1", "1", "--constraint", "-RM>=-0.3"]
    assert main(["run", "--virtual", *flags.split(), *rows, "--out", str(tmp_path / "run")]) == 0
    summary = json.loads((tmp_path / "run/summary.json").read_text())
    assert summary["restarts"]
    assert [x[:2] for x in summary["x"].values()] == [[0, 0.3], [0, 0.3]]
    assert main(["replay", str(tmp_path / "run")]) == 0


def test_a_run_folder_holds_them_for_a_replay_a_report_and_another_run(tmp_path):
    run, bounds = tmp_path / "run", Bounds(-1, [1.5, 1, 9])
    summary = fit(constraints=bounds, l1=0.1, faults=["reboot:2@1s"], out=run)
    assert main(["replay", str(run)]) == main(["report", str(run)]) == 0
    assert "`column 1` &lt;= 1.5" in (run / "report.html").read_text()
    assert ranrc.emulate(run / "experiment.toml")["x"] == summary["x"]
