"""Turns traced cases into plain code for the value, the gradient and the Hessian, with SymPy.

The code holds only + - * /, whole numbers and a few functions. Every other number comes from the
shard, since MicroPython may parse a decimal to a neighbouring float.
"""

from collections.abc import Sequence
from typing import Any

import numpy as np
import sympy
from sympy.printing.precedence import PRECEDENCE
from sympy.printing.str import StrPrinter

from ranrc._errors import RanrcError
from ranrc._problem.costs import Floats
from ranrc._problem.general.calculus import INLINE, OPERATIONS, squared_parts
from ranrc._problem.general.code import ON_HOST, Code, Rows
from ranrc._problem.general.offsets import Sum, choose_origin, folded, within_a_turn
from ranrc._problem.general.term_file import Case

_MOST_OPERATIONS = 1000  # with each intermediate value written out wherever it is used
_LARGEST_LITERAL = 16


class _Printer(StrPrinter):  # type: ignore[misc]
    def _print_Pow(self, power: Any, rational: bool = False) -> str:
        base, exponent = power.args
        if not (2 * exponent).is_Integer or abs(exponent) > 4 * _LARGEST_LITERAL:
            return f"power({self.stringify(power.args, ', ')})"
        whole, half = divmod(abs(int(2 * exponent)), 2)
        factors = [self.parenthesize(base, PRECEDENCE["Mul"])] * whole
        product = "*".join(factors + [f"sqrt({self._print(base)})"] * half)
        return f"({product})" if exponent > 0 else f"(1/({product}))"

    def _print_Function(self, call: Any) -> str:
        name = call.func.__name__.lower()
        if name in INLINE:
            return INLINE[name].format(
                *(self.parenthesize(a, PRECEDENCE["Mul"]) for a in call.args)
            )
        return f"{name}({self.stringify(call.args, ', ')})"

    def _print_Rational(self, ratio: Any) -> str:
        """mpy-cross would turn 1/3 into a decimal."""
        return f"float({ratio.p})/{ratio.q}"

    def _print_Exp1(self, _: Any) -> str:
        return "exp(1)"


class _Numbers:
    """Gives a symbol to each of a case's numbers, given its value in each row."""

    def __init__(self, rows: int, constants: dict[float, Any]) -> None:
        self.rows = rows
        self.columns: dict[bytes, Any] = {}
        self._constants = constants  # which all cases share

    def symbol_for(self, column: Floats) -> Any:
        facts = {"positive" if (column > 0).all() else "real": True}
        if (column != (first := float(column[0]))).any():
            symbol = sympy.Symbol(f"r{len(self.columns)}", **facts)
            return self.columns.setdefault(column.tobytes(), symbol)
        if abs(first) <= _LARGEST_LITERAL and 2 * first % 1 == 0:
            return sympy.Rational(first)
        return self._constants.setdefault(first, sympy.Symbol(f"c{len(self._constants)}", **facts))

    @np.errstate(all="ignore")
    def evaluate(self, expression: Any, **more: float) -> Floats:
        scope = {symbol.name: np.frombuffer(column) for column, symbol in self.columns.items()}
        scope |= {symbol.name: np.float64(value) for value, symbol in self._constants.items()}
        return np.zeros(self.rows) + eval(_Printer().doprint(expression), ON_HOST | scope | more)  # type: ignore[no-any-return]


def derive(
    cases: Sequence[Case],
    start: Floats,
    first_constant_at: int,
    path: str,
    origin: Floats | None = None,
) -> Code:
    x = sympy.symbols(f"x:{len(start)}")
    constants: dict[float, Any] = {}
    numbers = [_Numbers(len(case.rows), constants) for case in cases]
    values = [
        _expression(case, x, list(map(own.symbol_for, case.numbers.T)), path)
        for case, own in zip(cases, numbers, strict=True)
    ]
    unused = [i for i, entry in enumerate(x) if not any(value.has(entry) for value in values)]
    if origin is None:
        sums = [s for pair in zip(values, numbers, strict=True) for s in _sums_in(*pair, x)]
        origin = choose_origin(sums, start)
    values = [_from_origin(*pair, x, origin) for pair in zip(values, numbers, strict=True)]

    shared = {value: s for value, s in constants.items() if any(v.has(s) for v in values)}
    functions, squares, rows = [], [], []
    for index, (case, value, own) in enumerate(zip(cases, values, numbers, strict=True)):
        columns = {column: symbol for column, symbol in own.columns.items() if value.has(symbol)}
        places = {symbol: f"at + {at}" for at, symbol in enumerate(columns.values())} | {
            symbol: str(at) for at, symbol in enumerate(shared.values(), first_constant_at)
        }
        head = [f"{', '.join(map(str, x))}, = x"]
        head += [f"{s} = numbers[{place}]" for s, place in places.items() if value.has(s)]
        frame = "\n    ".join(
            [
                f"def case_{index}({{}}, x, numbers, at):",
                *head,
                "{}",
                f"return at + {len(columns)}",
            ]
        )
        functions.append(frame.format("sums", "\n    ".join(_adding_up(value, x))))
        if (roots := squared_parts(value)) is not None:
            squares.append(frame.format("add", "\n    ".join(_giving_roots(roots, x))))
        table = np.frombuffer(b"".join(columns)).reshape(len(columns), len(case.rows))
        rows.append(Rows(case.rows, table))
    squares = squares if len(squares) == len(cases) else []
    return Code(origin, functions, squares, first_constant_at, list(shared), rows, unused)


