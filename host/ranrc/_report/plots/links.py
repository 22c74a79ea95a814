"""The loss measured on each link, on the graph and as a matrix."""

import math
from collections.abc import Sequence

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.collections import EllipseCollection
from matplotlib.colors import LinearSegmentedColormap, Normalize
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.ticker import MaxNLocator, PercentFormatter

from ranrc._experiment.network.faults import parse_fault
from ranrc._experiment.network.graph import Link
from ranrc._problem.costs import Floats
from ranrc._report.plots.layout import least_distance, place_nodes
from ranrc._report.plots.marks import add_colour_bar, run_label
from ranrc._report.run import Run
from ranrc._report.style import FAINT, INK, MUTED, new_figure, note

_MOST_LINKS_WITH_NUMBERS = 8
_MOST_NODES_IN_MATRIX = 64
_MOST_NODES_WITH_NUMBERS = 20
_UNMEASURED = "#b8c0c8"
_LOSS_COLOURS = LinearSegmentedColormap.from_list(
    "loss", ["#56b4e9", "#3d6fb6", "#8a3f8f", "#b5173a"]
).with_extremes(bad=_UNMEASURED)


def loss_scale(runs: Sequence[Run]) -> Normalize:
    """One scale for all runs, so that a colour means the same in each."""
    worst = max((link["loss"] or 0 for r in runs for link in r.summary["links"]), default=0)
    return Normalize(0, max(0.3, math.ceil(10 * worst) / 10))


def graph(run: Run, scale: Normalize) -> Figure:
    nodes, losses = run.summary["nodes"], _losses(run)
    inches = 4.8 if len(nodes) <= _MOST_NODES_IN_MATRIX else 9.6
    figure, axes = _frame(run, scale, inches)
    positions = [node["position"] for node in nodes.values()]
    radius = min(0.036, 0.17 / math.sqrt(len(nodes)))
    points = place_nodes(list(losses), positions, 4.4 * radius)
    radius = min(radius, least_distance(points) / 3)
    if losses:
        _draw_links(axes, points, losses, _cut_links(run), radius, scale)
    live = [node["live"] for node in nodes.values()]
    _draw_nodes(axes, points, live, radius, font_size=min(9, 60 * radius * inches))

    keys: list[Artist] = []
    if not all(live):
        keys.append(Line2D([], [], marker="o", ls="", color=FAINT, ms=8, label="down at the end"))
    if _cut_links(run):
        keys.append(Line2D([], [], marker="x", ls="", color=INK, label="cut at the end"))
    if np.isnan(list(losses.values())).any():
        keys.append(Line2D([], [], color=_UNMEASURED, label="nothing heard"))
    figure.legend(handles=keys, loc="outside lower left", ncols=3, fontsize="small")
    axes.update_datalim(np.r_[points - 1.3 * radius, points + 1.3 * radius, [[0, 0], [1, 1]]])
    axes.margins(0)
    axes.set_aspect("equal", adjustable="datalim")
    axes.set_axis_off()
    return figure


def needs_matrix(run: Run) -> bool:
    """Few links carry their figures on the graph, and many nodes leave the cells too small."""
    links, nodes = len(run.summary["links"]), len(run.summary["nodes"])
    return links > _MOST_LINKS_WITH_NUMBERS and nodes <= _MOST_NODES_IN_MATRIX


def matrix(run: Run, scale: Normalize) -> Figure:
    size, losses = len(run.summary["nodes"]), _losses(run)
    figure, axes = _frame(run, scale, 4.8)
    cells = np.zeros((size, size, 4))  # transparent where there is no link
    for (sender, receiver), loss in losses.items():
        cells[sender - 1, receiver - 1] = _LOSS_COLOURS(scale(loss))
        if size <= _MOST_NODES_WITH_NUMBERS:
            axes.text(
                receiver,
                sender,
                "–" if math.isnan(loss) else f"{100 * loss:.0f}",
                color="white" if scale(loss) > 0.2 else INK,
                fontsize=min(10, 110 / size),
                ha="center",
                va="center_baseline",
                in_layout=False,
            )
    edges = np.arange(size + 1) + 0.5
    axes.pcolormesh(edges, edges, cells, edgecolors="white", linewidth=min(1, 15 / size))
    axes.set(xlabel="to node", ylabel="from node", aspect="equal", frame_on=False)
    axes.invert_yaxis()
    axes.grid(False)
    axes.tick_params(length=0, labelsize="small")
    for axis in (axes.xaxis, axes.yaxis):
        axis.set_major_locator(MaxNLocator(16, steps=[1, 2, 5, 10], integer=True))
    return figure


