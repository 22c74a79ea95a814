"""Whole emulated runs, scored against optima that ranrc did not compute."""

import numpy as np
import pytest

import ranrc
from benchmarks.accuracy import write_outlier_table
from ranrc._resources import DATA_DIR
from support.optima import reference_optimum, scipy_optimum, worst_error

HOUSING = np.loadtxt(DATA_DIR / "housing.csv", delimiter=",", skiprows=1)[:500]
SMALL = {"nodes": 4, "topology": "ring"}


def huber(beta):
    return lambda p, t: (p - t) ** 2 / (np.abs(p - t) + beta)


def save(folder, *columns):
    np.savetxt(folder / "table.csv", np.column_stack(columns), delimiter=",")
    return folder / "table.csv"


def assert_solves(summary, x_star):
    assert summary["outcome"] == "settled"
    assert worst_error(summary, x_star) < 1e-4
    assert summary["restarts"] == 0
    assert summary["max_frame_bytes"] <= 250


@pytest.mark.parametrize(
    ("topology", "beta", "loss"), [("geometric", 1, 0.1), ("complete", 50, 0.6)]
)
def test_the_reference_case(topology, beta, loss):
    summary = ranrc.emulate(topology=topology, beta=beta, loss=loss, seed=4)
    assert_solves(summary, reference_optimum(beta))
    assert (len(summary["x"]), summary["frames_per_broadcast"]) == (15, 1)


def test_the_papers_method_from_a_start_with_no_curvature():
    summary = ranrc.emulate(method="paper", epsilon=0.03, **SMALL)
    assert_solves(summary, scipy_optimum(huber(1), HOUSING[:, :-1], HOUSING[:, -1], 4))


@pytest.mark.parametrize(("rows", "gamma"), [(500, 0), (24, 1)])
def test_no_ridge_or_fewer_rows_a_node_than_coefficients(rows, gamma):
    x_star = scipy_optimum(huber(1), HOUSING[:rows, :3], HOUSING[:rows, -1], 8 * gamma)
    summary = ranrc.emulate(rows=rows, gamma=gamma, features=[1, 2, 3], nodes=8, seed=1)
    assert_solves(summary, x_star)


def test_24_coefficients_travel_in_several_frames(tmp_path):
    random = np.random.default_rng(0)
    features = random.normal(size=(200, 23)) * 10.0 ** random.integers(-2, 3, 23)
    targets = features / features.std(axis=0) @ random.normal(size=23) + random.normal(size=200)
    summary = ranrc.emulate(data=save(tmp_path, features, targets), **SMALL)
    assert_solves(summary, scipy_optimum(huber(summary["beta"]), features, targets))
    assert summary["frames_per_broadcast"] == 5


def test_gross_outliers_cost_no_accuracy(tmp_path):
    table = write_outlier_table(tmp_path / "outliers.csv")
    summary = ranrc.emulate(data=table, beta=1, gamma=1, **SMALL)
    targets = np.loadtxt(table, delimiter=",")[:, -1]

    def loss_less_a_constant(p, t):  # a loss of 1e9 would drown the others in rounding
        far = np.abs(t) > 1000
        return np.where(far, -np.sign(t) * p + 1 / (np.abs(p - t) + 1), huber(1)(p, t))

    assert_solves(summary, scipy_optimum(loss_less_a_constant, HOUSING[:, :-1], targets, 4))
    assert summary["error"] < 1e-5


def test_uneven_and_unlike_shards(tmp_path):
    by_price = HOUSING[HOUSING[:, -1].argsort()]
    owners = np.searchsorted([2, 40, 480], np.arange(500), "right")
    summary = ranrc.emulate(data=save(tmp_path, owners, by_price), shard_by=1, beta=1)
    assert_solves(summary, scipy_optimum(huber(1), HOUSING[:, :-1], HOUSING[:, -1]))
    assert len(summary["x"]) == 4


@pytest.mark.parametrize(
    ("cost", "loss"),
    [
        ("squares", lambda p, t: (p - t) ** 2),
        ("logistic", lambda p, t: np.logaddexp(0, p) - t * p),
        (DATA_DIR / "log_cosh.py", lambda p, t: np.log(np.cosh((p - t) / 2))),
    ],
    ids=["squares", "logistic", "example"],
)
def test_other_costs(cost, loss, tmp_path):
    features, targets = HOUSING[:, :-1], HOUSING[:, -1]
    targets = targets > 22 if cost == "logistic" else targets
    summary = ranrc.emulate(data=save(tmp_path, features, targets), cost=cost, gamma=0.5, **SMALL)
    assert_solves(summary, scipy_optimum(loss, features, 1.0 * targets, 2))


def test_the_error_does_not_grow_once_the_counters_wrap():
    options = {"nodes": 2, "rows": 60, "features": "RM"}
    assert ranrc.emulate(broadcasts=3000, **options)["error"] < 1e-5
