import io
import re
import zipfile

import numpy as np
import openpyxl
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from ranrc._errors import RanrcError
from ranrc._inputs import limits
from ranrc._inputs.tables import workbook
from support.tables import load_tables, values

CLEAN = "x,z,y\n1.5,2,1200.5\n-3,4.25,6\n7,8,9\n"
VALUES = [[1.5, 2, 1200.5], [-3, 4.25, 6], [7, 8, 9]]
BODY = CLEAN.partition("\n")[2]
EUROPEAN = CLEAN.replace(",", ";").replace(".", ",")


@pytest.fixture(scope="module")
def load(tmp_path_factory):
    path = tmp_path_factory.mktemp("tables") / "table.csv"

    def load(content, **options):
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return load_tables(path, **options)

    return load


def xlsx(**sheets):
    book = openpyxl.Workbook()
    book.remove(book.active)
    for title, rows in sheets.items():
        sheet = book.create_sheet(title)
        for row in rows:
            sheet.append(row)
    buffer = io.BytesIO()
    book.save(buffer)
    return buffer.getvalue()


def test_a_clean_table_needs_no_note(load):
    dataset = load(CLEAN, target="y")
    assert (dataset.feature_names, dataset.target_name) == (("x", "z"), "y")
    assert values(dataset) == VALUES
    assert (dataset.owners, dataset.dropped, dataset.notes) == (None, 0, ())


@pytest.mark.parametrize(
    ("content", "note"),
    [
        (CLEAN, "fitting the last column, 'y'"),
        (("Größen 2024;;\r\n\r\n" + EUROPEAN).encode("cp1252"), "Windows-1252"),
        ("Sales, north, 2024\n" + CLEAN, "Skipped line 1 above"),
        ("sep=;\n" + EUROPEAN, "decimal commas"),
        (EUROPEAN.replace("1200", "1.200"), "decimal commas"),
        (EUROPEAN.replace("1200", "1\u202f200").replace("-", "−"), "decimal commas"),
        ("Three word title\n" + EUROPEAN.replace(";", "   "), "Skipped line 1 above"),
        ("# x z y\n" + BODY.replace(",", " "), "last column"),
        ("x,z,y\n-,-,$\n" + BODY, "Skipped line 2 above"),
        ("x,z,y\n[m],kg,m/s\n" + BODY, "Skipped line 2 above"),
        (CLEAN.replace("7,", "# 0,0,0\n7,"), "comments on line 4"),
        (CLEAN + "Total,14.25,1215.5\nSource: our lab\n", "Skipped lines 5, 6 below"),
        (CLEAN.replace("\n", ",\n", 3), "empty columns: 4"),
        (CLEAN.replace(",", ",\t"), "last column"),
        (CLEAN.replace("1200.5", ' "1,200.5" '), "last column"),
        (",x,z,y\n0,1.5,2,1200.5\n1,-3,4.25,6\n2,7,8,9", "only counts the rows"),
        ('"x" "z" "y"\n"1" 1.5 2 1200.5\n"2" -3 4.25 6\n"3" 7 8 9', "one name too few"),
    ],
)
def test_saved_forms_give_the_clean_table_and_say_how(load, content, note):
    dataset = load(content)
    assert (dataset.feature_names, dataset.target_name) == (("x", "z"), "y")
    assert values(dataset) == VALUES
    assert dataset.row_numbers.tolist() == [1, 2, 3]
    assert note in " ".join(dataset.notes)


@pytest.mark.parametrize(
    ("content", "options", "expected"),
    [
        ("10 100  5\n20 300  6\n", {}, [[10, 100, 5], [20, 300, 6]]),
        ("floor area  price\n  10    5\n  20    6\n", {}, [[10, 5], [20, 6]]),
        ("Shop 12\t1\t2\nShop 13\t3\t4\n", {"shard_by": "1"}, [[1, 2], [3, 4]]),
        ("x,y,remark\n1,2\n3,4,late\n", {"target": "y", "features": ["x"]}, [[1, 2], [3, 4]]),
        ("q,x,y\naverage,1,2\naverage,3,4\n", {"shard_by": "q"}, [[1, 2], [3, 4]]),
        ("Sales, 2024\n" + BODY, {}, VALUES),
        ("x;y\n1,234;2\n", {"decimal": ","}, [[1.234, 2]]),
        ("x;y\n1,234;2\n", {"decimal": "."}, [[1234, 2]]),
        ("x;y\n1.234;0,5\n", {}, [[1234, 0.5]]),
        ("x;y\n1.234;0.5\n", {}, [[1.234, 0.5]]),
        (CLEAN + "bad,,\n1,,\n", {"rows": 2}, VALUES[:2]),
    ],
)
def test_look_alikes_are_told_apart(load, content, options, expected):
    assert values(load(content, **options)) == expected


