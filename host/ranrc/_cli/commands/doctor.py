"""Check this computer, then have each board test itself.

A board needs MicroPython but no provisioning. It tests its radio, floats, node, memory and
speed, then starts its own program again with its files as they were. Its speed is remembered,
and sets the default period of later runs. Each board gets a row, and each check that fails a line
with its remedy. The exit status is 1 if any check fails.

examples:
  ranrc doctor
  ranrc doctor --out doctor.json     also write a file to attach to a bug report
  ranrc doctor --port /dev/ttyUSB0 --port /dev/ttyUSB1 --json
"""

import argparse
import json
from dataclasses import asdict
from pathlib import Path
from typing import Any

from rich.table import Table
from rich.text import Text

from ranrc._cli.port_options import add_port_options, bench_from, check_output_file
from ranrc._console import err, out, print_whole
from ranrc._files import write_atomically
from ranrc._firmware_build.releases import firmware_digest
from ranrc._testbed.diagnosis.doctor import Examination, examine
from ranrc._testbed.diagnosis.host_checks import Finding, check_host, versions
from ranrc._testbed.provisioning.testbed_file import read_testbed
from ranrc._testbed.usb.discovery import Board, discover
from ranrc._testbed.usb.ports import Port, candidate_ports

_JSON_VERSION = 1
_TOPICS = ("radio", "floats", "node", "memory", "speed")
_FAILED = "bold red"


def configure(parser: argparse.ArgumentParser) -> None:
    add_port_options(parser)
    parser.add_argument("--json", action="store_true", help="print JSON instead of text")
    parser.add_argument(
        "--out", type=Path, metavar="FILE", help="write the JSON here; it holds no key and no data"
    )


def execute(args: argparse.Namespace) -> int:
    check_output_file("--out", args.out)
    bench = bench_from(args)
    saved, ports = read_testbed(bench.testbed_file), candidate_ports(bench.ports)
    of_host = check_host(ports, lines=args.lines)
    unusable = {finding.text.partition(": ")[0] for finding in of_host if not finding.ok}
    boards, problems = discover([p for p in ports if p.device not in unusable], args.lines)
    examination = Examination({}, [], {}, [])
    if boards:
        err.print(f"Testing {len(boards)} board{'s' * (len(boards) > 1)}...")
        examination = examine(boards, saved)
    findings = [
        *of_host,
        *(Finding(False, problem) for problem in problems),
        *(Finding(True, f"{b}: {b.chip}, MicroPython {b.version}") for b in boards),
        *(
            Finding(finding.ok, f"{board}: {finding.text}")
            for board, own in examination.findings.items()
            for finding in own
        ),
        *(Finding(False, problem) for problem in examination.problems),
    ]

    failures = sum(not finding.ok for finding in findings)
    report = {
        "version": _JSON_VERSION,
        "ok": not failures,
        "findings": list(map(asdict, findings)),
        "versions": {"firmware": firmware_digest(), **versions()},
        "channel": saved.channel,
        "txpower": saved.txpower,
        **_hardware(ports, boards, examination),
    }
    if args.json:
        out.print(json.dumps(report, indent=2))
    else:
        if boards:
            print_whole(_table(boards, examination))
        if len(boards) == 1:
            out.print("A lone board can test only its sending; reception needs a second board.")
        for finding in findings:
            if not finding.ok:
                out.print(f"FAIL  {finding.text}", style=_FAILED)
        out.print(f"{failures} of {len(findings)} checks failed." if failures else "All is well.")
    if args.out:
        write_atomically(args.out, json.dumps(report, indent=2) + "\n")
    for board, measured in examination.measurements.items():
        bench.cache.note_slowness(board.mac, measured["slowness"])
    return 1 if failures else 0


def _table(boards: list[Board], examination: Examination) -> Table:
    table = Table("port", "chip", *_TOPICS, box=None, pad_edge=False)
    for board in boards:
        figures = {}
        if measured := examination.measurements.get(board):
            figures = {
                "node": "" if measured["native"] else ", bytecode",
                "memory": f", {measured['internal_ram_free'] // 1000} kB",
                "speed": f", {measured['round_ms']:.1f} ms",
            }
        cells = dict.fromkeys(_TOPICS, Text("-"))
        for finding in examination.findings.get(board, ()):
            topic = finding.text.partition(":")[0]
            mark, style = ("ok", "") if finding.ok else ("FAIL", _FAILED)
            cells[topic] = Text(mark + figures.get(topic, ""), style)
        table.add_row(board.port, board.chip, *cells.values())
    return table


def _hardware(ports: list[Port], boards: list[Board], examination: Examination) -> dict[str, Any]:
    return {
        "ports": list(map(asdict, ports)),
        "boards": [asdict(board) | examination.measurements.get(board, {}) for board in boards],
        "links": [
            {
                "from": k.sender.mac,
                "to": k.receiver.mac,
                "loss": 1 - k.delivery,
                "rssi_dbm": k.rssi_dbm,
            }
            for k in examination.links
        ],
    }
