"""Integer kernels over buffers that the caller allocates once.

Two kinds of vector appear. A *plain* one has an int32 per entry. A *wide* one has a pair per
entry, worth high * 2^14 + low. A symmetric matrix is its lower triangle, row by row.

No intermediate value leaves the int32 range, so this source gives the same bits as machine code
of either word size and, without its decorators, as bytecode. One trap remains: on a 64-bit CPU a
ptr32 load is not sign-extended. Sums, products and stores do not care; anything that is shifted
right, divided or compared is first loaded as `value << pad >> pad`.
"""

from array import array

import micropython
from micropython import const

TYPE_CHECKING = False
if TYPE_CHECKING:  # viper takes any buffer as a pointer
    ptr8 = bytearray
    ptr32 = array | memoryview

_LIMB = const(14)
_LIMB_MASK = const(0x3FFF)
_ONE = const(1 << 28)

# How `multiply` walks its matrix.
BY_ROWS = const(0)
BY_COLUMNS = const(1)
SYMMETRIC = const(2)


@micropython.viper
def _loads_are_signed(minus_one: ptr32) -> bool:
    return minus_one[0] < 0


_PAD = 0 if _loads_are_signed(array("i", [-1])) else 32


@micropython.viper
def bit_length(value: int) -> int:
    bits = 0
    while value:
        value >>= 1
        bits += 1
    return bits


@micropython.viper
def isqrt(value: int) -> int:
    """The floor of the square root of 0 <= value < 2^30."""
    root = 0
    bit = 1 << 28
    while bit:
        trial = root + bit
        root >>= 1
        if value >= trial:
            value -= trial
            root += bit
        bit >>= 2
    return root


@micropython.viper
def peak(values: ptr32, count: int) -> int:
    """The largest magnitude."""
    pad = int(_PAD)
    largest = 0
    for i in range(count):
        value = values[i] << pad >> pad
        if value < 0:
            value = 0 - value
        if value > largest:
            largest = value
    return largest


@micropython.viper
def add(out: ptr32, a: ptr32, b: ptr32, factor: int, count: int):
    """out = a + factor * b. Wide vectors add as plain ones of twice the length."""
    for i in range(count):
        out[i] = a[i] + factor * b[i]


@micropython.viper
def rescale(out: ptr32, values: ptr32, bits: int, count: int):
    """out = values * 2^bits, rounded."""
    pad = int(_PAD)
    for i in range(count):
        if bits >= 0:
            out[i] = values[i] << bits
        elif bits > -31:
            out[i] = ((values[i] << pad >> pad >> (-1 - bits)) + 1) >> 1
        else:
            out[i] = 0


@micropython.viper
def divide(out: ptr32, values: ptr32, divisor: int, count: int):
    """out = values / divisor, rounded."""
    pad = int(_PAD)
    for i in range(count):
        out[i] = ((values[i] << pad >> pad) + (divisor >> 1)) // divisor


@micropython.viper
def divide_wide(wide: ptr32, divisor: int, count: int):
    """wide /= divisor, rounded, leaving 0 <= low < 2^14. Divide by 1 to settle the carries."""
    pad = int(_PAD)
    for i in range(count):
        low = (wide[2 * i + 1] << pad >> pad) + (divisor >> 1)
        high = (wide[2 * i] << pad >> pad) + (low >> _LIMB)
        quotient = high // divisor
        wide[2 * i] = quotient
        wide[2 * i + 1] = ((high - quotient * divisor) << _LIMB | low & _LIMB_MASK) // divisor


@micropython.viper
def narrow(out: ptr32, wide: ptr32, shift: int, count: int):
    """out = wide / 2^shift, rounded down and saturated near 2^30. 0 <= shift <= 14."""
    pad = int(_PAD)
    limit = (1 << (30 - _LIMB + shift)) - 2
    for i in range(count):
        high = wide[2 * i] << pad >> pad
        if high > limit:
            high = limit
        elif high < 0 - limit:
            high = 0 - limit
        out[i] = (high << (_LIMB - shift)) + (wide[2 * i + 1] << pad >> pad >> shift)


