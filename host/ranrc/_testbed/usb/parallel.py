"""Works on many boards side by side, in such a way that Ctrl-C ends all the work at once."""

import os
import subprocess
import sys
import threading
import time
from collections.abc import Callable, Collection, Sequence
from concurrent.futures import CancelledError, ThreadPoolExecutor, wait
from typing import TypeVar

from ranrc._errors import RanrcError

_POLL_S = 0.1
_PLAIN_OUTPUT = {"NO_COLOR": "1", "COLUMNS": "1000", "PYTHONIOENCODING": "utf-8"}
_worker = threading.local()

Job = TypeVar("Job")
Result = TypeVar("Result")


def for_each(
    step: Callable[[Job], Result], jobs: Collection[Job], at_once: int | None = None
) -> tuple[dict[Job, Result], dict[Job, RanrcError]]:
    """The results of the jobs that worked and the errors of the others, both in order.

    Only the main thread feels Ctrl-C, so a step must call `pause` wherever it waits.
    """
    cancelled = threading.Event()
    pool = ThreadPoolExecutor(
        at_once or len(jobs) or 1, initializer=lambda: setattr(_worker, "cancelled", cancelled)
    )
    results, errors = {}, {}
    try:
        for job, future in [(job, pool.submit(step, job)) for job in jobs]:
            while not future.done():
                wait([future], _POLL_S)  # Windows cannot interrupt a wait that has no end
            try:
                results[job] = future.result()
            except RanrcError as error:
                errors[job] = error
    finally:
        cancelled.set()
        pool.shutdown(cancel_futures=True)
    return results, errors


def pause(seconds: float = 0) -> None:
    """Sleeps. Within a step of `for_each`, it ends the step if the work has been interrupted."""
    if getattr(_worker, "cancelled", threading.Event()).wait(seconds):
        raise CancelledError


def run_module(
    module: str,
    arguments: Sequence[object],
    deadline_s: float,
    on_output: Callable[[bytes], None] = lambda so_far: None,
) -> subprocess.CompletedProcess[str] | None:
    """Runs a tool of this Python environment. None if it had to be killed at the deadline."""
    pause()
    give_up = time.monotonic() + deadline_s
    # -P: a serial.py in the user's folder must not shadow pyserial.
    command = [sys.executable, "-P", "-m", module, *map(str, arguments)]
    with subprocess.Popen(
        command,
        stdin=subprocess.DEVNULL,
        stdout=subprocess.PIPE,
        stderr=subprocess.PIPE,
        encoding="utf-8",
        errors="replace",
        env=os.environ | _PLAIN_OUTPUT,
    ) as process:
        try:
            while time.monotonic() < give_up:
                pause()
                try:
                    output = process.communicate(timeout=_POLL_S)
                    return subprocess.CompletedProcess(command, process.returncode, *output)
                except subprocess.TimeoutExpired as unfinished:
                    on_output(unfinished.output or b"")  # on Windows there is none yet
        finally:
            process.kill()
    return None
