"""Putting the user's names, in any script, on a plot."""

import contextlib
import functools
from typing import Any

from matplotlib import font_manager

from ranrc._report.style import literal

_USUAL_FAMILY = "DejaVu Sans"  # comes with matplotlib


def fitted(name: str, length: int, stand_in: str) -> str:
    """The name cut to length, or the stand-in if no installed font can draw it."""
    if not is_drawable(name):
        return stand_in
    if len(name) > length:
        tail = length // 3  # long names often differ only at the end
        name = f"{name[: length - tail - 1]}…{name[-tail:]}"
    return literal(name)


def is_drawable(text: str) -> bool:
    return all(map(_family_with, text))


def font_settings(text: str) -> dict[Any, Any]:
    """Settings for matplotlib that fall back on other fonts where `text` needs them."""
    families = filter(None, map(_family_with, text))
    return {"font.family": list(dict.fromkeys([_USUAL_FAMILY, *families]))}


@functools.cache
def _family_with(character: str) -> str | None:
    fonts = font_manager.fontManager.ttflist
    for font in sorted(fonts, key=lambda font: (font.name != _USUAL_FAMILY, font.name)):
        draws_boxes = "lastresort" in font.name.replace(" ", "").lower()
        if font.style == "normal" and font.weight in (400, 500) and not draws_boxes:
            with contextlib.suppress(OSError, RuntimeError):  # uninstalled since it was listed
                if font_manager.get_font(font.fname).get_char_index(ord(character)):
                    return font.name
    return None
