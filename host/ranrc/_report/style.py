"""One look for every figure, without pyplot and without touching matplotlib's global settings.

Draw and save inside `styled()`: artists read the settings when they are made, and ticks are made
as late as saving.
"""

import contextlib
import csv
import io
import math
import warnings
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

import matplotlib.style
import numpy as np
from cycler import cycler
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from ranrc._files import naming, write_atomically
from ranrc._inputs.cells import is_number
from ranrc._runs.write_folder import as_text_cell

INK, MUTED, FAINT = "#1f2933", "#616e7c", "#e4e7eb"
# After Okabe and Ito, whose colours stay distinct to colour-blind readers.
COLOURS = ("#0072b2", "#d55e00", "#009e73", "#cc79a7", "#e69f00", "#56b4e9", "#6a4c93", "#7f7f7f")
WIDTH_INCHES = 8.0

_SETTINGS: dict[Any, Any] = {
    "axes.axisbelow": True,
    "axes.edgecolor": MUTED,
    "axes.grid": True,
    "axes.labelcolor": INK,
    "axes.linewidth": 0.6,
    "axes.prop_cycle": cycler(color=COLOURS),
    "axes.spines.right": False,
    "axes.spines.top": False,
    "axes.titlelocation": "left",
    "axes.titlesize": "medium",
    "figure.labelsize": "medium",
    "font.size": 9,
    "grid.color": FAINT,
    "grid.linewidth": 0.6,
    "legend.frameon": False,
    "lines.linewidth": 1.3,
    "pdf.fonttype": 42,  # publishers refuse the default Type 3 fonts
    "savefig.dpi": 200,
    "text.color": INK,
    "xtick.color": MUTED,
    "ytick.color": MUTED,
}
FOR_A_PAPER: dict[Any, Any] = {
    **dict.fromkeys(("axes.edgecolor", "axes.labelcolor", "text.color"), "black"),
    **dict.fromkeys(("xtick.color", "ytick.color"), "black"),
    "axes.formatter.limits": (-3, 4),
    "axes.formatter.use_mathtext": True,
    "font.size": 8,
    "legend.handlelength": 2.8,  # long enough to tell dashes apart
    "savefig.dpi": 300,
}


@contextlib.contextmanager
def styled() -> Iterator[None]:
    """A context manager, and a decorator as `@styled()`."""
    with matplotlib.style.context(["default", _SETTINGS]), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing from")
        yield


class Plot(Figure):
    """A figure that keeps the numbers that it shows."""

    def __init__(self, *arguments: Any, **options: Any) -> None:
        super().__init__(*arguments, **options)
        self.numbers: list[dict[str, Any]] = []

    def note(self, columns: Mapping[str, Any]) -> None:
        """Each is an array, or one value for all the rows."""
        cells = (
            column.tolist()
            for column in np.broadcast_arrays(*map(np.atleast_1d, columns.values()))
        )
        self.numbers += [dict(zip(columns, row, strict=True)) for row in zip(*cells, strict=True)]


def new_figure(width: float = WIDTH_INCHES, height: float = 3.6) -> Plot:
    return Plot(figsize=(width, height), layout="constrained")


def note(axes: Axes, **columns: Any) -> None:
    assert isinstance(axes.figure, Plot)
    axes.figure.note(columns)


def literal(text: str) -> str:
    """The user's text, kept from being read as mathematics."""
    return text.replace("$", r"\$")


def save(figure: Figure, stem: Path) -> list[Path]:
    """Writes STEM.png, STEM.pdf and any numbers as STEM.csv. Equal figures give equal bytes."""
    if isinstance(figure, Plot) and figure.numbers:
        write_atomically(stem.with_name(f"{stem.name}.csv"), _as_csv(figure.numbers))
    png, pdf = (stem.with_name(f"{stem.name}.{suffix}") for suffix in ("png", "pdf"))
    with naming(png):
        figure.savefig(png)
    figure.set_layout_engine("none")  # laying out is half the work, and is now done
    with naming(pdf):
        figure.savefig(pdf, metadata={"CreationDate": None})
    return [png, pdf]


def _as_csv(rows: list[dict[str, Any]]) -> str:
    def cell(value: Any) -> Any:
        if isinstance(value, float):
            return "" if math.isnan(value) else f"{value:.10g}"
        return (
            as_text_cell(value)
            if value and isinstance(value, str) and not is_number(value)
            else value
        )

    text, names = io.StringIO(), dict.fromkeys(name for row in rows for name in row)
    writer = csv.DictWriter(text, names, lineterminator="\n")
    writer.writeheader()
    writer.writerows({name: cell(value) for name, value in row.items()} for row in rows)
    return text.getvalue()
