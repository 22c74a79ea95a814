"""The kernels against exact arithmetic, their machine code, and 32-bit overflow."""

import ast
import copy
from array import array
from fractions import Fraction

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from ranrc._firmware_build.loader import load_firmware
from ranrc._firmware_build.native import compile_kernels
from ranrc._resources import FIRMWARE_DIR


class _CheckEveryOperation(ast.NodeTransformer):
    def visit_BinOp(self, node):
        return ast.Call(ast.Name("_int32", ast.Load()), [self.generic_visit(node)], [])

    def visit_AugAssign(self, node):
        operand = ast.parse(ast.unparse(node.target), mode="eval").body
        return ast.Assign([node.target], self.visit(ast.BinOp(operand, node.op, node.value)))


def _checked_kernels():
    """The firmware's source, failing wherever a board's integers would wrap."""
    tree = _CheckEveryOperation().visit(ast.parse((FIRMWARE_DIR / "nrc/viper.py").read_text()))
    guard = "def _int32(value):\n    assert -2**31 <= value < 2**31\n    return value\n"
    source = guard + ast.unparse(ast.fix_missing_locations(tree))
    return load_firmware().execute("checked", source, "checked")


KERNELS = _checked_kernels()
SOURCE = (FIRMWARE_DIR / "nrc/viper.py").read_text()
NATIVE = compile_kernels(SOURCE, vars(KERNELS))


def call(name, *arguments):
    """Runs the checked source in place, and requires the same bits of its machine code."""
    compiled = copy.deepcopy(arguments)
    result = getattr(KERNELS, name)(*arguments)
    assert (NATIVE[name](*compiled), compiled) == (result or 0, arguments)
    return result


def ints(values):
    return array("i", values)


def zeros(count):
    return ints([0] * count)


def within(bits, *, signed=True):
    limit = 2**bits - 1
    extremes = [limit, -limit] if signed else [limit]
    return st.integers(-limit if signed else 0, limit) | st.sampled_from(extremes)


def vectors(bits, count, **options):
    return st.lists(within(bits, **options), min_size=count, max_size=count).map(ints)


def widths(wide):
    return [(high << 14) + low for high, low in zip(wide[::2], wide[1::2], strict=True)]