@pytest.mark.parametrize(
    ("content", "options", "message"),
    [
        ("", {}, "holds no table"),
        ("x,y\n", {}, "no rows of numbers"),
        ("Title\n\nx,z,y\n1,,\n" + BODY, {}, "line 4, column 2 (z): the value is missing"),
        ("x,z,y\ntbd,tbd,tbd\n" + BODY, {}, "line 2, column 1 (x): 'tbd' is not a number"),
        ("x,y\n1,#REF!\n3,4\n5,6\n", {}, "line 2, column 2 (y): '#REF!' is not a number"),
        ("1,oops,3\n" + BODY, {}, "line 1, column 2: 'oops' is not a number"),
        (CLEAN + "#N/A,1,2\n", {}, "line 5, column 1 (x): the value is missing"),
        (CLEAN + "1,2,1e999\n", {}, "'1e999' is not a finite number"),
        (CLEAN + "1,2,1_0\n", {}, "'1_0' is not a number"),
        (CLEAN + "1,2\n", {}, "line 5 has 2 cells for 3 columns"),
        (CLEAN + "1,2,3,5\n", {"drop_missing": True}, "line 5 has 4 cells"),
        (CLEAN + '1,"2,3\n4,5,6\n', {}, "line 5 has a stray or unclosed quote"),
        ("x,y\n1,5,2,5\n3,5,4,5\n", {}, "line 1 has 2 names but the rows have 4 cells"),
        ("x;y\n1,234;2\n", {}, "'1,234' on line 2 could hold"),
        ("x;y\n1.234;2\n", {}, "--decimal"),
        ("x;y\n1,5;2.5\n", {}, "are mixed"),
        (EUROPEAN, {"decimal": "."}, "contradicts --decimal"),
        (CLEAN, {"encoding": "klingon"}, "unknown encoding"),
        ("size,price\n1,2\n", {"target": "prize"}, "did you mean 'price'"),
        (BODY, {"target": "price"}, "has no header"),
        (CLEAN, {"target": "0"}, "count from 1 to 3"),
        (CLEAN, {"features": ["x", "y"]}, "both the target and a feature"),
        (CLEAN, {"features": ["x", "1"]}, "names 'x' twice"),
        (CLEAN, {"rows": 4}, "data rows 1 to 3"),
        ("x,x,y\n" + BODY, {"target": "x"}, "write 'column 1' or 'column 2'"),
        ("sex,x,y\nM,1,2\n", {}, "'sex' holds text ('M'); list only columns of numbers, as in"),
        ("who,x,y\nA,1,2\n,3,4\n", {"shard_by": "who"}, "line 3, column 1 (who): the owner"),
        ("x,y\n1,\n,2\n", {"drop_missing": True}, "every row lacks"),
        (b"\xd0\xcf\x11\xe0", {}, ".xls"),
        (b"PK\x03\x04broken", {}, "not a readable .xlsx"),
    ],
)
def test_errors_name_the_cause(load, content, options, message):
    with pytest.raises(RanrcError, match=re.escape(message)):
        load(content, **options)


def test_columns_by_name_in_any_case_or_by_number(load):
    dataset = load("Größe,z,Y\n" + BODY, target="GRÖSSE", features=["y", " 2"])
    assert (dataset.feature_names, dataset.target_name) == (("Y", "z"), "Größe")
    assert values(dataset)[0] == [1200.5, 2, 1.5]
    assert load(BODY, target="Column 1").feature_names == ("column 2", "column 3")


def test_dropped_rows_are_counted_and_leave_holes(load):
    content = "x,y,who\n1,2,Ann\n\n?,4,Bob\n5,six,Bob\n7,8,NA\n"
    dataset = load(content, drop_missing=True, shard_by="WHO")
    assert values(dataset) == [[1, 2], [7, 8]]
    assert (dataset.row_numbers.tolist(), dataset.owners) == ([1, 4], ("Ann", "NA"))
    assert dataset.dropped == 2
    assert "Dropped 2 of 4 rows for a missing value or text: lines 4, 5." in dataset.notes


def test_a_named_code_page_is_used(load):
    assert load("x,цена\n1,2\n".encode("cp1251"), encoding="cp1251").target_name == "цена"


def test_a_workbook_is_read_from_its_first_sheet_with_a_table(load):
    rows = [["Survey"], [], ["x", "who", "y"], [1.234, 7, "2,5"], [3, 8, 4]]
    dataset = load(xlsx(About=[["Read me"]], Data=rows), shard_by="who")
    assert (values(dataset), dataset.owners) == ([[1.234, 2.5], [3, 4]], ("7", "8"))
    assert dataset.notes[0] == "Read sheet 'Data', not 'About'."