def _sums_in(value: Any, numbers: _Numbers, x: Sequence[Any]) -> list[Sum]:
    origins, found = sympy.symbols(f"o:{len(x)}", real=True), {}

    def note(fixed: Any, is_angle: bool) -> Any:
        if fixed.has(*origins) and (fixed, is_angle) not in found:
            constant = numbers.evaluate(fixed, **{o.name: 0.0 for o in origins})
            factors = np.column_stack([numbers.evaluate(fixed.diff(o)) for o in origins])
            found[fixed, is_angle] = Sum(constant, factors, is_angle)
        return sympy.Dummy(real=True) if fixed != 0 else fixed

    folded(value, dict(zip(x, origins, strict=True)), note)
    return list(found.values())


def _from_origin(value: Any, numbers: _Numbers, x: Sequence[Any], origin: Floats) -> Any:
    def place(fixed: Any, is_angle: bool) -> Any:
        if fixed.is_Atom and not is_angle:
            return fixed
        column = numbers.evaluate(fixed)
        return numbers.symbol_for(within_a_turn(column) if is_angle else column)

    origins = [numbers.symbol_for(np.array([entry])) for entry in origin]
    return folded(value, dict(zip(x, origins, strict=True)), place)


def _expression(case: Case, x: Sequence[Any], numbers: Sequence[Any], path: str) -> Any:
    values: list[Any] = []
    lengths: list[int] = []
    for name, *operands in case.operations:
        if name in ("x", "number"):
            value, length = (x if name == "x" else numbers)[operands[0]], 0
        elif name == "power":
            value = OPERATIONS["pow"](values[operands[0]], sympy.Integer(operands[1]))
            length = 1 + lengths[operands[0]]
        else:
            value = OPERATIONS[name](*(values[place] for place in operands))
            length = 1 + sum(lengths[place] for place in operands)
        if length > _MOST_OPERATIONS:
            raise RanrcError(
                f"{path}: written out as one formula, term has over {_MOST_OPERATIONS:,} "
                "operations, which is too many to differentiate for a board"
            )
        values.append(value)
        lengths.append(length)
    if values[-1].has(sympy.zoo, sympy.nan, sympy.I):
        raise RanrcError(f"{path}: term is undefined at any x; does it divide by zero?")
    return values[-1]


def _adding_up(value: Any, x: Sequence[Any]) -> list[str]:
    gradient = [value.diff(entry) for entry in x]
    hessian = [slope.diff(entry) for i, slope in enumerate(gradient) for entry in x[: i + 1]]
    lines, lanes = _printed([value, *gradient, *hessian])
    return lines + [f"sums[{at}] += {lane}" for at, lane in enumerate(lanes) if lane != "0"]


def _giving_roots(roots: Sequence[Any], x: Sequence[Any]) -> list[str]:
    lines, lanes = _printed([lane for r in roots for lane in (r, *(r.diff(entry) for entry in x))])
    starts = range(0, len(lanes), 1 + len(x))
    return lines + [f"add({', '.join(lanes[at : at + 1 + len(x)])})" for at in starts]


def _printed(expressions: Sequence[Any]) -> tuple[list[str], list[str]]:
    """Statements for what they have in common, and then each of them."""
    shared, results = sympy.cse(expressions, sympy.numbered_symbols("t"))
    text = _Printer().doprint
    return [f"{symbol} = {text(value)}" for symbol, value in shared], list(map(text, results))
