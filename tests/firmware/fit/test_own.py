"""Coefficients that each board has to itself, in the library."""

import itertools
from operator import methodcaller

import numpy as np
import pytest
from scipy.optimize import minimize

from benchmarks.parts.fleet import Fleet
from ranrc._experiment.network.link_model import loss_chances
from ranrc._problem.costs import BUILT_IN_COSTS

NODES = (1, 2, 3)


def desk(**options):
    links = dict.fromkeys(itertools.permutations(NODES, 2), loss_chances(0.1, None))
    return Fleet(links, features=2, at_least=2, **options)


def readings(node, cost="huber", seed=0):
    """The boards differ in their gain, their bias and their altitude."""
    random = np.random.default_rng([node, seed])
    a, b, noise = random.normal(size=(3, 40))
    target = (1 + node / 4) * a - b + node / 2 + noise
    return np.column_stack([a, b + 5 * node, target > 0 if cost == "logistic" else target])


def agree(fleet, nodes=NODES):
    assert fleet.run(90, lambda: fleet.agrees(nodes)), [fit.why for fit in fleet.fits.values()]
    return np.array([fleet.fits[node].model.coefficients for node in nodes])


def pooled(tables, own, cost, gamma=0):
    """Each board's coefficients, from one fit with indicator columns."""
    places = np.tile([0, 1, 2], (len(tables), 1))
    places[:, own] += 3 * np.arange(len(tables))[:, None]

    def total(x):
        value, gradient = 0, np.zeros_like(x)
        for table, at in zip(tables, places, strict=True):
            design = np.column_stack([table[:, :2], np.ones(len(table))])
            terms = BUILT_IN_COSTS[cost].terms(design @ x[at], table[:, 2])
            value += terms.loss.sum() + gamma * x[at[:2]] @ x[at[:2]]
            gradient[at] += design.T @ terms.slope + 2 * gamma * x[at] * [1, 1, 0]
        return value, gradient

    return minimize(total, np.zeros(places.size), jac=True, options={"gtol": 1e-8}).x[places]


@pytest.mark.parametrize(
    ("own", "places", "cost", "method", "gamma"),
    [
        ("intercept", [2], "huber", "tree", 0),
        ("intercept", [2], "logistic", "auto", 0),
        ([0, "intercept"], [0, 2], "squares", "auto", 2),
        (1, [1], "huber", "tree", 0.5),
    ],
)
def test_the_model_is_that_of_indicator_columns(own, places, cost, method, gamma):
    beta = 1 if cost == "huber" else None
    tables = [readings(node, cost) for node in NODES]
    with desk(own=own, cost=cost, beta=beta, gamma=gamma, method=method) as fleet:
        fleet.start(*NODES)
        for node, table in zip(NODES, tables, strict=True):
            fleet.add(node, table)
        found = agree(fleet)
        assert found == pytest.approx(pooled(tables, places, cost, gamma), abs=2e-5)
        assert not np.ptp(np.delete(found, places, 1), axis=0).any()
        misses = [
            fleet.fits[node].model.predict(row[:2]) - row[2]
            for node, table in zip(NODES, tables, strict=True)
            for row in table.tolist()
        ]
        assert fleet.fits[1].model.rmse == pytest.approx(np.sqrt(np.mean(np.square(misses))), 0.01)


def test_a_board_keeps_its_own_values_until_it_has_better_ones():
    with desk(own="intercept", beta=1) as fleet:
        fleet.start(*NODES)
        for node in NODES:
            fleet.add(node, readings(node) + np.array([0, 101_325, 1e4 * node]))
        before = agree(fleet)
        assert fleet.fits[3].model.predict([0, 101_340]) == pytest.approx(30_001.5, abs=0.5)

        fleet.kill(3)
        fleet.add(1, readings(1, seed=1) + np.array([0, 101_325, 1e4]))
        after = agree(fleet, (1, 2))
        fleet.start(3)
        fleet.run(15)
        assert after[0, 1] != before[0, 1]
        assert fleet.fits[3].model.coefficients == list(before[2])  # and not a mix of both
        assert not fleet.fits[3].settled

        fleet.tell(3, methodcaller("add", [0, 101_340], 7.0))
        assert agree(fleet)[2] @ [0, 101_340, 1] == pytest.approx(7, abs=0.02)


@pytest.mark.parametrize(
    ("cost", "own", "column"), [("huber", [0, "intercept"], 0), ("logistic", "intercept", 2)]
)
def test_a_board_whose_rows_leave_them_open_is_named(cost, own, column):
    with desk(own=own, cost=cost) as fleet:
        fleet.start(*NODES)
        for node in NODES:
            rows = readings(node, cost)
            if node == 2:
                rows[:, column] = 1
            fleet.add(node, rows)
        assert fleet.run(
            90, lambda: 1 in fleet.fits and "rows of board 2 do not" in fleet.fits[1].why
        )
        assert fleet.fits[1].model is None


@pytest.mark.parametrize("own", ["bias", 2, [0, 1, "intercept"]])
def test_a_bad_choice_is_refused(own):
    with desk(own=own) as fleet:
        fleet.start(1)
        with pytest.raises(ValueError, match="own"):
            fleet.run(1)
