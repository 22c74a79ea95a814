"""A node's integer gradient and Hessian against float64, for each way of weighing rows."""

from array import array

import numpy as np
import pytest

from benchmarks.accuracy import write_outlier_table
from ranrc._firmware_build.loader import load_firmware
from ranrc._resources import DATA_DIR
from support.lockstep import assemble, counts_of, join_wide, plan_of


def labelled_table(folder):
    random = np.random.default_rng(0)
    features = random.normal(size=(200, 3))
    labels = features @ [1, -2, 0.5] + random.logistic(size=200) > 0
    np.savetxt(folder / "labels.csv", np.column_stack([features, labels]), delimiter=",")
    return folder / "labels.csv"


CASES = {
    "huber": lambda folder: {},
    "wide huber": lambda folder: {"beta": 1e5},
    "outliers": lambda folder: {"data": write_outlier_table(folder / "t.csv"), "beta": 1},
    "squares": lambda folder: {"cost": "squares"},
    "logistic": lambda folder: {"data": labelled_table(folder), "cost": "logistic"},
    "own": lambda folder: {"cost": DATA_DIR / "log_cosh.py"},
}


@pytest.mark.parametrize("case", CASES)
def test_gradient_and_hessian(case, tmp_path):
    plan = plan_of(nodes=3, **CASES[case](tmp_path))
    problem, scaling, mine = plan.problem, plan.scaling, plan.problem.holders == 1
    counts = counts_of(plan, 0.9 * problem.optimum(plan.nodes))
    x = scaling.coordinates.to_user(counts)
    _, objective = assemble(plan, 1)
    objective.evaluate(array("i", counts))

    a, transform = problem.design[mine], scaling.transform
    terms = problem.cost.terms(a @ x, problem.targets[mine])
    gradient = transform.T @ (a.T @ terms.slope + problem.ridge @ x)
    hessian = transform.T @ (a.T @ (terms.curvature[:, None] * a) + problem.ridge) @ transform
    found = join_wide(objective.gradient) * 2**14 * scaling.x_unit / scaling.hessian_gain
    assert np.abs(found - gradient).max() < 1e-5 * np.abs(gradient).max()
    triangle = np.array(objective.local.z) / scaling.hessian_gain
    assert np.abs(triangle - hessian[np.tril_indices(len(x))]).max() < 3e-3 * hessian.max()
    assert (type(objective).__name__ == "Huber") == (case == "huber")
    assert objective.bad_numbers == 0


@pytest.mark.parametrize("size", [1, 10, 24])
def test_a_step_is_good_to_about_eleven_bits(size):
    random = np.random.default_rng(size)
    rows = random.normal(size=(5 * size, size))
    z = np.rint(rows.T @ rows * 2**13).astype(int)
    residual = random.integers(-(2**24), 2**24, size)
    lanes = np.column_stack([residual >> 14, residual & 0x3FFF]).ravel()
    solver = load_firmware().solver.Solver(size)

    assert not solver.factorise(array("i", -z[np.tril_indices(size)]), 0)
    assert solver.factorise(array("i", z[np.tril_indices(size)]), 0)
    exponent = solver.solve(array("i", lanes))
    exact = np.linalg.solve(z, residual * 2.0**14)
    assert np.abs(np.array(solver.step) * 2.0**exponent - exact).max() < np.abs(exact).max() / 500
