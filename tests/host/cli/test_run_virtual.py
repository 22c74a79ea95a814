"""`ranrc run --virtual`, from blank MicroPython processes to a verdict."""

from pathlib import Path

import numpy as np
import pytest
from scipy.optimize import minimize

from benchmarks.parts.virtual_network import run_virtual
from ranrc._cli.main import main
from ranrc._resources import DATA_DIR
from support.desk import QUICK, summary_of
from support.lockstep import plan_of

REFERENCE_OPTIMUM = [
    *(-0.17976276, 0.07028777, -0.29349685, 0.64761929, -0.10121686),
    *(2.96689216, -0.06934902, -1.13414963, -0.10452029, 15.60745887),
]


@pytest.fixture(autouse=True)
def _in_an_empty_home(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("RANRC_CACHE_DIR", "cache")
    monkeypatch.setenv("RANRC_KEY_DIR", "keys")


def worst_error(summary, optimum):
    distances = np.linalg.norm(np.array(list(summary["x"].values())) - optimum, axis=1)
    return distances.max() / np.linalg.norm(optimum)


def test_fifteen_boards_solve_the_reference_case_and_replay_confirms_it(tmp_path, capsys):
    summary = summary_of(capsys, "run", "--virtual", "--out", "run")
    assert (summary["mode"], len(summary["x"])) == ("virtual", 15)
    assert worst_error(summary, REFERENCE_OPTIMUM) < 1e-4
    assert 0.05 < np.mean([link["loss"] for link in summary["links"]]) < 0.2
    assert [path.name for path in tmp_path.iterdir()] == ["run"]
    assert main(["replay", "run"]) == 0


def test_a_board_killed_with_sigkill_rejoins(capsys):
    Path("e.toml").write_text('method = "tree"\nnodes = 3\nlink_loss = { "3-1" = 0.6 }')
    faults = ["--fault", "kill:2@2s", "--fault", "revive:2@4s"]
    summary = summary_of(capsys, "run", "--virtual", "e.toml", *QUICK, *faults, "--out", "run")
    assert list(summary["x"]) == ["1", "2", "3"]
    assert summary["error"] < 1e-4
    assert summary["nodes"]["2"]["resets"] == 1
    log = Path("run/serial.log").read_bytes()
    assert b" 2 rst:0x1 (POWERON_RESET)" in log
    assert b"KeyboardInterrupt" not in log
    assert main(["replay", "run"]) == 0


@pytest.mark.parametrize(
    ("cost", "loss"),
    [
        ("logistic", lambda prediction, target: np.logaddexp(0, prediction) - target * prediction),
        (
            DATA_DIR / "log_cosh.py",
            lambda prediction, target: np.log(np.cosh((prediction - target) / 2)),
        ),
    ],
    ids=["logistic", "log_cosh"],
)
def test_other_costs_match_scipy(tmp_path, cost, loss):
    random = np.random.default_rng(3)
    features = random.normal(1, 2, (90, 3))
    targets = features @ [1, -0.5, 0.2] + 1 + random.logistic(size=90)
    if cost == "logistic":
        targets = (targets > 1).astype(float)
    table = np.column_stack([features, targets])
    np.savetxt("table.csv", table, delimiter=",", header="a,b,c,t", comments="")
    nodes, gamma = 3, 0.5

    def total(x):
        return loss(features @ x[:-1] + x[-1], targets).sum() + nodes * gamma * x[:-1] @ x[:-1]

    optimum = minimize(total, np.zeros(4), jac="3-point", tol=1e-9).x
    plan = plan_of(data="table.csv", cost=cost, nodes=nodes, gamma=gamma, period_ms=25)
    summary = run_virtual(plan, tmp_path)[0].summary()
    assert len(summary["x"]) == nodes
    assert worst_error(summary, optimum) < 1e-4
