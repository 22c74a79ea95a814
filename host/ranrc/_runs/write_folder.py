"""Writes a run folder. It is readable at every moment, should the process be killed."""

import contextlib
import csv
import dataclasses
import io
import itertools
import json
import time
from collections.abc import Iterable
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ranrc._errors import RanrcError
from ranrc._experiment.network.graph import TOPOLOGIES
from ranrc._experiment.plan import Plan
from ranrc._experiment.toml_file import experiment_text
from ranrc._files import NamedStream, write_atomically
from ranrc._firmware_build.releases import DIGEST_FILE, firmware_digest
from ranrc._inputs.cells import is_number
from ranrc._problem.costs import Floats
from ranrc._runs.progress import Point
from ranrc._runs.records import Round

_NUMBERS_PER_STRIDE = 250_000


def as_text_cell(name: str) -> str:
    """Keeps a spreadsheet from taking a name for a formula or a number."""
    risky = name.lstrip()[:1] in set("=+-@.0123456789") or name[:1] in "\t\r" or is_number(name)
    return f"'{name}" if risky else name


def format_x(x: Floats) -> str:
    return ",".join(map("{:.12g}".format, x.tolist()))


def check_unused(path: Path | None) -> None:
    if path is not None and path.exists() and (not path.is_dir() or any(path.iterdir())):
        raise RanrcError(f"{path} exists and is not an empty folder; choose another --out")


def claim_folder(path: Path | None, mode: str) -> Path:
    """An empty folder: the one asked for, or a new one under runs/."""
    if path is not None:
        check_unused(path)
        path.mkdir(parents=True, exist_ok=True)
        return path
    stem = time.strftime(f"%Y%m%d-%H%M%S-{mode}")
    for attempt in itertools.count(1):
        path = Path("runs", stem if attempt == 1 else f"{stem}-{attempt}")
        try:
            path.mkdir(parents=True)
        except FileExistsError:
            continue
        return path
    raise AssertionError


def write_plan(plan: Plan, path: Path) -> None:
    """The experiment with every input beside it, so that it runs again from there."""
    dataset, cost, experiment = plan.dataset, plan.problem.cost, plan.experiment
    header = list(dataset.feature_names)
    columns: list[Any] = dataset.features.T.tolist()

    topology = experiment.topology if plan.graph.links else "ring"  # an edge file needs a link

    def add_column(name: str, values: NDArray[Any]) -> str:
        header.append(name)
        columns.append(values.tolist())
        return str(len(header))

    standalone = dataclasses.replace(
        experiment,
        data="data.csv",
        features=tuple(str(number) for number in range(1, len(header) + 1)),
        target=add_column(dataset.target_name, dataset.targets) if dataset.target_name else None,
        shard_by=add_column("owning node", plan.problem.holders) if dataset.owners else None,
        rows=None,
        missing=(),
        drop_missing=False,
        decimal=".",
        encoding=None,
        cost=experiment.cost if cost.source is None else "cost.py",
        method="method.py" if plan.method.file else experiment.method,
        topology=topology if topology.lower() in TOPOLOGIES else "edges.txt",
    )
    files: dict[str, str | bytes] = {
        "experiment.toml": experiment_text(standalone),
        "data.csv": _csv(header, zip(*columns, strict=True)),
        "shards.csv": _csv(
            ["row", "node"], zip(dataset.row_numbers, plan.problem.holders, strict=True)
        ),
        "edges.txt": "".join(f"{sender} {receiver}\n" for sender, receiver in plan.graph.links),
    }
    if not experiment.ideal:
        coordinates = {k: np.asarray(v).tolist() for k, v in vars(plan.coordinates).items()}
        files |= {
            DIGEST_FILE: firmware_digest(),
            "nodes/coordinates.json": json.dumps(coordinates),
        }
    if cost.source is not None:
        files["cost.py"] = cost.source
    if plan.method.file:
        files["method.py"] = plan.method.file.source
    files |= {f"nodes/modules/{name}.py": text for name, text in plan.user_modules.items()}
    for node in () if experiment.standalone or experiment.ideal else plan.nodes:
        files |= {f"nodes/{node}/{name}": data for name, data in plan.node_files(node).items()}
    for name, content in files.items():
        (path / name).parent.mkdir(parents=True, exist_ok=True)
        write_atomically(path / name, content)


def write_summary(summary: dict[str, Any], path: Path) -> None:
    write_atomically(path / "summary.json", json.dumps(summary, indent=1) + "\n")


class FolderWriter:
    def __init__(self, plan: Plan, path: Path, *, unbuffered: bool) -> None:
        write_plan(plan, path)
        self._path = path
        self._traced = 0  # rows
        names = "serial.log", "trace.csv", "errors.csv", "progress.csv"
        files = [NamedStream(path / name, "w") for name in names]
        self._streams = self._log, self._trace, self._errors, self._progress = [
            file if unbuffered else io.BufferedWriter(file) for file in files
        ]
        self._trace.write(_csv(["time", "node", *plan.logged_columns], []).encode())
        self._errors.write(b"time,broadcasts,error\n")
        self._progress.write(_csv([*Point._fields], []).encode())

    def log(self, time_s: float, node: int, line: bytes) -> None:
        self._log.write(b"%.4f %d %s\n" % (time_s, node, line))

    def trace(self, time_s: float, node: int, x: Floats, broadcasts: int, error: float) -> None:
        self._trace.write(f"{time_s:.4f},{node},{format_x(x)}\n".encode())
        self._errors.write(b"%.4f,%d,%.4g\n" % (time_s, broadcasts, error))

    def trace_round(self, wakes: Round, before: int, errors: list[float]) -> None:
        """With every digit of x. The longer the trace has grown, the fewer wakes it takes in."""
        rows = zip(wakes.times_s, itertools.count(before + 1), errors, strict=False)
        self._errors.write(b"".join([b"%.4f,%d,%.4g\n" % row for row in rows]))
        stride = 1 << self._traced * wakes.xs.shape[1] // _NUMBERS_PER_STRIDE
        chosen = slice(-before % stride, None, stride)
        for time_s, node, x in zip(*(column[chosen] for column in wakes), strict=True):
            self._trace.write(f"{time_s:.4f},{node},{','.join(map(repr, x.tolist()))}\n".encode())
            self._traced += 1

    def note_progress(self, point: Point) -> None:
        self._progress.write(",".join(map("{:.10g}".format, point)).encode() + b"\n")

    def summarise(self, summary: dict[str, Any]) -> None:
        for stream in self._streams:
            stream.flush()
        write_summary(summary, self._path)

    def close(self) -> None:
        with contextlib.ExitStack() as closing:  # each of them, even if one finds the disk full
            for stream in self._streams:
                closing.callback(stream.close)


def _csv(header: list[str], rows: Iterable[Iterable[Any]]) -> str:
    text = io.StringIO()
    csv.writer(text, lineterminator="\n").writerows([map(as_text_cell, header), *rows])
    return text.getvalue()
