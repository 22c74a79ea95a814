"""Measure delivery and signal strength from each board to every other.

All boards broadcast 250-byte frames, on the channel and at the power that the testbed file
gives. A board needs MicroPython but no provisioning, and starts its own program again afterwards
with its files as they were. If the boards were provisioned as part of a larger network, all of it
is surveyed by radio, and then stands by. The exit status is 1 if a board could not take part.

examples:
  ranrc survey
  ranrc survey --edges room.txt --min-delivery 0.7    then: ranrc run --topology room.txt
"""

import argparse
import dataclasses
import json
from collections.abc import Callable
from pathlib import Path
from typing import Any

from rich.table import Column, Table

from ranrc._cli.port_options import Bench, add_port_options, bench_from, check_output_file
from ranrc._console import err, out, print_whole
from ranrc._errors import RanrcError
from ranrc._experiment.network.graph import name_nodes, strong_parts
from ranrc._files import write_atomically
from ranrc._runs.relay.commander import standby_period_ms
from ranrc._testbed.boards import network_size
from ranrc._testbed.diagnosis.probe_session import ProbeSession
from ranrc._testbed.diagnosis.radio_survey import Measured, survey_by_radio
from ranrc._testbed.diagnosis.survey import (
    FRAME_BYTES,
    Station,
    interval_ms,
    survey,
    survey_files,
)
from ranrc._testbed.logging.connections import Connections
from ranrc._testbed.provisioning.cache import Cache
from ranrc._testbed.provisioning.history import History
from ranrc._testbed.provisioning.testbed_file import SavedTestbed, add_boards, read_testbed
from ranrc._testbed.usb.discovery import VIRTUAL, Board, discover
from ranrc._testbed.usb.ports import required_ports

_JSON_VERSION = 1
_MOST_FRAMES = 5000
_FRAMES_BY_CABLE, _FRAMES_BY_RADIO = 100, 300

Report = dict[str, Any]


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--frames",
        type=int,
        metavar="N",
        help="how many each board sends (default: 100, but 300 if some are on no port)",
    )
    parser.add_argument(
        "--edges", type=Path, metavar="FILE", help="write the usable links here, for --topology"
    )
    parser.add_argument(
        "--min-delivery",
        type=float,
        default=0.5,
        metavar="P",
        help="the share of frames that a usable link delivers (default: %(default)s)",
    )
    parser.add_argument("--json", action="store_true", help="print JSON instead of tables")
    add_port_options(parser)


def execute(args: argparse.Namespace) -> int:
    _check_options(args)
    bench = bench_from(args)
    saved = read_testbed(bench.testbed_file)  # a slip in it shows before any board is disturbed
    boards, problems = discover(required_ports(bench.ports), args.lines)
    for problem in problems:
        err.print(problem)
    if nodes := _spread_nodes(boards, saved, bench.cache):
        report = _by_radio(bench, boards, nodes, saved, args.frames or _FRAMES_BY_RADIO)
    else:
        report = _by_cable(bench, boards, args.frames or _FRAMES_BY_CABLE)
    if any(board.chip == VIRTUAL for board in boards):
        err.print("note: virtual boards have no radio, so these figures say nothing about one")
    notes = report["problems"] + _station_notes(report)
    report["problems"] = problems + report["problems"]
    if args.json:
        out.print(json.dumps(report, indent=2))
    elif report["links"]:
        _print_matrix(report, "Delivery, %", "delivery", lambda share: f"{100 * share:.0f}")
        _print_matrix(report, "Mean RSSI, dBm", "rssi_dbm", lambda dbm: f"{dbm:.0f}")
    for line in notes:
        err.print(line)
    _settle_usable_links(report, args.min_delivery, args.edges)
    return 1 if report["problems"] else 0


def _spread_nodes(boards: list[Board], saved: SavedTestbed, cache: Cache) -> list[int]:
    """All nodes of the network that these boards belong to, if some of them are on no port."""
    if (size := network_size(boards, saved, cache)) > len(boards):
        return list(range(1, size + 1))
    is_lone_node = len(boards) == 1 < len(saved.nodes) and boards[0].node
    return sorted(saved.nodes.values()) if is_lone_node and boards[0].mac in saved.nodes else []


def _by_cable(bench: Bench, boards: list[Board], frames: int) -> Report:
    if len(boards) < 2:
        raise RanrcError(f"a survey needs two boards or more, and found {len(boards)}")
    saved = add_boards(bench.testbed_file, [board.mac for board in boards])
    boards.sort(key=lambda board: saved.nodes[board.mac])
    _announce(len(boards), saved, frames * interval_ms(len(boards)))
    session = ProbeSession(boards)
    with session.staged(survey_files):
        measured = survey(session, boards, saved, frames)
    stations = [
        {"node": saved.nodes[board.mac], "port": board.port, "mac": board.mac}
        | dataclasses.asdict(station)
        for board, station in measured.stations.items()
    ]
    links = {
        (saved.nodes[k.sender.mac], saved.nodes[k.receiver.mac]): (k.delivery, k.rssi_dbm)
        for k in measured.links
    }
    return _report(saved, frames, stations, links, session.problems)


