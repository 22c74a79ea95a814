"""Finds out which board is on each port, without disturbing a running node."""

import json
import time
from collections.abc import Sequence
from dataclasses import dataclass, field
from enum import Enum, auto
from typing import Any

from ranrc._errors import RanrcError
from ranrc._firmware_build.compiler import MPY_VERSION, mpy_version, native_arch
from ranrc._firmware_build.loader import load_firmware
from ranrc._testbed.chips import chip_named
from ranrc._testbed.usb import remote
from ranrc._testbed.usb.parallel import for_each
from ranrc._testbed.usb.ports import Port, PortLost, connected, read_some

VIRTUAL = "virtual"  # the `chip` of MicroPython's unix port
OLDEST_MICROPYTHON = (1, 23, 0)

_LISTEN_S = 4.0  # a running node names itself every 3 s or sooner
_LISTEN_TO_NODE_S = 12.0  # once another record shows that it is one

# The keys are those of the firmware's identity record. The MAC is the station's, because
# machine.unique_id() is not the same on every chip.
_IDENTIFY = """\
import binascii, json, sys
try:
    import espnow, network
    mac = binascii.hexlify(network.WLAN(network.STA_IF).config("mac"), ":").decode()
except ImportError:
    mac = None
try:
    with open("settings.json") as file:
        settings = json.load(file)
    node, experiment = settings["node"], settings.get("experiment")
except Exception:
    node = experiment = None
about = sys.implementation
print(json.dumps({
    "mac": mac,
    "node": node,
    "experiment": experiment,
    "machine": getattr(about, "_machine", sys.platform),
    "version": "%d.%d.%d" % about.version[:3],
    "mpy": getattr(about, "_mpy", 0),
}))
"""


@dataclass(frozen=True)
class Board:
    port: str
    chip: str  # a name that `chip_named` takes, or VIRTUAL
    mac: str
    version: str
    arch: str | None  # for mpy-cross; None if the board can load no machine code from it
    node: int | None
    running: bool = False  # whether it was heard running as a node
    lines: str = "default"
    experiment: str = field(default="", compare=False)  # its identity, if the board tells it

    def __str__(self) -> str:
        return f"{self.port} ({self.mac})"


class _Heard(Enum):
    PROMPT = auto()
    NOTHING_KNOWN = auto()


def discover(
    ports: Sequence[Port], lines: str = "default", *, period_ms: int = 0
) -> tuple[list[Board], list[str]]:
    """The boards on `ports`, in that order, and one line for each port that has no usable one.

    A node speaks only when it wakes, so give `period_ms` if a slow one must not be interrupted.
    """
    asleep_s = 1.25 * period_ms / 1000
    records = load_firmware().board.records
    found, errors = for_each(lambda port: _identify(port.device, lines, records, asleep_s), ports)
    boards: dict[str, Board] = {}
    problems = [_explain(port, error) for port, error in errors.items()]
    for board in found.values():
        first = boards.setdefault(board.mac, board)
        if first is not board:
            problems.append(f"{board}: this is the board on {first.port} again; use one cable")
    return list(boards.values()), problems


def is_virtual(machine: str) -> bool:
    """Only the unix port names no chip: "linux [GCC 14.2.1] version"."""
    return machine.startswith(("linux", "darwin"))


def _explain(port: Port, error: RanrcError) -> str:
    if port.native_usb and isinstance(error, PortLost):
        return (
            f"{port.device}: the board dropped off USB, as a blank one does every few seconds; "
            "run 'ranrc flash', or if it has MicroPython check the cable and the hub's power"
        )
    return str(error)


def _identify(port: str, lines: str, records: Any, asleep_s: float) -> Board:
    heard = _listen(port, lines, records, asleep_s)
    if isinstance(heard, str):
        return _describe(port, lines, heard, running=True)
    answer = remote.execute(port, _IDENTIFY, lines=lines)
    if heard is _Heard.NOTHING_KNOWN:  # there was no prompt, so a program was interrupted
        remote.restart(port, lines=lines)
    return _describe(port, lines, remote.last_line(answer), running=False)


def _listen(port: str, lines: str, records: Any, asleep_s: float) -> str | _Heard:
    """The fields of an identity record if one comes, or else what was heard."""
    with connected(port, lines) as connection:
        connection.write(remote.CTRL_B + b"\r")  # a REPL answers this, and a node ignores it
        pending = b""
        start, patience = time.monotonic(), _LISTEN_S
        while time.monotonic() < start + patience + asleep_s:
            pending += read_some(connection)
            *complete, pending = pending.split(b"\n")
            for kind, fields in filter(None, map(records.parse, complete)):
                if kind == records.IDENTITY:
                    return str(fields)
                if kind != records.FAILURE:
                    patience = _LISTEN_TO_NODE_S
            if pending.startswith(remote.PROMPT):
                return _Heard.PROMPT
    return _Heard.NOTHING_KNOWN


def _describe(port: str, lines: str, identity: str, *, running: bool) -> Board:
    try:
        facts = json.loads(identity)
        mac, node, machine, version = (facts[key] for key in ("mac", "node", "machine", "version"))
        release, mpy = tuple(map(int, version.split("."))), int(facts["mpy"])
    except (AttributeError, KeyError, TypeError, ValueError) as error:
        raise RanrcError(
            f"{port}: the board's answer is garbled; press its reset button"
        ) from error

    try:
        chip = VIRTUAL if is_virtual(machine) else chip_named(machine).name
    except RanrcError as error:
        raise RanrcError(f"{port}: {error}") from error
    if release < OLDEST_MICROPYTHON:
        oldest = ".".join(map(str, OLDEST_MICROPYTHON))
        fault = f"is older than {oldest}"
    elif mpy_version(mpy) != MPY_VERSION:
        fault = f"loads .mpy version {mpy_version(mpy)}, not {MPY_VERSION}"
    elif mac is None:
        fault = "was built without ESP-NOW"
    else:
        node = node if type(node) is int else None
        experiment = str(facts.get("experiment") or "")
        return Board(port, chip, mac, version, native_arch(mpy), node, running, lines, experiment)
    raise RanrcError(f"{port}: its MicroPython {version} {fault}; run 'ranrc flash'")
