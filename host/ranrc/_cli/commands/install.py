"""Put the library nrc.fit, the key and an id on the attached boards, for a program of your own.

Your files on the boards stay. To add or replace a board later, attach only that one and run this
again in the same folder, whose testbed.toml gives out the ids and names the key.

examples:
  ranrc install --program main.py     the library and your program, which then starts
  ranrc install                       only the library
  ranrc install --package dist/nrc    with no board attached: only the package for mip
"""

import argparse
from pathlib import Path

from ranrc._cli.port_options import add_port_options, bench_from
from ranrc._console import err, out
from ranrc._testbed.boards import find_boards
from ranrc._testbed.provisioning.library import install_library, read_program, write_package
from ranrc._testbed.usb import remote
from ranrc._testbed.usb.ports import candidate_ports

_PACKAGE = Path("nrc-package")


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--program",
        type=Path,
        metavar="PATH",
        help="a file to become main.py, or a folder that holds main.py and what it needs",
    )
    parser.add_argument(
        "--package",
        type=Path,
        metavar="DIR",
        help=f"where to write the package for 'mpremote mip install' (default: {_PACKAGE})",
    )
    add_port_options(parser)


def execute(args: argparse.Namespace) -> int:
    program = read_program(args.program) if args.program else {}
    bench = bench_from(args)
    folder = args.package or _PACKAGE
    write_package(folder)
    out.print(f"Wrote a package without the key: mpremote mip install {folder / 'package.json'}")
    if args.package and not (program or candidate_ports(bench.ports)):
        return 0
    boards = find_boards(bench.ports, bench.lines)
    done = install_library(boards, bench.testbed_file, bench.cache, program)
    for board, account in done.items():
        remote.restart(board.port, lines=board.lines)
        err.print(account)
    out.print(f"Installed on {len(done)} board{'s' * (len(done) > 1)}.")
    return 0
