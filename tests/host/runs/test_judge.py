import json

import pytest

from ranrc._runs.judge import Verdict
from support.scripted_boards import ScriptedBoards


def disagree(node, period):
    return 1 + node / 100


def test_stillness_settles_a_run_but_not_at_once():
    boards = ScriptedBoards()
    assert boards.run(10) is None
    assert boards.run(10) == "settled"


def test_rest_away_from_the_optimum_ends_the_run_as_soon_but_is_no_success():
    boards = ScriptedBoards()
    assert boards.run(20, lambda node, period: 1.5) == "inaccurate"
    assert boards.recorder.verdict.cause == "the nodes came to rest at an error of 7.3e-02"
    assert boards.recorder.summary()["error"] > 0.01


@pytest.mark.parametrize("scale", [disagree, lambda node, period: 1 + period * 1e-3])
def test_nodes_that_disagree_or_drift_together_have_not_settled(scale):
    assert ScriptedBoards().run(100, scale) is None


def test_a_long_approach_asks_for_a_long_stillness():
    boards = ScriptedBoards()
    boards.run(300, disagree)
    assert boards.run(90) is None
    assert boards.run(20) == "settled"


def test_nodes_in_different_epochs_have_not_settled():
    boards = ScriptedBoards()
    boards.status(1, epoch=1)
    assert boards.run(40) is None
    boards.status(2, epoch=1)
    boards.status(3, epoch=1)
    assert boards.run(20) == "settled"


def test_nothing_settles_while_a_node_pays_into_a_dead_link():
    boards = ScriptedBoards()
    boards.unheard.add((1, 2))
    assert boards.run(100) is None
    boards.status(1, listeners=[3])
    assert boards.run(1) == "settled"


def test_nothing_settles_while_a_node_ignores_a_live_listener():
    boards = ScriptedBoards()
    boards.status(1, listeners=[3])
    assert boards.run(100) is None


def test_a_board_that_has_lost_only_its_port_delays_the_verdict():
    boards = ScriptedBoards()
    boards.run(2)
    boards.silent.add(3)
    assert boards.run(100) is None
    assert boards.run(40) == "settled"
    assert boards.recorder.summary()["nodes"]["3"]["live"]


def test_a_set_length_overrides_stillness():
    boards = ScriptedBoards(broadcasts=150)
    assert boards.run(49) is None
    assert boards.run(1) == "completed"


def test_the_third_failure_of_a_board_ends_the_run():
    boards = ScriptedBoards()
    outcomes = []
    for _ in range(3):
        boards.say(2, "F", json.dumps({"error": "MemoryError()"}))
        outcomes.append(boards.run(1))
    assert outcomes == [None, None, "failed"]
    assert boards.recorder.verdict.cause == "node 2 keeps failing: MemoryError()"


def test_only_settled_and_completed_runs_succeed():
    outcomes = [
        "settled",
        "completed",
        "inaccurate",
        "split",
        "unsettled",
        "failed",
        "interrupted",
    ]
    assert [name for name in outcomes if Verdict(name).success] == ["settled", "completed"]


def at_the_deadline(**options):
    boards = ScriptedBoards(**options)
    boards.time_s = 1000
    return boards


def cause_after(boards, scale=disagree):
    assert boards.run(1, scale) == "unsettled"
    return boards.recorder.verdict.cause


@pytest.mark.parametrize(
    ("options", "hint"),
    [
        ({"method": "paper", "epsilon": 0.5}, "--epsilon 0.5 is probably too large"),
        ({"method": "subgradient", "alpha": 0.1}, "tune --alpha"),
    ],
)
def test_the_likely_cause_fits_the_method(options, hint):
    assert hint in cause_after(at_the_deadline(**options))


def test_no_cause_is_guessed():
    cause = cause_after(at_the_deadline(cost="squares", beta=None))
    assert cause == "the nodes did not settle (they differ by 4e-02)"


def test_an_error_that_still_falls_asks_for_more_time():
    boards = ScriptedBoards()
    boards.time_s = 80
    boards.run(1, lambda node, period: 1 + node)
    boards.time_s = 1000
    assert "still falling" in cause_after(boards)


def test_an_error_that_has_been_lower_before_is_not_falling():
    boards = ScriptedBoards()
    boards.time_s = 80
    boards.run(3, lambda node, period: 1 + node * (period % 2))
    boards.run(1, lambda node, period: 1 + node)
    boards.time_s = 1000
    assert "still falling" not in cause_after(boards)


def test_x_must_stay_still_after_a_burst_has_ended():
    boards = ScriptedBoards()
    boards.unheard.add((1, 2))
    assert boards.run(30) is None
    boards.unheard.clear()
    assert boards.run(4) is None
    assert boards.run(8) == "settled"


def test_nodes_that_come_to_rest_just_before_the_deadline_are_given_time_to_show_it():
    boards = ScriptedBoards()
    boards.time_s = 200
    assert boards.run(300) is None
    assert boards.run(500) == "settled"


def test_jitter_within_the_tolerance_counts_as_rest_only_late_in_a_run():
    boards = ScriptedBoards()
    boards.run(1, lambda node, period: 2)
    swing = 4e-5 / boards.recorder.monitor.error  # for an error of 4e-5 either way

    def jitter(node, period):
        return 1 + swing * (-1) ** period

    assert boards.run(100, jitter) is None
    assert boards.run(1800, jitter) == "settled"


def test_a_node_that_holds_x_on_purpose_is_not_still():
    boards = ScriptedBoards()
    boards.status(2, holding=True)
    assert boards.run(40) is None
    boards.status(2)
    assert boards.run(10) is None
    assert boards.run(10) == "settled"


def test_parts_of_a_split_are_not_expected_to_agree():
    boards = ScriptedBoards()
    for node in boards.plan.nodes:
        boards.status(node, members=[node])
    boards.time_s = 1000
    assert "(x keeps moving)" in cause_after(boards)


def test_silence_is_blamed_on_the_cables():
    boards = at_the_deadline()
    boards.silent.update(boards.plan.nodes)
    assert "no board is reporting" in cause_after(boards)


def test_fresh_restarts_are_blamed_on_the_links():
    boards = at_the_deadline()
    boards.status(2, epoch=9, cause="links")
    assert "keep restarting" in cause_after(boards)


def test_bad_numbers_are_blamed_on_the_cost():
    boards = at_the_deadline()
    boards.status(2, bad_numbers=7)
    assert "non-finite or huge numbers on rows of node 2" in cause_after(boards)


def test_a_tolerance_below_the_rounding_is_named():
    boards = at_the_deadline(tolerance=1e-9)
    assert "precision" in cause_after(boards, lambda node, period: 1 + node * 1e-6)


def test_an_x_at_the_end_of_its_range_has_diverged_however_still_it_is():
    boards = ScriptedBoards()
    boards.optimum[:] = 1 << 28
    assert boards.run(30) is None
    boards.time_s = 1000
    assert "x diverged" in cause_after(boards, lambda node, period: 1)
