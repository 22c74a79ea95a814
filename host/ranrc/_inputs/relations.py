"""Linear relations between named coefficients, from text or from SciPy's objects."""

import ast
import re
from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ranrc._errors import RanrcError, did_you_mean

Floats = NDArray[np.float64]

_NUMBER = r"(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d+)?"
_QUOTED = r"""`[^`]+`|"[^"]+"|'[^']+'"""
_SIGNS = {"<=": "<=", "≤": "<=", ">=": ">=", "≥": ">=", "==": "=", "=": "="}
_SPELLINGS = {"−": "-", "–": "-", "×": "*", "·": "*", "^": "**"}
_EXAMPLE = "write it as in '0 <= a + 2*b <= 1' or 'a = b'"


class Relation(NamedTuple):
    """normal @ x <= edge, or = edge."""

    normal: Floats
    edge: float
    is_equality: bool
    text: str
    source: str  # all that the user wrote, of which `text` may be one side


class Ranges(NamedTuple):
    """low <= matrix @ x <= high, as SciPy has it. With no matrix, they bound x itself."""

    matrix: Floats | None
    low: Floats
    high: Floats

    def texts(self, columns: Sequence[str], has_intercept: bool) -> Iterator[str]:
        """Numbers for the slopes alone leave the intercept free."""
        size = len(columns)
        width = len(self.low) if self.matrix is None else self.matrix.shape[1]
        if self.matrix is None and width == 1:
            width = size
        if width not in (size, size - has_intercept):
            raise RanrcError(
                f"a {'Bounds' if self.matrix is None else 'LinearConstraint'} needs a number for "
                f"each of {', '.join(columns)}: {size}, not {width}"
            )
        matrix = np.eye(width) if self.matrix is None else self.matrix
        names = [_as_written(name, at) for at, name in enumerate(columns)]
        lows, highs = (np.resize(ends, len(matrix)).tolist() for ends in (self.low, self.high))
        for row, low, high in zip(matrix.tolist(), lows, highs, strict=True):
            terms = [n if c == 1 else f"{c!r}*{n}" for c, n in zip(row, names, strict=False) if c]
            total = " + ".join(terms).replace("+ -", "- ") or "0"
            if not terms and low <= 0 <= high:
                continue
            if low == high:
                yield f"{total} = {low!r}"
            elif (low, high) != (-np.inf, np.inf):
                yield (
                    f"{low!r} <= " * (low != -np.inf) + total + f" <= {high!r}" * (high != np.inf)
                )


def as_ranges(given: Any) -> Ranges:
    if not (hasattr(given, "lb") and hasattr(given, "ub")) or hasattr(given, "fun"):
        raise RanrcError(
            "a constraint must be a text, or SciPy's Bounds or LinearConstraint, "
            f"not a {type(given).__name__}"
        )
    matrix = getattr(given, "A", None)
    if matrix is not None:
        matrix = np.atleast_2d(matrix.toarray() if hasattr(matrix, "toarray") else matrix)
    try:
        low, high = np.broadcast_arrays(*(np.ravel(e).astype(float) for e in (given.lb, given.ub)))
    except (TypeError, ValueError):
        raise RanrcError("a constraint's lb and ub must be numbers, as many of each") from None
    return Ranges(None if matrix is None else np.asarray(matrix, float), low, high)


def parse(source: str, columns: Sequence[str]) -> list[Relation]:
    """One relation for each sign. Python's parser reads the arithmetic, and nothing is run."""
    try:
        return list(_relations(source, columns))
    except ValueError as fault:
        raise RanrcError(f"the constraint {source!r} {fault}") from None
    except (SyntaxError, RecursionError, MemoryError):
        raise RanrcError(f"cannot read the constraint {source!r}; {_EXAMPLE}") from None


