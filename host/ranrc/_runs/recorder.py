"""Takes serial lines from any kind of board, and keeps the score and the run folder."""

import contextlib
import dataclasses
import time
from collections import deque
from collections.abc import Iterable
from pathlib import Path
from types import TracebackType
from typing import Any, Self

import numpy as np

from ranrc._experiment.network.faults import Fault
from ranrc._experiment.plan import Plan
from ranrc._runs import progress
from ranrc._runs.fleet import Fleet, Sighting
from ranrc._runs.judge import Judge, Verdict
from ranrc._runs.monitor import Monitor
from ranrc._runs.records import (
    Failure,
    Record,
    Round,
    Sample,
    Samples,
    Wake,
    decode,
    is_damaged_record,
)
from ranrc._runs.relay.sampling import Estimate, Sampling
from ranrc._runs.summary import summarise
from ranrc._runs.write_folder import FolderWriter

_SAVE_EVERY_S, _SAVING_SHARE = 1.0, 0.05
_TRACEBACK_LINES = 40
_CUT_SHORT = Verdict("interrupted", "the run was stopped before it finished")


class Recorder:
    """Use it as a context manager, from one thread. Times count from the start of the run."""

    def __init__(
        self, plan: Plan, mode: str, folder: Path | None = None, *, sampling_progress: bool = False
    ) -> None:
        """`mode` is as in `Boards`. A run with a folder always samples its progress."""
        self.monitor = Monitor(plan)
        self.verdict: Verdict | None = None
        self.damaged_lines = 0
        self.traffic: progress.Traffic | None = None  # a simulated network keeps it
        self.progress: list[progress.Point] | None = [] if folder or sampling_progress else None
        self._judge = Judge(self.monitor)
        self._sampling = Sampling(self.monitor)
        self._fleet = Fleet(self.monitor) if plan.experiment.standalone else None
        self._plan = plan
        self._mode = mode
        self.time_s = 0.0
        self._printed = {node: deque[bytes](maxlen=_TRACEBACK_LINES) for node in plan.nodes}
        has_boards = mode in ("virtual", "physical")
        self._writer = folder and FolderWriter(plan, folder, unbuffered=has_boards)
        self._save()

    def __enter__(self) -> Self:
        return self

    def __exit__(
        self, kind: object, error: BaseException | None, trace: TracebackType | None
    ) -> None:
        if isinstance(error, Exception):
            self.end(Verdict("failed", str(error)))
        self._sample_progress(is_last=True)
        self._save()
        if self._writer:
            self._writer.close()

    def feed(self, time_s: float, node: int, line: bytes) -> Record | None:
        """One line from this node's port, without its end.

        After the verdict, lines go only to the log, where a replay may need them.
        """
        self.log(time_s, node, line)
        record = decode(line)
        if self.verdict is not None:
            return record
        self.time_s = time_s
        if record is None:
            self.damaged_lines += is_damaged_record(line)
            self._printed[node].append(line)
            return None
        if isinstance(record, Wake):
            if record.node == node and len(record.x) == len(self._plan.logged_columns):
                self._take_wake(time_s, record)
        elif isinstance(record, Failure):
            self._take_failure(time_s, node, record["error"])
        elif isinstance(record, Samples):
            for sample in record:
                if sample.node != node and self.verdict is None:
                    self._take_sample(time_s, sample)
        elif record["node"] == node and record.get("experiment") != "":  # not standing by
            self.monitor.take_report(time_s, record)
        self._printed[node].clear()
        return record

    def log(self, time_s: float, node: int, line: bytes) -> None:
        if self._writer:
            self._writer.log(time_s, node, line)

    def take_round(self, wakes: Round) -> None:
        """Each x is as the method holds it."""
        plan, monitor, before = self._plan, self.monitor, self.monitor.broadcasts
        if plan.experiment.coordinates != "data":
            wakes = wakes._replace(
                xs=wakes.xs @ plan.coordinates.matrix.T + plan.coordinates.offset
            )
        self.time_s, errors = wakes.times_s[-1], monitor.take_round(wakes)
        if self._writer:
            self._writer.trace_round(wakes, before, errors)
        if plan.experiment.broadcasts is None:
            self._judge.take_round(wakes)
        self._end_if_long_enough()

    def take_sighting(self, time_s: float, node: int, sighting: Sighting) -> None:
        """Of a standalone node, which prints no records."""
        assert self._fleet
        if self.verdict is None:
            self.time_s, monitor = time_s, self.monitor
            x = self._fleet.take(time_s, node, sighting)
            if self._writer and x is not None:
                self._writer.trace(time_s, node, x, monitor.broadcasts, monitor.error)
            if monitor.broadcasts == self._plan.experiment.broadcasts:
                self.verdict = Verdict("completed")

    def expect_samples(self, nodes: Iterable[int], unready: Iterable[int]) -> None:
        """Of the nodes that have no serial line. The `unready` missed the start."""
        self.monitor.sampled.update(nodes)
        for node in unready:
            self.note_event(0, "radio", node, "out of reach; it will join if it hears the others")

    def note_fault(self, time_s: float, fault: Fault) -> None:
        self.monitor.note_fault(time_s, fault)

    def note_event(self, time_s: float, kind: str, node: int, text: str) -> None:
        self.monitor.note_event(time_s, kind, node, text)

    def review(self, time_s: float) -> None:
        """Call about once a period, even when no line has come."""
        if self.verdict is None and self._fleet:
            self.verdict = self._fleet.review(time_s)
        elif self.verdict is None:
            self.time_s = time_s
            self._sampling.review(time_s)
            if not self._plan.experiment.ideal:  # which is told of every death
                self.monitor.note_silence(time_s)
            self.verdict = self._judge.review(time_s)
        self._sample_progress()
        if time.monotonic() > self._save_at:
            with contextlib.suppress(PermissionError):  # on Windows, while a reader has it open
                self._save()

    @property
    def waiting_for(self) -> str | None:
        """What keeps the run from its verdict."""
        return self._judge.waiting_for

    def end(self, verdict: Verdict = _CUT_SHORT) -> None:
        """Gives the run this verdict, unless it has one."""
        self.verdict = self.verdict or verdict

    def summary(self) -> dict[str, Any]:
        summary = summarise(self.monitor, self.verdict or _CUT_SHORT, self._mode, self.time_s)
        summary |= self._fleet.summary() if self._fleet else {}
        summary |= dataclasses.asdict(self.traffic) if self.traffic and not self._fleet else {}
        return {**summary, **self._sampling.summary(), "damaged_lines": self.damaged_lines}

    def _take_wake(self, time_s: float, wake: Wake) -> None:
        self.monitor.take_wake(time_s, wake)
        self._sampling.note_logged(time_s, wake.node)
        self._score(time_s, wake.node, Estimate(wake.x, 1))

    def _take_sample(self, time_s: float, sample: Sample) -> None:
        news = self._sampling.take(time_s, sample)
        if isinstance(news, Estimate):
            self._score(time_s, sample.node, news)
        elif news:
            self._take_failure(time_s, sample.node, news)

    def _take_failure(self, time_s: float, node: int, error: str) -> None:
        self.monitor.nodes[node].failures.append(error)
        self.note_event(time_s, "failure", node, error)
        if file := self._plan.method.file:  # a user's error will only come again
            self.end(Verdict("failed", file.explain(node, error, self._printed[node])))

    def _score(self, time_s: float, node: int, estimate: Estimate) -> None:
        monitor, state = self.monitor, self.monitor.nodes[node]
        assert state.x is not None
        if self._plan.experiment.broadcasts is None:
            self._judge.take_wake(time_s, node, state.x, *estimate)
        if self._writer:
            x = np.append(state.x, state.own)
            self._writer.trace(time_s, node, x, monitor.broadcasts, monitor.error)
        self._end_if_long_enough()

    def _end_if_long_enough(self) -> None:
        wanted = self._plan.experiment.broadcasts
        if wanted is not None and self.monitor.broadcasts >= wanted:
            self.verdict = self._judge.if_whole(Verdict("completed"))

    def _sample_progress(self, is_last: bool = False) -> None:
        if self.progress is not None and progress.is_due(self.monitor, self.progress, is_last):
            self.progress.append(progress.measure(self.monitor, self.traffic, self.time_s))
            if self._writer:
                self._writer.note_progress(self.progress[-1])

    def _save(self) -> None:
        began = time.monotonic()
        if self._writer:
            self._writer.summarise(self.summary())
        # The summary of a thousand nodes takes a while itself.
        self._save_at = began + max(_SAVE_EVERY_S, (time.monotonic() - began) / _SAVING_SHARE)
