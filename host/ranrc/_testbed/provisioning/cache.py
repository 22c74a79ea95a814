"""What this computer remembers of its boards, outside any project folder."""

import json
from collections.abc import Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from ranrc._files import write_atomically
from ranrc._testbed.user_folders import cache_folder, key_folder

_NOTE_VERSION = 1


@dataclass(frozen=True)
class Cache:
    folder: Path = field(default_factory=cache_folder)
    keys: Path = field(default_factory=key_folder)

    def plan_folder(self, identity: str) -> Path:
        """Where a plan is kept with its table, since a board holds only its own rows."""
        return self.folder / "plans" / "".join(filter(str.isalnum, identity))

    def note_provisioned(
        self, mac: str, holds: Sequence[str] = (), nodes: int = 0, period_ms: int = 0
    ) -> None:
        """`holds` are digests of what the board was given by cable, as one of so many nodes."""
        _write(self._path("boards", mac), holds=holds, nodes=nodes, period_ms=period_ms)

    def holds(self, mac: str) -> set[str] | None:
        """None if this computer knows nothing of the board."""
        note = _read(self._path("boards", mac))
        return set(note.get("holds", ())) if note else None

    def network_size(self, mac: str) -> int:
        return int(_read(self._path("boards", mac)).get("nodes", 0))

    def longest_period_ms(self) -> int:
        notes = map(_read, self.folder.glob("boards/*.json"))
        return max((note.get("period_ms", 0) for note in notes), default=0)

    def note_slowness(self, mac: str, slowness: float) -> None:
        _write(self._path("speeds", mac), slowness=slowness)

    def slowness(self, mac: str) -> float:
        """The time that `doctor` saw this board take, over the model's; 1 if it has not."""
        slowness = _read(self._path("speeds", mac)).get("slowness")
        return slowness if isinstance(slowness, float) and 0 < slowness < 1e6 else 1.0

    def testbed_note(self, testbed_id: str | None) -> dict[str, Any]:
        return _read(self._path("testbeds", testbed_id)) if testbed_id else {}

    def update_testbed_note(self, testbed_id: str | None, **changes: object) -> None:
        if testbed_id:
            _write(self._path("testbeds", testbed_id), **self.testbed_note(testbed_id) | changes)

    def _path(self, kind: str, name: str) -> Path:
        return self.folder / kind / f"{name.replace(':', '')}.json"


def _write(path: Path, **note: object) -> None:
    path.parent.mkdir(parents=True, exist_ok=True)
    write_atomically(path, json.dumps({"version": _NOTE_VERSION, **note}))


def _read(path: Path) -> dict[str, Any]:
    """Empty unless it is sound: a cache may be cleaned or damaged at any time."""
    try:
        note = json.loads(path.read_bytes())
        return dict(note) if note["version"] == _NOTE_VERSION else {}
    except (OSError, ValueError, KeyError, TypeError):
        return {}
