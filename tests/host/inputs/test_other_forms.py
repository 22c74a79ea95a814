"""Tables that are not plain CSV, or only look like it."""

import bz2
import gzip
import io
import json
import lzma
import zipfile
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import ranrc
from ranrc import RanrcError
from ranrc._experiment.options import Experiment
from ranrc._experiment.plan import Plan
from ranrc._inputs.dataset import dataset_of
from ranrc._inputs.tables.arrays import as_tables
from ranrc._inputs.tables.selection import Wanted
from ranrc._inputs.tables.source import Form
from support.tables import load_tables, values

CASES = Path(__file__).parent / "cases"
NAMED = {"target": "ref", "features": "temp,hum"}
FRAME = pd.DataFrame({"a": [1.5, 2, 4], "b": [3, 1, 2], "y": [7, 8, 9.25]})
CSV = FRAME.to_csv(index=False).encode()


@pytest.fixture
def load(tmp_path):
    def load(content, **options):
        path = tmp_path / "table"
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return load_tables(path, **options)

    return load


def first_bytes(content):
    """As a test's name. Archives go on with the time, which would differ between workers."""
    return ascii(content[: 4 if isinstance(content, bytes) else 12])


def written(save, *arrays, **named):
    save(file := io.BytesIO(), *arrays, **named)
    return file.getvalue()


def zipped(file, **members):
    with zipfile.ZipFile(file, "w") as archive:
        for name, content in members.items():
            archive.writestr(name, content)


@pytest.mark.parametrize(
    ("name", "options"),
    [
        ("plain.csv.gz", NAMED),
        ("plain.npy", {}),
        ("log.jsonl", NAMED),
        ("two_tables.csv", NAMED),
        ("two_tables.csv", NAMED | {"drop_missing": True}),
    ],
)
def test_the_same_readings_give_the_same_fit(name, options):
    options = {"data": CASES / name, "cost": "squares", "nodes": 4, **options}
    plan = Plan(Experiment().updated(options))
    right = [0.502419, -0.099687, 2.927025]
    assert plan.problem.optimum(plan.nodes) == pytest.approx(right, abs=1e-6)


@pytest.mark.parametrize(
    ("name", "options", "message"),
    [
        ("short_rows.csv", {"target": "ref"}, "5 names but no row has more than 4 cells"),
        ("long_history.csv", {}, "a row for each reading.*'entity_id'.*a column for each sensor"),
        ("long_history.csv", {"target": "state"}, "a row for each reading"),
        ("long_history.csv", {"target": "sensor.room_temp"}, "a row for each reading"),
        ("thingspeak.csv", {"target": "field3"}, "as in --features 3,4,"),
    ],
)
def test_a_misleading_table_is_refused_with_its_cause(name, options, message):
    with pytest.raises(RanrcError, match=message):
        load_tables(CASES / name, **options)


@pytest.mark.parametrize(
    "content",
    [
        *(module.compress(CSV) for module in (gzip, bz2, lzma)),
        written(zipped, **{"d/t.csv": CSV, "__MACOSX/d/._t.csv": b"\0"}),
        written(np.save, FRAME.to_records(index=False)),
        written(np.savez_compressed, X=FRAME[["a", "b"]], y=FRAME.y, seed=0),
        written(np.savez, FRAME.to_numpy()),
        *(FRAME.to_json(orient=o) for o in ("records", "columns", "index", "split", "values")),
        "// by column\n" + json.dumps(FRAME.to_dict("list"), indent=1),
        json.dumps([list(FRAME), *FRAME.to_numpy().tolist()]),
        json.dumps({"channel": {"id": 1}, "feeds": FRAME.astype(str).to_dict("records")}),
        "\n".join(json.dumps({"s": {"v": [a, b]}, "y": y}) for a, b, y in FRAME.to_numpy()),
        "\n".join(map(str, FRAME.to_numpy().tolist())),
        gzip.compress(FRAME.to_json(orient="records", lines=True).encode()),
        "# a log\n" + FRAME.to_json(orient="records", lines=True).replace("}", "},"),
        "# made up\n7 qid:1 1:1.5 2:3 # first\n8 qid:1 2:1 1:2\n9.25 qid:2 1:4 2:2\n",
        "a,b,y\n1.5,3,7\nY,a,b\n8,2,1\na,b,y\n4,2,9.25\n",
    ],
    ids=first_bytes,
)
def test_forms_of_one_table(load, content):
    assert values(load(content)) == FRAME.to_numpy().tolist()


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (gzip.compress(CSV)[:-12], "cannot unpack"),
        (gzip.compress(bytes(33 << 20), 1), "over the limit of 32 MiB"),
        (written(np.save, np.ones((9, 2)))[:-8], "no readable NumPy file"),
        (written(np.save, np.array([{}, {}])), "no readable NumPy file"),
        (written(np.savez, X=np.ones((3, 2)), y=np.ones(4)), r"X \(3, 2\), y \(4,\)"),
        (FRAME.to_json(orient="records", indent=1)[:-9], "JSON is damaged or cut short"),
        ('{"a": 1, "y": 2}\n{"a": 2, "y": 3}\n{"a": 3, "y', "line 3 is damaged or cut short"),
        ('{"a": 1, "y": 2}\n\n{"y": 3}', r"line 3, column 1 \(a\): the value is missing"),
        ('{"a": [1, 2], "y": [3]}', "columns of equal length"),
        ("1 1:1 2:3\n0 2:1\n1 1:4 2:", "line 3: expected 'label index:value"),
        ("1 1:1 2:3\n0 2:1 2:5", "line 2: .* each index once"),
        ("1 1:1\n0 999999:1", "the index 999,999"),
        ("a,b,y\n1,2,3\n2,1,3\np,q,r\n4,5,6\n", "line 4 .* seems to begin another table"),
        ("a,b,y\n1,2,3\n2,1,3\nq,a,y\n4,5,6\n", r"line 5, column 2 \(b\): the value is missing"),
    ],
    ids=first_bytes,
)
def test_damage_is_named(load, content, message):
    with pytest.raises(RanrcError, match=message):
        load(content)


