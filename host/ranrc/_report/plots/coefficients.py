"""The coefficients: each node's over time, and the model that they end in."""

import math
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.collections import LineCollection
from matplotlib.colors import LinearSegmentedColormap, Normalize
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import Patch
from matplotlib.ticker import MaxNLocator

from ranrc._problem.costs import Floats
from ranrc._report.plots.marks import (
    add_colour_bar,
    add_legend,
    column_label,
    pen,
    run_keys,
    run_label,
)
from ranrc._report.run import Run, all_columns
from ranrc._report.style import INK, new_figure, note
from ranrc._report.thinning import keep_extremes

MOST_COLUMNS = 48  # only an ideal run has more
_PANEL_WIDTH, _PANEL_HEIGHT = 2.4, 1.45
_BUCKETS = 250  # across a panel, for each node
_START_SHARE = 0.2  # of a run's time
_SILENT_PERIODS = 16  # after which a node's line is broken, and not drawn across the gap
_NODE_COLOURS = LinearSegmentedColormap.from_list("nodes", ["#6a4c93", "#0072b2", "#35b779"])


def coefficients_against_time(runs: Sequence[Run]) -> Figure:
    return against_time(runs, all_columns(runs)[:MOST_COLUMNS])


def against_time(
    runs: Sequence[Run], columns: list[str], first: int = 0, optima: Floats | None = None
) -> Figure:
    """The coefficients; or, with a row of `optima` for each node, what follows the `first`."""
    across = min(len(columns), 3 if len(columns) in (5, 6, 9) else 4)
    down = math.ceil(len(columns) / across)
    figure = new_figure(4 * _PANEL_WIDTH, 0.3 + max(down * _PANEL_HEIGHT, 2.2))
    grid = figure.add_gridspec(down, across)
    panels = {name: figure.add_subplot(grid[index]) for index, name in enumerate(columns)}

    nodes = len(runs[0].summary["nodes"])
    by_node = ScalarMappable(Normalize(0.5, nodes + 0.5), _NODE_COLOURS.resampled(nodes))
    settled: dict[str, list[float]] = {name: [] for name in columns}
    for run in runs:
        for name, span in _draw_run(
            panels, run, by_node if len(runs) == 1 else None, first, optima
        ):
            settled[name] += span

    end_s = max(run.trace[:, 0].max(initial=0) for run in runs) or 1
    for number, (name, axes) in enumerate(panels.items(), 1):
        axes.set_title(column_label(name, number))
        _zoom(axes, settled[name])
        axes.set_xlim(-0.02 * end_s, end_s)
        axes.locator_params(nbins=4)
        axes.yaxis.set_major_formatter(lambda value, _: f"{value:.6g}".replace("-", "−"))
        axes.tick_params(labelsize="small", labelbottom=number > len(columns) - across)
    figure.supxlabel("time (s)")
    if len(runs) == 1 and nodes > 1:
        shrink = min(1, 1.6 / down)
        bar = add_colour_bar(figure, by_node, "node", shrink=shrink, fraction=0.012, pad=0.015)
        bar.set_ticks(MaxNLocator(8, integer=True))
    optimum = Line2D([], [], label="centralised optimum", color=INK, linewidth=0.8, dashes=(4, 3))
    add_legend(figure, [*run_keys(runs), optimum])
    return figure


def model(runs: Sequence[Run]) -> Figure:
    """Slopes times their columns' spreads, which unlike bare slopes can share an axis."""
    features = list(dict.fromkeys(name for run in runs for name in run.features))[:MOST_COLUMNS]
    figure = new_figure(4.8, 0.9 + len(features) * (0.18 + 0.07 * min(len(runs), 8)))
    axes = figure.subplots()
    thickness = 0.7 / len(runs)
    for number, run in enumerate(runs, 1):
        drawn = [at for at, name in enumerate(run.features) if name in features]
        names, spreads = np.take(run.features, drawn), run.feature_spreads[drawn]
        rows = np.array([features.index(name) for name in names], dtype=float)
        rows += thickness * (number - (len(runs) + 1) / 2)
        optimum = np.array(run.summary["x_star"], float)[drawn] * spreads
        note(axes, run=run.name, column=names, node="optimum", effect=optimum)
        axes.barh(rows, optimum, 0.9 * thickness, color=run.colour, alpha=0.25, linewidth=0)
        if estimates := list(run.summary["x"].values()):
            effects = np.array(estimates)[:, drawn] * spreads
            for node, effect in zip(run.summary["x"], effects, strict=True):
                note(axes, run=run.name, column=names, node=node, effect=effect)
            axes.plot(effects.ravel(), np.tile(rows, len(effects)), ".", color=run.colour)
    axes.use_sticky_edges = False
    axes.axvline(0, color=INK, linewidth=0.6)
    axes.set_yticks(range(len(features)), [column_label(n, i) for i, n in enumerate(features, 1)])
    axes.set_ylim(len(features) - 0.4, -0.6)
    axes.tick_params(axis="y", left=False, labelcolor=INK)
    axes.grid(False, axis="y")
    axes.spines["left"].set_visible(False)
    figure.supxlabel("change in the prediction per standard deviation of the column")
    keys = [Line2D([], [], color=r.colour, marker=".", ls="", label=run_label(r)) for r in runs]
    shade = runs[0].colour if len(runs) == 1 else INK
    add_legend(figure, [*keys, Patch(color=shade, alpha=0.25, lw=0, label="centralised optimum")])
    return figure