def test_a_workbook_that_unpacks_too_large_is_refused(load, monkeypatch):
    monkeypatch.setattr("ranrc._inputs.text.MAX_UNPACKED_BYTES", 2**20)
    buffer = io.BytesIO(xlsx(Data=VALUES))
    with zipfile.ZipFile(buffer, "a", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("padding.xml", bytes(2**20))
    with pytest.raises(RanrcError, match="unpacks to over the limit"):
        load(buffer.getvalue())


def test_limits(load):
    def table(rows, columns):
        return ("5," * (columns - 1) + "5\n") * rows

    long = table(limits.MAX_ROWS + 1, 2)
    assert len(load(long, rows=limits.MAX_ROWS).targets) == limits.MAX_ROWS
    assert len(load(table(2, limits.MAX_FEATURES + 1)).feature_names) == limits.MAX_FEATURES
    for content, message in [
        (long, "50,000 rows"),
        (table(2, limits.MAX_FEATURES + 2), "24 features are over the limit of 23"),
        (table(2, limits.MAX_COLUMNS + 1), "1,001 columns"),
        (table(limits.MAX_LINES + 1, 2), "200,000 lines"),
    ]:
        with pytest.raises(RanrcError, match=message):
            load(content)


def test_a_table_far_over_a_limit_is_refused_before_its_rows_are_read(load):
    unreadable_end = '"a" b,1\n'
    for content, message in [
        ("1,2\n" * 60_000, "50,000 rows"),
        (("1," * 119 + "2\n") * 42_000, "5,000,000 cells"),
    ]:
        with pytest.raises(RanrcError, match=message):
            load(content + unreadable_end)


def test_only_used_rows_count_towards_the_limit(load, monkeypatch):
    monkeypatch.setattr(limits, "MAX_ROWS", 3)
    assert load(CLEAN + "1,?,2\n" * 1100, drop_missing=True).dropped == 1100
    assert len(load(CLEAN + "1,2,3\n" * 1100, rows=3).targets) == 3
    remark = '"' + "No.1\n" * 1100 + '"'
    assert len(load(f"x,note,y\n1,a,2\n3,b,5\n4,{remark},4\n", features=["x"]).targets) == 3


def test_a_workbook_far_over_the_row_limit_is_refused_unread(load, monkeypatch):
    monkeypatch.setattr(limits, "MAX_ROWS", 3)
    long = [[1, 2]] * 1100
    assert len(load(xlsx(Data=VALUES, Log=long)).targets) == 3
    monkeypatch.delattr(workbook, "_first_table")
    with pytest.raises(RanrcError, match="limit of 3 rows"):
        load(xlsx(Empty=[], Data=long))


def test_an_apostrophe_that_only_marks_a_name_as_text_is_dropped(load):
    dataset = load("'2020 tax,'tis,'=y\n" + BODY)
    assert (dataset.feature_names, dataset.target_name) == (("2020 tax", "'tis"), "=y")


def test_a_title_with_a_year_is_not_taken_for_the_only_row(load):
    assert values(load("Results of the course in 2024\n1.5 2.5")) == [[1.5, 2.5]]


@settings(deadline=None, derandomize=True, database=None, max_examples=200)
@given(
    matrix=st.integers(2, 5).flatmap(
        lambda width: st.lists(
            st.lists(st.floats(-1e15, 1e15), min_size=width, max_size=width),
            min_size=1,
            max_size=6,
        )
    ),
    separator=st.sampled_from([",", ", ", ";", "\t", "|", " ", "   "]),
    decimal=st.sampled_from(".,"),
    quoted=st.booleans(),
    header=st.booleans(),
    title=st.sampled_from(["", "Results\n", "Results of the lab course in spring 2024\n\n"]),
)
def test_any_table_reads_back_exactly_or_is_called_ambiguous(
    load, matrix, separator, decimal, quoted, header, title
):
    quote = '"' * (quoted or decimal in separator)
    rows = [[repr(value).replace(".", decimal) for value in row] for row in matrix]
    rows = [list("abcde"[: len(rows[0])])] * header + rows
    lines = (separator.join(quote + cell + quote for cell in row) for row in rows)
    content = title + "\n".join(lines)
    assert values(load(content, decimal=decimal)) == matrix
    try:
        outcome = values(load(content))
    except RanrcError as error:
        outcome = str(error)
    assert outcome == matrix or "--decimal" in outcome


@settings(deadline=None, derandomize=True, database=None, max_examples=300)
@given(
    st.lists(st.sampled_from([*'0129,,,;\t  \n\n\n."#?-xé', "1,2\n", "Total"])).map("".join),
    st.booleans(),
)
def test_any_text_gives_finite_numbers_or_a_one_line_error(load, content, drop_missing):
    try:
        sound = np.isfinite(values(load(content, drop_missing=drop_missing))).all()
    except RanrcError as error:
        sound = "\n" not in str(error)
    assert sound
