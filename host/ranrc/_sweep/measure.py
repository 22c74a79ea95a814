"""Simulates one run, and notes how it went along the way."""

from typing import Any

import numpy as np

from ranrc._experiment.plan import Plan
from ranrc._ideal.network import simulator_for
from ranrc._runs.recorder import Recorder
from ranrc._runs.sweep_table import curve_cell

_EVEN_POINTS, _EARLY_POINTS = 70, 30  # at most; for a linear and for a logarithmic axis


def measure(plan: Plan) -> dict[str, Any]:
    """The run's summary, with the further results of a sweep's table."""
    boards = simulator_for(plan)
    with Recorder(plan, boards.mode, sampling_progress=True) as recorder:
        boards.run(plan, recorder)
    summary, points = recorder.summary(), recorder.progress or []
    broadcasts, sent = (np.array([0, *(point[at] for point in points)]) for at in (0, 1))
    cost, last = recorder.monitor.broadcasts_to_tolerance, max(broadcasts[-1], 1)
    wanted = np.append(np.linspace(1, last, _EVEN_POINTS), np.geomspace(1, last, _EARLY_POINTS))
    chosen = np.unique(np.searchsorted(broadcasts[1:], wanted)) if points else ()
    return summary | {
        "bytes": int(sent[-1]),
        "bytes_to_tolerance": cost and round(np.interp(cost, broadcasts, sent)),
        "tolerance_used": plan.experiment.tolerance,
        "curve": curve_cell(points[at] for at in chosen if np.isfinite(points[at].error)),
        "run_kind": boards.mode,
        "messages_sent": summary.get("messages"),
        "final_x": np.mean([*summary["x"].values()], axis=0).tolist() if summary["x"] else None,
    }