def _draw_run(
    panels: dict[str, Axes],
    run: Run,
    by_node: ScalarMappable | None,
    first: int,
    optima: Floats | None,
) -> Iterator[tuple[str, list[float]]]:
    """Yields, for each panel, values that it should show."""
    stretches = _unbroken_stretches(run)
    span_s = run.trace[:, 0].max(initial=0) or 1
    buckets = [math.ceil(_BUCKETS * np.ptp(rows[:, 0]) / span_s) or 1 for rows in stretches]
    style = pen(run) | {"linewidth": 0.7, "alpha": 0.75 if by_node else 0.45}
    if by_node:
        style["color"] = by_node.to_rgba(np.array([rows[0, 1] for rows in stretches]))
    drift = _moving_optimum(run)
    ends = (
        []
        if len(drift)
        else [fit.optimum for fit in run.fits()]
        if optima is None
        else list(optima)
    )
    ink = INK if by_node else run.colour
    for index, name in enumerate(panels if first else run.columns):
        if name not in panels:
            continue
        curves = [rows[:, [0, 2 + first + index]] for rows in stretches]
        thinned = [c[keep_extremes(c[:, 1], n)] for c, n in zip(curves, buckets, strict=True)]
        axes = panels[name]
        for rows, (times, values) in zip(stretches, map(np.transpose, thinned), strict=True):
            note(axes, run=run.name, column=name, node=rows[0, 1], time=times, value=values)
        axes.add_collection(LineCollection(thinned, **style))
        dashed: dict[str, Any] = {"color": ink, "linewidth": 0.8, "dashes": (4, 3)}
        if len(drift):
            axes.step(drift[:, 0], drift[:, 1 + index], where="post", **dashed)
        for optimum in filter(math.isfinite, (end[index] for end in ends)):
            axes.axhline(optimum, **dashed)
        axes.autoscale_view()
        best = [end[index] for end in ends] + (drift[:, 1 + index].tolist() if len(drift) else [])
        yield name, _settled_span(run, first + index, best)


def _settled_span(run: Run, column: int, optima: list[float]) -> list[float]:
    """The optima, where the nodes end, and most of where they are once the start is over."""
    times, values = run.trace[:, 0], run.trace[:, 2 + column]
    late = values[(times >= _START_SHARE * times.max(initial=0)) & np.isfinite(values)]
    if not len(late):
        return []
    last = late[-len(run.summary["nodes"]) :]
    kept = [*filter(math.isfinite, optima), *np.quantile(late, [0.1, 0.9]), *last]
    yardsticks = run.summary.get("yardsticks", [])  # earlier releases gave none
    yardstick = yardsticks[column] if column < len(yardsticks) else None
    room = max(0.25 * np.ptp(kept), 3 * (yardstick or 0.05 * abs(np.median(last))))
    return [min(kept) - room, max(kept) + room]


def _zoom(axes: Axes, shown: list[float]) -> None:
    """In, but never out."""
    low, high = axes.get_ylim()
    if shown and max(low, min(shown)) < min(high, max(shown)):
        axes.set_ylim(max(low, min(shown)), min(high, max(shown)))


def _moving_optimum(run: Run) -> Floats:
    """Rows of time and x*, if rows were fed. Before the first model they are too few to show."""
    if not (run.summary.get("drift") and len(run.trace)):
        return np.empty((0, 0))
    drift = np.array(run.summary["drift"], float)
    drift = np.vstack([drift, [run.summary["time_s"], *drift[-1, 1:]]])
    return drift[np.searchsorted(drift[:, 0], run.trace[0, 0], "right") - 1 :]


def _unbroken_stretches(run: Run) -> list[Floats]:
    """The trace's rows by node, cut where a node fell silent."""
    rows = run.trace[np.argsort(run.trace[:, 1], kind="stable")]
    silence_s = _SILENT_PERIODS * (run.experiment.period_ms or math.inf) / 1000
    breaks = (np.diff(rows[:, 1]) != 0) | (np.diff(rows[:, 0]) > silence_s)
    return np.split(rows, np.flatnonzero(breaks) + 1) if len(rows) else []
