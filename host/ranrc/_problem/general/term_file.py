"""A user's file with `START`, `NAMES` and `term(x, row)`. It runs only on the host."""

import builtins
import math
import re
import traceback
from collections import defaultdict
from collections.abc import Sequence
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ranrc._errors import RanrcError
from ranrc._firmware_build.loader import load_firmware
from ranrc._inputs.dataset import Dataset
from ranrc._problem.costs import Floats
from ranrc._problem.general.tracing import NotDifferentiableError, Operation, Tape, traced_math

_MOST_CASES = 64


class Case(NamedTuple):
    """The rows that take one way through `term`. The last operation gives its value."""

    operations: tuple[Operation, ...]
    rows: NDArray[np.int64]
    numbers: Floats  # for each of those rows, its tape's


def binds(source: str, name: str) -> bool:
    """The text need not even compile."""
    return bool(re.search(rf"^(def\s+{name}\b|{name}\s*[:=])", source, re.MULTILINE))


def is_term_file(source: str) -> bool:
    """And not one with `cost(prediction, target)`."""
    return binds(source, "term") + binds(source, "START") > binds(source, "cost")


class TermFile:
    name = "general"  # as the firmware knows this cost

    def __init__(self, path: Path, source: str, given_start: Sequence[float] | None) -> None:
        self.path, self.source = path, source
        scope = {"__name__": "cost", "__builtins__": {**vars(builtins), "__import__": _import}}
        try:
            exec(compile(source, str(path), "exec", dont_inherit=True), scope)
        except (Exception, SystemExit) as error:
            raise RanrcError(self._blame(error)) from None
        self._term: Any = scope.get("term")
        if not callable(self._term):
            raise RanrcError(f"{path} must define term(x, row), which returns one row's cost")
        self._read_variables(scope, given_start)

    @property
    def traced_start(self) -> Floats:
        """Of all that is traced as a variable."""
        return self.start

    def rows(self, dataset: Dataset) -> Floats:
        return dataset.features

    def trace(self, dataset: Dataset) -> list[Case]:
        found, size = defaultdict(list), len(self.traced_start)
        for index, row in enumerate(self.rows(dataset).tolist()):
            tape = Tape()
            x = [tape.record("x", i) for i in range(size)]
            try:
                value = self._value(x, row)
                result = tape.apply("result", value)
            except (Exception, SystemExit) as error:
                raise RanrcError(self._blame(error) + self._hint(error, dataset, index)) from None
            if result is NotImplemented:
                kind = "None" if value is None else f"a {type(value).__name__}"
                raise RanrcError(f"{self.path}: term must return one number, not {kind}")
            found[tuple(tape.operations)].append((index, tape.numbers))
            if len(found) > _MOST_CASES:
                raise RanrcError(
                    f"{self.path}: the rows take over {_MOST_CASES} different ways through term"
                )
        return [
            Case(operations, *map(np.array, zip(*rows, strict=True)))
            for operations, rows in found.items()
        ]

    def fault_at(self, x: Floats, row: Floats) -> str | None:
        """What goes wrong with the value itself, and where."""
        try:
            with np.errstate(all="ignore"):
                value = self._term(x.tolist(), row.tolist())
            return None if math.isfinite(value) else f"{self.path}: term gives {value}"
        except Exception as error:
            return self._blame(error)

    def _value(self, x: list[Any], row: list[float]) -> Any:
        return self._term(x, row)

    def _read_variables(self, scope: dict[str, Any], given_start: Sequence[float] | None) -> None:
        self.start: Floats = self._read_start(scope.get("START"), given_start)
        self.names: list[str] = self._read_names(scope.get("NAMES"))

    def _read_start(self, own: Any, given: Sequence[float] | None) -> Floats:
        if own is None and given is None:
            raise RanrcError(f"{self.path} must define START, such as START = [0.0, 1.0]")
        try:
            start = np.array(given if own is None else own, float)
        except (TypeError, ValueError):
            start = np.zeros(0)
        most = load_firmware().shard.MAX_SIZE
        if start.ndim != 1 or not 1 <= len(start) <= most or not np.isfinite(start).all():
            raise RanrcError(f"{self.path}: START must be a list of 1 to {most} finite numbers")
        if given is not None and len(given) != len(start):
            raise RanrcError(f"--start has {len(given)} values, but START has {len(start)}")
        return start if given is None else np.array(given)

    def _read_names(self, names: Any) -> list[str]:
        size = len(self.start)
        if names is None:
            return [f"x[{i}]" for i in range(size)]
        is_list = isinstance(names, list | tuple) and len(names) == size
        if not is_list or len({n for n in names if isinstance(n, str) and n.isprintable()}) < size:
            raise RanrcError(
                f"{self.path}: NAMES must be a list of {size} different names, as long as START"
            )
        return list(names)

    def _blame(self, error: BaseException) -> str:
        frames = traceback.extract_tb(error.__traceback__)
        lines = [frame.lineno for frame in frames if frame.filename == str(self.path)]
        text = " ".join(str(error).split())
        if isinstance(error, SyntaxError):
            lines, text = [error.lineno], error.msg
        if not isinstance(error, NotDifferentiableError):
            text = f"{type(error).__name__}: {text}"
        return f"{self.path}, line {lines[-1]}: {text}" if lines else f"{self.path}: {text}"

    def _hint(self, error: BaseException, dataset: Dataset, index: int) -> str:
        names = dataset.feature_names
        if isinstance(error, IndexError) or re.search(r"unpack|zip\(\)", str(error)):
            return (
                f"; {self._lengths()}, and row has {len(names)} "
                f"column{'s' * (len(names) > 1)} ({', '.join(names)}), which --features chooses"
            )
        if isinstance(error, ArithmeticError | ValueError):
            return f", on data row {dataset.row_numbers[index]}"
        return ""

    def _lengths(self) -> str:
        return f"x has length {len(self.start)}"


def _import(name: str, *args: Any, **keywords: Any) -> Any:
    return traced_math if name == "math" else __import__(name, *args, **keywords)
