"""Erase the attached boards and put MicroPython on them.

Each board gets the official image for its chip, which is downloaded once and cached.
Finding out the chip stops a board's program; one that is then left unflashed is restarted.
The exit status is 1 if a board was not flashed.

environment:
  RANRC_CACHE_DIR   where downloads are kept (default: your user cache folder)
  RANRC_IMAGE_URL   a mirror of the folder of official images

examples:
  ranrc flash                                   every attached board, after asking
  ranrc flash --port COM5 --yes                 one board, without asking
  ranrc flash --image c3.bin --image s3.bin     offline, for two kinds of chip
"""

import argparse
import re
import sys
from collections.abc import Iterable
from pathlib import Path

from ranrc._cli.port_options import add_port_options, bench_from
from ranrc._console import err, out
from ranrc._errors import RanrcError
from ranrc._testbed.chips import Chip
from ranrc._testbed.flashing.flasher import Flasher, Target
from ranrc._testbed.flashing.images import Image, check_pinned, official_image, read_images
from ranrc._testbed.flashing.port_watch import PortWatch
from ranrc._testbed.usb.parallel import for_each
from ranrc._testbed.usb.ports import NO_BOARD, Port
from ranrc._virtual.desk import Desk

_AT_ONCE = 16


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--yes", action="store_true", help="erase without asking")
    parser.add_argument(
        "--image",
        dest="images",
        action="append",
        default=[],
        type=Path,
        metavar="FILE",
        help="use this .bin file and download nothing; repeat for mixed chips",
    )
    parser.add_argument(
        "--sha256",
        dest="pins",
        action="append",
        default=[],
        type=_sha256,
        metavar="HEX",
        help="accept only an image with this hash; repeat for mixed chips",
    )
    add_port_options(parser)


def execute(args: argparse.Namespace) -> int:
    given = read_images(args.images)
    if not (args.yes or (sys.stdin and sys.stdin.isatty())):
        raise RanrcError("flashing erases the boards and there is no terminal to ask; add --yes")
    ports_named = bench_from(args).ports
    if args.virtual:
        return _erase_virtual(ports_named, args.yes)
    flasher = Flasher(args.lines)
    with PortWatch(args.ports) as watch:
        if not (ports := watch.seen()):
            raise RanrcError(NO_BOARD)
        targets, unidentified = _identify(flasher, ports)
        images = _choose_images(targets, given, args.pins)
        chosen = [target for target in targets if target.chip in images]
        jobs = [f"{target}, to write {images[target.chip].path.name}" for target in chosen]
        if chosen and not _confirmed(jobs, args.yes):
            chosen = []
        for_each(flasher.restart, [t.port for t in targets if t not in chosen], _AT_ONCE)
        flashed = _flash(flasher, chosen, images)
        missed = [] if args.ports else watch.seen([*ports, *(t.port for t in targets), *flashed])
    for port in missed:
        err.print(f"ranrc: {port.device}: missed, as it appeared late; flash it with --port")
    boards = len(targets) + unidentified + len(missed)
    out.print(f"Flashed {len(flashed)} of {boards}.")
    return 0 if len(flashed) == boards else 1


def _erase_virtual(ports: list[str], yes: bool) -> int:
    """They have MicroPython already."""
    erased = ports if _confirmed(ports, yes) else []
    Desk().erase(erased)
    out.print(f"Erased {len(erased)} of {len(ports)}.")
    return 0 if erased else 1


def _sha256(text: str) -> str:
    if not re.fullmatch(r"[0-9a-fA-F]{64}", text):
        raise argparse.ArgumentTypeError(f"{text!r} is not 64 hexadecimal digits")
    return text.lower()


def _identify(flasher: Flasher, ports: list[Port]) -> tuple[list[Target], int]:
    """The boards that answered, and the number of ports that did not."""
    err.print(f"Looking for a chip on {', '.join(port.device for port in ports)}")
    targets, errors = for_each(flasher.identify, ports, _AT_ONCE)
    _report(errors.values())
    by_mac: dict[str, Target] = {}
    for target in targets.values():
        first = by_mac.setdefault(target.mac, target)
        if first is not target:
            err.print(f"{target.port.device} is a second port of {first}")
    return sorted(by_mac.values(), key=str), len(errors)


def _choose_images(
    targets: list[Target], given: dict[Chip, Image], pins: list[str]
) -> dict[Chip, Image]:
    """An image for each chip that can have one. The other boards are reported."""
    images = {}
    for chip in dict.fromkeys(target.chip for target in targets):
        try:
            if given and chip not in given:
                offered = " and the ".join(other.name for other in given)
                raise RanrcError(f"--image is for the {offered}; add --image {chip.image_name}")
            if not given:
                err.print(f"Getting {chip.image_name}")
            image = given.get(chip) or official_image(chip)
            check_pinned(image, pins)
            images[chip] = image
        except (RanrcError, OSError) as error:
            for target in targets:
                if target.chip == chip:
                    err.print(f"ranrc: {target}: {error}")
    return images


def _confirmed(boards: list[str], yes: bool) -> bool:
    err.print("This erases everything on:")
    for board in boards:
        err.print(f"  {board}")
    try:
        return yes or err.input("Go ahead? [y/N] ").strip().lower() in ("y", "yes")
    except (EOFError, KeyboardInterrupt):  # a no, so that the boards are restarted
        return False


def _flash(flasher: Flasher, targets: list[Target], images: dict[Chip, Image]) -> list[Port]:
    def write(target: Target) -> Port:
        port = flasher.flash(target, images[target.chip])
        out.print(f"{target.chip.name} {target.mac}: ready on {port.device}")
        return port

    if targets:
        err.print("Erasing and writing; leave the boards plugged in")
    ports, errors = for_each(write, targets, _AT_ONCE)
    _report(errors.values())
    return list(ports.values())


def _report(errors: Iterable[RanrcError]) -> None:
    for error in errors:
        err.print(f"ranrc: {error}")
