"""Variables of a node's own: a bias for each sensor, and dispatch."""

from pathlib import Path

import numpy as np
import pytest

import ranrc
from benchmarks.own_variables import Dispatch, bias_error, dispatch_cost
from ranrc._cli.main import main
from support.desk import summary_of
from support.lockstep import plan_of

EXAMPLES = Path(__file__).parents[3] / "examples"
UNITS = "a,b,low,high,demand\n0.04,2,10,80,50\n0.03,3,10,90,60\n0.05,1,10,45,40\n"
DISPATCH = """
OWN = {"power": 50.0}
def term(x, row, own):
    return row[0] * own[0] ** 2 + row[1] * own[0]
def own_limits(row):
    return [(row[2], row[3])]
def balance(row, own):
    return [own[0] - row[4]]
"""


def dispatch(folder, source=DISPATCH, table=UNITS):
    (folder / "c.py").write_text(source)
    (folder / "t.csv").write_text(table)
    files = {"cost": folder / "c.py", "data": folder / "t.csv", "shard_by": "a"}
    return files | {"features": "a,b,low,high,demand", "topology": "complete", "period_ms": 100}


@pytest.mark.parametrize(("loads", "method"), [((0.02,), "auto"), ((0.4, 0.98), "tree")])
def test_dispatch_agrees_with_a_centralised_solver(loads, method):
    assert np.isfinite(dispatch_cost((Dispatch(loads, 4), method, 0)))


def test_units_at_their_limits_do_not_keep_the_network_restarting():
    assert dispatch_cost((Dispatch((0.98,)), "auto", 10)) < 3000


@pytest.mark.parametrize(
    "run", [("huber", 3, "auto"), ("squares", 3, "tree"), ("logistic", 3, "tree")]
)
def test_own_intercepts_are_those_of_indicator_columns(run):
    assert bias_error(run) < 1e-5


def test_own_slopes_with_a_ridge_and_an_offset_column():
    a, b, noise = np.random.default_rng(0).normal(size=(3, 30))
    owner, b = np.arange(30) // 10, b + 101325
    target = (1 + owner) * a + b - 101325 + noise
    tables = np.split(np.column_stack([a, b, target]), 3)
    summary = ranrc.emulate(data=tables, cost="squares", gamma=0.5, own=["column 1", "intercept"])
    each = np.eye(3)[owner]
    design = np.column_stack([b - 101325, each * a[:, None], each])
    best = np.linalg.solve(
        design.T @ design + np.diag([1.5, *[0.5] * 3, 0, 0, 0]), design.T @ target
    )
    assert summary["success"]
    own = np.column_stack([best[1:4], best[4:] - 101325 * best[0]])
    assert list(summary["own"].values()) == pytest.approx(own, rel=1e-5)


def test_biases_in_pascals_keep_their_digits():
    random, biases = np.random.default_rng(0), [-80, 3, 60]
    truths = random.uniform(99e3, 103e3, (3, 12))
    tables = [
        np.column_stack([truth + bias, truth]) for truth, bias in zip(truths, biases, strict=True)
    ]
    summary = ranrc.emulate(data=tables, cost="squares", own="intercept")
    assert summary["success"]
    assert np.ravel(list(summary["own"].values())) == pytest.approx(np.negative(biases), abs=0.02)


def test_a_demand_that_needs_every_unit_in_full_is_met(tmp_path):
    table = "a,b,low,high,demand\n.01,1,0,50,50\n.011,8,0,50,50\n.02,9,0,50,50\n"
    summary = ranrc.emulate(**dispatch(tmp_path, table=table))
    assert summary["success"]
    assert np.ravel(list(summary["own"].values())) == pytest.approx([50] * 3, rel=1e-5)


@pytest.mark.parametrize("method", ["auto", "tree"])
def test_the_others_take_up_the_share_of_a_unit_that_dies(method, tmp_path):
    options = dispatch(tmp_path) | {"method": method, "faults": ["kill:3@3s"]}
    summary = ranrc.emulate(out=tmp_path / "run", **options)
    assert (summary["success"], summary["left_out"]) == (True, [3])
    assert np.sum(list(summary["own"].values())) == pytest.approx(110, rel=1e-5)
    assert summary["prices"] == [pytest.approx((110 + 25 + 50) / (12.5 + 50 / 3), rel=1e-5)]
    assert main(["replay", str(tmp_path / "run")]) == 0


