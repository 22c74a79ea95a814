"""List the attached boards.

A running node is only listened to. Any other program is interrupted and started again.
The exit status is 1 if some port has no usable board.

examples:
  ranrc boards
  ranrc boards --port /dev/ttyUSB0 --port rfc2217://lab:4000 --json
"""

import argparse
import json

from rich.table import Table

from ranrc._cli.port_options import add_port_options, bench_from
from ranrc._console import err, out, print_whole
from ranrc._testbed.provisioning.testbed_file import SavedTestbed, read_testbed
from ranrc._testbed.usb.discovery import Board, discover
from ranrc._testbed.usb.ports import required_ports

_JSON_VERSION = 1
_JSON_FIELDS = ("port", "chip", "mac", "version", "arch", "node", "running")


def configure(parser: argparse.ArgumentParser) -> None:
    add_port_options(parser)
    parser.add_argument("--json", action="store_true", help="print JSON instead of a table")


def execute(args: argparse.Namespace) -> int:
    bench = bench_from(args)
    saved, ports = read_testbed(bench.testbed_file), required_ports(bench.ports)
    boards, problems = discover(ports, args.lines, period_ms=bench.cache.longest_period_ms())
    found = {board.mac for board in boards}
    absent = {} if args.ports else {m: node for m, node in saved.nodes.items() if m not in found}

    if args.json:
        listed = [
            {name: getattr(board, name) for name in _JSON_FIELDS}
            | {"testbed_node": saved.nodes.get(board.mac)}
            for board in boards
        ]
        report = {
            "version": _JSON_VERSION,
            "boards": listed,
            "absent": absent,
            "problems": problems,
        }
        out.print(json.dumps(report, indent=2))
    elif boards:
        print_whole(_table(boards, saved))
    for problem in problems:
        err.print(problem)
    for mac, node in absent.items():
        err.print(f"node {node} ({mac}) is in {bench.testbed_file}, but was not found on USB")
    return 1 if problems else 0


def _table(boards: list[Board], saved: SavedTestbed) -> Table:
    table = Table("port", "chip", "MAC", "MicroPython", "node", "state", box=None, pad_edge=False)
    for board in boards:
        node = "-" if board.node is None else str(board.node)
        assigned = saved.nodes.get(board.mac, board.node)
        if assigned != board.node:
            node += f" ({assigned} once provisioned)"
        state = "running" if board.running else "-"
        table.add_row(board.port, board.chip, board.mac, board.version, node, state)
    return table
