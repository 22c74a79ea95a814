"""What the plots of a report share: the labels, legends and colour bars."""

from collections.abc import Sequence
from typing import Any

from matplotlib.artist import Artist
from matplotlib.cm import ScalarMappable
from matplotlib.colorbar import Colorbar
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from ranrc._report.lettering import fitted
from ranrc._report.run import Run
from ranrc._report.style import COLOURS

_DASHES = ("solid", "dashed", "dotted", "dashdot")  # for when the colours run out
PENS = len(COLOURS) * len(_DASHES)
_LEGEND_ROW_INCHES = 0.2
_KEY_INCHES, _LETTER_INCHES = 0.6, 0.072


def nth_pen(index: int, for_print: bool = False) -> dict[str, Any]:
    """`for_print` varies the dashes from the first, as the colours may be lost."""
    dashes = _DASHES[(index // len(COLOURS) + for_print * index) % len(_DASHES)]
    return {"color": COLOURS[index % len(COLOURS)], "linestyle": dashes}


def pen(run: Run) -> dict[str, Any]:
    return nth_pen(run.number - 1)


def run_label(run: Run) -> str:
    return f"{run.summary['mode']}: {fitted(run.name, 34, f'run {run.number}')}"


def column_label(name: str, number: int) -> str:
    return fitted(name, 24, f"coefficient {number}")


def run_keys(runs: Sequence[Run]) -> list[Artist]:
    return [Line2D([], [], label=run_label(run), **pen(run)) for run in runs]


def add_legend(figure: Figure, keys: Sequence[Artist]) -> None:
    """Above the plot. The figure grows to hold it."""
    letters = max(len(str(key.get_label())) for key in keys)
    columns = max(1, int(figure.get_figwidth() / (_KEY_INCHES + letters * _LETTER_INCHES)))
    figure.set_figheight(figure.get_figheight() + _LEGEND_ROW_INCHES * -(-len(keys) // columns))
    figure.legend(handles=keys, loc="outside upper left", ncols=columns, borderaxespad=0.1)


def add_colour_bar(figure: Figure, colours: ScalarMappable, label: str, **more: Any) -> Colorbar:
    bar = figure.colorbar(colours, ax=figure.axes, label=label, aspect=28, **more)
    bar.ax.set_frame_on(False)
    bar.ax.tick_params(length=0, labelsize="small")
    return bar
