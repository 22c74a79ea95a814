"""A sweep: how the error fell, and what reaching the tolerance cost against each varied value."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.ticker import EngFormatter, LogLocator, NullLocator

from ranrc._errors import RanrcError
from ranrc._problem.costs import Floats
from ranrc._report.lettering import fitted
from ranrc._report.look import AXES, MEASURES, USUAL, Look
from ranrc._report.plots.errors import draw_tolerances, scale_axes
from ranrc._report.plots.marks import PENS, add_legend, nth_pen
from ranrc._report.style import MUTED, new_figure
from ranrc._report.sweep import BROADCASTS, Sweep, Trial, grouped, spread

MOST_PANELS = 12
_WIDTH = 9.6
_POINTS = 200
_MARKERS, _MARKER_GAP = "osDvP*X", _POINTS // 4
_MOST_TICKS = 8
_PAPER_HEIGHT = 0.6  # of that on the page
_MOST_RISE = 1e3  # shown above the start; a run that diverges must not flatten the others
_WIDE_RANGE = 20  # values that span more than this factor get a logarithmic axis
_QUANTILES = ("least", "lower_quartile", "median", "upper_quartile", "greatest")

Key = tuple[str, ...]


def line_axes(sweep: Sweep) -> list[str]:
    """Methods share a panel, and each combination of the other options gets one."""
    return sweep.method_axes or sweep.axes[:1]


def is_too_large(sweep: Sweep) -> bool:
    lines = line_axes(sweep)
    panels = grouped(sweep.trials, [axis for axis in sweep.axes if axis not in lines])
    series = [lines, *(_others(sweep, axis) for axis in sweep.axes)]
    return len(panels) > MOST_PANELS or any(len(grouped(sweep.trials, s)) > PENS for s in series)


def progress_against(
    sweep: Sweep, unit: str, measure: str = "error", look: Look = USUAL
) -> Figure:
    trials = [trial for trial in sweep.trials if len(trial.points(unit, measure))]
    if not trials:
        raise RanrcError(
            f"{sweep.name} has no record of the {measure} against {unit}; if it is from an "
            "earlier release, sweep into a new table"
        )
    of_lines = line_axes(sweep)
    of_panels = [axis for axis in sweep.axes if axis not in of_lines]
    pens = _pens(trials, of_lines, look)
    panels = list(grouped(trials, of_panels).items())[:MOST_PANELS]
    across = len(panels) if len(panels) <= 3 else 2 if len(panels) == 4 else 3
    across = 1 if look.columns == 1 else across
    down = math.ceil(len(panels) / across)
    height = (0.6 + down * (3.2 if down == 1 else 2.4)) * (_PAPER_HEIGHT if look.columns else 1)
    figure = new_figure(look.width(_WIDTH), height)
    grid = figure.subplots(down, across, sharex=True, sharey=True, squeeze=False).ravel()
    medians = []
    for axes, (values, members) in zip(grid, panels, strict=False):
        for key, runs in grouped(members, of_lines).items():
            if key in pens:
                spent, band = quantiles(runs, unit, measure, look.log_x)
                first_mark = round(_MARKER_GAP * (list(pens).index(key) + 0.5) / len(pens))
                axes.plot(spent, band[2], markevery=(first_mark, _MARKER_GAP), **pens[key])
                axes.fill_between(spent, *band[1::2], color=pens[key]["color"], alpha=0.15, lw=0)
                medians += band[2].tolist()
                options = {
                    name: runs[0].options[name] for name in (*sweep.axes, *sweep.tuned_axes)
                }
                figure.note({**options, unit: spent, **dict(zip(_QUANTILES, band, strict=True))})
        if of_panels:
            axes.set_title(fitted(sweep.label(of_panels, values), 120 // across, "…"))
        scale_axes(axes, unit, look)
        axes.margins(x=0)
        if measure == "error" and not look.columns:
            draw_tolerances(axes, sweep.tolerances)
    for unused in grid[len(panels) :]:
        unused.remove()
    for axes in grid[len(panels) - across : len(panels)]:
        axes.tick_params(labelbottom=True)
    if not look.log_x:
        grid[0].set_xlim(left=0)
    shown = medians + (sweep.tolerances if measure == "error" and not look.columns else [])
    start = np.median([trial.points(unit, measure)[0, 1] for trial in trials])
    grid[0].set_ylim(min(shown) / 3, 3 * min(max(shown), max(_MOST_RISE * start, min(shown))))
    figure.supxlabel(AXES[unit])
    figure.supylabel(MEASURES[measure])
    if of_lines or not look.columns:
        add_legend(figure, _keys(sweep, of_lines, pens))
    return figure


def quantiles(
    runs: Sequence[Trial], unit: str, measure: str, log_x: bool
) -> tuple[Floats, Floats]:
    """Until half of the runs have ended. One that has ended keeps its last value."""
    curves = [run.points(unit, measure) for run in runs]
    first = max(curve[0, 0] for curve in curves)
    last = max(first, np.median([curve[-1, 0] for curve in curves]))
    spent = (
        np.geomspace(first, last, _POINTS)
        if log_x and first
        else np.linspace(first, last, _POINTS)
    )
    logarithms = [np.interp(spent, curve[:, 0], np.log(curve[:, 1])) for curve in curves]
    return spent, np.exp(np.quantile(logarithms, np.linspace(0, 1, len(_QUANTILES)), axis=0))


def cost_against(sweep: Sweep, axis: str, look: Look = USUAL) -> Figure:
    others = _others(sweep, axis)
    # A method that lacks this parameter has no place on its axis.
    series = [runs for runs in grouped(sweep.trials, others).values() if _has(runs, axis)]
    trials = [trial for runs in series for trial in runs] or sweep.trials
    values = [value for (value,) in grouped(trials, [axis])]
    numbers = _as_numbers(values)
    pens = _pens(trials, others, look)
    down = len(sweep.units) if look.columns == 1 else 1
    height = down * (3.6 if numbers else 4.2) * (_PAPER_HEIGHT if look.columns else 1)
    figure = new_figure(look.width(_WIDTH), height)
    grid = figure.subplots(down, len(sweep.units) // down, squeeze=False).ravel()
    for axes, unit in zip(grid, sweep.units, strict=True):
        for number, (key, runs) in enumerate(list(grouped(trials, others).items())[:PENS]):
            shift = 0.5 * ((number + 0.5) / len(pens) - 0.5)
            spreads = {
                v: spread(t.costs[unit] for t in ts) for (v,), ts in grouped(runs, [axis]).items()
            }
            for value, costs in spreads.items():
                options = dict(zip([*others, axis], [*key, value], strict=True))
                figure.note({**options, "unit": unit, **costs._asdict()})
            points = sorted(
                (numbers[v] if numbers else values.index(v) + shift, *costs)
                for v, costs in spreads.items()
            )
            style = pens[key] if numbers else pens[key] | {"linestyle": "none", "linewidth": 1.5}
            _draw_costs(axes, np.array(points), style, number / len(pens))
        _finish_cost_axes(axes, unit)
        if not numbers:
            names = [fitted(sweep.text_of(axis, value), 28, "…") for value in values]
            slant = {"rotation": 30, "ha": "right"} if len("".join(names)) > 36 else {}
            axes.set_xticks(range(len(values)), names, **slant)
            axes.set_xlim(-0.5, len(values) - 0.5)
            axes.grid(False, axis="x")
        else:
            _mark_values(axes, list(numbers.values()))
        axes.set_xlabel("" if axis == "label" else fitted(axis, 40, "…"))
    missed = Line2D([], [], color=MUTED, marker="^", ls="", label="not reached")
    is_missed = any(math.isinf(trial.costs[BROADCASTS]) for trial in trials)
    add_legend(figure, [*_keys(sweep, others, pens), *[missed] * is_missed])
    return figure


def _draw_costs(axes: Axes, points: Floats, style: dict[str, Any], rank: float) -> None:
    """Triangles above the plot: full if the median never arrived, hollow if only some runs."""
    x, least, median, greatest = points.T
    colour, above = style["color"], axes.get_xaxis_transform()
    reached = np.where(np.isfinite(median), median, np.nan)
    dots: dict[str, Any] = {"marker": "o", "markersize": 1 + 2.5 * style["linewidth"]}
    axes.plot(x, reached, **dots | style)
    top = np.where(np.isfinite(greatest), greatest, median)
    known = np.isfinite(top)
    axes.vlines(x[known], least[known], top[known], color=colour, linewidth=0.8)
    for missed, face in ((np.isinf(median), colour), (np.isinf(greatest) & known, "none")):
        for at in x[missed]:
            height = 1.03 + 0.06 * rank
            axes.plot(at, height, "^", color=colour, mfc=face, transform=above, clip_on=False)


def _mark_values(axes: Axes, values: list[float]) -> None:
    if 0 < _WIDE_RANGE * min(values) < max(values):
        axes.set_xscale("log")
    if len(values) <= _MOST_TICKS:
        axes.set_xticks(values, [f"{value:g}" for value in values])
        axes.xaxis.set_minor_locator(NullLocator())


def _finish_cost_axes(axes: Axes, unit: str) -> None:
    lowest, highest = axes.dataLim.intervaly
    if not 0 < lowest <= highest < math.inf:
        axes.set_yticks([])
    elif highest > 10 * lowest:
        axes.set_yscale("log")
        axes.yaxis.set_major_locator(LogLocator(subs=(1, 2, 5)))
        axes.yaxis.set_minor_locator(NullLocator())
    else:
        axes.set_ylim(0, 1.1 * highest)
    axes.yaxis.set_major_formatter(EngFormatter(sep=""))
    axes.set_ylabel(f"{unit} to the tolerance")


def _others(sweep: Sweep, axis: str) -> list[str]:
    return [name for name in sweep.axes if name != axis]


def _has(trials: Sequence[Trial], axis: str) -> bool:
    return any(trial.options[axis] for trial in trials)


def _as_numbers(values: Sequence[str]) -> dict[str, float]:
    """Nothing, unless all are numbers."""
    try:
        return {value: float(value) for value in values}
    except ValueError:
        return {}


def _pens(trials: Sequence[Trial], axes: Sequence[str], look: Look) -> dict[Key, dict[str, Any]]:
    """Each is a little narrower than the last, so that equal results do not hide each other."""
    keys = list(grouped(trials, axes))[:PENS]
    if look.columns:  # in print, staggered markers do that job
        return {key: _print_pen(n) for n, key in enumerate(keys)}
    widths = np.linspace(1.1, 2.5, len(keys))[::-1]
    return {key: nth_pen(n) | {"linewidth": widths[n]} for n, key in enumerate(keys)}


def _print_pen(index: int) -> dict[str, Any]:
    return nth_pen(index, for_print=True) | {
        "linewidth": 1.1,
        "marker": _MARKERS[index % len(_MARKERS)],
        "markersize": 3.5,
    }


def _keys(sweep: Sweep, axes: Sequence[str], pens: dict[Key, dict[str, Any]]) -> list[Artist]:
    return [
        Line2D(
            [],
            [],
            label=fitted(sweep.label(axes, key), 60, f"setting {number}"),
            **pen,
        )
        for number, (key, pen) in enumerate(pens.items(), 1)
    ]
