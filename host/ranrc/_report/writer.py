"""Writes a report: the plots, then the page that holds them."""

from collections.abc import Iterator, Sequence
from pathlib import Path

import matplotlib
from matplotlib.figure import Figure

from ranrc._errors import RanrcError
from ranrc._files import write_atomically
from ranrc._report import coefficient_plots, error_plots, link_plots
from ranrc._report.lettering import font_settings
from ranrc._report.page import render_page
from ranrc._report.run import Run, all_columns, load_runs
from ranrc._report.style import save, styled


def write_report(folders: Sequence[Path], out: Path | None = None) -> Path:
    """Returns the page, which is in `out` or else in the first folder."""
    runs = load_runs(folders)
    out = out or folders[0]
    try:
        (out / "plots").mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise RanrcError(
            f"cannot write to {out}: {error.strerror}; choose another --out"
        ) from None
    pictures = {}
    names = "".join([*all_columns(runs), *(run.name for run in runs)])
    with styled(), matplotlib.rc_context(font_settings(names)):
        for name, figure in _figures(runs):
            png, _ = save(figure, out / "plots" / name)
            pictures[name] = png.read_bytes()
    page = out / "report.html"
    write_atomically(page, render_page(runs, pictures))
    return page


def _figures(runs: Sequence[Run]) -> Iterator[tuple[str, Figure]]:
    yield "error-time", error_plots.error_against_time(runs)
    yield "error-broadcasts", error_plots.error_against_broadcasts(runs)
    yield "model", coefficient_plots.model(runs)
    yield "coefficients", coefficient_plots.coefficients_against_time(runs)
    scale = link_plots.loss_scale(runs)
    for run in runs:
        yield f"graph-{run.number}", link_plots.graph(run, scale)
        if link_plots.needs_matrix(run):
            yield f"loss-{run.number}", link_plots.matrix(run, scale)
