import io
import math
import multiprocessing
import os
import signal
import subprocess
import sys
import time

import pytest
from rich.console import Console

from ranrc import RanrcError
from ranrc._sweep import pool
from ranrc._sweep.pool import run_all

AN_HOUR = 3600
SLEEPER = f"""\
import time
from ranrc._sweep.pool import run_all
try:
    for _ in run_all(time.sleep, [0] + 3 * [{AN_HOUR}], description="", workers=2):
        print("started", flush=True)
except KeyboardInterrupt:
    print("interrupted")
"""


@pytest.mark.parametrize("workers", [1, 2])
def test_each_job_comes_back_with_its_own_result(workers):
    pairs = run_all(math.isqrt, [16, 1, 9, 9], description="", workers=workers)
    assert sorted(pairs) == [(1, 1), (9, 3), (9, 3), (16, 4)]
    assert list(run_all(math.isqrt, [], description="", workers=workers)) == []


def test_only_the_workers_are_held_to_one_blas_thread(monkeypatch):
    monkeypatch.setenv("OMP_NUM_THREADS", "8")
    monkeypatch.delenv("MKL_NUM_THREADS", raising=False)
    names = ["OMP_NUM_THREADS", "MKL_NUM_THREADS"]
    assert dict(run_all(os.getenv, names, description="", workers=2)) == dict.fromkeys(names, "1")
    assert list(map(os.getenv, names)) == ["8", None]


def test_an_exception_in_one_job_ends_the_others():
    before = set(multiprocessing.active_children())
    with pytest.raises(ValueError, match="non-negative"):
        list(run_all(time.sleep, [AN_HOUR, -1, AN_HOUR], description="", workers=2))
    assert set(multiprocessing.active_children()) <= before


def test_a_worker_that_dies_is_reported():
    with pytest.raises(RanrcError, match="a worker died"):
        list(run_all(os._exit, [1, 1], description="", workers=2))


@pytest.mark.parametrize("how", ["Ctrl-C", "kill -9"])
def test_no_worker_outlives_its_parent(how):
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True}
    with subprocess.Popen([sys.executable, "-c", SLEEPER], process_group=0, **pipes) as parent:
        assert parent.stdout.readline() == "started\n"
        if how == "Ctrl-C":
            os.killpg(parent.pid, signal.SIGINT)
        else:
            parent.kill()
        # Workers inherit the pipes, which therefore end only when all have gone.
        printed, errors = parent.communicate(timeout=120)
    assert printed == ("interrupted\n" if how == "Ctrl-C" else "")
    assert "Traceback" not in errors


@pytest.mark.parametrize("is_terminal", [True, False])
def test_the_bar_is_drawn_only_on_a_terminal(monkeypatch, is_terminal):
    monkeypatch.setenv("TERM", "xterm")
    screen = io.StringIO()
    monkeypatch.setattr(pool, "err", Console(file=screen, force_terminal=is_terminal))
    list(run_all(abs, range(3), description="Counting", workers=1))
    assert ("3/3" in screen.getvalue()) == bool(screen.getvalue()) == is_terminal
