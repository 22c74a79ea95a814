"""How runs converge: a measure, such as the error, against what has been spent."""

import math
from collections.abc import Collection, Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.ticker import EngFormatter, MaxNLocator, NullFormatter, NullLocator

from ranrc._report.look import AXES, MEASURES, USUAL, Look
from ranrc._report.plots.marks import add_legend, nth_pen, run_label
from ranrc._report.run import Run
from ranrc._report.style import MUTED, new_figure, note
from ranrc._report.thinning import keep_extremes

_WIDTH, _HEIGHT = 4.8, 3.6
_BUCKETS = 900  # one for each pixel across
_PAPER_HEIGHT = 2.4
_HIGHEST = 1e100  # beyond it, the axis's own arithmetic overflows
_LANE_HEIGHT = 0.055  # of the error's axes
_MARKERS = {"fault": "v", "reset": "o", "restart": "D"}
_LABEL_WIDTH = 0.05  # of the time axis


def progress_against(
    runs: Sequence[Run], unit: str, measure: str = "error", look: Look = USUAL
) -> Figure:
    """Against time, it also marks the faults and other events."""
    figure = new_figure(look.width(_WIDTH), _PAPER_HEIGHT if look.columns else _HEIGHT)
    kinds = {e["kind"] for run in runs for e in run.summary["events"] if unit == "time"}
    lanes = [kind for kind in _MARKERS if kind in kinds] + sorted(kinds - _MARKERS.keys())
    if lanes and not look.columns:
        heights = [1, _LANE_HEIGHT * len(lanes) * min(len(runs), 3) ** 0.5]
        axes, bottom = figure.subplots(2, sharex=True, height_ratios=heights)
        _draw_lanes(bottom, runs, lanes)
        axes.tick_params(bottom=False)
    else:
        axes = bottom = figure.subplots()
    keys = _draw_curves(axes, runs, unit, measure, look)
    if unit == "time":
        _mark_faults(axes, runs)
    bottom.set_xlabel(AXES[unit])
    if len(runs) > 1 or not look.columns:
        add_legend(figure, keys)
    return figure


def scale_axes(axes: Axes, unit: str, look: Look) -> None:
    """A linear rate is a straight line, unless the user wants both axes logarithmic."""
    axes.set_yscale("log")
    axes.yaxis.set_minor_locator(NullLocator())
    if look.log_x:
        axes.set_xscale("log")
        axes.xaxis.set_minor_formatter(NullFormatter())
    elif unit != "time":
        axes.xaxis.set_major_locator(MaxNLocator("auto", steps=[1, 2, 5, 10], integer=True))
    if not look.columns:  # for a paper, powers of ten
        axes.xaxis.set_major_formatter("{x:g}" if unit == "time" else EngFormatter(sep=""))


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


def _draw_curves(
    axes: Axes, runs: Sequence[Run], unit: str, measure: str, look: Look
) -> list[Line2D]:
    tolerances = {run.summary["tolerance"] for run in runs if measure == "error"}
    shown, keys, is_empty = list(tolerances), [], True
    for run in runs:
        rows = run.points(unit, measure)
        rows = rows[keep_extremes(rows[:, 1], _BUCKETS)]
        # The first run is the widest, so that it still shows under its twin.
        width = 2.4 if run.number == 1 < len(runs) and not look.columns else 1.2
        style: dict[str, Any] = nth_pen(run.number - 1, bool(look.columns)) | {
            "label": run_label(run)
        }
        keys += axes.plot(*rows.T, linewidth=width, marker="." * (len(rows) == 1), **style)
        note(axes, run=run.name, **{unit: rows[:, 0], measure: rows[:, 1]})
        shown += rows[rows[:, 1] > 0, 1].tolist()
        is_empty &= not len(rows)
    if tolerances and not look.columns:
        draw_tolerances(axes, tolerances)
    axes.set_ylim(min(shown, default=1) / 2, min(max([1, *shown]), _HIGHEST) * 2)
    if is_empty:
        lack = "no optimum to compare with" if any(len(r.errors) for r in runs) else "no records"
        axes.set_xlim(0.1 * look.log_x, max(1, axes.get_xlim()[1]))
        axes.text(0.5, 0.5, lack, color=MUTED, ha="center", transform=axes.transAxes)
    scale_axes(axes, unit, look)
    axes.set_ylabel(MEASURES[measure])
    if not look.log_x:
        axes.set_xlim(left=-0.01 * axes.get_xlim()[1])  # keeps a steep start clear of the axis
    return keys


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
