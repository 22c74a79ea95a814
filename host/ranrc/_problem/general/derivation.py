"""Turns traced cases into plain code for the value, the gradient and the Hessian, with SymPy.

The code holds only + - * /, whole numbers and a few functions. Every other number comes from the
shard, since MicroPython may parse a decimal to a neighbouring float.
"""

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
import sympy
from sympy.printing.precedence import PRECEDENCE
from sympy.printing.str import StrPrinter

from ranrc._errors import RanrcError
from ranrc._problem.general.calculus import INLINE, OPERATIONS
from ranrc._problem.general.code import Code, Rows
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


def derive(cases: Sequence[Case], size: int, first_constant_at: int, path: str) -> Code:
    x = sympy.symbols(f"x:{size}")
    constants: dict[float, Any] = {}
    functions, rows, used = [], [], set()
    for index, case in enumerate(cases):
        columns: dict[bytes, Any] = {}
        numbers = [_symbol_for(column, columns, constants) for column in case.numbers.T]
        value = _expression(case, x, numbers, path)
        used |= value.free_symbols
        places = {symbol: f"at + {at}" for at, symbol in enumerate(columns.values())} | {
            symbol: str(at) for at, symbol in enumerate(constants.values(), first_constant_at)
        }
        body = [*_statements(value, x, places), f"return at + {len(columns)}"]
        functions.append("\n    ".join([f"def case_{index}(sums, x, numbers, at):", *body]))
        own = np.frombuffer(b"".join(columns)).reshape(len(columns), len(case.rows))
        rows.append(Rows(case.rows, own))
    unused = [i for i in range(size) if x[i] not in used]
    return Code(size, functions, first_constant_at, list(constants), rows, unused)


def _symbol_for(column: Any, columns: dict[bytes, Any], constants: dict[float, Any]) -> Any:
    """For one of a tape's numbers, given its value in each row."""
    facts = {"positive" if (column > 0).all() else "real": True}
    if (column != (first := float(column[0]))).any():
        return columns.setdefault(column.tobytes(), sympy.Symbol(f"r{len(columns)}", **facts))
    if abs(first) <= _LARGEST_LITERAL and 2 * first % 1 == 0:
        return sympy.Rational(first)
    return constants.setdefault(first, sympy.Symbol(f"c{len(constants)}", **facts))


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


def _statements(value: Any, x: Sequence[Any], places: dict[Any, str]) -> Iterator[str]:
    gradient = [value.diff(entry) for entry in x]
    hessian = [slope.diff(entry) for i, slope in enumerate(gradient) for entry in x[: i + 1]]
    shared, results = sympy.cse([value, *gradient, *hessian], sympy.numbered_symbols("t"))
    printer = _Printer()
    yield f"{', '.join(map(str, x))}, = x"
    for symbol, place in places.items():
        if value.has(symbol):
            yield f"{symbol} = numbers[{place}]"
    for symbol, expression in shared:
        yield f"{symbol} = {printer.doprint(expression)}"
    for at, expression in enumerate(results):
        if expression != 0:
            yield f"sums[{at}] += {printer.doprint(expression)}"
