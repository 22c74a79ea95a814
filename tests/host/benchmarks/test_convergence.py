import itertools

from benchmarks import convergence
from benchmarks.convergence import reliability_figures
from ranrc._experiment.options import Experiment
from ranrc._experiment.plan import Plan
from support.small_networks import SMALL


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
