"""One run, packed with its input files, since a worker may not share the user's."""

import dataclasses
import hashlib
import os
import tempfile
from collections.abc import Iterable
from dataclasses import dataclass
from functools import cache
from importlib.metadata import version
from pathlib import Path
from typing import Any, NamedTuple

from ranrc._errors import RanrcError
from ranrc._experiment.options import Experiment
from ranrc._experiment.plan import Plan
from ranrc._experiment.toml_file import named_files
from ranrc._files import write_atomically
from ranrc._firmware_build.releases import firmware_digest
from ranrc._inputs.files import table_files
from ranrc._inputs.text import read_bytes
from ranrc._runs.sweep_table import RESULTS
from ranrc._sweep.measure import measure


class Input(NamedTuple):
    """A file, or a folder of tables."""

    path: str  # as the user gave it
    contents: dict[Path, bytes]  # by path within it, which for a file is "."
    digest: str


@dataclass(frozen=True)
class Job:
    experiment: Experiment
    inputs: dict[str, list[Input]]  # by option
    code: str  # the sender's `_code_version`

    def digest_of(self, option: str) -> str:
        return "".join(given.digest for given in self.inputs.get(option, ()))

    def plan(self) -> Plan:
        with tempfile.TemporaryDirectory(prefix="ranrc-") as scratch:
            options: dict[str, Any] = {}
            originals: dict[str, str] = {}
            for option, inputs in self.inputs.items():
                # Each in a folder of its own, since two may share a name.
                copies = [
                    _unpack(it, Path(scratch, option, str(n))) for n, it in enumerate(inputs)
                ]
                options[option] = copies[0] if len(copies) == 1 else tuple(copies)
                originals |= {copy: it.path for copy, it in zip(copies, inputs, strict=True)}
            try:
                plan = Plan(dataclasses.replace(self.experiment, **options))
            except RanrcError as error:
                message = str(error)
                for copy, path in originals.items():
                    message = message.replace(copy, path)
                raise RanrcError(message) from None
        if file := plan.method.file:
            original = dataclasses.replace(file, path=self.experiment.method)
            plan.method = dataclasses.replace(plan.method, file=original)
        return plan


def pack(cells: Iterable[Experiment]) -> list[Job]:
    """Each file is read once, so an edit in mid-sweep cannot reach half the runs."""

    @cache
    def read(option: str, path: str) -> Input:
        if option != "data" or not os.path.isdir(path):
            content = read_bytes(Path(path), f"{option} file")
            return Input(path, {Path(): content}, digest(content))
        contents = {Path(file.name): read_bytes(file, "data file") for file in table_files([path])}
        listing = [(str(name), digest(content)) for name, content in contents.items()]
        return Input(path, contents, digest(repr(listing).encode()))

    def inputs_of(cell: Experiment) -> dict[str, list[Input]]:
        return {
            option: [read(option, path) for path in paths]
            for option, paths in named_files(cell).items()
            # Planning knows best what to suggest for a mistyped name.
            if option == "data" or os.path.exists(paths[0])
        }

    return [Job(cell, inputs_of(cell), _code_version()) for cell in cells]


def _unpack(given: Input, folder: Path) -> str:
    copy = folder / Path(os.path.abspath(given.path)).name
    for name, content in given.contents.items():
        (copy / name).parent.mkdir(parents=True, exist_ok=True)
        write_atomically(copy / name, content)
    return str(copy)


def run_job(job: Job) -> dict[str, Any]:
    """The `RESULTS` of one run, however it goes."""
    if job.code != _code_version():
        raise RanrcError(
            "a worker has other firmware than the sweep began with; "
            "leave it unedited, and install the same ranrc on every machine"
        )
    try:
        summary = measure(job.plan())
    except RanrcError as error:
        summary = {"success": False, "outcome": "refused", "cause": str(error)}
    except (MemoryError, OSError):
        raise  # the machine's fault; without a row, a resumed sweep tries again
    except Exception as error:
        summary = {"success": False, "outcome": "crashed", "cause": repr(error)}
    return {name: summary.get(name) for name in RESULTS}


def digest(content: bytes) -> str:
    return hashlib.sha256(content).hexdigest()[:12]


@cache
def _code_version() -> str:
    """With the firmware's digest, since people edit that between releases."""
    return f"{version('ranrc')}+{firmware_digest()}"
