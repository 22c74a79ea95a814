"""Which files `--data` stands for."""

import re
from collections.abc import Sequence
from pathlib import Path

from ranrc._errors import RanrcError
from ranrc._inputs.cells import name_some
from ranrc._inputs.limits import MAX_NODE

_SUFFIXES = (".csv", ".tsv", ".tab", ".txt", ".dat", ".data", ".xlsx", ".xls")
# These count only in a folder with none of the above, beside which they are settings or backups.
_OTHER_SUFFIXES = (
    *(".json", ".jsonl", ".ndjson", ".npy", ".npz", ".svm", ".libsvm"),
    *(".gz", ".bz2", ".xz", ".zip"),
)


def table_files(paths: Sequence[str | Path], notes: list[str] | None = None) -> list[Path]:
    """The files in the order given, with each folder's tables by name in its place."""
    files: list[Path] = []
    for path in map(Path, paths):
        files += _tables_in(path, [] if notes is None else notes) if path.is_dir() else [path]
    if len(files) > MAX_NODE:
        raise RanrcError(f"--data gives {len(files)} files, one a node; the limit is {MAX_NODE}")
    places = [file.resolve() for file in files]
    for file, place in zip(files, places, strict=True):
        if places.count(place) > 1:
            raise RanrcError(f"--data gives {file} twice; each file belongs to one node")
    return files


def _tables_in(folder: Path, notes: list[str]) -> list[Path]:
    # Excel keeps a file named ~$… beside each open workbook.
    entries = [path for path in folder.iterdir() if not path.name.startswith((".", "~$"))]
    entries.sort(key=_natural_order)
    files = [path for path in entries if path.stem.lower() != "readme" and not path.is_dir()]
    tables = [path for path in files if path.suffix.lower() in _SUFFIXES] or [
        path for path in files if path.suffix.lower() in _OTHER_SUFFIXES
    ]
    if not tables:
        raise RanrcError(f"the folder {folder} holds no table ({', '.join(_SUFFIXES)}, …)")
    if others := [path.name for path in entries if path not in tables]:
        notes.append(f"Did not take for tables in {folder}: {name_some(others)}.")
    return tables


def _natural_order(path: Path) -> tuple[list[str], str]:
    """Puts node2 before node10."""
    parts = re.split(r"(\d+)", path.stem.casefold())
    return [part.zfill(20) if part.isdecimal() else part for part in parts], path.name
