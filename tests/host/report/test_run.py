import shutil

import numpy as np
import pytest

from ranrc import RanrcError
from ranrc._experiment.plan import Plan
from ranrc._report import tables
from ranrc._report.quality.scores import assess
from ranrc._report.run import all_columns, load_runs
from ranrc._runs.read_folder import like


def test_a_torn_last_line_is_left_out_even_if_it_reads_as_numbers(copy):
    (whole,) = load_runs([copy])
    for name in ("trace.csv", "errors.csv"):
        (copy / name).write_bytes((copy / name).read_bytes()[:-2])
    (torn,) = load_runs([copy])
    assert len(whole.trace) == whole.summary["broadcasts"]
    assert np.array_equal(torn.trace, whole.trace[:-1])
    assert np.array_equal(torn.errors, whole.errors[:-1])


@pytest.mark.parametrize("content", [b"", b"time,broadc"])
def test_a_file_that_was_killed_before_its_first_row_has_no_rows(copy, content):
    (copy / "errors.csv").write_bytes(content)
    assert load_runs([copy])[0].errors.shape == (0, 3)


def test_a_damaged_or_missing_file_is_named(copy):
    (copy / "trace.csv").write_bytes(b"time,node\n1,2,3,4,5\n1,\xff\n")
    with pytest.raises(RanrcError, match=r"trace\.csv is damaged"):
        load_runs([copy])
    (copy / "errors.csv").unlink()
    with pytest.raises(RanrcError, match=r"errors\.csv is missing"):
        load_runs([copy])


def test_runs_get_distinct_names_and_count_once(copy, folders, monkeypatch):
    monkeypatch.chdir(copy.parent)
    twin = shutil.copytree(copy, copy.parent / "old" / "copy").relative_to(copy.parent)
    runs = load_runs([copy, twin, folders["split"], copy.relative_to(copy.parent)])
    assert [run.name for run in runs] == ["copy", "old/copy", "split"]


def test_columns_are_matched_by_name_with_the_intercept_last(folders, awkward_names):
    runs = load_runs([folders["faults"], folders["awkward"], folders["split"]])
    awkward = [*awkward_names[:-1], "intercept (column)"]
    assert all_columns(runs) == ["RM", "CRIM", *awkward, "intercept"]


def test_a_twin_has_the_columns_of_its_original(folders, awkward_names):
    assert Plan(like(folders["awkward"])).columns[:-1] == awkward_names


def test_each_part_of_a_split_run_stands_beside_its_own_optimum(folders):
    (run,) = load_runs([folders["split"]])
    first, second = tables.models({run: assess(run)})
    assert (first.part, second.part) == ([1], [2])
    slopes = first.coefficients["RM"], second.coefficients["RM"]
    assert [s.median for s in slopes] == pytest.approx([s.optimum for s in slopes], rel=1e-3)
    assert slopes[0].optimum != pytest.approx(slopes[1].optimum, rel=1e-2)
    assert max(row.error for row in tables.health(run)) < 1e-4 < run.summary["error"]


def test_health_names_the_node_that_was_reset(folders):
    faults, empty = map(tables.health, load_runs([folders["faults"], folders["empty"]]))
    assert [row.node for row in faults if "resets: 1" in row.troubles] == [3]
    assert {(row.state, row.error, row.incoming_loss) for row in empty} == {("silent", None, None)}
