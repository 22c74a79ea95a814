"""A board's value, slope and curvature of a term, where plain rules cancel or overflow."""

import mpmath
import numpy as np
import pytest

from ranrc._firmware_build.loader import load_firmware
from ranrc._firmware_build.runtime import board_arithmetic
from ranrc._inputs.dataset import Dataset
from ranrc._problem.general.derivation import derive
from ranrc._problem.general.term_file import TermFile

FAR = (-3000, -70, -20, -1e-4, 1e-6, 0.7, 20, 70, 3000)
INSIDE = (-0.9999, -1e-5, 1e-3, 0.6, 0.9999)
POSITIVE = (1e-9, 0.3, 7, 1e12)


def expansions(formula, rows, tmp_path):
    """On a board and on the host: functions from t to the sums over the rows, each one r."""
    source = f"from math import *\nSTART = [1]\ndef term(x, row):\n (t,), (r,) = x, row\n return {formula}"  # noqa: E501
    table = np.array(rows, float)[:, None]
    dataset = Dataset(("r",), "", table, 0 * table[:, 0], np.arange(len(rows)), None, 0, ())
    code = derive(TermFile(tmp_path / "c.py", source, None).trace(dataset), np.zeros(1), 0, "c.py")
    everything = np.ones(len(rows), bool)
    numbers = list(np.float32([*code.constants, *code.numbers_of(everything)]))
    module = load_firmware().execute("user_term", code.module(of_squares=False), "user_term.py")

    def on_board(t):
        sums, at = list(np.zeros(3, np.float32)), module.FIRST_ROW_AT
        with board_arithmetic():
            while at < len(numbers):
                at = module.CASES[int(numbers[at])](
                    sums, [np.float32(t - code.origin[0])], numbers, at + 1
                )
        return np.array(sums, float)

    return on_board, lambda t: code.sums(everything, t - code.origin)


def exact(formula, rows, t):
    scope = vars(mpmath) | {"abs": abs, "pow": pow}
    with mpmath.workdps(120):
        found = mpmath.diffs(
            lambda t: sum(eval(formula, scope, {"t": t, "r": mpmath.mpf(r)}) for r in rows), t, 2
        )
        return np.array(list(found), float)


@pytest.mark.parametrize(
    ("formula", "points"),
    [
        *[(f"{name}(t)", FAR) for name in ("tanh", "atan", "asinh", "erf", "sin", "cos", "tan")],
        *[(f"{name}(t)", FAR[1:-1]) for name in ("expm1", "sinh", "cosh")],
        *[(f"{name}(t)", INSIDE) for name in ("asin", "acos", "atanh", "log1p")],
        ("erfc(t)", (-20, 1e-6, 0.7, 8)),
        ("log(erfc(t))", (0.7, 8)),
        ("acosh(t)", (1.0001, 3, 1e20)),
        ("hypot(t, r)", (*FAR, 1e25)),
        ("hypot(t, r * t) ** 2", (0, 3)),
        ("atan2(r, t)", (*FAR, 1e25)),
        ("sqrt(1 + (t / r) ** 2)", (*FAR, 1e25)),
        ("log(cosh(t))", FAR),
        ("1 / cosh(t) ** 2", FAR),
        ("log(1 + exp(t))", FAR),
        ("log1p(r * exp(-t))", FAR),
        ("log(exp(t) + exp(2 * t) + 3)", FAR),
        ("r / (1 + exp(-t))", [t for t in FAR if abs(t) > 0.1]),  # the curvature is 0 at 0
        ("exp(t) / (r + exp(t))", FAR),
        ("log(1 - 1 / (1 + exp(-t)))", FAR[:-1]),
        ("(1 + exp(t)) ** -0.375", FAR),
        ("1 - exp(-r * t * t)", FAR),
        ("1 / (exp(t) - 1)", (1e-4, 0.7, 70)),
        ("log(1 + t * t)", (*FAR, 1e15)),
        ("r / (1 + t ** 3)", POSITIVE),
        ("t ** 0.375 + t ** -1.5 + log(t, 10)", POSITIVE),
        ("abs(t) ** 2.25", (-3, 1e-9)),
    ],
)
def test_derivatives_are_sound_near_zero_and_far_from_it(formula, points, tmp_path):
    rows = [0.75, 2.5]
    on_board, on_host = expansions(formula, rows, tmp_path)
    for t in np.float32(points).tolist():
        right = exact(formula, rows, t)
        # Rounding an exponent of 70 moves its exponential by 4e-6.
        tolerance = 4e-5 if "erfc" in formula else 1e-5
        assert on_board(t) == pytest.approx(right, rel=tolerance, abs=1e-36), t
        assert on_host(t) == pytest.approx(right, rel=1e-11, abs=1e-80), t


@pytest.mark.parametrize(
    ("formula", "at_zero"),
    [
        ("r ** t", 0),
        ("1 / (1 + (r / t) ** t)", 1),
        ("r ** t / (2 ** t + r ** t)", 0),
        ("(r * t) ** 0.3 + sqrt(r * t)", 0),
        ("(1 - exp(-r * t)) ** t", 0),
        ("(sin(r * t) ** 2) ** (t / 3)", 0),
        ("hypot(r * t, r / t) + acos(exp(-r * t))", 0),
    ],
)
def test_a_rows_zero_under_a_power_counts_as_the_limit(formula, at_zero, tmp_path):
    right = exact(formula, [0.5, 2], 0.75) + np.array([at_zero, 0, 0])
    for expand in expansions(formula, [0.5, 0, 2], tmp_path):
        assert expand(0.75) == pytest.approx(right, rel=1e-5)


def test_zero_to_a_negative_power_is_not_taken_for_zero(tmp_path):
    for expand in expansions("1 / (1 + (r / 2) ** t)", [0], tmp_path):
        assert (list(expand(1.5)), list(expand(-1.5))) == ([1, 0, 0], [0, 0, 0])
