"""What the plots of a report share: how a run and a column are told apart."""

from collections.abc import Sequence
from typing import Any

from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from ranrc._report.lettering import fitted
from ranrc._report.run import Run
from ranrc._report.style import COLOURS, MUTED

_DASHES = ("solid", "dashed", "dotted", "dashdot")  # for when the colours run out
_LEGEND_ROW_INCHES = 0.2
_LEGEND_COLUMN_INCHES = 3.2


def pen(run: Run) -> dict[str, Any]:
    dashes = _DASHES[(run.number - 1) // len(COLOURS) % len(_DASHES)]
    return {"color": run.colour, "linestyle": dashes}


def run_label(run: Run) -> str:
    return f"{run.summary['mode']}: {fitted(run.name, 34, f'run {run.number}')}"


def column_label(name: str, number: int) -> str:
    return fitted(name, 24, f"coefficient {number}")


def run_keys(runs: Sequence[Run]) -> list[Artist]:
    return [Line2D([], [], label=run_label(run), **pen(run)) for run in runs]


def add_legend(figure: Figure, keys: Sequence[Artist]) -> None:
    """Above the plot. The figure grows to hold it."""
    columns = max(1, int(figure.get_figwidth() / _LEGEND_COLUMN_INCHES))
    figure.set_figheight(figure.get_figheight() + _LEGEND_ROW_INCHES * -(-len(keys) // columns))
    figure.legend(handles=keys, loc="outside upper left", ncols=columns, borderaxespad=0.1)


def say_empty(axes: Axes, text: str = "no records") -> None:
    axes.text(0.5, 0.5, text, color=MUTED, ha="center", va="center", transform=axes.transAxes)
