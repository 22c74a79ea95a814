import pytest

from ranrc._errors import RanrcError
from ranrc._inputs.limits import MAX_FILE_BYTES
from ranrc._inputs.text import read_text

TEXT = 'target = "Größe €"\n\nnodes = 5\n'
ENCODINGS = ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252"]


@pytest.mark.parametrize("line_end", ["\n", "\r\n", "\r", "\r\r\n"])
@pytest.mark.parametrize("encoding", ENCODINGS)
def test_every_saved_form_gives_the_same_text(tmp_path, encoding, line_end):
    path = tmp_path / "run.toml"
    path.write_bytes(TEXT.replace("\n", line_end).encode(encoding))
    assert read_text(path, "experiment file") == TEXT


@pytest.mark.parametrize(
    ("data", "message"),
    [
        (b"\x89PNG\r\n\x1a\n\0\0\0\rIHDR\x81\xff", "binary file"),
        (b"a\x01\x02", "binary file"),
        ("Größe\nM".encode() + b"\xfc", "not utf-8 text on line 2"),
        (b"a\x81", "not UTF-8 or Windows-1252"),
    ],
)
def test_undecodable_files_are_refused(tmp_path, data, message):
    path = tmp_path / "run.toml"
    path.write_bytes(data)
    with pytest.raises(RanrcError, match=message):
        read_text(path, "experiment file")


def test_a_missing_file_a_folder_and_a_huge_file_are_named(tmp_path):
    path = tmp_path / "run.toml"
    with pytest.raises(RanrcError, match=r"experiment file .*run\.toml does not exist"):
        read_text(path, "experiment file")
    with pytest.raises(RanrcError, match="is a folder"):
        read_text(tmp_path, "experiment file")
    with path.open("wb") as file:
        file.truncate(MAX_FILE_BYTES + 1)
    with pytest.raises(RanrcError, match="limit of 32 MiB"):
        read_text(path, "experiment file")
