"""A general cost's generated code. A board runs it on a row, the host on whole columns."""

import math
import re
from dataclasses import dataclass
from functools import cached_property, reduce
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ranrc._problem.costs import Floats


def _from_numpy(names: str) -> dict[str, Any]:
    return {name: getattr(np, name) for name in names.split()}


# By the module in which a board finds them.
_FUNCTIONS: dict[str, dict[str, Any]] = {
    "math": _from_numpy("sqrt"),
    "nrc.extras.elementary": _from_numpy("exp expm1 log log1p sin cos pi"),
    "nrc.extras.general.functions": {
        **_from_numpy("asin acos atan2 sinh cosh tanh asinh acosh atanh logaddexp"),
        "sign": lambda t: np.where(t < 0, -1.0, 1.0),
        "power": np.float_power,
        "hypot": lambda *sides: reduce(np.hypot, sides, 0.0),
        "sigmoid": lambda t: np.exp(np.minimum(t, 0)) / (1 + np.exp(-abs(t))),
        "sech": lambda t: 1 / np.cosh(t),
        "logcosh": lambda t: np.where(
            abs(t) > 20, abs(t) - math.log(2), np.log1p(2 * np.sinh(t / 2) ** 2)
        ),
        "erf": np.vectorize(math.erf, [float]),
        "erfc": np.vectorize(math.erfc, [float]),
    },
}
_COSTLY_CALL = re.compile(r"\b(?!case_|abs|float|sign|sqrt)\w+\(")


class Rows(NamedTuple):
    """Those of one case."""

    indices: NDArray[np.int64]
    columns: Floats  # each of the numbers that differ among them


@dataclass(frozen=True)
class Code:
    size: int
    functions: list[str]  # one for each case
    first_constant_at: int  # in a shard
    constants: list[float]
    rows: list[Rows]
    unused: list[int]  # entries of x

    @property
    def module(self) -> str:
        """`nrc.user_term`."""
        text = "\n\n\n".join(self.functions)
        words = set(re.findall(r"\w+", text))
        imports = [
            f"from {module} import {', '.join(names)}\n"
            for module, offered in _FUNCTIONS.items()
            if (names := sorted(words & offered.keys()))
        ]
        return (
            f"{''.join(imports)}\n\n{text}\n\n\n"
            f"CASES = [{', '.join(f'case_{index}' for index in range(len(self.rows)))}]\n"
            f"SIZE = {self.size}\n"
            f"FIRST_ROW_AT = {self.first_constant_at + len(self.constants)}\n"
        )

    @property
    def operations(self) -> int:
        """About how many a row takes, where a call counts as the series behind it."""
        return max(
            len(re.findall(r"[-+*/=]", text)) + 50 * len(_COSTLY_CALL.findall(text))
            for text in self.functions
        )

    @np.errstate(all="ignore")
    def sums(self, x: Floats, chosen: NDArray[np.bool_]) -> Floats:
        """The value, the gradient and the Hessian's triangle, over the chosen rows."""
        head = [0.0] * self.first_constant_at + list(np.array(self.constants))
        sums = [_Sum(0) for _ in range(1 + self.size * (self.size + 3) // 2)]
        for index, (indices, columns) in enumerate(self.rows):
            if count := int(chosen[indices].sum()):
                for entry in sums:
                    entry.count = count
                numbers = [*head, *columns[:, chosen[indices]]]
                self._on_host[f"case_{index}"](sums, x, numbers, len(head))
        return np.array([entry.total for entry in sums])

    def numbers_of(self, chosen: NDArray[np.bool_]) -> Floats:
        """What follows the constants in a shard: each row's case, then its own numbers."""
        blocks = [
            np.vstack([np.full(len(indices), index), columns]).T[chosen[indices]].ravel()
            for index, (indices, columns) in enumerate(self.rows)
        ]
        return np.concatenate(blocks)

    @cached_property
    def _on_host(self) -> dict[str, Any]:
        scope = {name: f for offered in _FUNCTIONS.values() for name, f in offered.items()}
        exec("\n".join(self.functions), scope)
        return scope


@dataclass
class _Sum:
    """Adds up a whole column at each +=, or a constant once for each row."""

    total: float
    count: int = 0

    def __iadd__(self, column: Any) -> "_Sum":
        self.total += np.sum(column) if np.ndim(column) else self.count * column
        return self