@micropython.viper
def multiply(wide: ptr32, matrix: ptr32, vector: ptr32, shape: ptr32):
    """wide = matrix @ vector / 2^(14 + shift), exact but for one final rounding.

    shape is (outputs, inputs, walk, shift). Needs |matrix| < 2^28, |vector| <= 2^29,
    0 <= shift <= 16, and the magnitudes of each output's terms to sum to less than 2^59.
    """
    pad = int(_PAD)
    to_high = pad + _LIMB
    outputs = shape[0]
    inputs = shape[1]
    walk = shape[2]
    shift = shape[3]
    for i in range(outputs):
        at = (i + 1) * inputs - 1  # from the end, which spares a comparison
        step = 1
        below = 0
        if walk == BY_COLUMNS:
            at = (inputs - 1) * outputs + i
            step = outputs
        elif walk == SYMMETRIC:
            at = (inputs * (inputs - 1) >> 1) + i
            below = inputs - 1 - i
        top = 0
        middle = 0
        bottom = 1 << (_LIMB - 1 + shift)
        j = inputs
        while j:
            j -= 1
            m = matrix[at]
            v = vector[j]
            m_low = m & _LIMB_MASK
            v_low = v & _LIMB_MASK
            m = m << pad >> to_high
            v = v << pad >> to_high
            bottom += m_low * v_low
            middle += m * v_low + m_low * v + (bottom >> _LIMB)
            top += m * v + (middle >> _LIMB)
            bottom &= _LIMB_MASK
            middle &= _LIMB_MASK
            if below:  # past the diagonal, a row lies down its column
                below -= 1
                at -= j
            else:
                at -= step
        wide[2 * i] = top >> shift
        wide[2 * i + 1] = ((top & ((1 << shift) - 1)) << _LIMB | middle) >> shift


@micropython.viper
def _portion(fraction: int, value: int) -> int:
    """value * fraction / _ONE, rounded, for 0 <= fraction <= _ONE and 0 <= value < 2^30."""
    f_high = fraction >> _LIMB
    v_high = value >> _LIMB
    fraction &= _LIMB_MASK
    value &= _LIMB_MASK
    middle = f_high * value + fraction * v_high + (fraction * value >> _LIMB)
    return f_high * v_high + ((middle + (1 << (_LIMB - 1))) >> _LIMB)


@micropython.viper
def huber(slopes: ptr32, curvatures: ptr32, secants: ptr32, targets: ptr32, shape: ptr32):
    """`extras/costs/huber.py` on every row. The predictions come in `slopes`.

    With q = beta / (beta + |r|), the slope is +-(1 - q^2), and in units of their peak the
    curvature is q^3 and the secant (q + q^2) / 2. shape is (rows, beta, peak slope, peak weight).
    Needs |prediction| and both peaks below 2^30, and |target| and beta below 2^29.
    """
    pad = int(_PAD)
    for row in range(shape[0]):
        residual = (slopes[row] - targets[row]) << pad >> pad
        remainder = residual if residual > 0 else 0 - residual
        reach = remainder + shape[1]
        q = _ONE
        bit = _ONE >> 1
        while bit:  # long division, taking |r| / reach from 1
            remainder -= reach - remainder
            borrow = remainder >> 31
            remainder += reach & borrow
            q -= bit & (borrow ^ -1)
            bit >>= 1
        slope = int(_portion(_ONE - int(_portion(q, q)), shape[2]))
        slopes[row] = slope if residual > 0 else 0 - slope
        q >>= _LIMB  # the weights need few digits
        linear = (shape[3] >> _LIMB) * q
        square = (linear >> _LIMB) * q
        curvatures[row] = (square >> _LIMB) * q
        secants[row] = (linear + square) >> 1


@micropython.viper
def blend(out: ptr32, curvatures: ptr32, secants: ptr32, unit: int, count: int):
    """out = curvature + theta (secant - curvature), with theta = min(1, secant / (2^12 unit))^2.

    Needs 0 <= both weights < 2^30, and unit > 0.
    """
    for i in range(count):
        root = secants[i] // unit
        if root >> 12:
            out[i] = secants[i]
        else:
            out[i] = curvatures[i] + ((secants[i] >> 12) - (curvatures[i] >> 12)) * (
                root * root >> 12
            )