def _losses(run: Run) -> dict[Link, float]:
    return {
        (link["from"], link["to"]): math.nan if link["loss"] is None else link["loss"]
        for link in run.summary["links"]
    }


def _cut_links(run: Run) -> set[Link]:
    faults = (parse_fault(e["text"]) for e in run.summary["events"] if e["kind"] == "fault")
    last = {fault.link: fault.kind for fault in faults}
    return {link for link, kind in last.items() if kind == "cut"}


def _frame(run: Run, scale: Normalize, inches: float) -> tuple[Figure, Axes]:
    figure = new_figure(inches, 0.92 * inches)
    axes = figure.subplots()
    axes.set_title(run_label(run))
    for (sender, receiver), loss in _losses(run).items():
        note(axes, sender=sender, receiver=receiver, loss=loss)
    colours = ScalarMappable(scale, _LOSS_COLOURS)
    percent = PercentFormatter(1, decimals=0)
    add_colour_bar(figure, colours, "frames lost", format=percent, shrink=2.6 / inches)
    return figure, axes


def _draw_links(
    axes: Axes,
    points: Floats,
    losses: dict[Link, float],
    cut: set[Link],
    radius: float,
    scale: Normalize,
) -> None:
    """An arrow a link. Those of a two-way pair keep to the right, like traffic."""
    links = sorted(losses, key=lambda link: np.nan_to_num(losses[link]))  # the worst on top
    tails, heads = points[np.array(links).T - 1]
    along = (heads - tails) / np.linalg.norm(heads - tails, axis=1, keepdims=True)
    two_way = np.array([[link[::-1] in losses] for link in links])
    right = radius * along[:, ::-1] * [1, -1]
    aside = 0.22 * two_way * right
    tails, heads = tails + radius * along + aside, heads - radius * along + aside
    crowding = max(1, len(links) / len(points) / 4)
    axes.quiver(
        *tails.T,
        *(heads - tails).T,
        color=_LOSS_COLOURS(scale([losses[link] for link in links])),
        angles="xy",
        scale_units="xy",
        scale=1,
        units="xy",
        width=0.12 * radius / math.sqrt(crowding),
        headwidth=5,
        headlength=6.5,
        headaxislength=5.5,
    )
    crosses = (0.35 * tails + 0.65 * heads)[[link in cut for link in links]]
    axes.plot(*crosses.T, "x", color=INK)
    if len(links) <= _MOST_LINKS_WITH_NUMBERS:
        for link, (x, y) in zip(links, (tails + heads) / 2 + 1.5 * right, strict=True):
            if not math.isnan(losses[link]):
                axes.text(x, y, f"{losses[link]:.0%}", ha="center", va="center_baseline")


def _draw_nodes(
    axes: Axes, points: Floats, live: list[bool], radius: float, font_size: float
) -> None:
    discs = EllipseCollection(
        2 * radius,
        2 * radius,
        0,
        units="xy",
        offsets=points,
        offset_transform=axes.transData,
        facecolors=["white" if is_live else FAINT for is_live in live],
        edgecolors=[INK if is_live else FAINT for is_live in live],
        linewidths=font_size / 12,
        zorder=3,
    )
    axes.add_collection(discs)
    for node, ((x, y), is_live) in enumerate(zip(points, live, strict=True), 1):
        axes.text(
            x,
            y,
            str(node),
            color=INK if is_live else MUTED,
            fontsize=font_size * (0.85 if node > 99 else 1),
            ha="center",
            va="center_baseline",
            in_layout=False,
        )
