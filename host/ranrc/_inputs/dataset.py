"""A user's tables as the numbers to fit."""

import contextlib
import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from datetime import UTC, datetime, timedelta
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from ranrc._errors import RanrcError
from ranrc._inputs.cells import Cell, is_number, name_some
from ranrc._inputs.files import table_files
from ranrc._inputs.limits import MAX_COLUMNS, MAX_FEATURES, check_rows
from ranrc._inputs.tables.kinds import Kind, feature_kinds, target_kind
from ranrc._inputs.tables.owners import number_nodes
from ranrc._inputs.tables.records import Record, read_records
from ranrc._inputs.tables.selection import Wanted
from ranrc._inputs.tables.source import Form, Source, as_source, blaming, open_source
from ranrc._inputs.tables.suspects import is_fill_value, suspect_values
from ranrc._inputs.tables.table import Table, name_lines
from ranrc._inputs.tables.words import distinct_words, indicators, zeros_and_ones

# An apostrophe keeps a spreadsheet from evaluating a name, as in a run folder's data.csv.
_TEXT_MARK = re.compile(r"'[-=+@.\d]")

_Column = tuple[str, NDArray[np.float64]]


@dataclass(frozen=True)
class Dataset:
    feature_names: tuple[str, ...]
    target_name: str  # Empty, with targets of 0, for a cost that has no target.
    features: NDArray[np.float64]
    targets: NDArray[np.float64]
    row_numbers: NDArray[np.int64]  # Among its file's data rows, from 1; dropped rows leave holes.
    owners: tuple[str, ...] | None
    dropped: int
    notes: tuple[str, ...]  # For the user: everything that was skipped or interpreted.
    owner_nodes: dict[str, int] | None = None


def load_dataset(paths: Sequence[str | Path], wanted: Wanted, form: Form) -> Dataset:
    """Of several files, or a folder's, each is one owner's."""
    notes: list[str] = []
    files = table_files(paths, notes)
    first = open_source(files[0], wanted, form, None)
    sources = [first, *(open_source(path, wanted, form, first) for path in files[1:])]
    owners = None if files == [Path(paths[0])] else _labels(files)
    return _combine(sources, owners, wanted, form, notes)


def dataset_of(tables: Table | Mapping[str, Table], wanted: Wanted, form: Form) -> Dataset:
    """From a table that is in memory already, or from one for each owner."""
    owners = None if isinstance(tables, Table) else list(tables)
    sources: list[Source] = []
    for name, table in [("data", tables)] if isinstance(tables, Table) else tables.items():
        first = sources[0] if sources else None
        sources.append(as_source(Path(name), table, wanted, form, first, []))
    return _combine(sources, owners, wanted, form, [])


def _combine(
    sources: list[Source], labels: list[str] | None, wanted: Wanted, form: Form, notes: list[str]
) -> Dataset:
    """`labels` name the owner of each source, if each is one node's."""
    first, by_file = sources[0], labels is not None
    if by_file and wanted.shard_by is not None:
        raise RanrcError("each table of --data is one node's already; leave out --shard-by")
    with blaming(first.path, first.table):
        kinds = _kinds(sources, wanted)

    records: list[Record] = []
    for source, label in zip(sources, labels or [""], strict=True):
        with blaming(source.path):
            read = read_records(
                source.table,
                source.selection,
                kinds,
                decimal=form.decimal,
                missing=form.missing,
                drop_missing=form.drop_missing,
                notes=source.notes,
            )
            records += [record._replace(owner=label) for record in read] if by_file else read
            check_rows(len(records))
    notes += _merged_notes(sources)

    names = [_unmarked(first.selection.names[index]) for index in first.selection.used]
    cells = list(zip(*(record.values for record in records), strict=True))
    with blaming(first.path) if len(sources) == 1 else contextlib.nullcontext():
        columns = _as_numbers(list(zip(names, kinds, cells, strict=True)), notes)
        notes += _suspicions(columns, records, first.table.row_word, by_file)
        target_name, targets = columns.pop() if wanted.has_target else ("", np.zeros(len(records)))
        _check_count(len(columns), wanted)
    owners = tuple(record.owner for record in records if record.owner is not None) or None
    owner_nodes = number_nodes(owners, "Owners of the rows", notes) if owners else None
    return Dataset(
        feature_names=tuple(name for name, _ in columns),
        target_name=target_name,
        features=np.column_stack([values for _, values in columns]),
        targets=targets,
        row_numbers=np.array([record.number for record in records], dtype=np.int64),
        owners=owners,
        dropped=sum(len(source.table.rows) for source in sources) - len(records),
        notes=tuple(notes),
        owner_nodes=owner_nodes,
    )


