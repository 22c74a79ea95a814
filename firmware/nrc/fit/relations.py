"""Reads constraints such as "0 <= x[0] - 2*x[1] <= intercept".

Numbers become long integers. As floats, an equality and a multiple of it would cross each other.
"""

from micropython import const

_PLACES = const(40)  # after the point
ONE = 10**_PLACES


def parse(text: str, size: int) -> list[tuple]:
    """For each sign: the factors and the edge of factors . x <= edge, and whether it is =."""
    if not isinstance(text, str):
        raise ValueError("constraints must be texts, not %r" % (text,))
    sides = text.replace("==", "=").split("=")
    signs = [side[-1] if side[-1:] in ("<", ">") else "" for side in sides[:-1]] + [""]
    relations = []
    try:
        forms = [_sum(side[: len(side) - len(sign)], size) for side, sign in zip(sides, signs)]
        for left, sign, right in zip(forms, signs, forms[1:]):
            form = [b - a if sign == ">" else a - b for a, b in zip(left, right)]
            relations.append((form[:-1], -form[-1], not sign))
    except ValueError:
        pass
    if not relations or not all(any(factors) for factors, _, _ in relations):
        raise ValueError(
            "cannot take the constraint %r; it must be linear in x[0] to x[%d], as in "
            "'0 <= x[0] - 2*intercept <= 1'" % (text, size - 1)
        )
    return relations


def _sum(text: str, size: int) -> list[int]:
    """The factor of each coefficient, and then the constant."""
    names = ["x[%d]" % place for place in range(size)]
    form, term = [0] * (size + 1), ""
    for char in text + "+":
        if char not in "+-" or term.rstrip()[-1:] in "eE+-*":
            term += char
            continue
        place, factor = size, ONE
        for word in term.replace("intercept", names[-1]).split("*"):
            bare = word.lstrip("+- ")
            factor *= (-1) ** word[: len(word) - len(bare)].count("-")
            if bare.strip() in names and place == size:
                place = names.index(bare.strip())
            else:
                factor = factor * _number(bare.strip()) // ONE
        form[place] += factor
        term = char
    if term != "+" or not text.strip():
        raise ValueError
    return form


def _number(word: str) -> int:
    mantissa, has_exponent, exponent = word.lower().partition("e")
    whole, _, fraction = mantissa.partition(".")
    power = int(exponent) if has_exponent else 0
    if not (whole + fraction).isdigit() or abs(power) > 99:
        raise ValueError
    return int(whole + fraction) * 10 ** (_PLACES + 99 + power) // 10 ** (99 + len(fraction))
