"""What emulated, virtual and physical boards have in common: a plan goes in, records come out."""

from collections.abc import Callable
from pathlib import Path
from typing import Protocol

from ranrc._experiment.plan import Plan
from ranrc._runs.recorder import Recorder

Watcher = Callable[[Recorder], object]  # called about once a period, to show or stop a run


class Boards(Protocol):
    @property
    def mode(self) -> str:
        """One of "ideal", "emulated", "virtual" and "physical"."""

    def run(self, plan: Plan, recorder: Recorder, watcher: Watcher | None = None) -> None:
        """Run the plan, and feed every serial line to the recorder until it has a verdict."""


def record_run(
    boards: Boards, plan: Plan, folder: Path | None = None, watcher: Watcher | None = None
) -> Recorder:
    with Recorder(plan, boards.mode, folder) as recorder:
        boards.run(plan, recorder, watcher)
    return recorder
