"""Reads back what a replay needs of a run folder."""

import io
import json
from collections.abc import Iterator
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from ranrc._errors import RanrcError
from ranrc._firmware_build.loader import load_firmware
from ranrc._firmware_build.method_file import MethodFile
from ranrc._firmware_build.releases import DIGEST_FILE, firmware_digest, released_sources
from ranrc._problem.scaling import Coordinates
from ranrc._runs.read_folder import read_summary
from ranrc._runs.records import WAKE_TAG, Identity, Status, Wake, decode, is_cut_by_ctrl_c

LOG, TRACE = "serial.log", "trace.csv"

_codec = load_firmware().board.records
_ANY_KEY = bytes(32)  # frames are made anew, so the testbed's own key is not needed


class Entry(NamedTuple):
    """A wake record, and where it stands in the log."""

    line: int
    time_s: float
    wake: Wake
    holding: bool  # as in the node's latest status


class DamagedEntry(NamedTuple):
    line: int
    time_s: float
    node: int
    wake: Wake | None  # what it says, if only its checksum is wrong


class Row(NamedTuple):
    line: int
    time_s: float
    node: int
    cells: list[str]


class LoggedRun:
    def __init__(self, folder: Path) -> None:
        self.folder = folder
        self.entries: list[Entry] = []
        self.damaged: list[DamagedEntry] = []
        self._identities: dict[tuple[int, int], Identity] = {}  # by node and boot
        try:
            self._read_plan()
        except (AttributeError, KeyError, TypeError, ValueError) as error:
            raise RanrcError(f"{folder} holds a damaged JSON file ({error!r})") from error
        self._read_log()
        self.rows = [row for row in self._read_trace() if row.node not in self.sampled]

    def has_unknown_firmware(self) -> bool:
        """Neither this ranrc's nor that of an earlier release."""
        return self._digest != firmware_digest() and not released_sources(self._digest)

    def identity_of(self, node: int, boot: int) -> Identity | None:
        """That of any other boot will do, should this one's be lost."""
        of_any_boot = (found for (owner, _), found in self._identities.items() if owner == node)
        return self._identities.get((node, boot)) or next(of_any_boot, None)

    def build_node(self, node: int, boot: int, float_bits: int) -> Any:
        """The firmware's `Node` as it was at power-up."""
        assembly = load_firmware(
            float_bits, user_modules=self.user_modules, digest=self._digest
        ).assembly
        content = self._read(f"nodes/{node}/shard.bin")
        try:
            shard = assembly.Shard(io.BytesIO(content), len(content))
            return assembly.assemble(self.settings[node], shard, _ANY_KEY, boot)[0]
        except Exception as error:  # the user's cost may raise anything
            raise RanrcError(f"{self.folder}: cannot rebuild node {node}: {error!r}") from error

    def _read_plan(self) -> None:
        summary = read_summary(self.folder)
        if (is_ideal := summary["mode"] == "ideal") or summary.get("standalone"):
            raise RanrcError(
                f"{'ideal' if is_ideal else 'standalone'} nodes log no frames, so there is "
                f"nothing to replay; 'ranrc emulate {self.folder / 'experiment.toml'}' repeats "
                "the run exactly"
            )
        self.columns: list[str] = summary["columns"] + summary.get("own_columns", [])
        # The summary of a killed logger is a moment old, so the trace may hold more.
        self.sampled: list[int] = summary.get("sampled", [])  # over the radio, so not logged
        missed = sum(
            about["wakes" if int(node) in self.sampled else "missing_records"]
            for node, about in summary["nodes"].items()
        )
        self.least_rows: int = summary["broadcasts"] - missed
        self.settings = {
            int(node): json.loads(self._read(f"nodes/{node}/settings.json"))
            for node in summary["nodes"]
        }
        path = self.folder / DIGEST_FILE
        self._digest = path.read_text("utf-8").strip() if path.is_file() else firmware_digest()
        known = load_firmware(digest=self._digest).assembly.SETTINGS_VERSION
        for settings in self.settings.values():
            if settings["format"] != known:
                raise RanrcError(
                    f"{self.folder} has settings of format {settings['format']} and this firmware "
                    f"reads {known}; replay it with the ranrc that recorded it"
                )
        self.period_s: float = summary["period_ms"] / 1000
        self.experiment: str = summary["experiment"]
        self.user_modules = self._read_user_modules()
        self.coordinates = Coordinates.from_json(json.loads(self._read("nodes/coordinates.json")))

    def _read_user_modules(self) -> dict[str, str]:
        """The user's own files count, so that a replay executes what a reader would look at."""
        generated = sorted(self.folder.glob("nodes/modules/*.py"))
        modules = {path.stem: path.read_text("utf-8") for path in generated}
        for settings in list(self.settings.values())[:1]:
            if settings["cost"] == "custom":
                modules["user_cost"] = self._read("cost.py").decode()
            # An earlier release rewrote the file for its own firmware.
            if settings["method"] == "own" and not self._is_of_earlier_release():
                source = self._read("method.py").decode()
                modules["user_method"] = MethodFile(
                    str(self.folder / "method.py"), source
                ).for_boards
        return modules

    def _is_of_earlier_release(self) -> bool:
        return self._digest != firmware_digest() and bool(released_sources(self._digest))

    def _read_log(self) -> None:
        holding: dict[int, bool] = {}
        for line, time_s, node, text in self._stamped_lines(LOG, b" "):
            record = decode(text)
            if isinstance(record, Identity) and record["node"] == node:
                self._identities[node, record["boot"]] = record
            elif isinstance(record, Status):
                holding[node] = bool(record.get("holding"))
            elif wake := self._wake_of(node, record):
                self.entries.append(Entry(line, time_s, wake, holding.get(node, False)))
            elif record is None and WAKE_TAG in text and not is_cut_by_ctrl_c(text):
                wake = self._wake_of(node, decode(_with_fresh_checksum(text)))
                self.damaged.append(DamagedEntry(line, time_s, node, wake))

    def _read_trace(self) -> Iterator[Row]:
        for count, (line, time_s, node, text) in enumerate(self._stamped_lines(TRACE, b",")):
            if text.endswith(b"\n") or count < self.least_rows:  # else torn by a kill
                yield Row(line, time_s, node, text.decode(errors="replace").strip().split(","))

    def _wake_of(self, node: int, record: object) -> Wake | None:
        if isinstance(record, Wake) and record.node == node and len(record.x) == len(self.columns):
            return record
        return None

    def _stamped_lines(
        self, name: str, separator: bytes
    ) -> Iterator[tuple[int, float, int, bytes]]:
        """The number, time, node and rest of each line that starts with a time and a node."""
        for number, line in enumerate(io.BytesIO(self._read(name)), 1):
            try:
                time_s, node, rest = line.split(separator, 2)
                if int(node) in self.settings and 0 <= float(time_s) < np.inf:
                    yield number, float(time_s), int(node), rest
            except ValueError:
                continue  # a header, or a loss that shows as a gap

    def _read(self, name: str) -> bytes:
        try:
            return (self.folder / name).read_bytes()
        except FileNotFoundError:
            raise RanrcError(f"{self.folder} lacks {name}; copy the whole run folder") from None


def _with_fresh_checksum(text: bytes) -> bytes:
    fields = text.rpartition(WAKE_TAG)[2].partition(b"*")[0].decode(errors="replace")
    return str(_codec.line(_codec.WAKE, fields.strip())).encode()
