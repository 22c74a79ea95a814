"""What a run has spent and gained so far, sampled for its figures."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ranrc._runs.monitor import Monitor

_GROWTH = 1.01  # of the broadcasts between samples, since the cost takes a pass over all rows


@dataclass(slots=True)
class Traffic:
    """Of all nodes together. Only a simulation sees it."""

    messages: int = 0  # the wakes that sent numbers or bytes
    silent_wakes: int = 0
    bytes: int = 0


class Point(NamedTuple):
    """NaN stands for what is not known."""

    broadcasts: float
    bytes: float
    error: float
    messages: float
    time: float
    gap: float
    disagreement: float


def is_due(monitor: Monitor, points: list[Point], is_last: bool) -> bool:
    """The first is due once every node could have woken."""
    if not points:
        return monitor.broadcasts >= (1 if is_last else len(monitor.nodes))
    return monitor.broadcasts > (1 if is_last else _GROWTH) * points[-1].broadcasts


@np.errstate(all="ignore")
def measure(monitor: Monitor, traffic: Traffic | None, time_s: float) -> Point:
    plan, xs = monitor.plan, np.array(monitor.estimates(monitor.live))
    gap = disagreement = np.nan
    if len(xs):
        mean = xs.mean(axis=0)
        disagreement = np.linalg.norm(xs - mean, axis=1).max() / monitor.solution.length
        if not plan.experiment.standalone:  # whose rows come and go
            gap = plan.target.gap(monitor.live, mean)
    sent, messages = (traffic.bytes, traffic.messages) if traffic else (np.nan, np.nan)
    return Point(monitor.broadcasts, sent, monitor.error, messages, time_s, gap, disagreement)
