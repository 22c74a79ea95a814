import math

import pytest

import ranrc
from benchmarks import convergence
from benchmarks.convergence import cost_figures, reliability_figures
from benchmarks.rivals import MIXING_LIMIT, Score
from ranrc._experiment.options import Experiment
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
    good = {"topology": "ring", "beta": "1.0", "loss": "0.6"}
    good |= {"success": "true", "broadcasts_to_tolerance": "900"}
    assert missed(reliability_figures([good, good])) == []
    for flaw in ({"broadcasts_to_tolerance": ""}, {"success": "false"}):
        figures = reliability_figures([good, good, good | flaw])
        assert missed(figures) == ["ring, β = 1, loss 0.6: runs that converge"]


def test_each_cost_target_can_be_missed_and_a_bound_counts_against_auto():
    def misses(auto, limit, paper):
        costs = {"auto": auto, MIXING_LIMIT: (limit, limit), "paper": paper}
        return missed(cost_figures(Score(name, 1, 0, *cost, 0) for name, cost in costs.items()))

    assert misses((100, 100), 80, (400, 400)) == misses((100, 100), 80, (math.inf, 400)) == []
    assert misses((100, 100), 79, (400, 400)) == ["auto ÷ mixing limit"]
    assert misses((100, 100), 80, (math.inf, 399)) == ["auto ÷ paper, at most"]
    assert misses((math.inf, 100), 80, (400, 400)) == ["auto ÷ mixing limit", "auto ÷ paper"]


def test_the_benchmark_exits_with_1_on_a_miss(tmp_path, monkeypatch, capsys):
    monkeypatch.setattr(convergence, "REFERENCE", Experiment().updated(SMALL))
    one_network = {"topology": ["complete"], "beta": [50], "loss": [0.1]}
    monkeypatch.setattr(convergence, "_NETWORKS", one_network)
    words = ["--seeds", "1", "--workers", "1", "--out", str(tmp_path), "--paper-broadcasts", "9"]
    assert convergence.main([*words, "--only", "reliability"]) == 0
    assert convergence.main([*words, "--only", "cost"]) == 1
    assert capsys.readouterr().out.count("auto ÷ paper, at most") == 2
