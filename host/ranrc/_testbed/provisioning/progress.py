"""Shows how far the work on each board has come."""

import contextlib
import time
from collections.abc import Callable, Iterator, Sequence

from rich.progress import BarColumn, Progress, TextColumn, TimeElapsedColumn

from ranrc._console import err
from ranrc._testbed.usb.discovery import Board

_PIPED_LINE_EVERY_S = 5.0


@contextlib.contextmanager
def copying_to(boards: Sequence[Board]) -> Iterator[Callable[[Board, float], None]]:
    """Gives a function that takes the share of a board's files that has arrived, in any thread."""
    bars = Progress(
        TextColumn("{task.description}", markup=False),
        BarColumn(),
        TextColumn("{task.fields[stage]}"),
        TimeElapsedColumn(),
        console=err,
        transient=True,
        redirect_stdout=False,
        redirect_stderr=False,
    )
    tasks = {board: bars.add_task(board.port, total=None, stage="comparing") for board in boards}
    told_at = time.monotonic()

    def show(board: Board, share: float) -> None:
        nonlocal told_at
        bars.update(tasks[board], total=1, completed=share, stage=f"copied {share:4.0%}")
        if not err.is_terminal and time.monotonic() > told_at + _PIPED_LINE_EVERY_S:
            told_at = time.monotonic()
            err.print(f"Copied {sum(task.completed for task in bars.tasks) / len(tasks):.0%}")

    err.print(f"Bringing the files of {len(boards)} board{'s' * (len(boards) > 1)} up to date")
    with bars if err.is_terminal else contextlib.nullcontext():
        yield show
