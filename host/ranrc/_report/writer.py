"""Writes a report: the plots, then the page that holds them."""

import itertools
import re
from collections.abc import Callable, Iterator, Mapping, Sequence
from functools import partial
from pathlib import Path

import matplotlib
from matplotlib.figure import Figure

from ranrc._errors import RanrcError
from ranrc._files import write_atomically
from ranrc._report.lettering import font_settings
from ranrc._report.page import render_runs, render_sweep
from ranrc._report.plots import coefficients, errors, links, own, residuals, sweeps
from ranrc._report.quality.scores import Quality, assess
from ranrc._report.run import Run, all_columns, load_runs
from ranrc._report.style import save, styled
from ranrc._report.sweep import Sweep, load_sweep

Figures = Iterator[tuple[str, Figure]]


def write_report(paths: Sequence[Path], out: Path | None = None) -> Path:
    """Of run folders, or of one sweep's table. Returns the page."""
    if tables := [path for path in paths if path.is_file()]:
        sweep = load_sweep(tables[0])
        if len(paths) > 1:
            raise RanrcError(f"{tables[0]} is a sweep's table, which is drawn alone; name only it")
        out = out or tables[0].with_name(f"{tables[0].stem}-report")
        words = {word for trial in sweep.trials for word in trial.options.values()}
        return _write(
            out, _sweep_figures(sweep), [*sweep.axes, *words], partial(render_sweep, sweep)
        )
    runs = load_runs(paths)
    words = {*all_columns(runs), *(word for run in runs for word in (run.name, run.subject))}
    qualities = {run: assess(run) for run in runs}
    figures = itertools.chain(_run_figures(runs), _quality_figures(qualities))
    return _write(out or paths[0], figures, list(words), partial(render_runs, runs, qualities))


def _write(
    out: Path, figures: Figures, words: list[str], render: Callable[[Mapping[str, bytes]], str]
) -> Path:
    page, plots = out / "report.html", out / "plots"
    try:
        plots.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise RanrcError(
            f"cannot write to {out}: {error.strerror}; choose another --out"
        ) from None
    pictures = {}
    with styled(), matplotlib.rc_context(font_settings("".join(sorted(words)))):
        for name, figure in figures:
            png, _ = save(figure, plots / name)
            pictures[name] = png.read_bytes()
    for name in _plots_on(page) - pictures.keys():
        for suffix in ("png", "pdf"):
            (plots / f"{name}.{suffix}").unlink(missing_ok=True)
    write_atomically(page, render(pictures))
    return page


def _plots_on(page: Path) -> set[str]:
    """An earlier report's page names the plots that it wrote. Any other file is the user's."""
    text = page.read_text("utf-8", errors="replace") if page.is_file() else ""
    return set(re.findall(r'<figure id="([\w-]+)"', text)) if "ranrc report" in text else set()


def _run_figures(runs: Sequence[Run]) -> Figures:
    yield "error-time", errors.error_against_time(runs)
    yield "error-broadcasts", errors.error_against_broadcasts(runs)
    if regressions := [run for run in runs if len(run.feature_spreads)]:
        yield "model", coefficients.model(regressions)
    yield "coefficients", coefficients.coefficients_against_time(runs)
    scale = links.loss_scale(runs)
    for run in runs:
        if run.summary.get("own_columns"):
            yield f"own-{run.number}", own.own_against_time(run)
        if run.summary.get("prices"):
            yield f"imbalance-{run.number}", own.imbalance_against_time(run)
        yield f"graph-{run.number}", links.graph(run, scale)
        if links.needs_matrix(run):
            yield f"loss-{run.number}", links.matrix(run, scale)


def _quality_figures(qualities: Mapping[Run, Quality | str]) -> Figures:
    for run, quality in qualities.items():
        if isinstance(quality, Quality):
            yield f"predicted-{run.number}", residuals.predicted_against_measured(run, quality)
            yield f"residuals-{run.number}", residuals.residuals_by_node(quality)


def _sweep_figures(sweep: Sweep) -> Figures:
    if any(len(trial.curve) for trial in sweep.trials):
        for unit in sweep.units:
            yield f"error-{unit}", sweeps.error_against(sweep, unit)
    for axis in sweep.axes or ["seed"]:
        yield "cost-" + re.sub(r"\W", "_", axis), sweeps.cost_against(sweep, axis)
