import math

import numpy as np
import pytest

from ranrc import RanrcError
from ranrc._report import tables
from ranrc._report.page import render_sweep
from ranrc._report.plots import sweeps
from ranrc._report.sweep import load_sweep
from ranrc._report.tuning import best_of
from ranrc._runs.sweep_table import BOOKKEEPING, RESULTS


def line(method, step, loss, seed, cost, error=1e-6):
    end = cost or 100
    results = {
        "outcome": "settled" if cost else "inaccurate",
        "error": error,
        "broadcasts_to_tolerance": cost or "",
        "bytes_to_tolerance": 50 * cost if cost else "",
        "tolerance_used": 1e-4,
        "curve": f"'10/500/1 {end}/{50 * end}/{error}",
    }
    cells = [method, step, loss, seed, *(results.get(name, "") for name in RESULTS)]
    return ",".join(map(str, [*cells, 2, "0" * 12 + "-" + "a" * 12]))


@pytest.fixture
def path(tmp_path):
    lines = [
        ",".join(["method,step,loss,seed", *RESULTS, *BOOKKEEPING]),
        *(line("auto", "", 0.0, seed, cost) for seed, cost in enumerate([100, 200, 900])),
        *(line("auto", "", 0.2, seed, cost) for seed, cost in enumerate([300, 400, None])),
        *(line("in/<b>.py", 0.1, 0.0, seed, 1000) for seed in range(3)),
        *(line("in/<b>.py", 0.1, 0.2, seed, None, 10.0**-seed) for seed in range(3)),
    ]
    (tmp_path / "sweep.csv").write_text("\n".join(lines) + "\n")
    return tmp_path / "sweep.csv"


def test_methods_share_a_panel_with_the_median_and_range_of_their_seeds(path):
    sweep = load_sweep(path)
    figure = sweeps.progress_against(sweep, "bytes")
    assert [axes.get_title() for axes in figure.axes] == ["loss 0", "loss 0.2"]
    assert [text.get_text() for text in figure.legends[0].texts] == ["auto", "<b>.py, step 0.1"]
    assert figure.axes[1].lines[1].get_xydata()[-1] == pytest.approx([5000, 0.1])
    assert (figure.axes[1].get_xscale(), figure.axes[1].get_yscale()) == ("linear", "log")
    last = figure.numbers[-1]
    assert [last[k] for k in ("least", "median", "greatest")] == pytest.approx([0.01, 0.1, 1])


def test_a_run_that_never_arrives_counts_against_its_setting(path):
    sweep = load_sweep(path)
    broadcasts, _ = sweeps.cost_against(sweep, "loss").axes
    dots = [line.get_ydata() for line in broadcasts.lines if line.get_marker() == "o"]
    assert np.array_equal(dots, [[200, 400], [1000, math.nan]], equal_nan=True)
    triangles = [line for line in broadcasts.lines if line.get_marker() == "^"]
    assert [(t.get_xdata()[0], t.get_mfc() == "none") for t in triangles] == [(0.2, 1), (0.2, 0)]
    assert [row.reached for row in tables.sweep_results(sweep)] == [3, 2, 3, 0]


def test_a_parameters_plot_leaves_out_the_methods_that_lack_it(path):
    labels = [
        text.get_text() for text in sweeps.cost_against(load_sweep(path), "step").legends[0].texts
    ]
    assert labels == ["<b>.py, loss 0", "<b>.py, loss 0.2", "not reached"]


def test_the_best_setting_is_chosen_on_seeds_that_are_not_shown(path):
    costs = {
        (0.1, 0.0): [10, 90, 90],
        (0.3, 0.0): [20, 5, 5],
        (0.1, 0.2): [None, 1, 1],
        (0.3, 0.2): [70, 8, 8],
    }
    lines = [
        line("a.py", *key, seed, cost) for key in costs for seed, cost in enumerate(costs[key])
    ]
    path.write_text("\n".join([path.read_text().partition("\n")[0], *lines, ""]))
    results = tables.sweep_results(best_of(load_sweep(path), "broadcasts"))
    assert [(r.chosen, r.runs, r.costs["broadcasts"].median) for r in results] == [
        ("step 0.1", 2, 90),
        ("step 0.3", 2, 8),
    ]
    assert [row.edges for row in results] == [["step"], ["step"]]


def test_the_page_escapes_names(path):
    page = render_sweep(load_sweep(path), {})
    assert ("&lt;b&gt;.py" in page, "<b>.py" in page) == (True, False)


def test_a_spreadsheets_separators_and_a_column_of_notes_change_nothing(path):
    before = tables.sweep_results(load_sweep(path))
    text = (
        path.read_text().replace(",", ";").replace(";1000;", ";1.000;").replace("\n", ";note\r\n")
    )
    path.write_text(text, "utf-16", newline="")
    assert tables.sweep_results(load_sweep(path)) == before


@pytest.mark.parametrize(("lost_bytes", "runs"), [(1, 12), (2, 11), (40, 11)])
def test_only_a_torn_last_line_is_left_out(path, lost_bytes, runs):
    path.write_bytes(path.read_bytes()[:-lost_bytes])
    assert len(load_sweep(path).trials) == runs


@pytest.mark.parametrize(
    ("old", "new", "complaint"),
    [("fingerprint", "f", "neither a run folder nor"), (",900,", ",many,", "is damaged")],
)
def test_a_bad_table_is_named(path, old, new, complaint):
    path.write_text(path.read_text().replace(old, new))
    with pytest.raises(RanrcError, match=complaint):
        load_sweep(path)
