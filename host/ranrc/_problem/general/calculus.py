"""A tape's operations as SymPy expressions whose derivatives are fit for 32-bit floats.

SymPy's own rules would give 1 - tanh^2, which cancels, and would square every denominator, which
overflows. So the functions here are opaque to it and bring their own rules, and the usual
formulas that overflow on the way to a modest value, such as log(1 + exp(t)), are recognised.
"""

import operator
from collections.abc import Callable
from functools import reduce
from typing import Any

import sympy
from sympy import Add, Mul, exp, sqrt

Expression = Any
Differentiate = Callable[[Expression], Expression]

_LARGEST_PRODUCT = 16  # of equal factors, in place of exp and log


def _function(name: str, rule: Callable[..., Expression], **methods: Any) -> Any:
    """`rule` takes d, which differentiates, and then the function's arguments."""

    def derivative(call: Expression, x: Expression) -> Expression:
        return rule(lambda argument: argument.diff(x), *call.args)

    return type(name, (sympy.Function,), {"_eval_derivative": derivative, **methods})


def _over(top: Expression, bottom: Expression) -> Expression:
    factor, rest = sympy.sympify(top).as_coeff_Mul()
    if not factor or bottom.is_number or bottom.is_positive or isinstance(bottom, exp):
        return top / bottom
    return factor * _quotient(rest, bottom)


def _directions(length: Expression) -> list[Expression]:
    """Each side of a `hypot`, over its length."""
    return [_direction(length, side) for side in length.args]


def _turn(d: Differentiate, length: Expression, side: Expression) -> Expression:
    """The derivative of side / length, with the other sides' squares for 1 - (side / length)^2."""
    own = _direction(length, side)
    parts = [
        other * (other * d(side) - own * d(other.args[1]))
        for other in _directions(length)
        if other != own
    ]
    return _over(Add(*parts), length)


def _without_root(length: Expression, exponent: Expression) -> Expression | None:
    """An even power of a length is smooth even where the length is 0."""
    return Add(*(side**2 for side in length.args)) ** (exponent / 2) if exponent.is_even else None


def _angle(d: Differentiate, rise: Expression, run: Expression) -> Expression:
    length = _hypot(rise, run)
    sine, cosine = _directions(length)
    return _over(cosine * d(rise) - sine * d(run), length)


def _bell(t: Expression) -> Expression:
    return 2 / sqrt(sympy.pi) * exp(-(t**2))


# These three are written out in the code, by `INLINE`.
_quotient: Any = _function(
    "quotient", lambda d, a, b: _over(d(a), b) - _quotient(a, b) * _over(d(b), b)
)
_direction: Any = _function("direction", _turn)
_one_less_square = _function("one_less_square", lambda d, t: -2 * t * d(t))
INLINE = {
    "quotient": "({0}/{1})",
    "direction": "({1}/{0})",
    "one_less_square": "((1 - {0})*(1 + {0}))",
}

_sign = _function("sign", lambda d, t: sympy.S.Zero)
_log = _function("log", lambda d, t: _over(d(t), t))
_log1p = _function("log1p", lambda d, t: _over(d(t), 1 + t))
_expm1 = _function("expm1", lambda d, t: exp(t) * d(t))
# Either the exponent is free of x, or the base is 0.
_power: Any = _function("power", lambda d, t, p: p * _power(t, p - 1) * d(t))
_hypot: Any = _function(
    "hypot",
    lambda d, *sides: Add(*(u * d(u.args[1]) for u in _directions(_hypot(*sides)))),
    _eval_power=_without_root,
)
_sigmoid: Any = _function("sigmoid", lambda d, t: _sigmoid(t) * _sigmoid(-t) * d(t))
_logaddexp = _function(
    "logaddexp", lambda d, a, b: _sigmoid(a - b) * d(a) + _sigmoid(b - a) * d(b)
)
_sinh: Any = _function("sinh", lambda d, t: _cosh(t) * d(t))
_cosh: Any = _function("cosh", lambda d, t: _sinh(t) * d(t))
_tanh: Any = _function("tanh", lambda d, t: _sech(t) ** 2 * d(t))
_sech: Any = _function("sech", lambda d, t: -_sech(t) * _tanh(t) * d(t))
_logcosh = _function("logcosh", lambda d, t: _tanh(t) * d(t))


def _log_if_positive(value: Expression) -> Expression | None:
    """The logarithm, with no exponential taken, of what is positive at any x by its form."""
    if isinstance(value, exp):
        return value.args[0]
    if value.is_positive:  # x is not even known to be real, so this is free of x
        return sympy.S.Zero if value == 1 else _log(value)
    if isinstance(value, _sigmoid):
        return -_logaddexp(0, -value.args[0])
    if isinstance(value, _cosh | _sech):
        return _logcosh(*value.args) * (1 if isinstance(value, _cosh) else -1)
    if not isinstance(value, Add | Mul | sympy.Pow):
        return None
    logs = [_log_if_positive(part) for part in value.args[: 1 if value.is_Pow else None]]
    if None in logs:
        return None
    if value.is_Pow:
        return value.exp * logs[0]
    return Add(*logs) if value.is_Mul else reduce(_logaddexp, logs)


