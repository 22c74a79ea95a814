"""The report's verdict on the fit, against statsmodels and against repeated samples."""

import dataclasses
import html
import re
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm

import ranrc
from ranrc._cli.main import main
from ranrc._report.plots.coefficients import coefficients_against_time
from ranrc._report.plots.errors import progress_against
from ranrc._report.quality.scores import assess
from ranrc._report.run import load_runs

STORED = Path(__file__).parents[2] / "stored"
SENSORS, ROWS = 4, 160


def readings(seed=0, **changes):
    random = np.random.default_rng(seed)
    a, b = random.normal([500, 20], [80, 3], (ROWS, 2)).T
    sensor = np.arange(ROWS) % SENSORS + 1
    noise = random.normal(0, 4, ROWS)
    table = pd.DataFrame({"sensor": sensor, "a": a, "b": b, "t": 0.1 * a - 2 * b + noise})
    return table.assign(**changes)


@pytest.fixture
def fit(tmp_path):
    def run_of(table, **options):
        options = {"cost": "squares", "method": "tree", "topology": "complete"} | options
        folder = tmp_path / str(len(list(tmp_path.iterdir())))
        ranrc.emulate(data=table, target="t", shard_by="sensor", out=folder, **options)
        return load_runs([folder])[0]

    return run_of


def design(table):
    return table[["a", "b"]].assign(intercept=1.0)


def test_least_squares_agrees_with_statsmodels_on_the_page(fit):
    table = readings(t=lambda rows: rows.t + 9 * (rows.sensor == 3))
    run, expected = fit(table), sm.OLS(table.t, design(table)).fit()
    quality = assess(run)
    assert quality.errors == pytest.approx(expected.bse.to_numpy(), rel=1e-9)
    assert quality.scores["rmse"] == pytest.approx(np.sqrt(expected.ssr / ROWS), rel=1e-6)
    assert quality.scores["r_squared"] == pytest.approx(expected.rsquared, rel=1e-6)
    biases = expected.resid.groupby(table.sensor).mean().to_numpy()
    assert [node.bias for node in quality.nodes] == pytest.approx(biases, abs=1e-3)

    assert main(["report", str(run.folder)]) == 0
    page = html.unescape((run.folder / "report.html").read_text("utf-8"))
    assert all(f">{error:#.4g}<" in page for error in expected.bse)
    assert re.findall(r"The residuals of node (\d)", page) == ["3"]


@pytest.mark.parametrize("labels", [(0, 1), (-1, 1)])
def test_logistic_agrees_with_statsmodels(fit, labels):
    classes = (readings().t > 10).astype(int)
    table = readings(t=np.take(labels, classes))
    quality, expected = assess(fit(table, cost="logistic")), sm.Logit(classes, design(table)).fit()
    assert quality.errors == pytest.approx(expected.bse.to_numpy(), rel=1e-6)
    assert quality.scores["accuracy"] == np.trace(expected.pred_table()) / ROWS
    assert quality.scores["log_loss"] == pytest.approx(-expected.llf / ROWS, rel=1e-6)


def test_a_wide_huber_cost_has_the_robust_errors_of_least_squares(fit):
    table = readings()
    expected = sm.OLS(table.t, design(table)).fit(cov_type="HC1").bse.to_numpy()
    assert assess(fit(table, cost="huber", beta=1e5)).errors == pytest.approx(expected, rel=1e-3)


def test_the_errors_of_huber_with_a_ridge_are_the_scatter_of_repeated_fits(fit):
    random, beta, gamma = np.random.default_rng(1), 4, 20

    def draw():
        a, b = random.normal([500, 20], [80, 3], (ROWS, 2)).T
        return {"a": a, "b": b, "t": 0.1 * a - 0.5 * b + 3 * random.standard_t(3, ROWS)}

    def best(a, b, t):
        """By reweighted least squares."""
        rows, misses = np.c_[a, b, np.ones(ROWS)], np.zeros(ROWS)
        for _ in range(20):
            weighted = rows.T * (misses + 2 * beta) / (misses + beta) ** 2
            x = np.linalg.solve(
                weighted @ rows + 2 * SENSORS * gamma * np.diag([1, 1, 0]), weighted @ t
            )
            misses = abs(rows @ x - t)
        return x

    scatter = np.std([best(**draw()) for _ in range(1000)], axis=0)
    options = {"cost": "huber", "beta": beta, "gamma": gamma, "broadcasts": 8}
    errors = [assess(fit(readings(**draw()), **options)).errors for _ in range(8)]
    assert np.mean(errors, axis=0) == pytest.approx(scatter, rel=0.12)


