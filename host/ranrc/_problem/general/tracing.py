"""Records what a user's function does with x, by calling it with stand-ins for numbers.

The row holds plain floats. So any Python that uses only the row runs here, on the host, and a
tape holds just the numbers that come of it and meet x.
"""

import math
import numbers
import operator
from collections.abc import Callable
from contextlib import suppress
from types import SimpleNamespace
from typing import Any, NoReturn

# A name, then the places of its operands on the tape. But ("x", i) is x[i], ("number", i) is the
# tape's number i, and ("power", place, n) has the whole exponent n.
Operation = tuple[Any, ...]

_WHOLE_EXPONENTS = range(-16, 17)
_PLAIN: dict[str, Any] = vars(math) | {
    "add": operator.add,
    "subtract": operator.sub,
    "multiply": operator.mul,
    "divide": operator.truediv,
    "abs": abs,
    "result": float,
}
_SOMEWHERE_STEEP = (
    "pow",
    "hypot",
    "asin",
    "acos",
    "atan2",
    "acosh",
)  # finite, but not their slope


class NotDifferentiableError(Exception):
    pass


class Tape:
    def __init__(self) -> None:
        self.operations: list[Operation] = []
        self.numbers: list[float] = []

    def record(self, *operation: Any, fixed: float | None = None) -> "Traced":
        self.operations.append(operation)
        return Traced(self, len(self.operations) - 1, fixed)

    def apply(self, name: str, *operands: Any) -> Any:
        if not all(isinstance(operand, Traced | numbers.Real) for operand in operands):
            return NotImplemented
        known = [a.fixed if isinstance(a, Traced) else a for a in operands]
        fixed = _fixed_value(name, known)
        # The chain rule would multiply an infinite slope by 0. The limit is that x has no effect.
        if name in _SOMEWHERE_STEEP and fixed is not None:
            if None not in known:
                return fixed
            operands = (0, *operands[1:])
        return self.record(name, *map(self._place_of, operands), fixed=fixed)

    def _place_of(self, operand: "Traced | float") -> int:
        if isinstance(operand, Traced):
            if operand.tape is not self:
                raise NotDifferentiableError("a value of x is kept from one row to the next")
            return operand.place
        self.numbers.append(float(operand))
        return self.record("number", len(self.numbers) - 1).place


def _fixed_value(name: str, operands: list[Any]) -> float | None:
    """The result, if it is the same at any x. An operand that varies is None."""
    if None not in operands:
        with suppress(ArithmeticError, ValueError):
            return float(_PLAIN[name](*operands))
    elif 0 in {"multiply": operands, "divide": operands[:1], "pow": operands[:1]}.get(name, ()):
        return 0.0
    return None


def _operator(name: str) -> tuple[Callable[..., Any], Callable[..., Any]]:
    return lambda a, b: a.tape.apply(name, a, b), lambda b, a: b.tape.apply(name, a, b)


def _refusal(reason: str) -> Callable[..., Any]:
    def refuse(*_: Any) -> NoReturn:
        raise NotDifferentiableError(reason)

    return refuse


class Traced:
    """A number made from x. `fixed` is its value if a 0 in the row has cut it off from x."""

    def __init__(self, tape: Tape, place: int, fixed: float | None) -> None:
        self.tape, self.place, self.fixed = tape, place, fixed

    __add__, __radd__ = _operator("add")
    __sub__, __rsub__ = _operator("subtract")
    __mul__, __rmul__ = _operator("multiply")
    __truediv__, __rtruediv__ = _operator("divide")
    __bool__ = __eq__ = __ne__ = __lt__ = __le__ = __gt__ = __ge__ = _refusal(
        "a branch on x (a comparison, if, while, min or max) cannot be differentiated; "
        "use abs, as in (r + abs(r)) / 2 for max(r, 0)"
    )
    __int__ = __index__ = __round__ = __floor__ = __ceil__ = __trunc__ = _refusal(
        "rounding a value that depends on x cannot be differentiated"
    )
    __floordiv__ = __rfloordiv__ = __mod__ = __rmod__ = __divmod__ = _refusal(
        "// and % of a value that depends on x cannot be differentiated"
    )
    __float__ = _refusal("only arithmetic, abs and the math module can be differentiated")

    def __pos__(self) -> "Traced":
        return self

    def __neg__(self) -> Any:
        return self.tape.apply("multiply", -1, self)

    def __abs__(self) -> Any:
        return self.tape.apply("abs", self)

    def __pow__(self, exponent: Any) -> Any:
        if isinstance(exponent, numbers.Real) and exponent in _WHOLE_EXPONENTS:
            fixed = _fixed_value("pow", [self.fixed, exponent]) if exponent else 1.0
            return self.tape.record("power", self.place, int(float(exponent)), fixed=fixed)
        return self.tape.apply("pow", self, exponent)

    def __rpow__(self, base: Any) -> Any:
        return traced_math.exp(self * math.log(base)) if base else self.tape.apply("pow", 0, self)

    def __getattr__(self, name: str) -> Any:
        """NumPy's functions look for a method of their name."""
        function = _ON_TRACED.get(name.replace("arc", "a"))
        if function is None:
            raise AttributeError(f"a number has no attribute {name!r}")
        return lambda *others: function(self, *others)


def _primitive(name: str) -> Callable[..., Any]:
    def apply(*operands: Any) -> Any:
        return next(a.tape for a in operands if isinstance(a, Traced)).apply(name, *operands)

    return apply


def _distance(p: Any, q: Any) -> Any:
    return traced_math.hypot(*(a - b for a, b in zip(p, q, strict=True)))


def _log(t: Any, base: Any = None) -> Any:
    return _primitive("log")(t) if base is None else traced_math.log(t) / traced_math.log(base)


_PRIMITIVES = (
    "exp expm1 log1p hypot sin cos asin acos atan2 sinh cosh tanh asinh acosh atanh erf erfc"
)
_ON_TRACED: dict[str, Callable[..., Any]] = {
    **{name: _primitive(name) for name in _PRIMITIVES.split()},
    "log": _log,
    "pow": pow,
    "fabs": abs,
    "sqrt": lambda t: t**0.5,
    "exp2": lambda t: 2**t,
    "log2": lambda t: _log(t, 2),
    "log10": lambda t: _log(t, 10),
    "tan": lambda t: t.sin() / t.cos(),
    "atan": lambda t: t.atan2(1),
    "degrees": lambda t: t * (180 / math.pi),
    "radians": lambda t: t * (math.pi / 180),
}


def _on_either(name: str, plain: Callable[..., Any]) -> Callable[..., Any]:
    traced = _ON_TRACED.get(name) or _refusal(f"math.{name} cannot be differentiated")
    return lambda *args, **keywords: (
        traced(*args) if any(isinstance(a, Traced) for a in args) else plain(*args, **keywords)
    )


# What the user's file gets for `import math`.
traced_math = SimpleNamespace(
    **{
        name: _on_either(name, value) if callable(value) else value
        for name, value in vars(math).items()
        if not name.startswith("_")
    }
    | {"fsum": sum, "dist": _distance}
)