def _by_radio(
    bench: Bench, boards: list[Board], nodes: list[int], saved: SavedTestbed, frames: int
) -> Report:
    key = saved.key(bench.cache.keys)
    _announce(len(nodes), saved, frames * standby_period_ms(len(nodes)))
    with Connections(bench.ports, bench.lines) as connections:
        period_ms = bench.cache.longest_period_ms()
        reached, links = survey_by_radio(connections, boards, nodes, key, frames, period_ms)
    History(bench.testbed_file, bench.cache).note_lost(set(nodes) - set(reached))
    err.print("The boards now stand by, until the next 'ranrc run'")
    macs = {node: mac for mac, node in saved.nodes.items()} | {b.node: b.mac for b in boards}
    ports = {board.node: board.port for board in boards}
    unknown = dict.fromkeys(field.name for field in dataclasses.fields(Station))
    stations = [{"node": n, "port": ports.get(n), "mac": macs.get(n), **unknown} for n in reached]
    problems = [
        f"node {node} ({macs.get(node, 'not listed')}) could not be reached by radio; "
        "check its power, or move it nearer to another board"
        for node in nodes
        if node not in reached
    ]
    return _report(saved, frames, stations, links, problems)


def _announce(boards: int, saved: SavedTestbed, duration_ms: int) -> None:
    seconds = duration_ms / 1000
    err.print(f"{boards} boards will broadcast on channel {saved.channel} for {seconds:.0f} s")


def _check_options(args: argparse.Namespace) -> None:
    if args.frames is not None and not 1 <= args.frames <= _MOST_FRAMES:
        raise RanrcError(f"--frames must be from 1 to {_MOST_FRAMES}, not {args.frames}")
    if not 0 < args.min_delivery <= 1:
        raise RanrcError(
            f"--min-delivery must be above 0 and at most 1, not {args.min_delivery:g}"
        )
    check_output_file("--edges", args.edges)


def _report(
    saved: SavedTestbed,
    frames: int,
    stations: list[Report],
    links: Measured,
    problems: list[str],
) -> Report:
    return {
        "version": _JSON_VERSION,
        "channel": saved.channel,
        "txpower": saved.txpower,
        "frames": frames,
        "frame_bytes": FRAME_BYTES,
        "boards": stations,
        "links": [
            {"from": sender, "to": receiver, "delivery": delivery, "rssi_dbm": rssi_dbm}
            for (sender, receiver), (delivery, rssi_dbm) in links.items()
        ],
        "problems": problems,
    }


def _print_matrix(report: Report, title: str, key: str, word: Callable[[float], str]) -> None:
    nodes = [board["node"] for board in report["boards"]]
    cells = {
        (link["from"], link["to"]): "-" if link[key] is None else word(link[key])
        for link in report["links"]
    }
    columns = [Column(str(heading), justify="right") for heading in ("from \\ to", *nodes)]
    table = Table(*columns, box=None, pad_edge=False, padding=(0, 0, 0, 1))
    for sender in nodes:
        table.add_row(str(sender), *(cells.get((sender, receiver), "") for receiver in nodes))
    out.print(title)
    print_whole(table)


def _station_notes(report: Report) -> list[str]:
    notes = {
        "send_errors": "could not send {} frames; use a powered hub, and run 'ranrc doctor'",
        "dropped": "had no room for {} frames, which may count as lost; survey fewer at once",
        "foreign": "heard {} frames of other ESP-NOW devices; another channel may do better",
    }
    return [
        f"node {board['node']} on {board['port']} {note.format(board[key])}"
        for board in report["boards"]
        for key, note in notes.items()
        if board[key]
    ]


def _settle_usable_links(report: Report, least: float, edge_file: Path | None) -> None:
    usable = {(k["from"], k["to"]): k for k in report["links"] if k["delivery"] >= least}
    nodes = [board["node"] for board in report["boards"]]
    if edge_file and not usable:
        raise RanrcError(
            f"no link delivers {least:.0%}, so {edge_file} was not written; run 'ranrc doctor'"
        )
    if edge_file:
        lines = [
            f"# Links that delivered {least:.0%} on channel {report['channel']}",
            "from to loss",
        ]
        lines += [
            f"{sender} {receiver} {1 - link['delivery']:.3f}  # {link['rssi_dbm']:.0f} dBm"
            for (sender, receiver), link in usable.items()
        ]
        write_atomically(edge_file, "\n".join(lines) + "\n")
        err.print(f"Wrote {len(usable)} of {len(report['links'])} links to {edge_file}")
        nodes = list(range(1, max(nodes) + 1))  # as --topology counts them
    if cut_off := sorted(node for part in strong_parts(nodes, usable)[1:] for node in part):
        err.print(
            f"warning: the links that deliver {least:.0%} are not strongly connected: no path "
            f"leads both to and from {name_nodes(cut_off)}; attach or move boards, or lower "
            "--min-delivery"
        )