@pytest.mark.parametrize("own", ["intercept", "a,intercept"])
def test_own_variables_count_as_columns_of_a_pooled_fit(fit, own):
    table = readings(t=lambda rows: rows.t + 5 * rows.sensor)
    columns, mine = design(table), pd.get_dummies(table.sensor, dtype=float)
    blocks = [mine.mul(columns.pop(name), axis=0) for name in own.split(",")]
    expected = sm.OLS(table.t.to_numpy(), np.hstack([columns, *blocks])).fit()
    quality = assess(fit(table, own=own))
    assert quality.errors == pytest.approx(expected.bse[: columns.shape[1]], rel=1e-6)
    assert quality.scores["rmse"] == pytest.approx(np.sqrt(expected.ssr / ROWS), rel=1e-5)


@pytest.mark.parametrize(
    ("options", "counted"),
    [
        ({"faults": ["kill:2@1s"]}, lambda rows: rows.sensor != 2),
        ({"constraints": ["a >= 0"]}, lambda rows: rows.sensor > 0),
        (
            {"ideal": True, "method": STORED.parents[1] / "examples/methods/ra_nrc.py"},
            lambda rows: rows.sensor > 0,
        ),
        ({"standalone": True, "keep": 10}, lambda rows: rows.index >= ROWS - 10 * SENSORS),
    ],
    ids=["a dead node", "a slack constraint", "ideal", "the newest rows"],
)
def test_only_the_rows_of_the_fit_count(fit, options, counted):
    table = readings().loc[counted]
    quality, expected = assess(fit(readings(), **options)), sm.OLS(table.t, design(table)).fit()
    assert quality.errors == pytest.approx(expected.bse.to_numpy(), rel=1e-6)
    assert quality.scores["rmse"] == pytest.approx(np.sqrt(expected.ssr / len(table)), rel=1e-5)


@pytest.mark.parametrize(
    ("options", "why"),
    [
        ({"l1": 5}, "L1"),
        ({"nonnegative": True}, "binds"),
        ({"liar": 2}, "liars"),
        ({"optimum": [1, 1, 1]}, "given"),
    ],
)
def test_no_errors_are_given_where_they_would_mislead(fit, options, why):
    quality = assess(fit(readings(), **options))
    assert (quality.errors, why in quality.why_no_errors) == (None, True)
    assert quality.scores["rmse"] > 3


def test_sound_sensors_are_left_alone_and_a_noisy_one_is_named(fit):
    def named(table):
        return {n.node: n.oddity.split()[0] for n in assess(fit(table)).nodes if n.oddity}

    assert not any(named(readings(seed)) for seed in range(3))
    assert not named(readings(t=lambda rows: rows.a - rows.b))
    noise = np.random.default_rng(5).normal(0, 30, ROWS)
    assert named(readings(t=lambda rows: rows.t + noise * (rows.sensor == 2))) == {2: "scatter"}


def test_stored_runs_are_judged_or_say_why_not():
    run, with_cost, general = load_runs(
        [STORED / name for name in ("format1/run", "format1/run-with-cost", "2707b6f/run-general")]
    )
    *features, target = np.loadtxt(run.folder / "data.csv", delimiter=",", skiprows=1).T
    *slopes, intercept = np.median(list(run.summary["x"].values()), axis=0)
    misses = target - np.dot(slopes, features) - intercept
    assert assess(run).scores["rmse"] == pytest.approx(np.sqrt(np.mean(misses**2)))
    assert "cost file" in assess(with_cost)
    assert "general cost" in assess(general)
    assert "cut short" in assess(dataclasses.replace(run, summary=run.summary | {"rows": 999}))


def test_a_first_spike_sets_no_scale_and_the_tolerance_is_named_beside_the_curves(fit):
    run = fit(readings(), method="auto")
    run.trace[0, 2:] = 1e6
    panels = coefficients_against_time([run]).axes
    for panel, best, error in zip(panels, run.summary["x_star"], assess(run).errors, strict=False):
        low, high = panel.get_ylim()
        assert low < best < high < best + 20 * error

    axes = progress_against([run], "time").axes[0]
    axes.figure.draw_without_rendering()
    assert not any(text.get_window_extent().overlaps(axes.bbox) for text in axes.texts)
