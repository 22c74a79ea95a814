"""Keep virtual boards up between commands, and plug, carry or unplug them.

While they are up, every command for boards takes --virtual in this folder, and then uses them and
no real board. Their flash, testbed file and key are in virtual-boards/, and stay there until you
delete it. With no action, this lists the boards.

actions:
  start [COUNT]    power the boards up; at first, COUNT blank ones (by default 4)
  add [COUNT]      plug in another blank board
  carry BOARD...   take boards off USB, and power them elsewhere
  unplug BOARD...  leave boards without power, as if they had died
  plug BOARD...    put boards on USB again
  stop             end all their processes

examples:
  ranrc virtual start 4
  ranrc provision --virtual
  ranrc virtual carry 2 3 4 --topology ring --loss 0.2
  ranrc survey --virtual
  ranrc virtual stop
"""

import argparse
import math

from rich.table import Table

from ranrc._console import out
from ranrc._errors import RanrcError
from ranrc._experiment.network import graph
from ranrc._experiment.options import Experiment
from ranrc._experiment.reading import existing_file
from ranrc._inputs.edges import read_edges
from ranrc._virtual.air import MOST_STATIONS
from ranrc._virtual.desk import CARRIED, OFF, ON_USB, Desk, Layout
from ranrc._virtual.interpreter import find_interpreter

_MOVES = {"plug": ON_USB, "carry": CARRIED, "unplug": OFF}
_ACTION_OF = {"hours": "start", "until_exit": "start", "topology": "carry", "loss": "carry"}
_BOARDS, _HOURS = 4, 8.0


def configure(parser: argparse.ArgumentParser) -> None:
    actions = ("start", "add", *_MOVES, "stop")
    parser.add_argument("action", nargs="?", choices=actions, metavar="ACTION", help="see below")
    parser.add_argument("numbers", nargs="*", type=int, metavar="N", help="a count, or boards")
    group = parser.add_argument_group("with start")
    group.add_argument(
        "--hours", type=float, metavar="H", help=f"stop after so long; by default {_HOURS:g}"
    )
    group.add_argument(
        "--until-exit", type=int, metavar="PID", help="stop when this process ends, such as $$"
    )
    group = parser.add_argument_group("with carry")
    group.add_argument(
        "--topology",
        metavar="geometric|ring|complete|EDGE_FILE",
        help="which nodes are within range of which; at first, all",
    )
    group.add_argument("--loss", metavar="P", help="chance to lose a frame on those links")


def execute(args: argparse.Namespace) -> int:
    for name, action in _ACTION_OF.items():
        if getattr(args, name) is not None and args.action != action:
            raise RanrcError(f"--{name.replace('_', '-')} is for 'ranrc virtual {action}'")
    desk = Desk()
    if args.action == "stop" and args.numbers:
        raise RanrcError("'stop' is for all boards; to switch some off, use 'unplug'")
    if args.action in ("stop", None) and not desk.is_up():
        out.print("No virtual boards are up in this folder.")
        return 0
    if args.action == "stop":
        desk.stop()
        out.print(f"Stopped. To forget these boards too, delete {desk.folder}.")
        return 0
    if args.action == "start":
        _start(desk, args)
    elif args.action:
        desk.require_up()
        desk.arrange(_changed(desk, args))
    out.print(_table(desk))
    if args.action == "start":
        out.print("Give --virtual to use them, and end them with 'ranrc virtual stop'.")
    return 0


def _start(desk: Desk, args: argparse.Namespace) -> None:
    find_interpreter()
    from ranrc._virtual.keeper import is_running  # its imports fail on Windows

    hours = _HOURS if args.hours is None else args.hours
    if not 0 < hours < math.inf:
        raise RanrcError(f"--hours must be above 0, not {hours:g}")
    if (owner := args.until_exit) is not None and not (owner > 0 and is_running(owner)):
        raise RanrcError(f"--until-exit names process {owner}, which is not running")
    layout = desk.layout()
    count = _count(args, len(layout.places) or _BOARDS)
    if layout.places and count != len(layout.places):
        raise RanrcError(
            f"{desk.folder} holds {len(layout.places)} boards; leave the count out, and use "
            "'ranrc virtual add' for more, or delete that folder to start afresh"
        )
    layout.places = layout.places or [ON_USB] * count
    desk.start(layout, hours, owner)


def _changed(desk: Desk, args: argparse.Namespace) -> Layout:
    layout = desk.layout()
    numbers = range(1, len(layout.places) + 1)
    if args.action == "add":
        layout.places += [ON_USB] * _count(args, 1)
        return layout
    if not args.numbers or not set(args.numbers) <= set(numbers):
        raise RanrcError(f"name the boards to {args.action}, by numbers from 1 to {numbers[-1]}")
    for number in args.numbers:
        layout.places[number - 1] = _MOVES[args.action]
    if args.topology or args.loss:
        nodes = max(filter(None, map(desk.node, numbers)), default=len(numbers))
        layout.links = _links(args.topology or "complete", args.loss, nodes)
    return layout


def _count(args: argparse.Namespace, default: int) -> int:
    count, *others = args.numbers or [default]
    if others or not 1 <= count <= MOST_STATIONS:
        raise RanrcError(f"'{args.action}' takes one count of boards, from 1 to {MOST_STATIONS}")
    return int(count)


def _links(topology: str, loss: str | None, nodes: int) -> list[tuple[int, int, float]]:
    """An edge file's own losses count, unless a loss is given."""
    given, measured = Experiment().updated({"loss": loss}).loss, dict[graph.Link, float]()
    if topology.lower() in graph.TOPOLOGIES:
        links = list(graph.generate(topology.lower(), nodes, seed=0).links)
    else:
        path = existing_file("topology", topology, graph.TOPOLOGIES)
        links = read_edges(path, [], measured)
    return [(*link, measured.get(link, 0.0) if given is None else given) for link in links]


def _table(desk: Desk) -> Table:
    table = Table("board", "node", "where", "port", box=None, pad_edge=False)
    for number, place in enumerate(desk.layout().places, 1):
        port = desk.port(number) if place == ON_USB else ""
        table.add_row(str(number), str(desk.node(number) or "-"), place, port)
    return table
