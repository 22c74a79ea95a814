import csv
import itertools
import re
import shlex
from pathlib import Path

import numpy as np
import pytest

import ranrc
from benchmarks.parts.admm import Setting, admm_estimates
from benchmarks.parts.schedule import emulated
from benchmarks.parts.virtual_network import run_virtual
from ranrc import RanrcError
from ranrc._cli.main import main
from support.desk import summary_of
from support.flags import flags_of
from support.small_networks import SMALL, is_solved, small_plan

ROOT = Path(__file__).parents[3]
EXAMPLES = {path.stem: str(path) for path in sorted(ROOT.glob("examples/methods/*.py"))}


def test_admm_follows_the_benchmarks_on_the_same_events():
    options = {"nodes": 4, "beta": 1, "loss": 0.2, "params": {"rho": 0.5, "relaxation": 0.7}}
    plan = small_plan(method=EXAMPLES["admm"], **options)
    with emulated(plan) as schedule:
        turns = list(itertools.islice(schedule, 120))
    scale = 60 / 4 * plan.scaling.typical_curvature  # as the manual gives it
    theirs = admm_estimates(plan, turns, plan.scaling.transform, [Setting(0.5 * scale, 0.7)])
    for turn, (_, (x,)) in zip(turns, theirs, strict=True):
        assert np.linalg.norm(turn.x - x) < 1e-5 * np.linalg.norm(x)


def test_loss_biases_plain_tracking_but_not_its_robust_form_or_admm():
    methods = ",".join(EXAMPLES[name] for name in ("gradient_tracking", "robust_tracking", "admm"))
    words = ["--vary", f"method={methods}", "--vary", "loss=0,0.2", "--param", "step=0.2"]
    assert main(["sweep", *flags_of(SMALL), *words, "--workers", "1"]) == 1
    rows = list(csv.DictReader(Path("sweep.csv").read_text().splitlines()))
    assert [float(row["error"]) < 1e-4 for row in rows] == [True, False, True, True, True, True]
    assert (rows[1]["outcome"], float(rows[1]["error"]) > 1e-2) == ("inaccurate", True)


def test_gradient_descent_comes_nearer_as_its_step_fades():
    errors = [
        ranrc.emulate(method=EXAMPLES["gradient_descent"], params=params, broadcasts=600, **SMALL)
        for params in ({"step": 0.3, "fading": 0}, {"step": 0.3, "fading": 0.05})
    ]
    assert errors[1]["error"] < errors[0]["error"] / 3 < 0.1


@pytest.mark.parametrize(("name", "step"), [("robust_tracking", 0.1), ("ra_nrc", 0.1)])
def test_the_robust_methods_survive_a_reboot_on_a_one_way_ring(name, step):
    options = SMALL | {"topology": "ring", "faults": ["reboot:2@2s"], "params": {"step": step}}
    assert is_solved(ranrc.emulate(method=EXAMPLES[name], **options))


@pytest.mark.parametrize("coordinates", ["whitened", "data"])
def test_admm_solves_a_general_cost(coordinates):
    files = {
        "cost": ROOT / "examples/costs/position.py",
        "data": ROOT / "examples/costs/position.csv",
    }
    assert is_solved(
        ranrc.emulate(method=EXAMPLES["admm"], coordinates=coordinates, nodes=3, **files)
    )


@pytest.mark.parametrize("name", ["gradient_descent", "admm"])
def test_a_method_that_needs_two_way_links_says_so(name):
    with pytest.raises(RanrcError, match="needs two-way links"):
        ranrc.emulate(method=EXAMPLES[name], **SMALL | {"topology": "ring"})


@pytest.mark.parametrize("name", EXAMPLES)
def test_each_runs_on_virtual_boards(tmp_path, name):
    plan = small_plan(method=EXAMPLES[name], nodes=2, period_ms=20, broadcasts=30)
    summary = run_virtual(plan, tmp_path)[0].summary()
    assert summary["outcome"] == "completed"
    assert all(any(x) for x in summary["x"].values())


def test_the_manual_leads_from_an_empty_file_to_virtual_boards(capsys):
    page, errors = (ROOT / "docs/own-method.md").read_text("utf-8"), []
    for language, code in re.findall(r"```(\w+)\n(.*?)```", page, re.DOTALL):
        if language == "python":
            Path("mine.py").write_text(code)
            continue
        for _, *words in map(shlex.split, code.splitlines()):
            if words[0] == "replay":
                assert main(words) == 0
            else:
                errors.append(summary_of(capsys, *words)["error"])
    assert errors[0] > 1e-3
    assert [error < 1e-4 for error in errors[1:]] == [True, True]