def rounded(numerator, denominator):
    return (numerator + denominator // 2) // denominator


def square_of(triangle, size):
    matrix = np.zeros((size, size), dtype=object)
    matrix[np.tril_indices(size)] = list(triangle)
    return matrix + np.tril(matrix, -1).T


def test_the_overflow_check_fires():
    with pytest.raises(AssertionError):
        KERNELS.add(zeros(1), ints([2**30]), ints([2**30]), 1, 1)


@pytest.mark.parametrize(
    ("error", "name", "arguments"),
    [
        (IndexError, "add", (zeros(2), zeros(3), zeros(3), 1, 3)),
        (IndexError, "count_out", (bytearray(5), zeros(2), 2)),
        (IndexError, "substitute", (zeros(1), ints([1] * 4), 2, False)),
        (ZeroDivisionError, "divide", (zeros(1), zeros(1), 0, 1)),
        (OverflowError, "rescale", (zeros(1), zeros(1), 32, 1)),
        (TypeError, "peak", ([1], 1)),
        (TypeError, "peak", (zeros(1), 1.0)),
        (TypeError, "peak", (zeros(1),)),
    ],
)
def test_machine_code_raises_where_a_board_would_go_astray(error, name, arguments):
    with pytest.raises(error):
        NATIVE[name](*arguments)


@given(within(30, signed=False))
def test_roots_and_bit_lengths(value):
    root = call("isqrt", value)
    assert root**2 <= value < (root + 1) ** 2
    assert call("bit_length", value) == len(f"{value:b}".lstrip("0"))


@given(vectors(29, 4), vectors(24, 4), st.integers(-31, 31), st.integers(1, 300))
def test_elementwise_kernels(a, b, factor, divisor):
    out = zeros(4)
    assert call("peak", a, 4) == max(max(a), -min(a))
    call("add", out, a, b, factor, 4)
    assert list(out) == [x + factor * y for x, y in zip(a, b, strict=True)]
    call("divide", out, a, divisor, 4)
    assert list(out) == [rounded(x, divisor) for x in a]


@given(vectors(28, 3), st.integers(-40, 2))
def test_rescale_rounds(values, bits):
    out = zeros(3)
    call("rescale", out, values, bits, 3)
    assert list(out) == [v << bits if bits >= 0 else rounded(v, 1 << -bits) for v in values]


@given(vectors(29, 6), st.integers(1, 4000), st.integers(0, 14))
def test_wide_vectors_divide_and_narrow(wide, divisor, shift):
    before, out = widths(wide), zeros(3)
    call("divide_wide", wide, divisor, 3)
    assert widths(wide) == [rounded(value, divisor) for value in before]
    call("narrow", out, wide, shift, 3)
    for narrow, value in zip(out, widths(wide), strict=True):
        if abs(value >> shift) < 2**30 - 2**16:
            assert narrow == value >> shift
        else:
            assert 2**30 - 2**16 <= narrow * np.sign(value) < 2**30


@given(st.data(), st.sampled_from(["BY_ROWS", "BY_COLUMNS", "SYMMETRIC"]), st.integers(0, 16))
def test_multiply_is_exact_but_for_one_rounding(data, walk, shift):
    outputs, inputs = (3, 3) if walk == "SYMMETRIC" else (2, 3)
    entries, vector = data.draw(vectors(28, 6)), data.draw(vectors(29, inputs))
    flat = np.array(list(entries), dtype=object)
    matrix = {"BY_ROWS": flat.reshape(2, 3), "BY_COLUMNS": flat.reshape(3, 2).T}.get(
        walk, square_of(entries, 3)
    )
    wide = zeros(2 * outputs)
    call("multiply", wide, entries, vector, ints([outputs, inputs, getattr(KERNELS, walk), shift]))
    assert widths(wide) == [rounded(total, 1 << 14 + shift) for total in matrix @ list(vector)]


@given(within(30), within(29), within(29, signed=False).filter(bool), within(30, signed=False))
def test_huber_is_the_papers_cost(prediction, target, beta, peak):
    slope, curvature, secant = ints([prediction]), zeros(1), zeros(1)
    call("huber", slope, curvature, secant, ints([target]), ints([1, beta, peak, peak]))
    r, reach = prediction - target, abs(prediction - target) + beta
    assert abs(slope[0] - peak * Fraction(r * (reach + beta), reach**2)) <= 1 + peak / 2**26
    assert abs(curvature[0] - peak * Fraction(beta, reach) ** 3) <= 2**18
    assert abs(secant[0] - peak * Fraction(beta * (reach + beta), 2 * reach**2)) <= 2**18


@given(within(30, signed=False), within(30, signed=False), st.integers(1, 2**29))
def test_blend_fades_from_the_secant_to_the_curvature(curvature, secant, unit):
    out = zeros(1)
    call("blend", out, ints([curvature]), ints([secant]), unit, 1)
    theta = min(1, secant / (2**12 * unit)) ** 2
    assert abs(out[0] - (curvature + theta * (secant - curvature))) <= 2**20
    assert out[0] >= 0


@given(vectors(20, 12), vectors(30, 4, signed=False))
def test_gram_is_a_positive_semidefinite_weighted_sum(rows, weights):
    out = zeros(6)
    call("gram", out, zeros(3), rows, weights, ints([4, 3, 6]))
    b = np.reshape(rows, (4, 3)) / 64
    result = square_of(out, 3).astype(float)
    assert np.abs(result - b.T @ (np.array(weights)[:, None] / 2**30 * b)).max() < 2**18
    assert np.linalg.eigvalsh(result)[0] > -1e-3


@given(vectors(28, 10), st.booleans(), vectors(29, 4))
def test_cholesky_and_substitution_never_overflow(matrix, dominant, vector):
    if dominant:
        for at in (0, 2, 5, 9):
            matrix[at] = abs(matrix[at])
        for at in (1, 3, 4, 6, 7, 8):
            matrix[at] >>= 12
    exact, square = square_of(matrix, 4).astype(float), zeros(16)
    if call("cholesky", square, matrix, 4):
        lower = np.tril(np.reshape(square, (4, 4))).astype(float)
        assert np.abs(lower @ lower.T - exact).max() <= 2**15
        for backward in (False, True):
            call("substitute", vector, square, 4, backward)
            assert call("peak", vector, 4) <= 2**12
    else:
        assert np.linalg.eigvalsh(exact)[0] < 2**17


@given(st.binary(min_size=9, max_size=9), st.lists(vectors(17, 3), max_size=64))
def test_counters_give_back_exactly_what_was_paid_in(start, shares):
    counters, mass = bytearray(start), zeros(3)
    for share in shares:
        call("count_out", counters, share, 3)
    call("count_in", mass, counters, bytearray(start), 3)
    assert list(mass) == [sum(share[i] for share in shares) for i in range(3)]
