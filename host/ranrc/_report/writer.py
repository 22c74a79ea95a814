"""Writes a report: the plots, then the page that holds them."""

import itertools
import re
from collections.abc import Callable, Iterator, Mapping, Sequence
from functools import partial
from pathlib import Path

import matplotlib
import numpy as np
from matplotlib.figure import Figure

from ranrc._errors import RanrcError
from ranrc._experiment.network.graph import MAX_NODES
from ranrc._files import write_atomically
from ranrc._report.lettering import font_settings
from ranrc._report.look import USUAL, Look
from ranrc._report.page import render_runs, render_sweep
from ranrc._report.plots import coefficients, errors, links, own, residuals, sweeps
from ranrc._report.quality.scores import Quality, assess
from ranrc._report.run import Run, all_columns, load_runs
from ranrc._report.style import FOR_A_PAPER, save, styled
from ranrc._report.sweep import Sweep, load_sweep
from ranrc._report.tuning import best_of

Figures = Iterator[tuple[str, Figure]]


@np.errstate(over="ignore")  # an ideal run that diverges reaches 1e308
def write_report(paths: Sequence[Path], out: Path | None = None, look: Look = USUAL) -> Path:
    """Of run folders, or of one sweep's table. Returns the page."""
    if tables := [path for path in paths if path.is_file()]:
        sweep = load_sweep(tables[0])
        if len(paths) > 1:
            raise RanrcError(f"{tables[0]} is a sweep's table, which is drawn alone; name only it")
        if look.best or (look.best is None and any(trial.is_tuning for trial in sweep.trials)):
            sweep = best_of(sweep, look.tuning_unit)
        out = out or tables[0].with_name(f"{tables[0].stem}-report")
        words = {word for trial in sweep.trials for word in trial.options.values()}
        groups = [(_sweep_figures(sweep, look), look)]
        return _write(out, groups, [*sweep.axes, *words], partial(render_sweep, sweep))
    if look.best:
        raise RanrcError("--best chooses among the settings of a sweep; name its table")
    runs = load_runs(paths)
    words = {*all_columns(runs), *(word for run in runs for word in (run.name, run.subject))}
    qualities = {run: assess(run) for run in runs}
    others = itertools.chain(_run_figures(runs), _quality_figures(qualities))
    groups = [(_progress_figures(runs, look), look), (others, USUAL)]
    return _write(out or paths[0], groups, list(words), partial(render_runs, runs, qualities))


def _write(
    out: Path,
    groups: Sequence[tuple[Figures, Look]],
    words: list[str],
    render: Callable[[Mapping[str, bytes]], str],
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
        for figures, look in groups:
            with matplotlib.rc_context(FOR_A_PAPER if look.columns else {}):
                for name, figure in list(figures):  # so that a refusal comes before any file
                    png, _ = save(figure, plots / name)
                    pictures[name] = png.read_bytes()
    for name in _plots_on(page) - pictures.keys():
        for suffix in ("png", "pdf", "csv"):
            (plots / f"{name}.{suffix}").unlink(missing_ok=True)
    write_atomically(page, render(pictures))
    return page


def _plots_on(page: Path) -> set[str]:
    """An earlier report's page names the plots that it wrote. Any other file is the user's."""
    text = page.read_text("utf-8", errors="replace") if page.is_file() else ""
    return set(re.findall(r'<figure id="([\w-]+)"', text)) if "ranrc report" in text else set()


def _progress_figures(runs: Sequence[Run], look: Look) -> Figures:
    for measure, unit in itertools.product(look.measures, look.against or ("time", "broadcasts")):
        yield f"{measure}-{unit}", errors.progress_against(runs, unit, measure, look)


def _run_figures(runs: Sequence[Run]) -> Figures:
    if regressions := [run for run in runs if len(run.feature_spreads)]:
        yield "model", coefficients.model(regressions)
    yield "coefficients", coefficients.coefficients_against_time(runs)
    scale = links.loss_scale(runs)
    for run in runs:
        if run.summary.get("own_columns"):
            yield f"own-{run.number}", own.own_against_time(run)
        if run.summary.get("prices"):
            yield f"imbalance-{run.number}", own.imbalance_against_time(run)
        if len(run.summary["nodes"]) <= MAX_NODES:
            yield f"graph-{run.number}", links.graph(run, scale)
        if links.needs_matrix(run):
            yield f"loss-{run.number}", links.matrix(run, scale)


def _quality_figures(qualities: Mapping[Run, Quality | str]) -> Figures:
    for run, quality in qualities.items():
        if isinstance(quality, Quality):
            yield f"predicted-{run.number}", residuals.predicted_against_measured(run, quality)
            yield f"residuals-{run.number}", residuals.residuals_by_node(quality)


def _sweep_figures(sweep: Sweep, look: Look) -> Figures:
    is_asked = look.against or look.measures != USUAL.measures
    if is_asked or any(len(trial.curve) for trial in sweep.trials):
        for measure, unit in itertools.product(look.measures, look.against or sweep.units):
            yield f"{measure}-{unit}", sweeps.progress_against(sweep, unit, measure, look)
    for axis in sweep.axes or ["seed"]:
        yield "cost-" + re.sub(r"\W", "_", axis), sweeps.cost_against(sweep, axis, look)