@micropython.viper
def gram(out: ptr32, scratch: ptr32, matrix: ptr32, weights: ptr32, shape: ptr32):
    """out = the sum over rows b of weight / 2^30 * b b', where b = row / 2^coarse.

    shape is (rows, columns, coarse). Each column of b must have a squared norm below 2^30.
    Scaling b by the root of its weight keeps the sum positive semidefinite under rounding.
    """
    pad = int(_PAD)
    columns = shape[1]
    to_coarse = pad + shape[2]
    for at in range(columns * (columns + 1) >> 1):
        out[at] = 0
    entry = 0
    for row in range(shape[0]):
        root = int(isqrt(weights[row]))
        at = 0
        i = 0
        while i < columns:
            b = ((matrix[entry] << pad >> to_coarse) * root + (1 << 14)) >> 15
            scratch[i] = b
            entry += 1
            i += 1
            j = i
            while j:  # counting down spares a comparison
                j -= 1
                out[at + j] += b * scratch[j]
            at += i


@micropython.viper
def cholesky(square: ptr32, matrix: ptr32, size: int) -> bool:
    """Factorise |matrix| < 2^28 as L L', into both halves of square. False if not definite."""
    pad = int(_PAD)
    at = 0
    for i in range(size):
        row = i * size
        pivot = matrix[at + i] << pad >> pad
        for j in range(i):
            other = j * size
            total = matrix[at + j]
            k = 0
            while k < j:
                total -= square[row + k] * square[other + k]
                k += 1
            divisor = square[other + j]
            entry = ((total << pad >> pad) + (divisor >> 1)) // divisor
            if entry > 1 << 14 or entry < -(1 << 14):
                return False
            pivot -= entry * entry
            if pivot <= 0:  # leaving early is also what bounds the sums above
                return False
            square[row + j] = entry
            square[other + i] = entry
        if pivot <= 0:
            return False
        square[row + i] = (int(isqrt(pivot << 2)) + 1) >> 1
        at += i + 1
    return True


@micropython.viper
def substitute(vector: ptr32, square: ptr32, size: int, backward: bool) -> int:
    """Solve L u = vector (or L' u) in place. Returns e: what is stored is u * 2^e.

    The whole vector is scaled down whenever an entry outgrows 12 bits, so sums cannot overflow.
    """
    pad = int(_PAD)
    exponent = 28 - int(bit_length(peak(vector, size)))
    rescale(vector, vector, exponent, size)
    for solved in range(size):
        i = solved
        j = 0
        if backward:
            i = size - 1 - solved
            j = i + 1
        total = vector[i]
        stop = j + solved
        while j < stop:
            total -= square[i * size + j] * vector[j]
            j += 1
        divisor = square[i * size + i]
        entry = ((total << pad >> pad) + (divisor >> 1)) // divisor
        excess = 0
        while entry > 1 << 12 or entry < -(1 << 12):
            entry = (entry + (entry >> 1 & 1)) >> 1  # ties go to even
            excess -= 1
        if excess:
            rescale(vector, vector, excess, size)
            exponent += excess
        vector[i] = entry
    return exponent


@micropython.viper
def count_out(counters: ptr8, share: ptr32, count: int):
    """Add share to little-endian 24-bit counters, which wrap."""
    for i in range(count):
        at = 3 * i
        total = (counters[at] | counters[at + 1] << 8 | counters[at + 2] << 16) + share[i]
        counters[at] = total & 0xFF
        counters[at + 1] = total >> 8 & 0xFF
        counters[at + 2] = total >> 16 & 0xFF


@micropython.viper
def count_in(mass: ptr32, new: ptr8, old: ptr8, count: int):
    """mass += new - old, for 24-bit counters less than 2^23 apart."""
    for i in range(count):
        at = 3 * i
        gain = new[at] - old[at] + ((new[at + 1] - old[at + 1]) << 8)
        gain += (new[at + 2] - old[at + 2]) << 16
        mass[i] += ((gain + 0x800000) & 0xFFFFFF) - 0x800000
