"""The worst node's error, against time and against broadcasts."""

import math
from collections.abc import Collection, Sequence

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import EngFormatter, MaxNLocator, NullLocator

from ranrc._report.plots.marks import add_legend, pen, run_keys
from ranrc._report.run import Run
from ranrc._report.style import MUTED, new_figure
from ranrc._report.thinning import keep_extremes

_WIDTH, _HEIGHT = 4.8, 3.6
_BUCKETS = 900  # one for each pixel across
_TIME, _BROADCASTS = 0, 1
_LANE_HEIGHT = 0.055  # of the error's axes
_MARKERS = {"fault": "v", "reset": "o", "restart": "D"}
_LABEL_WIDTH = 0.05  # of the time axis


def error_against_time(runs: Sequence[Run]) -> Figure:
    figure = new_figure(_WIDTH, _HEIGHT)
    kinds = {event["kind"] for run in runs for event in run.summary["events"]}
    lanes = [kind for kind in _MARKERS if kind in kinds] + sorted(kinds - _MARKERS.keys())
    if lanes:
        heights = [1, _LANE_HEIGHT * len(lanes) * min(len(runs), 3) ** 0.5]
        axes, bottom = figure.subplots(2, sharex=True, height_ratios=heights)
        _draw_lanes(bottom, runs, lanes)
        axes.tick_params(bottom=False)
    else:
        axes = bottom = figure.subplots()
    _draw_errors(axes, runs, _TIME)
    _mark_faults(axes, runs)
    bottom.set_xlabel("time (s)")
    add_legend(figure, run_keys(runs))
    return figure


def error_against_broadcasts(runs: Sequence[Run]) -> Figure:
    figure = new_figure(_WIDTH, _HEIGHT)
    axes = figure.subplots()
    _draw_errors(axes, runs, _BROADCASTS)
    axes.set_xlabel("broadcasts, all nodes together")
    axes.xaxis.set_major_locator(MaxNLocator("auto", steps=[1, 2, 5, 10], integer=True))
    axes.xaxis.set_major_formatter(EngFormatter(sep=""))
    add_legend(figure, run_keys(runs))
    return figure


def draw_tolerances(axes: Axes, tolerances: Collection[float]) -> None:
    for tolerance in tolerances:
        axes.axhline(tolerance, color=MUTED, linewidth=0.7, linestyle=(0, (4, 3)))
    axes.annotate(
        "tolerance",
        (1, max(tolerances)),
        (3, 0),
        xycoords=axes.get_yaxis_transform(),
        textcoords="offset points",
        rotation=90,  # beside the axes, where no curve can cross it
        verticalalignment="center",
        color=MUTED,
        fontsize="small",
    )


def _draw_errors(axes: Axes, runs: Sequence[Run], abscissa: int) -> None:
    tolerances = {run.summary["tolerance"] for run in runs}
    shown = list(tolerances)
    for run in runs:
        rows = run.errors[np.isfinite(run.errors[:, -1])]
        rows = rows[keep_extremes(rows[:, -1], _BUCKETS)]
        # The first run is the widest, so that it still shows under its twin.
        width = 2.4 if run.number == 1 < len(runs) else 1.2
        marker = "." if len(rows) == 1 else ""
        axes.plot(rows[:, abscissa], rows[:, -1], linewidth=width, marker=marker, **pen(run))
        shown += rows[rows[:, -1] > 0, -1].tolist()
    draw_tolerances(axes, tolerances)
    axes.set_ylim(min(shown) / 2, max(1, *shown) * 2)
    axes.set_yscale("log")
    axes.yaxis.set_minor_locator(NullLocator())
    axes.set_ylabel("relative error of the worst node")
    if not any(np.isfinite(run.errors[:, -1]).any() for run in runs):
        lack = "no optimum to compare with" if any(len(r.errors) for r in runs) else "no records"
        axes.set_xlim(0, max(1, axes.get_xlim()[1]))
        axes.text(0.5, 0.5, lack, color=MUTED, ha="center", transform=axes.transAxes)
    axes.set_xlim(left=-0.01 * axes.get_xlim()[1])  # keeps a steep start clear of the axis


def _draw_lanes(axes: Axes, runs: Sequence[Run], lanes: list[str]) -> None:
    for run in runs:
        shift = 0.7 * ((run.number - 0.5) / len(runs) - 0.5)
        for lane, kind in enumerate(lanes):
            times = [event["time_s"] for event in run.summary["events"] if event["kind"] == kind]
            heights = np.full(len(times), lane + shift)
            marker = _MARKERS.get(kind, "X")
            axes.plot(times, heights, marker, color=run.colour, markersize=4, markeredgewidth=0)
    axes.set_yticks(range(len(lanes)), lanes, fontsize="small")
    axes.set_ylim(len(lanes) - 0.3, -0.6)
    axes.tick_params(left=False)
    axes.spines["left"].set_visible(False)


def _mark_faults(axes: Axes, runs: Sequence[Run]) -> None:
    """A named line for each fault, unless it would run into the one before."""
    times: dict[str, float] = {}
    colours: dict[str, str] = {}
    for run in runs:
        for event in run.summary["events"]:
            if event["kind"] == "fault":
                is_shared = len(runs) == 1 or event["text"] in times
                colours[event["text"]] = MUTED if is_shared else run.colour
                times[event["text"]] = event["time_s"]
    last_s = -math.inf
    for text, time_s in sorted(times.items(), key=lambda item: item[1]):
        if time_s - last_s > _LABEL_WIDTH * axes.get_xlim()[1]:
            last_s = time_s
            axes.axvline(time_s, color=colours[text], linewidth=0.5, zorder=1)
            axes.annotate(
                text.partition("@")[0].replace(":", " "),
                (time_s, 1),
                (0, 2),
                xycoords=axes.get_xaxis_transform(),
                textcoords="offset points",
                rotation=40,
                rotation_mode="anchor",
                color=colours[text],
                fontsize="small",
            )
