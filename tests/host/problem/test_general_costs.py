"""Costs of the form term(x, row): what is solved, and what is refused."""

import math
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

import ranrc
from benchmarks.general_costs import scipy_minimum
from ranrc._cli.main import main
from ranrc._firmware_build.loader import load_firmware
from ranrc._firmware_build.runtime import board_arithmetic
from support.desk import summary_of
from support.lockstep import assemble, plan_of, shard_of
from support.optima import worst_error

EXAMPLES = Path(__file__).parents[3] / "examples" / "costs"
SMALL = {"nodes": 3, "topology": "complete"}
ROWS = np.column_stack([np.linspace(0.1, 0.9, 9), [0, 1, 1, 0, 1, 0, 0, 1, 1]])


def example(name):
    return {"cost": EXAMPLES / f"{name}.py", "data": EXAMPLES / f"{name}.csv"}


def minimum_of(name):
    options = example(name)
    rows = np.loadtxt(options["data"], delimiter=",", skiprows=1, ndmin=2)
    return scipy_minimum(options["cost"], rows)


def own(folder, body, start=(0.5,), head="import math"):
    """The body begins on line 4."""
    (folder / "c.py").write_text(f"{head}\nSTART = {list(start)}\ndef term(x, row):\n    {body}\n")
    np.savetxt(folder / "t.csv", ROWS, delimiter=",", header="a,b", comments="")
    return {"cost": folder / "c.py", "data": folder / "t.csv", **SMALL}


@pytest.mark.parametrize("name", ["average", "position", "poisson", "decay"])
def test_an_example_reaches_scipys_minimum(name):
    summary = ranrc.emulate(**example(name), **SMALL)
    assert (summary["success"], summary["target"], summary["intercept"]) == (True, None, False)
    assert worst_error(summary, minimum_of(name)) < 1e-4


@pytest.mark.parametrize(
    ("options", "error"),
    [
        ({"method": "paper", "epsilon": 0.1}, 1e-4),
        ({"method": "subgradient", "alpha": 1, "broadcasts": 600}, 1e-2),
    ],
)
def test_other_methods(options, error):
    summary = ranrc.emulate(**example("position"), **SMALL, **options)
    assert worst_error(summary, minimum_of("position")) < error


def test_a_reboot_does_not_disturb_the_others_and_the_run_replays(tmp_path):
    options = {**example("decay"), **SMALL, "period_ms": 100, "faults": ["reboot:2@15s"]}
    assert ranrc.emulate(out=tmp_path / "run", **options)["success"]
    trace = ranrc.read_run(tmp_path / "run").trace
    others = trace["x"][(trace["time"] > 15) & (trace["node"] != 2)]
    assert np.abs(others - minimum_of("decay")).max() < 1e-3
    assert main(["replay", str(tmp_path / "run")]) == 0


