"""Made-up fits that are easy to get wrong. The right values are from SciPy."""

from pathlib import Path

import numpy as np
import pytest

import ranrc
from ranrc._cli.main import main

FITS = Path(__file__).parents[2] / "cases" / "fits"
EXAMPLES = Path(__file__).parents[3] / "examples"
SPLIT_OFF = [f"{kind}:4-{n}@{at}s" for kind, at in (("cut", 5), ("mend", 35)) for n in (1, 2, 3)]
BY_OWNER = {"nodes": None, "shard_by": "own", "topology": "complete", "period_ms": 100}
FAR_GATEWAY = {"data": EXAMPLES / "sales.csv", "target": "price", "nodes": 5, "attached": [1]}


def fit(name, **options):
    files = {"cost": FITS / f"{name}.py", "data": FITS / f"{name}.csv", "nodes": 4}
    return ranrc.emulate(**files | options)


def rounded_like(x, right):
    """Each value to as many digits as the right one has."""
    digits = [len(word.partition(".")[2]) for word in right.split()]
    return [" ".join(f"{v:.{d}f}" for v, d in zip(each, digits, strict=True)) for each in x]


@pytest.mark.parametrize("method", ["auto", "tree"])
@pytest.mark.parametrize(
    ("name", "options", "right"),
    [
        ("pressure", {}, "101325.00 6.024 0.2013"),
        ("pulse_epoch", {}, "8.070 1790000310.2 44.37"),
        ("tiny_mean", {"nodes": 5, "start": [1]}, "0.00000000000047000"),
        ("log_cosh", {"nodes": 5}, "19.8606"),
        ("far_start", {"nodes": 5, "start": [-30]}, "20.0000"),
        ("outlier", {**BY_OWNER, "start": [5], "faults": SPLIT_OFF}, "5.0596"),
        ("price", {"nodes": 5, "shard_by": "node", "start": [0], "seed": 1}, "7.3822"),
        ("hinge", {"nodes": 5}, "2.0819 -0.000965 0.0944 0.1003 0.5888 -0.0000196"),
        ("bump", {}, "2.9941"),
        ("mains", {"nodes": 3}, "1.9906 0.5017"),
        ("dose_zero", {}, "5.235 1.284 2.484 99.88"),
        ("two_decays", {}, "0.4021 2.112 -1.615 0.01227 0.02344"),
        ("jump", {}, "0.1853 -0.00000414 1277 -206.2"),
    ],
)
def test_every_coefficient_is_right(name, options, right, method):
    summary = fit(name, method=method, **options)
    assert summary["success"]
    assert set(rounded_like([*summary["x"].values(), summary["x_star"]], right)) == {right}
    assert summary["worst_coefficient"]["deviation"] < 0.01


@pytest.mark.parametrize("method", ["auto", "tree"])
def test_an_optimum_at_zero_is_a_success(method):
    summary = fit("centred", nodes=5, method=method)
    assert (summary["success"], summary["x_star"]) == (True, [0])
    assert np.abs(list(summary["x"].values())).max() < 1e-6
    assert summary["error"] < 1e-4


def test_a_mirror_image_of_the_hosts_minimum_is_a_success():
    summary = fit("mirror_peak", method="tree", start=[1, 10, 500])
    assert summary["success"]
    assert np.abs(summary["x"]["1"]) == pytest.approx([1.6488, 3.9474, 451.0], rel=1e-4)


def test_a_long_valley_is_followed_as_far_as_floats_allow():
    summary = fit("long_valley", method="tree")
    assert summary["x_star"] == pytest.approx([-2583.1, 47.34, 0.9244], rel=1e-4)
    assert summary["error"] < summary["reachable_tolerance"] < 0.01
    assert summary["success"] or "precision" in summary["cause"]


def test_a_start_on_a_maximum_is_named():
    summary = fit("stationary_start", nodes=5)
    assert "on a maximum, where the cost is 55; at x* it is 10" in summary["cause"]
    assert np.abs(summary["x_star"]) == pytest.approx(3**0.5)


def test_a_large_coefficient_does_not_hide_a_small_one_in_a_regression():
    a, b, noise = np.random.default_rng(0).normal(size=(3, 40))
    table = np.column_stack([a, b, 1e7 * a + b + noise / 1000])
    summary = ranrc.emulate(data=table, cost="squares", nodes=3, method="tree")
    assert summary["error"] < 1e-4
    assert (summary["outcome"], "precision" in summary["cause"]) == ("inaccurate", True)
    assert summary["worst_coefficient"]["name"] != summary["columns"][0]


def test_an_x_that_is_reached_stays_through_bursts(tmp_path):
    files = {"cost": EXAMPLES / "costs/poisson.py", "data": EXAMPLES / "costs/poisson.csv"}
    network = {"nodes": 6, "topology": "ring", "loss": 0.4, "burst": 15, "broadcasts": 9000}
    ranrc.emulate(out=tmp_path / "run", **files, **network)
    errors = ranrc.read_run(tmp_path / "run").errors["error"]
    assert errors[np.flatnonzero(errors < 1e-5)[0] :].max() < 1e-4


def test_a_burst_does_not_write_off_live_nodes():
    summary = ranrc.emulate(**FAR_GATEWAY, topology="ring", loss=0.5, burst=20, seed=4)
    assert (summary["success"], summary["left_out"]) == (True, [])
    fitted = dict(zip(summary["columns"], summary["x"]["1"], strict=True))
    assert (fitted["rooms"], fitted["intercept"]) == pytest.approx((2.303, 64.45), rel=1e-3)


@pytest.mark.parametrize("length", [{}, {"broadcasts": 600}])
def test_nodes_that_are_only_unheard_are_named_unless_that_is_accepted(length):
    options = FAR_GATEWAY | {"nodes": 2, "topology": "ring", "link_loss": {"2-1": 1}}
    summary = ranrc.emulate(**options, **length)
    assert (summary["outcome"], summary["left_out"]) == ("incomplete", [2])
    assert "lacks the rows of node 2," in summary["cause"]
    summary = ranrc.emulate(**options, **length, accept_unheard=True)
    assert (summary["success"], summary["left_out"]) == (True, [2])


def test_a_fault_that_kills_the_only_gateway_is_named(tmp_path, capsys):
    flags = ["--nodes", "3", "--rows", "60", "--attached", "1", "--fault", "kill:1@1s"]
    assert main(["emulate", *flags, "--out", str(tmp_path / "run")]) == 1
    printed = capsys.readouterr()
    assert "kills the only gateway, node 1" in printed.err
    assert ", below" not in printed.out
