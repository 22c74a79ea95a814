"""`tree` on costs of the form term(x, row)."""

import math

import numpy as np
import pytest

import ranrc
from support.lockstep import assemble, plan_of
from support.optima import worst_error

VALUES = np.linspace(1, 3, 12)
BARRIER = "row[0] * x[0] - math.log(x[0])"


def problem(folder, formula, start, **options):
    source = f"import math\nSTART = {start}\ndef term(x, row):\n    return {formula}\n"
    (folder / "cost.py").write_text(source)
    np.savetxt(folder / "t.csv", VALUES, header="a", comments="")
    files = {"cost": folder / "cost.py", "data": folder / "t.csv"}
    return {"method": "tree", "nodes": 3, "topology": "ring", "period_ms": 100} | files | options


@pytest.mark.parametrize(
    ("formula", "start", "best"),
    [
        (BARRIER, [40.0], [0.5]),
        ("math.log(math.cosh(x[0] - row[0]))", [10.0], [2]),
        ("math.exp(x[0]) - row[0] * x[0]", [30.0], [math.log(2)]),
        ("(x[0] ** 2 - row[0]) ** 2", [0.1], [math.sqrt(2)]),
        ("(row[0] - x[0]) ** 2 + 100 * (x[1] - x[0] ** 2) ** 2", [-1.2, 1.0], [2, 4]),
    ],
    ids=["undefined below 0", "flat at first", "steep at first", "concave at first", "a valley"],
)
def test_the_minimum_is_reached(formula, start, best, tmp_path):
    summary = ranrc.emulate(**problem(tmp_path, formula, start))
    assert summary["success"]
    assert worst_error(summary, best) < 1e-4


@pytest.mark.parametrize("time_s", [0.6, 0.9, 1.2, 1.5])
def test_the_root_may_die_while_a_step_is_untested(time_s, tmp_path):
    options = problem(tmp_path, BARRIER, [40.0], topology="complete", faults=[f"kill:1@{time_s}s"])
    assert ranrc.emulate(**options)["success"]


def test_a_reboot_of_the_root_does_not_move_the_others(tmp_path):
    options = problem(tmp_path, BARRIER, [2.0], faults=["reboot:1@15s"])
    assert ranrc.emulate(out=tmp_path / "run", **options)["success"]
    trace = ranrc.read_run(tmp_path / "run").trace
    assert np.abs(trace["x"][(trace["time"] > 15) & (trace["node"] != 1)] - 0.5).max() < 1e-5


def test_a_part_holds_x_along_a_direction_that_its_rows_leave_open(tmp_path):
    formula = "(x[0] + row[0] * x[1] - row[1]) ** 2"
    options = problem(tmp_path, formula, [0.0, 0.0], topology="complete", nodes=2)
    rows = [[[0.3, 1.1], [0.3, 1.9], [0.3, 0.2]], [[1.7, 4.0], [1.7, 5.0]]]
    best = np.polyfit(*np.vstack(rows).T, 1)[::-1]
    options |= {"data": rows, "faults": ["kill:2@5s"], "broadcasts": 1500}
    assert ranrc.emulate(**options)["x"]["1"] == pytest.approx(best, abs=1e-2)


@pytest.mark.parametrize(("method", "size"), [("tree", 6), ("auto", 5)])
def test_a_few_coefficients_fit_the_one_frame_that_the_host_expects(method, size, tmp_path):
    formula = "sum((t - row[0]) ** 2 for t in x)"
    plan = plan_of(**problem(tmp_path, formula, [0.0] * size, method=method))
    node, _ = assemble(plan, 1)
    assert len(node.method.payload) == plan.method.payload_bytes(size)
    assert len(plan.load.frame_lengths) == 1
