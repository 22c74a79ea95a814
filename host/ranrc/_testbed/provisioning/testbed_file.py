"""The testbed file, which says which board is which node, and the key that belongs to it."""

import os
import re
import secrets
import tomllib
from collections.abc import Iterable
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

from ranrc._errors import RanrcError, did_you_mean
from ranrc._experiment.network.graph import MAX_NODES
from ranrc._files import write_atomically
from ranrc._inputs.text import read_text
from ranrc._inputs.toml import read_toml
from ranrc._testbed.user_folders import key_folder

VERSION = 1
KEY_BYTES = 32

_WHAT = "testbed file"
_KEYS = ("version", "id", "channel", "txpower", "nodes")
_ID = re.compile(r"[\w-]{1,64}", re.ASCII)
_MAC = re.compile(r"[0-9a-f]{2}(:[0-9a-f]{2}){5}")
_UNQUOTED_MAC = re.compile(rf"^[ \t]*({_MAC.pattern})", re.MULTILINE | re.IGNORECASE)
_NODES_HEADER = re.compile(r"""^[ \t]*\[[ \t]*["']?nodes["']?[ \t]*\]""", re.MULTILINE)
_NEW_FILE = f"""\
version = {VERSION}
channel = 1  # Wi-Fi channel, 1 to 11
# txpower = 8.5  # dBm, 2 to 21; some small C3 boards work only at 8.5

[nodes]  # MAC = node id. New boards are added here; yours to edit.
"""


@dataclass(frozen=True)
class SavedTestbed:
    id: str | None = None  # names the key; given by `add_boards`
    channel: int = 1
    txpower: float | None = None
    nodes: dict[str, int] = field(default_factory=dict)  # by MAC

    def key(self, folder: Path | None = None) -> bytes:
        """The secret that authenticates this testbed's frames. It is made on first need."""
        if self.id is None:
            raise ValueError("only a testbed from add_boards() has a key")
        folder = folder or key_folder()
        folder.mkdir(mode=0o700, parents=True, exist_ok=True)
        path = folder / f"{self.id}.key"
        if not path.exists():
            with open(path, "xb", opener=lambda name, flags: os.open(name, flags, 0o600)) as file:
                file.write(secrets.token_bytes(KEY_BYTES))
        key = path.read_bytes()
        if len(key) != KEY_BYTES:
            raise RanrcError(f"the key {path} is damaged; delete it and provision every board")
        return key


def read_testbed(path: Path) -> SavedTestbed:
    """The file's content, or the defaults if there is no file yet."""
    if not path.exists():
        return SavedTestbed()
    if bare := _UNQUOTED_MAC.search(read_text(path, _WHAT)):
        raise RanrcError(f'{path}: put the MAC in quotes, as in "{bare[1]}" = 1')
    try:
        return _validate(read_toml(path, _WHAT))
    except ValueError as error:
        raise RanrcError(f"{path}: {error}") from error


def add_boards(path: Path, macs: Iterable[str]) -> SavedTestbed:
    """Gives each new MAC the lowest free node id."""
    saved = read_testbed(path)
    text = read_text(path, _WHAT) if path.exists() else _NEW_FILE
    new_macs = [mac for mac in dict.fromkeys(map(str.lower, macs)) if mac not in saved.nodes]
    if saved.id and not new_macs:
        return saved

    if saved.id is None:
        saved = replace(saved, id=secrets.token_hex(8))
        text = f'id = "{saved.id}"  # names the key, which is kept elsewhere\n{text}'
    free_ids = [node for node in range(1, MAX_NODES + 1) if node not in saved.nodes.values()]
    if len(new_macs) > len(free_ids):
        raise RanrcError(f"{path} is full at {MAX_NODES} boards; remove those that are gone")
    added = dict(zip(new_macs, free_ids, strict=False))
    return _save(path, _with_lines(path, text, added) if added else text)


def replace_board(path: Path, node: int, mac: str) -> None:
    """Gives a node to another board. The lines that this outdates become comments."""
    saved = read_testbed(path)
    text = read_text(path, _WHAT) if path.exists() else _NEW_FILE
    for listed in (listed for listed, n in saved.nodes.items() if listed == mac or n == node):
        line = rf"""^(?=[ \t]*["']?{listed.replace(":", "[:-]")}["']?[ \t]*=)"""
        text, found = re.subn(line, "# replaced: ", text, flags=re.MULTILINE | re.IGNORECASE)
        if not found:
            raise RanrcError(f"{path}: to replace a board, list the nodes under a [nodes] heading")
    _save(path, _with_lines(path, text, {mac: node}))


def _with_lines(path: Path, text: str, nodes: dict[str, int]) -> str:
    # [nodes] is the only table, so the end of the file is inside it.
    text = text.removesuffix("\n") + "\n"
    if not _NODES_HEADER.search(text):
        if "nodes" in tomllib.loads(text):
            raise RanrcError(f"{path}: to add boards, list the nodes under a [nodes] heading")
        text += "\n[nodes]\n"
    return text + "".join(f'"{mac}" = {node}\n' for mac, node in nodes.items())


def _save(path: Path, text: str) -> SavedTestbed:
    saved = _validate(tomllib.loads(text))
    path.parent.mkdir(parents=True, exist_ok=True)
    write_atomically(path.resolve(), text)
    return saved


def _validate(fields: dict[str, Any]) -> SavedTestbed:
    version = fields.get("version")
    if type(version) is int and version > VERSION:
        raise ValueError(f"this is version {version} and ranrc reads {VERSION}; upgrade ranrc")
    for key in fields:
        if key not in _KEYS:
            raise ValueError(f"unknown key {key!r}{did_you_mean(key, _KEYS)}")
    if type(version) is not int or version != VERSION:
        raise ValueError(
            f"a testbed file needs the line 'version = {VERSION}', exactly so, at its top"
        )

    name, channel, txpower = fields.get("id"), fields.get("channel", 1), fields.get("txpower")
    if name is not None and not (isinstance(name, str) and _ID.fullmatch(name)):
        raise ValueError(
            f"id must be letters and digits, not {name!r}; remove it to get a new one"
        )
    # MicroPython leaves Wi-Fi in its default region, which has no channels 12 and 13.
    if type(channel) is not int or not 1 <= channel <= 11:
        raise ValueError(f"channel must be a whole number from 1 to 11, not {channel!r}")
    if txpower is not None and (type(txpower) not in (int, float) or not 2 <= txpower <= 21):
        raise ValueError(f"txpower must be from 2 to 21 (dBm), not {txpower!r}")
    return SavedTestbed(name, channel, txpower, _validate_nodes(fields.get("nodes", {})))


def _validate_nodes(table: object) -> dict[str, int]:
    if not isinstance(table, dict):
        raise ValueError('nodes must be a [nodes] table of "MAC" = ID lines')
    nodes: dict[str, int] = {}
    for key, node in table.items():
        mac = key.lower().replace("-", ":")
        if key in _KEYS:
            raise ValueError(f"move {key} above the [nodes] heading")
        if not _MAC.fullmatch(mac):
            raise ValueError(f'{key!r} is not a MAC such as "24:0a:c4:00:11:22"')
        if type(node) is not int or not 1 <= node <= MAX_NODES:
            raise ValueError(
                f"the node id of {key} must be a whole number from 1 to {MAX_NODES}, not {node!r}"
            )
        if mac in nodes:
            raise ValueError(f"{mac} is listed twice; remove one line")
        if node in nodes.values():
            raise ValueError(f"two boards are node {node}; give {key} another id")
        nodes[mac] = node
    return nodes
