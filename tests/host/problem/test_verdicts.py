"""A run that says "success" is right, and one that cannot succeed says why."""

import re
from pathlib import Path

import numpy as np
import pytest

import ranrc
from benchmarks.verdicts import judge_draw
from ranrc._cli.main import main
from support.lockstep import plan_of
from support.optima import worst_error

CASES = Path(__file__).parents[2] / "cases"
DEGREE_EIGHT = (
    "-16.904334 -6.6680174 -0.70238326 0.25711421 0.0969765 0.01372394 0.0009245901 "
    "2.4606157e-05 -14.179603"
)
A, B, NOISE = np.random.default_rng(0).normal(size=(3, 60))


def table(folder, **columns):
    values = np.column_stack(list(columns.values()))
    np.savetxt(folder / "t.csv", values, delimiter=",", header=",".join(columns), comments="")
    return folder / "t.csv"


@pytest.mark.parametrize(
    ("name", "options", "right"),
    [
        ("adc_calibration", {"nodes": 4}, "0.00080000368 2.9986543e-09 9.975e-05"),
        ("quintic", {"nodes": 3}, "3 -1 2 1 1 2"),
        ("degree_eight", {"nodes": 4}, DEGREE_EIGHT),
        ("through_origin", {"nodes": 4, "no_intercept": True}, "9.8146831"),
    ],
)
def test_a_case_is_solved_if_need_be_at_the_tolerance_that_it_names(name, options, right):
    options = {"data": CASES / f"{name}.csv", "cost": "squares", **options}
    right = np.array(right.split(), float)
    summary = ranrc.emulate(**options)
    assert summary["x_star"] == pytest.approx(right, rel=1e-6)
    if not summary["success"]:
        named = re.search(r"precision.*--tolerance (\S+).*centre", summary["cause"])[1]
        assert f"--tolerance {named} is within reach" in summary["notes"][-1]
        summary = ranrc.emulate(tolerance=named, **options)
    assert summary["success"]
    assert worst_error(summary, right) < summary["tolerance"]


def test_rest_outside_the_tolerance_is_foretold_and_exits_with_1(tmp_path, capsys):
    flags = ["--data", str(CASES / "quintic.csv"), "--cost", "squares", "--nodes", "3"]
    assert main(["emulate", *flags, "--out", str(tmp_path / "run")]) == 1
    before, after = capsys.readouterr().err.split("Fitting")
    assert "precision" in before
    assert "precision" in after


def test_a_run_of_set_length_is_completed_whatever_its_error():
    summary = ranrc.emulate(data=CASES / "quintic.csv", cost="squares", nodes=3, broadcasts=200)
    assert (summary["outcome"], summary["success"]) == ("completed", True)
    assert summary["error"] > summary["tolerance"]


def test_the_reference_case_gets_no_warning():
    assert not any("precision" in note for note in plan_of().notes)


def test_no_draw_breaks_a_promise():
    assert set(map(judge_draw, [16, 19, 35, 295, 690])) <= {
        "solved",
        "solved at the named tolerance",
    }


def test_classes_that_are_separated_in_part_have_no_optimum():
    with pytest.raises(ranrc.RanrcError, match=r"no finite optimum: 'flag' .* in part.*--gamma"):
        plan_of(data=CASES / "one_sided_flag.csv", cost="logistic")
    assert ranrc.emulate(data=CASES / "one_sided_flag.csv", cost="logistic", gamma=0.1, nodes=2)[
        "success"
    ]


def test_columns_that_only_together_separate_the_classes_are_named(tmp_path):
    with pytest.raises(ranrc.RanrcError, match="'a' and 'b' together separate the classes;"):
        plan_of(data=table(tmp_path, a=A, b=1e6 * B, label=A + B > 0), cost="logistic")


def test_a_cost_file_that_falls_for_ever_has_no_optimum(tmp_path):
    poisson = "math.exp(p) - t * p, math.exp(p) - t, math.exp(p)"
    (tmp_path / "c.py").write_text(f"import math\ndef cost(p, t):\n    return {poisson}\n")
    data = table(tmp_path, a=A, quiet=B > 1, count=(B <= 1) * np.rint(3 + NOISE))
    with pytest.raises(ranrc.RanrcError, match=r"no finite optimum.* along 'quiet'"):
        plan_of(data=data, cost=tmp_path / "c.py")


def test_powers_of_a_year_are_not_called_collinear(tmp_path):
    year = np.linspace(2000, 2020, 60)
    powers = {f"p{n}": year**n for n in range(1, 5)}
    plan = plan_of(data=table(tmp_path, **powers, y=NOISE), cost="squares")
    fitted = plan.problem.design @ plan.problem.optimum(plan.nodes)
    assert fitted == pytest.approx(np.polynomial.Polynomial.fit(year, NOISE, 4)(year), abs=1e-4)


def test_a_remnant_is_judged_only_where_its_rows_determine_x(tmp_path):
    owner = np.arange(60) % 3 + 1
    target = A + 2 * (owner == 3) + NOISE
    data = table(tmp_path, owner=owner, a=A, third=owner == 3, y=target)
    summary = ranrc.emulate(
        data=data, shard_by="owner", cost="squares", topology="complete", faults=["kill:3@3s"]
    )
    slope, intercept = np.polyfit(A[owner < 3], target[owner < 3], 1)
    assert summary["x_star"] == [pytest.approx(slope), None, pytest.approx(intercept)]
    assert summary["success"]
    assert summary["x"]["1"][::2] == pytest.approx([slope, intercept], abs=1e-4)


def test_a_remnant_of_one_class_gets_no_centralised_values(tmp_path):
    data = table(tmp_path, owner=1 + (A + NOISE > 0), a=A, label=A + NOISE > 0)
    summary = ranrc.emulate(data=data, shard_by="owner", cost="logistic", faults=["kill:2@1s"])
    assert (summary["success"], summary["error"]) == (False, None)
    assert summary["x_star"] == summary["parts"][0]["x_star"] == [None, None]
    assert "no finite optimum: all the rows are of one class" in summary["cause"]


@pytest.mark.parametrize("cost", ["huber", "logistic"])
def test_nodes_start_where_they_are_told_and_still_arrive(cost, tmp_path):
    options = {"data": table(tmp_path, a=A + 50, y=A + NOISE > 0), "cost": cost, "nodes": 3}
    plan = plan_of(start=[-2, 90], **options)
    start = plan.coordinates.to_user(np.array(plan.scaling.start_counts))
    assert start == pytest.approx([-2, 90], rel=1e-5)
    assert ranrc.emulate(start=[-2, 90], **options)["success"]


@pytest.mark.parametrize(
    ("start", "complaint"), [([1], "each of a, intercept: 2, not 1"), ([1e30, 0], "too far")]
)
def test_a_start_that_cannot_be_used_is_refused(start, complaint, tmp_path):
    with pytest.raises(ranrc.RanrcError, match=complaint):
        plan_of(data=table(tmp_path, a=A, y=B), start=start)


def test_without_an_intercept_a_constant_column_can_take_its_place(tmp_path):
    data = table(tmp_path, a=A, two=2 + 0 * A, y=1000 + A + NOISE)
    summary = ranrc.emulate(data=data, cost="squares", no_intercept=True, nodes=3)
    assert (summary["columns"], summary["intercept"]) == (["a", "two"], False)
    assert worst_error(summary, np.polyfit(A, 1000 + A + NOISE, 1) / [1, 2]) < 1e-4
