"""The library as a board's program sees it, on emulated boards."""

import itertools
import math
from operator import methodcaller

import numpy as np
import pytest

from benchmarks.parts.fleet import Fleet
from benchmarks.parts.fleet_schedules import best_fit, error_of, run_schedule
from ranrc._emulation.board import running
from ranrc._experiment.network.link_model import loss_chances

NODES = (1, 2, 3)
EVERYONE = b"\xff" * 6


def desk(nodes=NODES, **options):
    links = dict.fromkeys(itertools.permutations(nodes, 2), loss_chances(0.1, None))
    return Fleet(links, **{"features": 2, "beta": 3} | options)


def readings(node, count=12, seed=0):
    """ADC counts, a temperature that is constant at each board, and pascals."""
    random = np.random.default_rng([node, seed])
    counts, degrees = random.integers(1500, 3000, count), np.full(count, 15.0 + 2 * node)
    pascals = 80_000 + 8 * counts - 12 * degrees + random.normal(0, 2, count)
    return np.column_stack([counts, degrees, pascals])


def agree(fleet, nodes=NODES):
    assert fleet.run(60, lambda: fleet.agrees(nodes)), [fit.why for fit in fleet.fits.values()]
    return fleet.fits[nodes[0]].model


def power_up(fleet, nodes=NODES):
    fleet.start(*nodes)
    for node in nodes:
        fleet.add(node, readings(node))


def error(fleet, model):
    rows = fleet.rows_claimed(model)
    return error_of(np.array(model.coefficients), best_fit(rows, "huber", model.beta, 0), rows)


@pytest.mark.parametrize("method", ["tree", "auto"])
def test_boards_agree_on_the_optimum_and_fall_quiet(method):
    with desk(method=method) as fleet:
        power_up(fleet)
        model = agree(fleet)
        assert (model.number, model.members, model.rows) == (1, [1, 2, 3], 36)
        assert error(fleet, model) < 1e-5
        rows = fleet.rows_claimed(model)
        misses = [model.predict(row[:2]) - row[2] for row in rows.tolist()]
        assert model.rmse == pytest.approx(math.sqrt(np.mean(np.square(misses))), rel=0.01)
        assert [fit.why for fit in fleet.fits.values()] == [None] * 3

        before = fleet.broadcasts
        fleet.run(30)
        assert 0 < fleet.broadcasts - before < 3 * 300 / 10


@pytest.mark.parametrize("wild", [65_535, -1e12])
def test_a_wild_reading_costs_no_accuracy(wild):
    with desk(beta=None) as fleet:
        power_up(fleet)
        fleet.add(2, [[2000, 19, wild]])
        assert error(fleet, agree(fleet)) < 1e-5


def test_the_range_widens_when_most_targets_say_it_is_small():
    random = np.random.default_rng(0)
    is_on = np.arange(45) % 9 == 0
    rows = np.column_stack([is_on, 100 * is_on + random.normal(size=45)])
    rows[1, 1] = 1e7  # so that least squares is no guide
    with desk(features=1, beta=1) as fleet:
        fleet.start(*NODES)
        for node in NODES:
            fleet.add(node, rows[15 * node - 15 : 15 * node])
        assert error(fleet, agree(fleet)) < 1e-5


@pytest.mark.parametrize(
    ("features", "target"),
    [([1], 0), ([1, 2, 3], 0), ([1, math.nan], 0), ([1, 2], math.inf), ([1, "2"], 0), (1, 0)],
)
def test_a_bad_row_changes_nothing(features, target):
    def add_it(fit):
        with pytest.raises(ValueError, match=r"feature|target"):
            fit.add(features, target)

    with desk() as fleet:
        power_up(fleet)
        model = agree(fleet)
        fleet.tell(1, add_it)
        assert agree(fleet) is model


@pytest.mark.parametrize(
    "options",
    [{"cost": "hubert"}, {"beta": 0}, {"gamma": -1}, {"keep": 0}, {"key": b""}, {"features": 24}],
)
def test_a_bad_argument_is_named(options):
    with desk(**options) as fleet:
        fleet.start(1)
        with pytest.raises(ValueError, match=next(iter(options))):
            fleet.run(1)


def test_rows_that_determine_nothing_give_no_model_until_others_come():
    with desk() as fleet:
        fleet.start(1, 2)
        fleet.add(1, readings(1))
        fleet.run(10)
        for fit in fleet.fits.values():
            assert (fit.model, fit.settled, fit.quiet) == (None, False, True)
            assert "features[1] is constant" in fit.why
        fleet.add(2, readings(2))
        assert agree(fleet, (1, 2)).rows == 24


def test_classes_that_a_feature_separates_give_no_model():
    with desk(features=1, cost="logistic", beta=None) as fleet:
        fleet.start(1, 2)
        fleet.add(1, [[1, 0], [2, 0], [5, 1]])
        fleet.add(2, [[3, 0], [7, 1]])
        fleet.run(10)
        assert "separate the classes" in fleet.fits[2].why
        fleet.add(2, [[6, 0]])
        model = agree(fleet, (1, 2))
        assert 0 < model.predict([1]) < 0.5 < model.predict([7]) < 1


