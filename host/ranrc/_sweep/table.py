"""A sweep's CSV file. It gains a row as each run ends, and is all that a sweep resumes from."""

import csv
import io
import json
import os
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import Any, NoReturn

from ranrc._errors import RanrcError
from ranrc._experiment.options import OPTIONS
from ranrc._experiment.toml_file import FILE_UNLESS
from ranrc._files import naming, write_atomically
from ranrc._firmware_build.releases import ARCHIVES
from ranrc._runs.sweep_table import BOOKKEEPING, FORMAT, RESULTS, parse_table
from ranrc._runs.sweep_table import Row as Row
from ranrc._runs.write_folder import as_text_cell
from ranrc._sweep.grid import LABEL, PARAM, Grid, value_of
from ranrc._sweep.job import Job, digest

# Those that the fingerprints of format 1 listed even when unset.
_FORMAT_1_OPTIONS = (
    "data target features rows drop_missing shard_by decimal encoding cost beta gamma nodes "
    "topology loss burst link_loss delay_ms faults method epsilon alpha period_ms seed broadcasts "
    "tolerance"
)


class Table:
    """A row's fingerprint joins digests of: what all runs share, each varied file, the axes."""

    def __init__(self, path: Path, grid: Grid, jobs: Sequence[Job]) -> None:
        self._path = path
        self._grid = grid
        self._jobs = jobs
        self._headings = {name: _heading(name) for name in grid.axes}
        self._columns = [*self._headings.values(), *RESULTS, *BOOKKEEPING]
        self._varied_files = [option for option in FILE_UNLESS if option in grid.axes]
        options = {name: getattr(grid.base, name) for name in OPTIONS}
        shared = {name: value for name, value in options.items() if value != OPTIONS[name].default}
        shared |= {k: jobs[0].digest_of(k) for k in jobs[0].inputs if k not in grid.axes}
        self._shared = _digest_of({**shared, "code": jobs[0].code})
        listed = {name: options[name] for name in _FORMAT_1_OPTIONS.split()}
        self._origins = {str(FORMAT): [self._shared]} | {
            number: [
                _digest_of({**more, **shared, "code": f"{version}+{archive.stem}"})
                for archive in ARCHIVES.glob("*.zip")
            ]
            for number, version, more in (("1", "0.1.0", listed), ("2", "0.2.0", {}))
        }

    def rows_of(self, jobs: Sequence[Job]) -> list[Row | None]:
        """None for a job that has none yet. Refuses a file that any other sweep wrote."""
        rows = self._read()
        return [rows.get(self._place(job)) for job in jobs]

    def tidy(self) -> list[Row]:
        """Rewrites the file in the grid's order, with no torn line, and returns the grid's rows.

        Rows of a larger grid are kept, at the end.
        """
        others = self._read()
        ours = [others.pop(key) for key in map(self._place, self._jobs) if key in others]
        header = dict(zip(self._columns, self._columns, strict=True))
        self._path.parent.mkdir(parents=True, exist_ok=True)
        write_atomically(self._path, self._lines([header, *ours, *others.values()]))
        return ours

    def append(self, job: Job, results: dict[str, Any]) -> None:
        row = {
            **{self._headings[name]: _option_cell(job, name) for name in self._grid.axes},
            **{name: _cell(value) for name, value in results.items()},
            "is_tuning": "true" if job.experiment.seed in self._grid.tuning_seeds else "",
            "format": str(FORMAT),
            "fingerprint": self._fingerprint(job),
        }
        with naming(self._path), self._path.open("ab") as file:
            file.write(self._lines([row]).encode())
            file.flush()
            os.fsync(file.fileno())

    def _lines(self, rows: Iterable[Row]) -> str:
        text = io.StringIO()
        csv.DictWriter(text, self._columns, lineterminator="\n").writerows(rows)
        return text.getvalue()

    def _fingerprint(self, job: Job) -> str:
        return "-".join([self._shared, *map(job.digest_of, self._varied_files), self._place(job)])

    def _place(self, job: Job) -> str:
        return _digest_of({name: value_of(job.experiment, name) for name in self._grid.axes})

    def _read(self) -> dict[str, Row]:
        """The rows, by the last part of their fingerprints."""
        if self._path.exists() and not self._path.is_file():
            self._refuse("is not a regular file")
        if not self._path.exists() or not (content := self._path.read_bytes()):
            return {}
        whole_lines = content[: content.rfind(b"\n") + 1]  # a killed sweep may tear the last
        try:
            rows = parse_table(whole_lines.decode("utf-8-sig"), self._path)
        except UnicodeError:
            rows = None
        if rows is None:
            self._refuse("exists and is not a sweep's table")
        if rows and (odd := sorted(rows[0].keys() ^ set(self._columns))):
            self._refuse(f"holds a sweep with other columns ({', '.join(odd)})")
        self._check_origin(rows)
        return {row["fingerprint"].rpartition("-")[2]: row for row in rows}

    def _check_origin(self, rows: list[Row]) -> None:
        present = {
            (option, _option_cell(job, option)): job.digest_of(option)
            for job in self._jobs
            for option in self._varied_files
        }
        for row in rows:
            shared, *files = row["fingerprint"].split("-")
            if shared not in self._origins.get(row["format"], ()):
                self._refuse("holds runs with other fixed options, input files or firmware")
            for option, then in zip(self._varied_files, files[:-1], strict=False):
                if present.get((option, row[option]), then) != then:
                    self._refuse(f"holds runs from before {row[option]} changed")

    def _refuse(self, reason: str) -> NoReturn:
        raise RanrcError(f"{self._path} {reason}; choose another --out")


def _digest_of(options: dict[str, Any]) -> str:
    return digest(json.dumps(options, sort_keys=True).encode())


def _heading(axis: str) -> str:
    """The plain name, unless another column may have it."""
    name = axis.removeprefix(PARAM)
    if name != axis:
        return axis if name in (*OPTIONS, LABEL, *RESULTS, *BOOKKEEPING) else name
    return f"{name}_option" if name in RESULTS else name


def _option_cell(job: Job, axis: str) -> str:
    return _cell(value_of(job.experiment, axis))


def _cell(value: Any) -> str:
    if isinstance(value, tuple | list):
        value = ",".join(map(str, value))
    if value is None or value == "":
        return ""
    if isinstance(value, str):
        return as_text_cell(" ".join(value.splitlines()))  # one line a row, or a tear could hide
    return json.dumps(value)