def test_a_fault_that_leaves_too_little_capacity_is_named(tmp_path):
    options = dispatch(
        tmp_path, table=UNITS.replace("10,90,60", "10,190,0").replace(",50\n", ",99\n")
    )
    summary = ranrc.emulate(**options, method="tree", faults=["kill:2@3s"])
    assert "limits cannot meet the demand: the balance stays 14 below 0" in summary["cause"]


def test_a_method_file_sees_the_reduced_cost(tmp_path):
    summary = ranrc.emulate(**dispatch(tmp_path), method=EXAMPLES / "methods/admm.py")
    assert summary["success"]
    assert np.sum(list(summary["own"].values())) == pytest.approx(150, rel=1e-4)


def test_own_variables_come_through_a_gateway_and_are_drawn(tmp_path):
    summary = ranrc.emulate(
        **dispatch(tmp_path), method="tree", attached=[1], out=tmp_path / "run"
    )
    assert (summary["success"], summary["own"]["3"]) == (True, [45])
    assert main(["report", str(tmp_path / "run")]) == 0
    page = (tmp_path / "run/report.html").read_text(encoding="utf-8")
    assert 'id="own-1"' in page
    assert 'id="imbalance-1"' in page


def test_virtual_boards_dispatch_through_a_reboot_and_replay(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("RANRC_CACHE_DIR", "cache")
    monkeypatch.setenv("RANRC_KEY_DIR", "keys")
    dispatch(tmp_path)
    flags = "--cost c.py --data t.csv --nodes 3 --period-ms 20 --fault reboot:1@1s --out run"
    summary = summary_of(capsys, "run", "--virtual", *flags.split())
    assert np.sum(list(summary["own"].values())) == pytest.approx(150, rel=1e-4)
    assert main(["replay", "run"]) == 0


@pytest.mark.parametrize(
    ("old", "new", "complaint"),
    [
        (
            "- row[4]]",
            "- 2 * row[4]]",
            "limits cannot meet the demand: the balance stays 85 below",
        ),
        ("[own[0] - row[4]]", "[own[0] ** 2 - row[4]]", "balance must be linear"),
        ("[own[0] - row[4]]", "own[0] - row[4]", "balance must return a list"),
        ("[(row[2], row[3])]", "[(row[3], row[2])]", "limits of node 1 leave no room for 'power'"),
        ("[(row[2], row[3])]", "[]", r"a pair \(low, high\) for each"),
        ("row[0] * own[0] ** 2", "0", "node 1 do not determine its own variables.*'power'"),
        ("\nOWN", "START = [0]\nOWN", "saddle problem"),
        ('{"power": 50.0}', '["power"]', "OWN must give"),
        ("def balance", "def other", "nothing ties the nodes"),
    ],
)
def test_a_faulty_file_is_refused_with_its_cause(old, new, complaint, tmp_path):
    with pytest.raises(ranrc.RanrcError, match=complaint):
        plan_of(**dispatch(tmp_path, DISPATCH.replace(old, new)))


@pytest.mark.parametrize(
    ("options", "complaint"),
    [
        ({"own": "pressure"}, "not a coefficient"),
        ({"own": "a,b,intercept"}, "nothing to share"),
        ({"own": "b,intercept"}, "node 1 do not determine .* 'b' and 'intercept'"),
        ({"own": "intercept"}, "not unique.*'b'"),
        ({"own": "intercept", "features": "a", "cost": "logistic"}, "node 2 do not determine"),
        ({"own": "intercept", "features": "a", "method": "paper"}, "cannot take own variables"),
    ],
)
def test_a_faulty_regression_is_refused_with_its_cause(options, complaint, tmp_path):
    rows = [
        f"{node},{a},{3 * node},{int(node == 2 or a % 2)}" for node in (1, 2) for a in range(6)
    ]
    (tmp_path / "t.csv").write_text("\n".join(["node,a,b,y", *rows]))
    with pytest.raises(ranrc.RanrcError, match=complaint):
        plan_of(data=tmp_path / "t.csv", shard_by="node", **options)


def test_classes_that_each_nodes_own_threshold_separates_are_refused():
    tables = [np.array([[a, a > node] for a in range(6)], float) for node in (1, 3)]
    with pytest.raises(ranrc.RanrcError, match="separate the classes"):
        ranrc.emulate(data=tables, cost="logistic", own="intercept")