def _kinds(sources: list[Source], wanted: Wanted) -> list[Kind]:
    """Judged on all the files together, since a category may be constant in each."""
    selection = sources[0].selection
    columns: dict[int, tuple[str, Sequence[Cell]]] = {
        index: (selection.names[index], [c for s in sources for c in s.used_column(position)])
        for position, index in enumerate(selection.used)
    }
    target = []
    if selection.target is not None:
        target = [target_kind(*columns.pop(selection.target), words=wanted.words_in_target)]
    named = wanted.features is not None
    categorical = sources[0].table.categorical
    return feature_kinds(columns, categorical, named=named, expand=wanted.has_target) + target


def _labels(files: list[Path]) -> list[str]:
    names = [file.name for file in files]
    plain = len(set(names)) == len(names) and not any(map(is_number, names))
    return names if plain else [file.absolute().as_posix() for file in files]


def _merged_notes(sources: list[Source]) -> list[str]:
    """Each note once, after the names of the files that it is about, unless those are all."""
    about: dict[str, list[str]] = {}
    for source in sources:
        for note in source.notes:
            about.setdefault(note, []).append(source.path.name)
    return [
        note if len(names) == len(sources) else f"{name_some(names)}: {note}"
        for note, names in about.items()
    ]


def _unmarked(name: str) -> str:
    marked = _TEXT_MARK.match(name) or (name.startswith("'") and is_number(name[1:]))
    return name[1:] if marked else name


def _as_numbers(read: list[tuple[str, Kind, Sequence[Cell]]], notes: list[str]) -> list[_Column]:
    columns: list[_Column] = []
    for name, kind, cells in read:
        if kind.categories:
            if (count := len(distinct_words(cells))) > MAX_FEATURES + 1:
                raise RanrcError(
                    f"{name!r} holds {count:,} different texts, too many for indicator columns "
                    f"(the limit is {MAX_FEATURES} features); leave it out of --features"
                )
            columns += indicators(name, cells, notes)
        elif kind.two_words:
            columns.append((name, zeros_and_ones(name, cells, notes)))
        elif kind.date_order:
            seconds = np.array(cells, dtype=np.float64)
            earliest = datetime.fromtimestamp(0, UTC) + timedelta(seconds=seconds.min())
            columns.append((name, np.round(seconds - seconds.min(), 6)))
            notes.append(f"Read {name!r} as seconds since the earliest, {earliest.isoformat()}.")
        else:
            columns.append((name, np.array(cells, dtype=np.float64)))
            if kind.sign:
                notes.append(f"Read {name!r} as the numbers written, without {kind.sign!r}.")
    return columns


def _suspicions(
    columns: list[_Column], records: list[Record], row_word: str, by_file: bool
) -> list[str]:
    """A note for each suspect value. One that no node could compute with is refused."""
    found: dict[float, list[_Column]] = {}
    for column in columns:
        for value in suspect_values(column[1])[:3]:
            found.setdefault(value, []).append(column)
    notes = []
    for value, holders in found.items():
        rows = np.flatnonzero(np.any([values == value for _, values in holders], axis=0))
        first = records[rows[0]]
        lines = [records[r].line for r in rows if not by_file or records[r].owner == first.owner]
        where = name_lines(lines, row_word) + f" of {first.owner}" * by_file
        where += ", and in other files" * (len(lines) < len(rows))
        names = name_some([repr(name) for name, _ in holders])
        finding = f"{value:.12g} in {names} ({where}) is far from the other values"
        remedy = f"stands for no reading, give --missing {value:.12g} --drop-missing"
        if any(is_fill_value(value, values) for _, values in holders):
            raise RanrcError(f"{finding}, and too large for 32-bit arithmetic; if it {remedy}")
        notes.append(f"{finding}, and is used as data. If it {remedy}.")
    return notes


def _check_count(features: int, wanted: Wanted) -> None:
    has_target = wanted.has_target
    if not features:
        raise RanrcError(
            "no feature column is left" + "; a fit needs one besides the target" * has_target
        )
    is_model = wanted.for_boards and has_target  # a general cost's columns are no coefficients
    limit = MAX_FEATURES if is_model else MAX_COLUMNS
    if features > limit:
        raise RanrcError(
            f"{features} features are over the limit of {limit}; choose fewer with --features"
            + ", or run a method file with --ideal" * is_model
        )
