"""Fills in the page's template, which escapes every value."""

import base64
import io
import math
from collections.abc import Mapping, Sequence
from importlib.metadata import version
from typing import Any, NamedTuple

import jinja2
from PIL import Image

from ranrc._experiment.network.graph import name_nodes
from ranrc._report import tables
from ranrc._report.lettering import is_drawable
from ranrc._report.look import MEASURES
from ranrc._report.plots.coefficients import MOST_COLUMNS
from ranrc._report.plots.sweeps import is_too_large
from ranrc._report.quality.scores import Quality
from ranrc._report.run import Run, all_columns
from ranrc._report.sweep import BYTES, Sweep

_NOTHING = "–"


class _Picture(NamedTuple):
    source: str
    width: int
    height: int


def render_runs(
    runs: Sequence[Run], qualities: Mapping[Run, Quality | str], pictures: Mapping[str, bytes]
) -> str:
    columns = all_columns(runs)
    lacks_font = not is_drawable("".join(columns))
    return _render(
        "runs.html",
        pictures,
        runs=runs,
        qualities=qualities,
        columns=columns,
        lacks_font=lacks_font,
        tables=tables,
    )


def render_sweep(sweep: Sweep, pictures: Mapping[str, bytes]) -> str:
    return _render(
        "sweep.html",
        pictures,
        sweep=sweep,
        rows=tables.sweep_results(sweep),
        is_too_large=is_too_large(sweep),
        has_old_rows=any(math.isnan(trial.costs[BYTES]) for trial in sweep.trials),
    )


def _render(template: str, pictures: Mapping[str, bytes], **content: Any) -> str:
    """`pictures` holds the plots as PNG, by name."""
    environment = jinja2.Environment(
        loader=jinja2.PackageLoader(__package__, "template"),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.filters |= {"number": _number, "cost": _cost, "name_nodes": name_nodes}
    inlined = {name: _inline(png) for name, png in pictures.items()}
    return environment.get_template(template).render(
        pictures=inlined,
        measures=MEASURES,
        most_columns=MOST_COLUMNS,
        version=version("ranrc"),
        **content,
    )


def _number(value: float | None, form: str = ",") -> str:
    if value is None or not math.isfinite(value):
        return _NOTHING
    return format(value, form).replace("e-0", "e-").replace("e+0", "e").replace("-", "−")


def _cost(value: float) -> str:
    return "never" if value == math.inf else _number(value, ",.0f")


def _inline(png: bytes) -> _Picture:
    """With a palette a plot looks the same, in a third of the bytes."""
    packed = io.BytesIO()
    with Image.open(io.BytesIO(png)) as image:
        image.convert("RGB").quantize(method=Image.Quantize.MAXCOVERAGE).save(packed, "png")
        encoded = base64.b64encode(packed.getvalue()).decode()
        return _Picture(f"data:image/png;base64,{encoded}", *image.size)
