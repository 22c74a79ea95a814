"""One look for every figure, without pyplot and without touching matplotlib's global settings.

Draw and save inside `styled()`: artists read the settings when they are made, and ticks are made
as late as saving.
"""

import contextlib
import warnings
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import matplotlib.style
from cycler import cycler
from matplotlib.figure import Figure

from ranrc._files import naming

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


@contextlib.contextmanager
def styled() -> Iterator[None]:
    """A context manager, and a decorator as `@styled()`."""
    with matplotlib.style.context(["default", _SETTINGS]), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing from")
        yield


def new_figure(width: float = WIDTH_INCHES, height: float = 3.6) -> Figure:
    return Figure(figsize=(width, height), layout="constrained")


def literal(text: str) -> str:
    """The user's text, kept from being read as mathematics."""
    return text.replace("$", r"\$")


def save(figure: Figure, stem: Path) -> list[Path]:
    """Writes STEM.png and STEM.pdf. Equal figures give equal bytes."""
    png, pdf = (stem.with_name(f"{stem.name}.{suffix}") for suffix in ("png", "pdf"))
    with naming(png):
        figure.savefig(png)
    figure.set_layout_engine("none")  # laying out is half the work, and is now done
    with naming(pdf):
        figure.savefig(pdf, metadata={"CreationDate": None})
    return [png, pdf]