def test_too_few_boards_wait_and_one_that_leaves_changes_nothing():
    with desk((1, 2, 3, 200), at_least=3) as fleet:
        power_up(fleet, (1, 2))
        fleet.run(10)
        assert fleet.fits[1].model is None
        assert "waiting for 3 boards" in fleet.fits[1].why
        power_up(fleet, (3,))
        first = agree(fleet)

        fleet.kill(3)
        fleet.start(200)  # with no rows
        fleet.run(70)
        assert agree(fleet, (200, 1, 2)).packed == first.packed

        fleet.add(200, readings(4))
        second = agree(fleet, (1, 2, 200))
        assert (second.number, second.members) == (2, [1, 2, 200])


def test_the_model_survives_a_reboot_but_not_damage_or_a_new_problem():
    with desk() as fleet:
        power_up(fleet)
        model = agree(fleet)
        fleet.air.cut = set(itertools.permutations(NODES, 2))
        fleet.own[2] = {"beta": 4}
        files = fleet.boards[3].files
        files["nrc-fit.model"] = files["nrc-fit.model"][:-1]
        fleet.start(*NODES)
        fleet.run(1)
        assert fleet.fits[1].model.packed == model.packed
        assert fleet.fits[2].model is fleet.fits[3].model is None


def test_only_the_newest_rows_count():
    with desk(keep=12) as fleet:
        power_up(fleet)
        first = agree(fleet)
        for node in NODES:
            fleet.add(node, readings(node, seed=1) + np.array([0, 0, 500]))
        second = agree(fleet)
        assert second.rows == 36
        assert second.predict([2000, 19]) - first.predict([2000, 19]) == pytest.approx(500, abs=5)


def test_twins_and_strangers_are_told_and_the_rest_go_on():
    with desk((1, 2, 3, 4)) as fleet:
        fleet.own[3], fleet.own[4] = {"id": 2}, {"gamma": 1}
        power_up(fleet, (1, 2, 3, 4))
        fleet.run(20)
        assert all("has the id 2 too" in fleet.fits[node].why for node in (2, 3))
        assert "board 4 has a different problem" in fleet.fits[1].why
        assert "has a different problem" in fleet.fits[4].why
        assert fleet.fits[1].model.members == [1, 2]
        assert error(fleet, fleet.fits[1].model) < 1e-5

        fleet.own[3] = fleet.own[4] = {}  # only these two are touched
        power_up(fleet, (3, 4))
        fleet.run(110)
        assert agree(fleet, (1, 2, 3, 4)).members == [1, 2, 3, 4]
        assert [fit.why for fit in fleet.fits.values()] == [None] * 4


@pytest.mark.parametrize("deep", [False, True])
def test_boards_wake_together_with_their_rows(deep):
    with desk() as fleet:
        for node in NODES:
            power_up(fleet, (node,))
            fleet.run(0.7)
        first, woke_s = agree(fleet), []
        for node in NODES:
            fleet.tell(node, methodcaller("sleep", 60, deep))
            fleet.tell(node, lambda _: woke_s.append(fleet.clock.now_us / 1e6))
            fleet.run(2)
        before = fleet.broadcasts
        assert fleet.run(60, lambda: len(woke_s) == 3)
        assert fleet.broadcasts - before < 9
        assert 60 < min(woke_s) < max(woke_s) + 1e-9 < min(woke_s) + 0.2
        assert agree(fleet).packed == first.packed
        fleet.add(1, readings(1, 1, seed=1))
        assert agree(fleet).rows == 37


def test_a_board_with_no_news_waits_for_those_that_wake_later():
    with desk() as fleet:
        power_up(fleet)
        agree(fleet)
        for node in NODES:
            fleet.tell(node, methodcaller("sleep", 20))
        fleet.tell(1, methodcaller("sleep", 20))  # at once, if it could
        fleet.tell(2, lambda _: running().wait_until(fleet.clock.now_us + 1_500_000))
        fleet.add(2, readings(2, seed=1))
        fleet.run(30)
        assert fleet.fits[1].model.rows == 48


def test_the_program_keeps_its_connection_and_its_own_frames():
    heard = []
    with desk() as fleet:
        fleet.own[1] = {"on_frame": lambda _, frame: heard.append(frame)}
        power_up(fleet)
        station = fleet.boards[3].station
        station.is_active, station.is_connected, station.channel = True, True, 6
        for count in range(5):
            fleet.run(1)
            fleet.tell(2, lambda _, n=count: running().espnow.send(EVERYONE, b"\x01 %d" % n))
        fleet.run(10)
        assert set() < set(heard) <= {b"\x01 %d" % n for n in range(5)}
        assert (station.is_connected, station.channel) == (True, 6)
        assert "on channel 6, not 1" in fleet.fits[3].why
        assert fleet.boards[1].watchdog.due_us == math.inf


def test_a_radio_that_cannot_send_is_reported_and_not_raised():
    with desk() as fleet:
        power_up(fleet, (1,))
        fleet.boards[1].station.mute = True
        fleet.run(5)
        assert "cannot send" in fleet.fits[1].why


# The last ones once failed: two reboots in a one-way ring, and a view that went stale.
@pytest.mark.parametrize("seed", [*range(6), 75, 257, 478, 669])
def test_every_model_of_a_schedule_is_the_optimum_of_its_rows(seed):
    assert run_schedule(seed).violations == []