def _relations(source: str, columns: Sequence[str]) -> Iterator[Relation]:
    sides: list[list[str]] = [[]]
    signs: list[re.Match[str]] = []
    for token in _tokens(source, columns):
        if token[0] in _SIGNS and token.lastgroup == "other":
            signs.append(token)
            sides.append([])
        else:
            sides[-1].append(_in_python(token, columns, sides[-1]))
    if not signs:
        raise ValueError(f"has no =, <= or >=; {_EXAMPLE}")
    with np.errstate(all="ignore"):
        forms = [_form(ast.parse(" ".join(s), mode="eval").body, len(columns)) for s in sides]
        starts = [0, *(sign.end() for sign in signs)]
        ends = [*(sign.start() for sign in signs), len(source)]
        for at, sign in enumerate(_SIGNS[sign[0]] for sign in signs):
            form = (forms[at] - forms[at + 1]) * (-1 if sign == ">=" else 1)
            if sign != "=" and form[-1] == -np.inf and np.isfinite(form[:-1]).all():
                continue  # an open end, as in 0 <= a <= inf
            if not np.isfinite(form).all():
                raise ValueError("holds a number that is not finite")
            if not form[:-1].any():
                raise ValueError(f"restricts no coefficient; they are {', '.join(columns)}")
            text = source[starts[at] : ends[at + 1]].strip()
            yield Relation(form[:-1], 0.0 - form[-1], sign == "=", text, source)


def _tokens(source: str, columns: Sequence[str]) -> Iterator[re.Match[str]]:
    """The longest name that fits goes first, so that names may hold spaces and signs."""
    names = [n for n in sorted(columns, key=len, reverse=True) if not re.fullmatch(_NUMBER, n)]
    known = "".join(re.escape(name) + r"(?!(?<=\w)\w)|" for name in names if name)
    return re.finditer(
        rf"(?P<name>{known}{_QUOTED}|x\[\d+\]|[^\W\d]\w*(?!\w|\s*\())|(?P<number>{_NUMBER})"
        r"|(?P<call>\w+)|(?P<other>[<>=!]=|\*\*|\S)",
        source,
        re.IGNORECASE,
    )


def _in_python(token: re.Match[str], columns: Sequence[str], earlier: list[str]) -> str:
    text = _SPELLINGS.get(token[0], token[0])
    if text == "inf" and text not in columns:
        return "1e999"
    times = "*" if earlier and earlier[-1][0].isdigit() else ""  # as in 2 a
    if token.lastgroup == "name":
        return f"{times}x{_column(text, columns)}"
    if text == "(":
        return times + text
    if token.lastgroup == "number":
        return repr(float(text)).replace("inf", "1e999")
    if token.lastgroup == "call" or text in ("|", "!="):
        raise ValueError("is not linear")
    if text in ("<", ">"):
        raise ValueError(f"is strict, and so may leave no best fit; write {text}=")
    if text not in ("+", "-", "*", "/", "**", ")"):
        raise SyntaxError
    return text


def _column(word: str, columns: Sequence[str]) -> int:
    name = word[1:-1] if word not in columns and re.fullmatch(_QUOTED, word) else word
    folded = [column.casefold() for column in columns]
    if name in columns:
        return columns.index(name)
    if folded.count(name.casefold()) == 1:
        return folded.index(name.casefold())
    if (entry := re.fullmatch(r"x\[(\d+)\]", name)) and int(entry[1]) < len(columns):
        return int(entry[1])
    hint = did_you_mean(name, columns) or f"; they are {', '.join(columns)}"
    raise ValueError(f"names {name!r}, which is no coefficient{hint}")


def _form(node: ast.expr, size: int) -> Floats:
    """The factor of each coefficient, and then the constant."""
    match node:
        case ast.Constant(value=float(number)):
            return np.append(np.zeros(size), number)
        case ast.Name(id=name):
            return np.eye(size + 1)[int(name[1:])]  # type: ignore[no-any-return]
        case ast.UnaryOp(op=sign, operand=operand):
            return _form(operand, size) * (-1 if isinstance(sign, ast.USub) else 1)
        case ast.BinOp(op=operator):
            left, right = _form(node.left, size), _form(node.right, size)
            match operator, bool(left[:-1].any()), bool(right[:-1].any()):
                case ast.Add(), _, _:
                    return left + right
                case ast.Sub(), _, _:
                    return left - right
                case ast.Mult(), False, _:
                    return np.asarray(left[-1] * right)
                case ast.Mult(), _, False:
                    return np.asarray(left * right[-1])
                case ast.Div(), _, False:
                    return np.asarray(left / right[-1])
                case ast.Pow(), False, False:
                    return np.append(np.zeros(size), left[-1] ** right[-1])
            raise ValueError("is not linear")
    raise SyntaxError


def _as_written(name: str, at: int) -> str:
    """So that `parse` reads it back."""
    if name.isidentifier() or re.fullmatch(r"x\[\d+\]", name):
        return name
    return f"x[{at}]" if "`" in name or not name else f"`{name}`"
