"""Check that the firmware reproduces every logged x of a run, bit for bit.

Each node is rebuilt in the emulation and given the wakes and receptions that it logged, in
their order. Both serial.log and trace.csv are checked. If the run had a cost file, its copy in
the folder is executed, and so is that of a method file. After a gap in the log, the replay goes
on from the next epoch.

The exit status is 0 if all is confirmed, 1 for a mismatch, and 3 for a gap in the log.

examples:
  ranrc replay runs/20260105-093000-physical
  ranrc replay runs/20260105-093000-physical --json
"""

import argparse
import dataclasses
import json
from pathlib import Path

from rich.progress import Progress

from ranrc._console import err, out
from ranrc._replay.findings import Findings
from ranrc._replay.logged_run import LOG, LoggedRun
from ranrc._replay.replay import replay

_JSON_VERSION = 1
_EXIT_STATUS = {"confirmed": 0, "mismatch": 1, "gap": 3}
_OTHER_FIRMWARE = (
    "note: this run was made with other firmware than any that this ranrc holds; "
    "replay it with the ranrc that made it"
)
_OWN_COST = (
    "note: this run has a cost or method file, where some functions of math, or arithmetic "
    "between constants, can differ in the last bit between a board and this computer; that is "
    "enough for a mismatch (see docs/replay.md)"
)


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("folder", type=Path, metavar="RUN_DIR", help="the run folder to check")
    parser.add_argument("--json", action="store_true", help="print JSON instead of text")


def execute(args: argparse.Namespace) -> int:
    run = LoggedRun(args.folder)
    with Progress(console=err, transient=True, disable=not err.is_terminal) as progress:
        task = progress.add_task("replaying", total=len(run.entries))
        findings = replay(run, lambda: progress.advance(task))

    if args.json:
        heading = {"version": _JSON_VERSION, "outcome": findings.outcome}
        out.print(json.dumps(heading | dataclasses.asdict(findings), indent=2))
    else:
        _describe(findings)
    if findings.mismatch and findings.mismatch.file == LOG:
        if run.has_unknown_firmware():
            err.print(_OTHER_FIRMWARE)
        if run.user_modules:
            err.print(_OWN_COST)
    return _EXIT_STATUS[findings.outcome]


def _describe(findings: Findings) -> None:
    if first := findings.mismatch:
        place = f"{first.file} line {first.line} (node {first.node}, {first.time_s:g} s)"
        out.print(f"mismatch: {place}: {first.text}")
    for gap in findings.gaps:
        out.print(f"gap: {gap.text}" if gap.node is None else f"gap: node {gap.node}: {gap.text}")
    if findings.outcome == "confirmed":
        out.print(f"confirmed: all {findings.logged:,} logged x are reproduced bit for bit")
    else:
        out.print(f"{findings.confirmed:,} of {findings.logged:,} logged x are confirmed")
