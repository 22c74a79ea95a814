"""The model against the table: predicted against measured, and the residuals of each node."""

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.ticker import MaxNLocator

from ranrc._problem.costs import Floats
from ranrc._report.lettering import fitted
from ranrc._report.plots.marks import add_legend
from ranrc._report.quality.scores import Quality
from ranrc._report.run import Run
from ranrc._report.style import COLOURS, INK, new_figure, note

_WIDTH, _HEIGHT = 4.8, 3.6
_MOST_DOTS = 4000
_MOST_NAMED = 16
_BINS, _ROWS_A_BIN = 10, 10
_USUAL, _ODD, _LEFT_OUT = COLOURS[0], COLOURS[1], "#9aa5b1"
_KEYS = {_USUAL: "rows", _ODD: "stands out", _LEFT_OUT: "not in the fit"}


def predicted_against_measured(run: Run, quality: Quality) -> Figure:
    figure, rows = new_figure(_WIDTH, _HEIGHT), quality.rows
    axes, target = figure.subplots(), fitted(run.subject, 30, "target")
    keys = _draw_rows(axes, quality, predicted=rows.predictions, measured=rows.targets)
    centre = float(np.median(rows.targets))
    axes.axline((centre, centre), slope=1, color=INK, linewidth=0.8, dashes=(4, 3))
    if rows.cost.of_labels:
        chances, classes = rows.predictions[rows.is_fitted], rows.targets[rows.is_fitted]
        bins = np.array_split(np.argsort(chances), np.clip(len(chances) // _ROWS_A_BIN, 1, _BINS))
        shares = np.transpose([(chances[b].mean(), classes[b].mean()) for b in bins])
        keys += axes.plot(*shares, "o-", color=INK, markersize=4, label="share of class 1")
        axes.set_xlim(-0.03, 1.03)
    axes.locator_params(nbins=6)
    axes.set_xlabel(
        "predicted chance of class 1" if rows.cost.of_labels else f"predicted {target}"
    )
    axes.set_ylabel(f"measured {target}")
    add_legend(figure, keys)
    return figure


def residuals_by_node(quality: Quality) -> Figure:
    figure, rows = new_figure(_WIDTH, _HEIGHT), quality.rows
    axes, nodes = figure.subplots(), [fit.node for fit in quality.nodes]
    # Across a node's strip its rows keep the table's order, so that a drift shows.
    places = rows.holders.astype(float)
    for fit in quality.nodes:
        places[rows.holders == fit.node] += 0.6 * ((np.arange(fit.rows) + 0.5) / fit.rows - 0.5)
    keys = _draw_rows(axes, quality, place=places, residual=rows.residuals)
    means = [fit.bias for fit in quality.nodes]
    axes.hlines(means, np.subtract(nodes, 0.4), np.add(nodes, 0.4), INK, linewidth=1.6)
    axes.axhline(0, color=INK, linewidth=0.8, dashes=(4, 3))
    if len(nodes) <= _MOST_NAMED:
        axes.set_xticks(nodes)
    else:
        axes.xaxis.set_major_locator(MaxNLocator(10, integer=True))
    axes.set_xlim(nodes[0] - 0.6, nodes[-1] + 0.6)
    axes.grid(False, axis="x")
    axes.set_xlabel("node")
    axes.set_ylabel("measured less predicted")
    add_legend(figure, [*keys, Line2D([], [], color=INK, linewidth=1.6, label="mean")])
    return figure


def _draw_rows(axes: Axes, quality: Quality, **named: Floats) -> list[Artist]:
    """Of a long table, an even sample and the worst misses. Returns the legend's keys."""
    across, up = named.values()
    holders, misses = quality.rows.holders, np.abs(quality.rows.residuals)
    is_shown = np.random.default_rng(0).random(len(up)) < _MOST_DOTS / len(up)
    is_shown[np.argsort(misses)[-_MOST_DOTS // 20 :]] = True
    note(axes, node=holders[is_shown], **{name: named[name][is_shown] for name in named})
    keys: list[Artist] = []
    colours = {
        f.node: _ODD if f.oddity else _USUAL if f.is_fitted else _LEFT_OUT for f in quality.nodes
    }
    for colour, label in _KEYS.items():
        chosen = is_shown & np.isin(holders, [n for n in colours if colours[n] == colour])
        if chosen.any():
            size = 5 if len(up) < 1000 else 2.5
            axes.plot(across[chosen], up[chosen], ".", color=colour, alpha=0.6, ms=size, mew=0)
            keys.append(Line2D([], [], color=colour, marker=".", linestyle="", label=label))
    return keys
