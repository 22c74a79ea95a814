"""The options shared by every command that talks to boards."""

import argparse
import os
from pathlib import Path
from typing import NamedTuple

from ranrc._errors import RanrcError
from ranrc._testbed.provisioning.cache import Cache
from ranrc._testbed.usb.ports import LINES
from ranrc._virtual.desk import Desk, is_on_a_desk

_TESTBED_FILE = Path("testbed.toml")


class Bench(NamedTuple):
    """Where a command finds its boards, and what it knows of them."""

    ports: list[str]  # empty for all that look like boards
    lines: str
    testbed_file: Path
    cache: Cache


def add_port_options(
    parser: argparse.ArgumentParser, virtual: str = "use the boards of 'ranrc virtual start'"
) -> None:
    group = parser.add_argument_group("boards")
    group.add_argument("--virtual", action="store_true", help=virtual)
    group.add_argument(
        "--port",
        dest="ports",
        action="append",
        default=[],
        metavar="PORT",
        help="use only this port or pyserial URL; repeatable (default: all that look like boards)",
    )
    group.add_argument(
        "--lines",
        choices=LINES,
        default="default",
        help="'clear' releases DTR and RTS, for boards that an open port holds in reset",
    )
    group.add_argument(
        "--testbed",
        type=Path,
        default=_TESTBED_FILE,
        metavar="FILE",
        help="the file that maps each board's MAC to its node (default: %(default)s)",
    )


def bench_from(args: argparse.Namespace) -> Bench:
    """Virtual and real boards share no port, testbed file, key or cache."""
    if not args.virtual:
        for port in filter(is_on_a_desk, args.ports):
            raise RanrcError(f"{port} is a virtual board; add --virtual")
        return Bench(args.ports, args.lines, args.testbed, Cache())
    desk = Desk()
    desk.require_up()
    testbed_file, ports = desk.folder / _TESTBED_FILE, desk.ports()
    if args.testbed not in (_TESTBED_FILE, testbed_file):
        raise RanrcError(f"--virtual takes no --testbed; its boards are listed in {testbed_file}")
    if not ports:
        raise RanrcError("no virtual board is on USB; use 'ranrc virtual plug', or 'add'")
    for port in args.ports:
        if os.path.abspath(port) not in map(os.path.abspath, ports):
            raise RanrcError(f"{port} is not the port of a virtual board; see 'ranrc virtual'")
    cache = Cache(desk.folder / "cache", keys=desk.folder / "keys")
    return Bench(args.ports or ports, args.lines, testbed_file, cache)


def check_output_file(flag: str, path: Path | None) -> None:
    """Call it before any board is disturbed."""
    if path and (path.is_dir() or not path.parent.is_dir()):
        raise RanrcError(f"{flag} must name a file in a folder that exists, not {path}")
