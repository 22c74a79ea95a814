"""Where the shipped files are: inside the package in a wheel, beside it in a checkout."""

from pathlib import Path

_PACKAGE = Path(__file__).resolve().parent


def _shipped(name: str) -> Path:
    packaged = _PACKAGE / f"_{name}"
    return packaged if packaged.is_dir() else _PACKAGE.parents[1] / name


FIRMWARE_DIR = _shipped("firmware")
BOARDS_DIR = _shipped("boards")
DATA_DIR = _PACKAGE / "_data"
