"""The firmware's own exp, sin and the rest: against `math`, and on MicroPython."""

import math
import os
import subprocess

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from ranrc._firmware_build.compiler import firmware_files
from ranrc._firmware_build.loader import load_firmware
from ranrc._firmware_build.runtime import board_arithmetic
from ranrc._virtual.interpreter import find_interpreter
from support.files import write_files

ROUNDINGS = 6  # each of up to 2^-24 of the value
HUGE, TINY, BELOW_ONE = 2.0**126, 2.0**-120, 1 - 2.0**-24
ANY = (-HUGE, HUGE)
# The ranges of docs/costs.md, one for each argument.
RANGES = {
    **{name: [(-86, 87)] for name in ("exp", "expm1", "sinh", "cosh", "sech")},
    **{name: [ANY] for name in ("sin", "cos", "tanh", "asinh", "erf", "logcosh", "sigmoid")},
    **{name: [(-1, 1)] for name in ("asin", "acos")},
    **{name: [ANY, ANY] for name in ("atan2", "hypot")},
    "log": [(TINY, HUGE)],
    "log1p": [(-BELOW_ONE, HUGE)],
    "acosh": [(1, HUGE)],
    "atanh": [(-BELOW_ONE, BELOW_ONE)],
    "erfc": [(-HUGE, 9)],
    "logaddexp": [(0, 0), ANY],
}
RIGHT = vars(math) | {
    "atan2": lambda rise, run: math.atan2(rise + 0.0, run + 0.0),  # -0 counts as 0
    "sech": lambda t: 1 / math.cosh(t),
    "sigmoid": lambda t: math.exp(min(t, 0)) / (1 + math.exp(-abs(t))),
    "logaddexp": np.logaddexp,
    "logcosh": lambda t: (
        abs(t) - math.log(2) if abs(t) > 30 else math.log1p(2 * math.sinh(t / 2) ** 2)
    ),
}


def function(name):
    extras = load_firmware().extras
    return vars(extras.general.functions).get(name) or getattr(extras.elementary, name)


def roundings_off(name, arguments):
    with board_arithmetic():
        found = function(name)(*map(np.float32, arguments))
    assert type(found) is np.float32
    right = RIGHT[name](*arguments)
    return abs(float(found) - right) / max(abs(right), TINY * 2**24) * 2**24


def spread(low, high, count, random):
    """Half of them of a size near 1, and half of any size."""
    sizes = np.append(random.uniform(0, 4, count), 2 ** random.uniform(-100, 126, count))
    values = np.clip(sizes * random.choice([-1, 1], 2 * count), low, high)
    return values.astype(np.float32).tolist()


@pytest.mark.parametrize("name", RANGES)
@settings(max_examples=40)
@given(data=st.data())
def test_a_function_is_right_to_a_few_roundings(name, data):
    chosen = [data.draw(st.floats(low, high, width=32)) for low, high in RANGES[name]]
    random = np.random.default_rng(data.draw(st.integers(0, 2**32)))
    others = zip(*(spread(low, high, 10, random) for low, high in RANGES[name]), strict=True)
    for arguments in (chosen, *others):
        assert roundings_off(name, arguments) <= ROUNDINGS, arguments


def test_sin_and_cos_are_right_beside_their_zeros():
    for quarters in (1, 2, 3, 4, 161, 63_662, 10**7, 10**20):
        angle = float(np.float32(quarters * math.pi / 2))
        assert max(roundings_off("sin", [angle]), roundings_off("cos", [-angle])) <= ROUNDINGS


def test_micropython_gives_the_same_bits(tmp_path):
    random = np.random.default_rng(0)
    calls = [
        (name, [(int(m * 2**24), e - 24) for m, e in map(math.frexp, arguments)])
        for name, ranges in (RANGES | {"power": [(0, 9), (-9, 9)]}).items()
        for arguments in zip(*(spread(*ends, 20, random) for ends in ranges), strict=True)
    ]
    script = f"""\
from math import ldexp
from struct import pack
from nrc.extras.elementary import *
from nrc.extras.general.functions import *
def results():
    for name, arguments in {calls}:
        yield name, list(pack("<d", globals()[name](*[ldexp(*parts) for parts in arguments])))
"""
    write_files(tmp_path, firmware_files(None) | {"script.py": script.encode()})
    program = "import script; print(1 + 1e-10 > 1, *script.results(), sep='\\n')"
    is_double, *printed = subprocess.check_output(
        [find_interpreter().path, "-c", program],
        env=os.environ | {"MICROPYPATH": str(tmp_path)},
        text=True,
    ).splitlines()
    emulated = load_firmware(64 if is_double == "True" else 32).execute("script", script, "script")
    with board_arithmetic():
        assert printed == list(map(str, emulated.results()))
