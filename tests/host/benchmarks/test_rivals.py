import csv
import itertools
import math

import numpy as np
import pytest
from scipy.optimize import minimize

import ranrc
from benchmarks import rivals
from benchmarks.parts.admm import Setting, admm_estimates, standardiser
from benchmarks.parts.mixing import mixing_estimates
from benchmarks.parts.schedule import Turn, emulated
from benchmarks.parts.yardstick import first_to_finish
from ranrc._experiment.options import Experiment
from support.lockstep import plan_of
from support.small_networks import SMALL, small_plan


def finish(*worst_errors):
    return first_to_finish(np.array(errors, ndmin=2) for errors in worst_errors)


def test_the_cost_counts_from_the_last_time_the_error_fell_below_the_tolerance():
    assert finish(1, 9e-5, 1e-4, 9e-5, 1e-6) == (4, 0)
    assert finish(1, 9e-5, math.nan, 1e-6) == (4, 0)
    assert finish(1, 1, 9e-5) == (math.inf, 0)


def test_the_first_runner_to_the_tolerance_wins_even_if_another_is_safe_sooner():
    assert finish([1, 9e-5], [1e-9, 9e-5], [1e-9, 1e-6]) == (1, 1)


def first_turns(plan, count):
    with emulated(plan) as schedule:
        return list(itertools.islice(schedule, count))


def test_a_schedule_has_the_links_and_the_loss_of_its_run():
    turns = first_turns(small_plan(topology="ring", loss=0.4), 600)
    deliveries = [(index, turn.node) for turn in turns for index in turn.heard]
    assert {(turns[index].node, node) for index, node in deliveries} == {(1, 2), (2, 3), (3, 1)}
    assert len(set(deliveries)) == len(deliveries) == pytest.approx(0.6 * 600, rel=0.1)


def test_the_mixing_limit_loses_no_mass_with_a_frame():
    plan = small_plan(loss=0.5, beta=1)
    estimates = list(mixing_estimates(plan, first_turns(plan, 300)))
    optimum = plan.problem.optimum(plan.nodes)
    assert estimates[0][1] != pytest.approx(optimum, rel=1e-2)
    assert estimates[-1][1] == pytest.approx(optimum, rel=1e-9)


def test_admm_follows_its_equations_for_every_setting():
    plan = small_plan(nodes=2, beta=1)
    problem, transform = plan.problem, standardiser(plan.problem)
    assert (problem.design @ transform).std(axis=0) == pytest.approx([1, 1, 0])
    assert (problem.design @ transform).mean(axis=0) == pytest.approx([0, 0, 1])

    def solve(node, z, rho):
        def cost(u):
            x, mine = transform @ u, problem.holders == node
            r = problem.design[mine] @ x - problem.targets[mine]
            return (r**2 / (abs(r) + 1)).sum() + x[:-1] @ x[:-1] - z @ u + rho * u @ u / 2

        return minimize(cost, np.zeros(3), jac="3-point", tol=1e-9).x

    settings = [Setting(0.5, 0.7), Setting(8, 1)]
    turns = [Turn(1, [], None), Turn(2, [0], None), Turn(1, [1], None)]
    *_, (_, found) = admm_estimates(plan, turns, transform, settings)
    for (rho, alpha), x in zip(settings, found, strict=True):
        z_21 = alpha * 2 * rho * solve(1, np.zeros(3), rho)
        z_12 = alpha * (2 * rho * solve(2, z_21, rho) - z_21)
        assert x == pytest.approx(transform @ solve(1, z_12, rho), rel=1e-5)


def test_admm_pays_for_a_vector_to_each_neighbour_and_for_each_frame():
    for nodes, sent in ((6, 5 * 40 + 25), (7, 6 * 40 + 2 * 25)):
        plan = plan_of(topology="complete", nodes=nodes)
        assert rivals._admm_bytes(plan, [Turn(1, [], None)], 1) == sent


def test_link_reports_count_among_the_bytes_sent():
    plan = small_plan(link_loss={"1-2": 1})
    with emulated(plan) as schedule:
        assert schedule.bytes_sent(30) == 30 * plan.load.frame_lengths[0]
        assert schedule.bytes_sent(300) > 300 * plan.load.frame_lengths[0]


def test_the_benchmark_scores_auto_as_emulate_does_and_every_rival_finishes(
    tmp_path, monkeypatch, capsys
):
    monkeypatch.setattr(rivals, "REFERENCE", Experiment().updated(SMALL))
    status = rivals.main(["--seeds", "1", "--workers", "1", "--out", str(tmp_path)])
    printed = capsys.readouterr().out
    assert printed.count("1/1") == 2 * 6
    assert status == ("MISSED" in printed)
    auto = next(csv.DictReader((tmp_path / "scores.csv").read_text().splitlines()))
    summary = ranrc.emulate(**SMALL | {"beta": 1})
    assert int(auto["broadcasts"]) == summary["broadcasts_to_tolerance"]
    assert int(auto["bytes"]) == summary["broadcasts_to_tolerance"] * summary["max_frame_bytes"]