@pytest.mark.parametrize("method", ["auto", "tree"])
def test_virtual_boards_find_a_position_through_a_reboot(method, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("RANRC_CACHE_DIR", "cache")
    monkeypatch.setenv("RANRC_KEY_DIR", "keys")
    files = [word for name, path in example("position").items() for word in (f"--{name}", path)]
    flags = ["--method", method, "--nodes", 3, "--period-ms", 20, "--fault", "reboot:1@1s"]
    summary = summary_of(capsys, "run", "--virtual", *files, *flags, "--out", "run")
    assert summary["nodes"]["1"]["resets"] == 1
    assert worst_error(summary, minimum_of("position")) < 1e-4
    assert main(["replay", "run"]) == 0


def test_curvature_may_grow_a_millionfold(tmp_path):
    options = own(tmp_path, "return math.exp(x[0]) - 2e6 * row[0] * x[0]", [0])
    assert worst_error(ranrc.emulate(**options), [math.log(1e6)]) < 1e-4


def test_the_row_may_steer_any_python(tmp_path):
    body = "return (x[int(row[1])] - (math.lgamma(row[0]) if row[0] > 0.3 else 2)) ** 2"
    values = np.array([math.lgamma(a) if a > 0.3 else 2 for a in ROWS[:, 0]])
    means = [values[ROWS[:, 1] == group].mean() for group in (0, 1)]
    assert worst_error(ranrc.emulate(**own(tmp_path, body, [0, 0])), means) < 1e-4


def test_a_minimum_that_is_better_than_the_hosts_is_a_success(tmp_path):
    # Newton's first step leaps the nearer of two wells, which the nodes' short steps end in.
    options = own(tmp_path, "return (x[0] - 9) ** 2 / 100 - math.exp(-((x[0] - 4) ** 2))", [0])
    assert plan_of(**options).problem.optimum([1, 2, 3]) == pytest.approx([9])
    summary = ranrc.emulate(**options)
    assert (summary["success"], summary["x_star"]) == (True, [pytest.approx(4.0496258)])
    assert summary["broadcasts_to_tolerance"] < summary["broadcasts"] - 16


def test_a_worse_minimum_is_reported_with_both_costs(tmp_path):
    body = "return (x[0] - 9) ** 2 / 100 - math.exp(-((x[0] - 4) ** 2)) / 5"
    summary = ranrc.emulate(**own(tmp_path, body, [0]))
    assert (summary["outcome"], summary["x_star"]) == ("inaccurate", [pytest.approx(9)])
    there = 9 * eval(body.removeprefix("return "), {"math": math, "x": summary["x"]["1"]})
    assert f"another local minimum, where the cost is {there:.4f}"[:-1] in summary["cause"]


@pytest.mark.parametrize(
    "formula",
    [
        "math.tan(a) + math.sinh(a * b) + math.cosh(a) + math.tanh(a * b) + math.erf(a * b)",
        "math.asin(a / 2) + math.acos(a * b / 3) + math.atan(9 * a) + math.atan2(b, -a)",
        "math.log(a, 3) + math.log1p(b) + math.expm1(a) + a**b + 2**b + a**-1.5 + b**0.3",
        "math.sin(20 * a) * math.cos(7 * b) / 400 + abs(a - b) ** 3 + math.dist([a, b], row)",
    ],
)
def test_a_board_computes_the_value_and_both_derivatives(formula, tmp_path):
    body = f"a, b = x[0] * row[0], x[1]; return {formula} + 99 * math.dist(x, [1, 1]) ** 2"
    options = own(tmp_path, body, [0.9, 1.1])
    plan, x, scope = plan_of(**options | {"nodes": 1}), np.array([0.7, 1.2]), {}
    exec(options["cost"].read_text(), scope)

    def total(x):
        return sum(scope["term"](list(x), list(row)) for row in ROWS)

    def slopes(function):
        return lambda x: (
            np.array([function(x + e) - function(x - e) for e in 1e-4 * np.eye(2)]) / 2e-4
        )

    with board_arithmetic():
        expand = load_firmware(user_modules=plan.user_modules).extras.general.terms.in_floats
        found = expand(shard_of(plan, 1))(list(np.float32(x)))
    for mine, right in zip(found, (total, slopes(total), slopes(slopes(total))), strict=True):
        assert np.array(mine) == pytest.approx(right(x), rel=2e-5, abs=1e-4)


@pytest.mark.parametrize("method", ["auto", "paper"])
def test_a_step_to_where_the_cost_is_undefined_is_refused(method, tmp_path):
    body = "return (x[0] - 6 * row[1] + 2) ** 2 - math.log(x[0]) / 1e9"
    options = own(tmp_path, body, [0.05])
    settings = {"method": method, "epsilon": 1 if method == "paper" else None}
    plan = plan_of(**options | settings | {"nodes": None, "shard_by": "b", "features": "a,b"})
    with board_arithmetic():
        node, objective = assemble(plan, 1)  # whose own rows pull x below 0
        for _ in range(30):
            node.wake()
            assert plan.coordinates.to_user(np.frombuffer(node.method.x, np.int32)) > 0
    assert objective.bad_numbers


@pytest.mark.parametrize(
    ("body", "start", "complaint"),
    [
        ("return (x[0] -", [0], "c.py, line 4: SyntaxError"),
        ("return x[0] if x[0] > 0 else 0", [0], "line 4: a branch on x"),
        ("return max(x[0], 0) ** 2", [0], "line 4: a branch on x"),
        ("return math.floor(x[0])", [0], "line 4: math.floor cannot be differentiated"),
        ("a, b, c = row", [0], r"line 4: .*unpack.*row has 2 columns \(a, b\)"),
        ("return x[1] ** 2", [0], "line 4: IndexError.*x has length 1"),
        ("return x[0] * math.log(row[1])", [0], "line 4: ValueError.*on data row 1"),
        ("x[0] ** 2", [0], "must return one number, not None"),
        ("return math.exp(x[0]) - x[0]", [1000], "line 4: OverflowError.*at START"),
        ("return math.exp(x[0]) - x[0]", [100], "at START.*overflows the 32-bit floats"),
        ("return math.hypot(x[0] - row[1])", [0], "a derivative is not finite at START"),
        ("return x[0] * row[0]", [3], "no finite optimum.*unbounded below"),
        ("return -((x[0] - row[0]) ** 2)", [1], "no finite optimum.*unbounded below"),
        ("return math.exp(-x[0])", [10], "no finite optimum"),
        ("return math.log(x[0])", [1], "no finite optimum|no smooth minimum"),
        ("return abs(x[0] - row[0])", [0], "no smooth minimum"),
        ("return x[0] ** 2", [1, 1], r"not unique: term never uses 'x\[1\]'"),
        ("return (x[0] + x[1] - row[0]) ** 2", [1, 1], r"not unique.*'x\[0\]' and 'x\[1\]'"),
        ("return 1", [], "START must be a list"),
    ],
)
def test_a_faulty_term_is_refused_with_its_cause(body, start, complaint, tmp_path):
    with pytest.raises(ranrc.RanrcError, match=complaint):
        plan_of(**own(tmp_path, body, start))


def test_a_given_start_replaces_the_files(tmp_path):
    options = own(tmp_path, "return (x[0] ** 2 - 4) ** 2")
    assert worst_error(ranrc.emulate(start=[-1], **options), [-2]) < 1e-4
    with pytest.raises(ranrc.RanrcError, match="--start has 2 values, but START has 1"):
        plan_of(start=[1, 2], **options)


def test_a_regression_loads_nothing_of_this():
    script = (
        "import sys, ranrc; from ranrc._firmware_build import loader\n"
        "loaded, run = [], loader.Firmware._run\n"
        "loader.Firmware._run = lambda *args: loaded.append(args[-1]) or run(*args)\n"
        "ranrc.emulate(nodes=2, broadcasts=9); print('sympy' in sys.modules, loaded)"
    )
    printed = subprocess.check_output([sys.executable, "-c", script], text=True)
    assert printed.startswith("False")
    assert "huber" in printed
    assert not any(name in printed for name in ("general", "terms", "elementary"))
