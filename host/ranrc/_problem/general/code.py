"""A general cost's generated code. A board runs it on a row, the host on whole columns."""

import math
import re
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property, partial, reduce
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
ON_HOST = {name: f for offered in _FUNCTIONS.values() for name, f in offered.items()}
_COSTLY_CALL = re.compile(r"\b(?!case_|abs|add|float|sign|sqrt)\w+\(")


class Rows(NamedTuple):
    """Those of one case."""

    indices: NDArray[np.int64]
    columns: Floats  # each of the numbers that differ among them


@dataclass(frozen=True)
class Code:
    origin: Floats  # from which its x counts
    functions: list[str]  # one for each case: they add a row's value and derivatives to `sums`
    squares: list[str]  # if the term is a sum of squares: they give `add` each root and its slopes
    first_constant_at: int  # in a shard
    constants: list[float]
    rows: list[Rows]
    unused: list[int]  # entries of x

    def module(self, of_squares: bool) -> str:
        """`nrc.user_term`. It is of squares only if the term is."""
        of_squares = of_squares and bool(self.squares)
        text = "\n\n\n".join(self.squares if of_squares else self.functions)
        words = set(re.findall(r"\w+", text))
        imports = [
            f"from {module} import {', '.join(names)}\n"
            for module, offered in _FUNCTIONS.items()
            if (names := sorted(words & offered.keys()))
        ]
        return (
            f"{''.join(imports)}\n\n{text}\n\n\n"
            f"CASES = [{', '.join(f'case_{index}' for index in range(len(self.rows)))}]\n"
            f"SIZE = {len(self.origin)}\n"
            f"OF_SQUARES = {of_squares}\n"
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
    def sums(self, chosen: NDArray[np.bool_], x: Floats) -> Floats:
        """The value, the gradient and the Hessian's triangle, over the chosen rows."""
        totals = np.zeros(1 + len(x) * (len(x) + 3) // 2)
        for count, lanes in self._lanes(chosen, x):
            totals += [np.sum(lane) if np.ndim(lane) else count * lane for lane in lanes]
        return totals

    def gradients(self, chosen: NDArray[np.bool_], x: Floats) -> Floats:
        """A column for each chosen row."""
        cases = self._lanes(chosen, x)
        return np.hstack([_filled(lanes[1 : 1 + len(x)], count) for count, lanes in cases])

    @np.errstate(all="ignore")
    def table(self, points: Floats) -> Floats:
        """Each row's value, gradient and Hessian's triangle, at a point of its own."""
        size = points.shape[1]
        table = np.empty((len(points), 1 + size * (size + 3) // 2))
        cases = self._cases(self._on_host[0], np.full(len(points), True), points)
        for (count, case), (indices, _) in zip(cases, self.rows, strict=True):
            case(lanes := [0.0] * table.shape[1], x=points[indices].T)
            table[indices] = _filled(lanes, count).T
        return table

    def roots(self, chosen: NDArray[np.bool_], x: Floats) -> tuple[Floats, Floats]:
        """What is squared in a sum of squares, and its Jacobian."""
        blocks = []
        for count, case in self._cases(self._on_host[1], chosen, x):
            case(lambda *lanes, count=count: blocks.append(_filled(lanes, count)))
        table = np.hstack(blocks)
        return table[0], table[1:].T

    def numbers_of(self, chosen: NDArray[np.bool_]) -> Floats:
        """What follows the constants in a shard: each row's case, then its own numbers."""
        blocks = [
            np.vstack([np.full(len(indices), index), columns]).T[chosen[indices]].ravel()
            for index, (indices, columns) in enumerate(self.rows)
        ]
        return np.concatenate(blocks)

    @np.errstate(all="ignore")
    def _lanes(self, chosen: NDArray[np.bool_], x: Floats) -> list[tuple[int, list[Any]]]:
        """For each case, its number of rows, and a column or a constant for each lane."""
        found = []
        for count, case in self._cases(self._on_host[0], chosen, x):
            case(lanes := [0.0] * (1 + len(x) * (len(x) + 3) // 2))
            found.append((count, lanes))
        return found

    def _cases(
        self, scope: dict[str, Any], chosen: NDArray[np.bool_], x: Floats
    ) -> Iterator[tuple[int, Callable[..., Any]]]:
        head = [0.0] * self.first_constant_at + list(np.array(self.constants))
        for index, (indices, columns) in enumerate(self.rows):
            if count := int(chosen[indices].sum()):
                numbers = [*head, *columns[:, chosen[indices]]]
                yield count, partial(scope[f"case_{index}"], x=x, numbers=numbers, at=len(head))

    @cached_property
    def _on_host(self) -> tuple[dict[str, Any], dict[str, Any]]:
        scopes = dict(ON_HOST), dict(ON_HOST)
        for functions, scope in zip((self.functions, self.squares), scopes, strict=True):
            exec("\n".join(functions), scope)
        return scopes


def _filled(lanes: Sequence[Any], count: int) -> Floats:
    table = np.empty((len(lanes), count))
    for row, lane in zip(table, lanes, strict=True):
        row[:] = lane
    return table