def test_a_logs_boot_message_and_torn_line_can_be_dropped(load):
    log = "rst:0x1 (POWERON)\n" + FRAME.to_json(orient="records", lines=True) + '{"a": 3'
    dataset = load(log, drop_missing=True)
    assert (values(dataset), dataset.dropped) == (FRAME.to_numpy().tolist(), 2)


@pytest.mark.parametrize(("name", "size"), [("sparse.svm", 6), ("two_of_five.svm", 5)])
def test_libsvm_has_a_column_for_each_index(name, size):
    lines = [line.split() for line in (CASES / name).read_text().splitlines()]
    right = [[f"{i + 1}:1" in line for i in range(size)] + [int(line[0])] for line in lines]
    assert values(load_tables(CASES / name)) == right


def test_a_folder_may_hold_compressed_tables(tmp_path):
    for name in ("n1.csv.gz", "n2.csv.gz"):
        (tmp_path / name).write_bytes(gzip.compress(CSV))
    assert load_tables(tmp_path).owner_nodes == {"n1.csv.gz": 1, "n2.csv.gz": 2}


def test_times_are_seconds_since_the_earliest():
    dataset = load_tables(CASES / "iso.csv", features=["time", "temp"], target="volt")
    assert dataset.features[:, 0].tolist() == list(range(0, 3600, 60))
    assert "seconds since the earliest, 2026-09-21T14:13:20" in dataset.notes[-1]


@pytest.mark.parametrize(
    ("late", "early", "seconds"),
    [
        ("2026-10-25T02:10:00+01:00", "2026-10-25T02:50:00+02:00", 1200),
        ("2026-09-21 14:13:20.25 UTC", "2026-09-21T14:13:20Z", 0.25),
        ("2026-03-01", "2026/2/28", 86400),
        ("02.01.2026 00:00", "01.01.2026 23:59", 60),
        ("13/01/2026 0:00", "12/01/2026 0:00", 86400),
        ("1/13/2026 12:05 PM", "1/13/2026 12:05 AM", 43200),
    ],
)
def test_forms_of_times(load, late, early, seconds):
    table = f"t,y\n{late},1\n{early},2\n"
    assert values(load(table, features=["t"])) == [[seconds, 1], [0, 2]]
    assert load(table, has_target=False).features[0, 0] == seconds


@pytest.mark.parametrize(
    ("times", "message"),
    [
        (["01/02/2026", "01/03/2026"], "could begin with the day or the month"),
        (["2026-01-01 10:00", "2026-01-01 11:00Z"], "with and without a time zone"),
        (["2026-01-01", "2026-01-02", "2026-01-32"], "line 4.*'2026-01-32' is not a time"),
    ],
)
def test_doubtful_times_are_refused(load, times, message):
    with pytest.raises(RanrcError, match=message):
        load("t,y\n" + "".join(f"{time},1\n" for time in times), features=["t"])


def from_python(data, **form):
    return dataset_of(as_tables(data), Wanted(), Form(**form))


def test_series_are_paired_by_their_index():
    columns = {"a": FRAME.a, "b": FRAME.b[::-1], "y": FRAME.y.sort_index(key=lambda i: i % 2)}
    assert values(from_python(columns)) == FRAME.to_numpy().tolist()
    assert from_python(columns | {"b": FRAME.b[1:]}, drop_missing=True).dropped == 1


@pytest.mark.parametrize("convert", [lambda f: f, lambda f: f.astype(float), np.asarray])
def test_a_mark_is_found_in_32_bit_floats(convert):
    frame = convert(FRAME.replace(4, -999.9).astype(np.float32))
    assert from_python(frame, missing=["-999.9"], drop_missing=True).dropped == 1


def test_a_categorical_of_numbers_becomes_indicator_columns():
    dataset = from_python(FRAME.astype({"b": "category", "y": "category"}))
    assert dataset.feature_names == ("a", "b=2", "b=3")
    assert values(dataset) == [[1.5, 0, 1, 7], [2, 0, 0, 8], [4, 1, 0, 9.25]]


def test_a_number_beyond_floats_is_refused():
    with pytest.raises(RanrcError, match=r"row 2, column 1.*not a finite number"):
        ranrc.emulate(data=[[1, 2], [10**400, 3], [2, 5]], nodes=2)
