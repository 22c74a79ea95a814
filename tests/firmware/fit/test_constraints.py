"""Constraints and L1 in the library."""

import itertools
import re

import numpy as np
import pytest
from scipy.optimize import lsq_linear

from benchmarks.parts.fleet import Fleet
from ranrc._emulation import hardware
from ranrc._experiment.network.link_model import loss_chances
from ranrc._firmware_build.loader import load_firmware

NODES = (1, 2, 3)
STREAM = np.random.default_rng(2)
FEATURES = STREAM.normal(size=(24, 3)) * [1, 10, 0.1] + [0, 50, 0]
TARGETS = FEATURES @ [2, -0.1, 5] + STREAM.normal(size=24) / 10


def desk(**options):
    links = dict.fromkeys(itertools.permutations(NODES, 2), loss_chances(0.1, None))
    return Fleet(links, **{"features": 3, "cost": "squares", "at_least": 2, **options})


def fed(fleet, features, targets):
    """Board 3 has no rows."""
    table = np.column_stack([features, targets])
    fleet.start(*NODES)
    fleet.add(1, table[:12])
    fleet.add(2, table[12:])


def fit(features=FEATURES, targets=TARGETS, **options):
    with desk(**options) as fleet:
        fed(fleet, features, targets)
        assert fleet.run(90, lambda: fleet.agrees(NODES)), fleet.fits[1].why
        return [float(value) for value in fleet.fits[1].model.coefficients]


@pytest.mark.parametrize("method", ["tree", "auto"])
def test_bounds_are_met_exactly(method):
    found = fit(nonnegative=True, constraints=["10*x[0] <= 1.1"], method=method)
    ends = [0, 0, 0, -np.inf], [0.11, np.inf, np.inf, np.inf]
    best = lsq_linear(np.column_stack([FEATURES, np.ones(24)]), TARGETS, ends, "bvls").x
    assert found == pytest.approx(best, rel=1e-5)
    assert found[:2] == [float(np.float32(0.11)), 0]


@pytest.mark.parametrize("method", ["tree", "auto"])
def test_only_boards_with_rows_add_l1(method):
    columns = np.linalg.qr(FEATURES - FEATURES.mean(axis=0))[0] * 2
    found = fit(columns, columns @ [3, -2, 0.2] + 1, l1=2, method=method)
    assert found == pytest.approx([2.5, -1.5, 0, 1], rel=1e-5, abs=0)  # by 2 * 2 / (2 * 2^2)


def test_a_fit_may_be_unique_only_thanks_to_its_constraints():
    groups = np.tile(np.eye(3), (8, 1))
    twice = ["0.1*x[0] + 0.1*x[1] + 0.1*x[2] = 0.3", "0.7*x[0] + 0.7*x[1] = 2.1 - 0.7*x[2]"]
    assert fit(groups, groups @ [1, 2, 6], constraints=twice) == pytest.approx(
        [-1, 0, 4, 2], abs=1e-5
    )
    with desk(constraints="intercept <= 1e3") as fleet:
        fed(fleet, groups, groups @ [1, 2, 6])
        fleet.run(90, lambda: 1 in fleet.fits and "constant" in (fleet.fits[1].why or ""))
        assert "features[2] is constant" in fleet.fits[1].why
        assert fleet.fits[1].model is None


def test_they_mix_with_an_own_intercept():
    sides = np.repeat(np.eye(2), 12, axis=0)
    targets, ends = TARGETS + sides @ [0, 9], ([0, 0, 0, -np.inf, -np.inf], np.inf)
    best = lsq_linear(np.column_stack([FEATURES, sides]), targets, ends, "bvls").x
    with desk(own="intercept", nonnegative=True) as fleet:
        fed(fleet, FEATURES, targets)
        assert fleet.run(90, lambda: fleet.agrees((1, 2)))
        assert fleet.fits[2].model.coefficients == pytest.approx(best[[0, 1, 2, 4]], rel=1e-4)


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("0 <= x[0] <= 2.5", [[-1, 0, 0, False], [1, 0, 2.5, False]]),
        ("-x[0]*2 + -1e-1 * intercept == x[1] - 3", [[-2, -1.1, -3, True]]),
        ("x[0]>=.5E+1", [[-1, 0, -5, False]]),
    ],
)
def test_text_is_read(text, expected):
    relations = load_firmware().module("nrc.fit.relations")
    found = relations.parse(text, 2)
    assert [[n / relations.ONE for n in (*c, e)] + [same] for c, e, same in found] == expected


@pytest.mark.parametrize(
    "text",
    ["x[0]*x[1] <= 1", "x[4] = 0", "x[0] < 1", "x[0]", "x[0] <=", "x[0] + = 1", "1 <= 2", "a = 1"],
)
def test_what_cannot_be_read_is_quoted(text):
    with pytest.raises(ValueError, match=re.escape(f"{text!r}; it must be linear")):
        load_firmware(hardware=hardware).fit.Fit(3, constraints=[text])


@pytest.mark.parametrize(
    ("options", "complaint"),
    [
        (
            {"constraints": ["intercept = 1e6", "x[1] + x[2] <= -1e-3"], "nonnegative": True},
            "keep to 'x[1] + x[2] <= -1e-3' and 'x[1] >= 0' and 'x[2] >= 0'",
        ),
        ({"l1": -1}, "l1 must be 0 or more"),
        ({"l1": 1, "own": 0}, "what own names"),
        ({"constraints": [(1, 2)]}, "must be texts"),
    ],
)
def test_other_faults_are_named(options, complaint):
    with pytest.raises(ValueError, match=re.escape(complaint)):
        load_firmware(hardware=hardware).fit.Fit(3, **options)
