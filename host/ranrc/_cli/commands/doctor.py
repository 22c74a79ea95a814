"""Check this computer, then have each board test itself.

A board needs MicroPython but no provisioning. It tests its radio, floats, node, memory and
speed, then starts its own program again with its files as they were. Its speed is remembered,
and sets the default period of later runs. The exit status is 1 if any check fails.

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

from ranrc._cli.port_options import add_port_options, check_output_file
from ranrc._console import err, out
from ranrc._files import write_atomically
from ranrc._firmware_build.releases import firmware_digest
from ranrc._testbed.diagnosis.doctor import Examination, examine
from ranrc._testbed.diagnosis.host_checks import Finding, check_host, versions
from ranrc._testbed.provisioning.cache import Cache
from ranrc._testbed.provisioning.testbed_file import read_testbed
from ranrc._testbed.usb.discovery import Board, discover
from ranrc._testbed.usb.ports import Port, candidate_ports

_JSON_VERSION = 1


def configure(parser: argparse.ArgumentParser) -> None:
    add_port_options(parser)
    parser.add_argument("--json", action="store_true", help="print JSON instead of text")
    parser.add_argument(
        "--out", type=Path, metavar="FILE", help="write the JSON here; it holds no key and no data"
    )


def execute(args: argparse.Namespace) -> int:
    check_output_file("--out", args.out)
    saved, ports = read_testbed(args.testbed), candidate_ports(args.ports)
    findings: list[Finding] = []

    def tell(news: list[Finding]) -> None:
        findings.extend(news)
        for finding in [] if args.json else news:
            mark, style = ("ok", None) if finding.ok else ("FAIL", "bold red")
            out.print(f"{mark:4}  {finding.text}", style=style)

    tell(check_host(ports, lines=args.lines))
    unusable = {finding.text.partition(": ")[0] for finding in findings if not finding.ok}
    boards, problems = discover([p for p in ports if p.device not in unusable], args.lines)
    tell([Finding(False, problem) for problem in problems])
    tell([Finding(True, f"{b}: {b.chip}, MicroPython {b.version}") for b in boards])
    examination = Examination([], {}, [])
    if boards:
        err.print(f"Testing {len(boards)} board{'s' * (len(boards) > 1)}...")
        examination = examine(boards, saved)
    tell(examination.findings)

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
        out.print(f"{failures} of {len(findings)} checks failed." if failures else "All is well.")
    if args.out:
        write_atomically(args.out, json.dumps(report, indent=2) + "\n")
    for board, measured in examination.measurements.items():
        Cache().note_slowness(board.mac, measured["slowness"])
    return 1 if failures else 0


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
