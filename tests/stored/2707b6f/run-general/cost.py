"""The amplitude and rate of an exponential decay, by least squares.

ranrc emulate --cost examples/costs/decay.py --data examples/costs/decay.csv
"""

import math

START = [1.0, 1.0]
NAMES = ["amplitude", "rate"]


def term(x, row):
    time, level = row
    return (x[0] * math.exp(-x[1] * time) - level) ** 2
