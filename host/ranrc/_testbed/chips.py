"""The supported chips, each described by a profile in boards/."""

import functools
import re
import tomllib
from dataclasses import dataclass
from pathlib import Path

from ranrc._errors import RanrcError
from ranrc._resources import BOARDS_DIR

PROFILE_VERSION = 1

# A series is a letter and digits. Package names such as ESP32-D0WD and ESP32-U4WDH are not one.
_FAMILY = re.compile(r"ESP32(?:[-_ ]?([CEHPS]\d+))?", re.IGNORECASE)


@dataclass(frozen=True)
class Chip:
    name: str  # as esptool spells it: "ESP32-C3"
    chip_id: int
    mpy_arch: str
    heap_bytes: int  # what a program can count on with the radio on, and no PSRAM
    watchdog_reset: bool
    board: str  # MicroPython's name for the generic build
    release: str
    offset: int  # where the image goes in flash
    possible_heap_bytes: int = 0  # what some boards may have beyond that; each finds out at boot

    @property
    def image_name(self) -> str:
        return f"{self.board}-{self.release}.bin"


def read_profile(path: Path) -> Chip:
    try:
        fields = tomllib.loads(path.read_text(encoding="utf-8"))
        version = fields.pop("version")
        if version > PROFILE_VERSION:
            raise RanrcError(
                f"{path} is a version {version} chip profile and this ranrc reads version "
                f"{PROFILE_VERSION}; upgrade ranrc"
            )
        image = fields.pop("image")
        return Chip(**fields, **image)
    except KeyError as error:
        raise RanrcError(f"{path} is not a chip profile: it lacks {error}") from error
    except (TypeError, ValueError) as error:
        raise RanrcError(f"{path} is not a chip profile: {error}") from error


@functools.cache
def all_chips() -> tuple[Chip, ...]:
    return tuple(read_profile(path) for path in sorted(BOARDS_DIR.glob("*.toml")))


def virtual_chip() -> Chip:
    """The one whose memory a virtual board has."""
    return chip_named("ESP32")


def chip_named(text: str) -> Chip:
    """The chip that esptool's name for it, or `sys.implementation._machine`, stands for."""
    # MicroPython says "BOARD with CHIP", and BOARD may itself hold "with" or a chip's name.
    found = _FAMILY.search(text.rpartition(" with ")[2])
    if found:
        name = f"ESP32-{found[1].upper()}" if found[1] else "ESP32"
        for chip in all_chips():
            if chip.name == name:
                return chip
    supported = ", ".join(chip.name for chip in all_chips())
    raise RanrcError(f"{text!r} is not a supported chip; use one of {supported}")
