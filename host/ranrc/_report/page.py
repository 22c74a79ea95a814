"""Fills in the page's template, which escapes every value."""

import base64
import io
from collections.abc import Mapping, Sequence
from importlib.metadata import version
from typing import NamedTuple

import jinja2
from PIL import Image

from ranrc._experiment.graph import name_nodes
from ranrc._report import tables
from ranrc._report.lettering import is_drawable
from ranrc._report.run import Run, all_columns

_NOTHING = "–"


class _Picture(NamedTuple):
    source: str
    width: int
    height: int


def render_page(runs: Sequence[Run], pictures: Mapping[str, bytes]) -> str:
    """`pictures` holds the plots as PNG, by name."""
    environment = jinja2.Environment(
        loader=jinja2.PackageLoader(__package__, "template"),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.filters |= {"number": _number, "name_nodes": name_nodes}
    columns = all_columns(runs)
    return environment.get_template("page.html").render(
        runs=runs,
        columns=columns,
        lacks_font=not is_drawable("".join(columns)),
        pictures={name: _inline(png) for name, png in pictures.items()},
        tables=tables,
        version=version("ranrc"),
    )


def _number(value: float | None, form: str = ",") -> str:
    if value is None:
        return _NOTHING
    return format(value, form).replace("e-0", "e-").replace("e+0", "e").replace("-", "−")


def _inline(png: bytes) -> _Picture:
    """With a palette a plot looks the same, in a third of the bytes."""
    packed = io.BytesIO()
    with Image.open(io.BytesIO(png)) as image:
        image.convert("RGB").quantize(method=Image.Quantize.MAXCOVERAGE).save(packed, "png")
        encoded = base64.b64encode(packed.getvalue()).decode()
        return _Picture(f"data:image/png;base64,{encoded}", *image.size)
