import io
import re

import pytest
from rich.console import Console

from ranrc._cli import live_view
from support.scripted_boards import ScriptedBoards


@pytest.fixture
def screen_of(monkeypatch):
    def draw(recorder):
        console = Console(file=io.StringIO(), force_terminal=True, width=100, color_system=None)
        monkeypatch.setenv("TERM", "xterm")
        monkeypatch.setattr(live_view, "err", console)
        monkeypatch.setattr(live_view, "_REDRAW_EVERY_S", -1)
        with live_view.live_view() as watcher:
            watcher(recorder)
        return console.file.getvalue()

    return draw


def test_the_rate_of_wakes_leaves_out_an_outage(screen_of):
    boards = ScriptedBoards(broadcasts=10**6)
    boards.run(10)
    boards.silent.add(2)
    boards.run(40)
    boards.silent.clear()
    boards.boots[2], boards.sequences[2] = 2, 0
    boards.run(10)
    row = re.search(r"^ +2 +\S+ +(\S+)", screen_of(boards.recorder), re.MULTILINE)
    assert float(row[1]) == 10


def test_the_time_the_coefficients_and_a_hold_are_shown(screen_of):
    boards = ScriptedBoards()
    boards.status(3, holding=True)
    assert boards.run(30) is None
    screen = screen_of(boards.recorder)
    assert "3 s, 90 broadcasts" in screen
    assert "x is held still at node 3" in " ".join(screen.split())
    assert re.findall(r"^ +(\d) .* holds x", screen, re.MULTILINE)[:1] == ["3"]
    slope = float(re.search(r"RM (\S+)", screen)[1])
    assert slope == pytest.approx(boards.recorder.summary()["x_star"][0], rel=1e-4)


def test_a_run_names_what_it_waits_for():
    boards = ScriptedBoards()
    boards.run(5, lambda node, period: period)
    assert boards.recorder.waiting_for.startswith("x to come to rest")
    boards.silent.add(2)
    boards.run(20)
    assert boards.recorder.waiting_for == "node 2 to report"

    boards = ScriptedBoards(faults=["reboot:2@9s"])
    boards.run(30)
    assert boards.recorder.waiting_for == "the fault reboot:2@9s"