def _logarithm(value: Expression) -> Expression:
    logs = {factor: _log_if_positive(factor) for factor in Mul.make_args(value)}
    known = {f: log for f, log in logs.items() if log is not None and not f.is_positive}
    rest = Mul(*(factor for factor in logs if factor not in known))
    if rest.is_Add and sympy.S.One in rest.args:
        return Add(*known.values(), _log1p(rest - 1))
    return Add(*known.values(), 0 if rest == 1 else _log(rest))


def _divide(top: Expression, bottom: Expression) -> Expression:
    for factor in Mul.make_args(bottom):
        base, times = factor.args if factor.is_Pow and factor.exp.is_Integer else (factor, 1)
        if isinstance(base, _cosh):
            top *= _sech(*base.args) ** times
        elif base.is_Add and base.has(exp) and _log_if_positive(base) is not None:
            # 1 / (a + b) is sigmoid(log a - log b) / a. With luck, that a cancels in `top`.
            forms = [top * (_share(a, base - a) / a) ** times for a in base.args]
            top = min(forms, key=lambda form: (form.count(exp), sympy.count_ops(form)))
        else:
            top = _over(top, base) * _over(1, base) ** (times - 1) if times > 0 else top / factor
    return top


def _share(part: Expression, rest: Expression) -> Expression:
    return _sigmoid(_logarithm(part) - _logarithm(rest))


def _subtract(a: Expression, b: Expression) -> Expression:
    for one, other, sign in ((a, b, 1), (b, a, -1)):
        if one == 1 and isinstance(other, exp):
            return -sign * _expm1(*other.args)
        if one == 1 and isinstance(other, _sigmoid):
            return sign * _sigmoid(-other.args[0])
    return a - b


def _root_if_square(value: Expression) -> Expression | None:
    roots = [
        sqrt(f) if f.is_positive else f.base ** (f.exp / 2) if f.is_Pow and f.exp.is_even else None
        for f in Mul.make_args(value)
    ]
    return None if None in roots else Mul(*roots)


def squared_parts(value: Expression, weight: Expression = 1) -> list[Expression] | None:
    """If the value is a constant plus a sum of squares, the roots of those."""
    roots = []
    for term in Add.make_args(value):
        factor = Mul(*(f for f in Mul.make_args(term) if f.is_positive))
        if (rest := term / factor).is_Add:
            roots += squared_parts(rest, weight * factor) or [None]
        elif not rest.is_real:  # which all that is free of x is
            roots.append(_root_if_square(weight * term))
    return None if None in roots else roots


def _length(*sides: Expression) -> Expression:
    """Equal sides become one, since `_turn` tells sides apart by their form."""
    return _hypot(*(sqrt(sides.count(side)) * side for side in dict.fromkeys(sides)))


def _raise(base: Expression, exponent: Expression) -> Expression:
    if base == 0:
        return _power(base, exponent)
    is_simple = (2 * exponent).is_Integer and abs(exponent) <= _LARGEST_PRODUCT
    if is_simple and exponent < 0:
        return _divide(sympy.S.One, _raise(base, -exponent))
    if is_simple and exponent.is_Integer:
        return base**exponent
    if is_simple:
        sides = [_root_if_square(term) for term in Add.make_args(base)]
        return base**exponent if None in sides else _length(*sides) ** (2 * exponent)
    if exponent.is_real and _log_if_positive(base) is None:
        return _power(base, exponent)
    return exp(exponent * _logarithm(base))


# By its name on a tape. The numbers of a row must be real symbols, and x must not be.
OPERATIONS: dict[str, Callable[..., Expression]] = {
    "result": lambda value: value,
    "add": operator.add,
    "subtract": _subtract,
    "multiply": operator.mul,
    "divide": _divide,
    "pow": _raise,
    "abs": _function("abs", lambda d, t: _sign(t) * d(t)),
    "hypot": _length,
    "exp": exp,
    "expm1": _expm1,
    "log": _logarithm,
    "log1p": lambda t: _log1p(t) if _log_if_positive(t) is None else _logarithm(1 + t),
    "sin": sympy.sin,
    "cos": sympy.cos,
    "asin": _function("asin", lambda d, t: _over(d(t), sqrt(_one_less_square(t)))),
    "acos": _function("acos", lambda d, t: _over(-d(t), sqrt(_one_less_square(t)))),
    "atan2": _function("atan2", _angle),
    "sinh": _sinh,
    "cosh": _cosh,
    "tanh": _tanh,
    "asinh": _function("asinh", lambda d, t: _over(d(t), _length(sympy.S.One, t))),
    "acosh": _function("acosh", lambda d, t: _over(d(t), sqrt(t - 1) * sqrt(t + 1))),
    "atanh": _function("atanh", lambda d, t: _over(d(t), _one_less_square(t))),
    "erf": _function("erf", lambda d, t: _bell(t) * d(t)),
    "erfc": _function("erfc", lambda d, t: -_bell(t) * d(t)),
}
