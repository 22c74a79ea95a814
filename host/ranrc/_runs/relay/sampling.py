"""Follows the nodes that have no serial line, and says how well their samples tell the story."""

import math
import statistics
from collections import Counter, defaultdict
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ranrc._firmware_build.loader import load_firmware
from ranrc._runs.monitor import SILENCE_PERIODS, Monitor
from ranrc._runs.records import Sample
from ranrc._runs.relay.commander import needs_cable
from ranrc._runs.relay.readings import COUNTERS, LinkReading, Reading, read_sample

_LOGGED_PERIODS = 16  # a node whose own port spoke so lately needs no samples
_DOUBT_S = 2.0  # in the time at which a sample was taken
_WRAP = 1 << 16

_layout = load_firmware().extras.relay.layout


class Estimate(NamedTuple):
    words: NDArray[np.int32]
    wakes: int  # since the node's last


class _Crossing(NamedTuple):
    """When a node's error fell below the tolerance: between two samples."""

    earliest_s: float
    likely_s: float
    latest_s: float


class Sampling:
    def __init__(self, monitor: Monitor) -> None:
        self._monitor = monitor
        self._plan = plan = monitor.plan
        self._period_s = plan.period_ms / 1000
        # Next to a gateway, two samples pass in a wake.
        periods = (2 * SILENCE_PERIODS + plan.graph.size / 2) / (1 - plan.load.loss)
        self._patience_s = periods * self._period_s
        self._latest: dict[int, Sample] = {}
        self._taken_s: dict[int, float] = {}  # when each of those was
        self._arrived_s: dict[int, float] = defaultdict(float)
        self._logged_s: dict[int, float] = defaultdict(lambda: -math.inf)
        self._links: dict[tuple[int, int], tuple[int, LinkReading]] = {}  # with receiver's boot
        self._errors: dict[int, tuple[float, float]] = {}  # when each x was taken, and its error
        self._crossings: dict[int, _Crossing] = {}
        self._cost: list[int] | None = None  # in broadcasts, at the network's crossing
        self._ages_s: dict[int, Counter[float]] = defaultdict(Counter)

    def note_logged(self, time_s: float, node: int) -> None:
        self._logged_s[node] = time_s
        self._monitor.silent.discard(node)
        self._arrived_s[node] = time_s
        self._note_error(time_s, node)

    def take(self, time_s: float, sample: Sample) -> Estimate | str | None:
        """A new x, or the error that the node has failed with, or neither."""
        monitor, node, last = self._monitor, sample.node, self._latest.get(sample.node)
        is_logged = time_s - self._logged_s[node] < _LOGGED_PERIODS * self._period_s
        if node not in monitor.nodes or is_logged or not self._is_news(time_s, sample):
            return None
        self._latest[node], self._taken_s[node] = sample, time_s - sample.age_s
        if sample.state != _layout.RUNNING:
            return self._take_standby(time_s, sample, last) if node in monitor.sampled else None
        state = monitor.nodes[node]
        reading = read_sample(sample, self._plan.graph.size, len(self._plan.logged_columns))
        if not reading or not self._plan.identity.startswith(reading.experiment):
            return None
        is_logged_later = self._logged_s[node] > self._taken_s[node]
        if sample.wake <= state.sequence if sample.boot == state.boot else is_logged_later:
            return None
        monitor.sampled.add(node)
        monitor.joining.discard(node)
        self._note_arrival(time_s, node)
        return self._take_reading(time_s, sample, reading)

    def review(self, time_s: float) -> None:
        monitor = self._monitor
        for node in sorted(monitor.sampled):
            if node in monitor.live and node in self._errors:
                self._ages_s[node][round(time_s - self._errors[node][0], 1)] += 1
            if node not in monitor.silent and time_s > self._arrived_s[node] + self._patience_s:
                monitor.silent.add(node)
                monitor.joining.discard(node)
                monitor.forget_estimate(node)
                text = f"silent: no sample for {self._patience_s:.0f} s"
                monitor.note_event(time_s, "radio", node, text)

    def summary(self) -> dict[str, Any]:
        """Keys to lay over those of a run whose nodes were all logged."""
        if not self._monitor.sampled:
            return {}
        counted = self._monitor.broadcasts_to_tolerance  # which stands if some node is not seen
        cost = None if counted is None else self._cost
        low, likely, high = cost or (None, counted, None)
        ages_s = [statistics.median_high(ages.elements()) for ages in self._ages_s.values()]
        return {
            "sampled": sorted(self._monitor.sampled),
            "silent": sorted(self._monitor.silent),
            "sample_age_s": max(ages_s, default=None),
            "broadcasts_to_tolerance": likely,
            "broadcasts_to_tolerance_range": cost and [low, high],
        }

    def _is_news(self, time_s: float, sample: Sample) -> bool:
        """A replaced board and its successor count their boots apart, so time decides too."""
        if (last := self._latest.get(sample.node)) is None or sample.boot == last.boot:
            return sample.is_newer_than(last)
        lead_s = time_s - sample.age_s - self._taken_s[sample.node]
        if sample.boot > last.boot:
            return lead_s > -_DOUBT_S
        return lead_s > _DOUBT_S and sample.node in self._monitor.silent

    def _take_standby(self, time_s: float, sample: Sample, last: Sample | None) -> str | None:
        is_news = not last or (sample.boot, sample.state) != (last.boot, last.state)
        if sample.state == _layout.UNFIT:
            if is_news:
                self._monitor.note_event(time_s, "radio", sample.node, needs_cable([sample.node]))
            return None
        self._note_arrival(time_s, sample.node)
        if sample.state != _layout.READY:  # which a killed node is
            self._monitor.joining.add(sample.node)
        has_failed = is_news and sample.state == _layout.FAILED
        return sample.body.decode(errors="replace") if has_failed else None

    def _note_arrival(self, time_s: float, node: int) -> None:
        self._arrived_s[node] = time_s
        if node in self._monitor.silent:
            self._monitor.silent.remove(node)
            self._monitor.note_event(time_s, "radio", node, "its samples arrive again")

    def _take_reading(self, time_s: float, sample: Sample, reading: Reading) -> Estimate:
        monitor, node, taken_s = self._monitor, sample.node, time_s - sample.age_s
        state, status = monitor.nodes[node], reading.status
        if sample.boot == state.boot:
            for name in COUNTERS:
                before = state.status.get(name, 0)
                status[name] = before + (status[name] - before) % _WRAP
        monitor.take_report(time_s, status)
        wakes = sample.wake - state.sequence
        if not state.wakes:  # it may have run since before the log began
            wakes = min(wakes, max(1, math.ceil(1.25 * taken_s / self._period_s)))
            state.first_heard_s = time_s - (wakes - 1) * self._period_s
        monitor.take_estimate(time_s, node, sample.wake, wakes, reading.x)
        for link in reading.links:
            if tally := monitor.tallies.get((link.sender, node)):
                boot, last = self._links.get((link.sender, node), (None, link))
                last = last if boot == sample.boot else LinkReading(link.sender, 0, 0, 0)
                tally.heard += (link.heard - last.heard) % _WRAP * monitor.parts_per_broadcast
                tally.spanned += (link.spanned - last.spanned) % _WRAP
                tally.heard_at_wake = state.wakes - link.silent_wakes
                self._links[link.sender, node] = sample.boot, link
        self._note_error(taken_s, node)
        return Estimate(reading.x, wakes)

    def _note_error(self, taken_s: float, node: int) -> None:
        monitor, tolerance = self._monitor, self._plan.experiment.tolerance
        error = monitor.nodes[node].error
        before_s, before = self._errors.get(node, (0.0, math.inf))
        self._errors[node] = taken_s, error
        if not error < tolerance:
            self._crossings.pop(node, None)
        elif node not in self._crossings:
            share = 1.0
            if node in monitor.sampled and tolerance <= before < math.inf and error:
                share = math.log(before / tolerance) / math.log(before / error)
            likely_s = before_s + share * (taken_s - before_s)
            self._crossings[node] = _Crossing(before_s, likely_s, taken_s)
        if monitor.broadcasts_to_tolerance is None or not monitor.sampled:
            self._cost = None
        elif self._cost is None and monitor.live <= self._crossings.keys():
            times_s = zip(*(self._crossings[node] for node in monitor.live), strict=True)
            self._cost = [self._broadcasts_at(max(each)) for each in times_s]

    def _broadcasts_at(self, time_s: float) -> int:
        """For a time near that of the latest samples, as nodes keep their period."""
        total = 0.0
        for node, (taken_s, _) in self._errors.items():
            ahead = (time_s - taken_s) / self._period_s
            ahead = ahead if node in self._monitor.live else min(ahead, 0)
            total += max(self._monitor.nodes[node].wakes + ahead, 0)
        return round(total)
