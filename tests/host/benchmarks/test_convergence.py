import itertools

import pytest

import ranrc
from benchmarks import convergence
from benchmarks.convergence import reliability_figures
from ranrc._experiment.options import Experiment
from ranrc._experiment.plan import Plan
from support.small_networks import SMALL


@pytest.mark.parametrize(
    ("topology", "beta", "loss"),
    [("geometric", 1, 0.1), ("ring", 50, 0.1), ("complete", 1, 0.6), ("complete", 50, 0.6)],
)
def test_a_sample_of_the_networks_converges_with_default_settings(topology, beta, loss):
    summary = ranrc.emulate(topology=topology, beta=beta, loss=loss, seed=4)
    assert summary["success"]
    assert summary["error"] < 1e-4


def missed(figures):
    return [figure.name.strip() for figure in figures if figure.missed]


def test_one_run_that_settles_elsewhere_or_never_settles_misses_the_target():
    auto = {"method": "auto", "success": "true", "broadcasts_to_tolerance": "900"}
    tree = auto | {"method": "tree", "broadcasts_to_tolerance": "180"}
    assert missed(reliability_figures("ring", [auto, tree], 0.2)) == []
    assert missed(reliability_figures("ring", [auto, tree], 0.19)) == ["tree ÷ auto"]
    for flaw in ({"broadcasts_to_tolerance": ""}, {"success": "false"}):
        figures = reliability_figures("ring", [auto, auto, auto | flaw, tree], 0.2)
        assert missed(figures) == ["ring, auto: runs that converge"]


def test_in_the_sorted_table_no_two_nodes_share_a_range_of_targets(tmp_path):
    problem = Plan(convergence.hard_cases(tmp_path)["shards sorted by target"]).problem
    shards = [problem.dataset.targets[problem.holders == node] for node in range(1, 16)]
    assert all(low.max() <= high.min() for low, high in itertools.pairwise(shards))


def test_the_benchmark_runs(tmp_path, monkeypatch):
    monkeypatch.setattr(convergence, "network_cases", lambda: {"": Experiment().updated(SMALL)})
    words = ["--seeds", "1", "--workers", "1", "--out", str(tmp_path), "--only", "reliability"]
    assert convergence.main(words) == 0
