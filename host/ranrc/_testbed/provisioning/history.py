"""What a testbed's boards were last given, so that it can be given again."""

import shutil
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import Any

from ranrc._errors import RanrcError
from ranrc._experiment.options import Experiment
from ranrc._experiment.plan import Plan
from ranrc._experiment.toml_file import read_experiment
from ranrc._testbed.provisioning.cache import Cache
from ranrc._testbed.provisioning.testbed_file import read_testbed
from ranrc._testbed.usb.discovery import Board

# A plan's folder is named after what the boards hold. Its experiment.toml may be overwritten by
# a plan that differs only in faults or loss, so a chosen one gets a copy.
_HELD, _CHOSEN = "experiment.toml", "chosen.toml"


class History:
    """It tells what the boards hold from what the user last chose, which a bare command is not."""

    def __init__(self, testbed_file: Path, cache: Cache) -> None:
        self._testbed_file = testbed_file
        self._cache = cache

    def held(self) -> Experiment | None:
        path = self._file("held", _HELD)
        return read_experiment(path) if path else None

    def last(self) -> Experiment:
        if path := self._file("chosen", _CHOSEN) or self._file("held", _HELD):
            return read_experiment(path)
        raise RanrcError(
            f"this computer remembers no experiment of {self._testbed_file}; give its options, or "
            "the experiment.toml of one of its run folders"
        )

    def nodes(self) -> int:
        """Of the network that was last provisioned, or 0."""
        listed = read_testbed(self._testbed_file).nodes
        sizes = (self._cache.network_size(mac) for mac in sorted(listed, key=listed.__getitem__))
        return int(self._note().get("nodes") or next(sizes, 0))

    def lost(self) -> list[int]:
        return list(self._note().get("lost", ()))

    def is_held(self, plan: Plan) -> bool:
        return bool(self._note().get("held") == plan.identity)

    def note_lost(self, nodes: Iterable[int]) -> None:
        self._update(lost=sorted(nodes))

    def note_lost_in(self, summary: dict[str, Any]) -> None:
        """The nodes that a run or log of the held experiment lacked, through no planned fault."""
        if summary["experiment"] == self._note().get("held"):
            lost = {event["node"] for event in summary["events"] if event["kind"] == "lost"}
            self.note_lost(lost & set(summary["left_out"]))

    def note_given(self, plan: Plan, *, is_chosen: bool) -> None:
        note, data = self._note(), plan.experiment.data
        paths = [data] if isinstance(data, str) else data or ()
        table = ", ".join(Path(path).name for path in paths)
        for role in ("held", "chosen"):  # a stored table goes by the name that it came with
            if data == str(self._folder(note.get(role, "")) / "data.csv"):
                table = note.get(f"{role}_table", "")
        self._update(
            held=plan.identity, held_table=table, nodes=plan.graph.size, is_chosen=is_chosen
        )
        if is_chosen:
            folder = self._folder(plan.identity)
            shutil.copyfile(folder / _HELD, folder / _CHOSEN)
            self._update(chosen=plan.identity, chosen_table=table)

    def displaced(
        self, plan: Plan, boards: Sequence[Board], *, is_chosen: bool
    ) -> tuple[str, str | None] | None:
        """What the housing example is about to replace, and the argument that brings it back."""
        note, held = self._note(), {board.experiment for board in boards if board.experiment}
        if plan.experiment.data is not None:
            return None
        if held and note.get("held") not in held:  # given by another computer, or release
            if plan.identity in held or is_chosen:
                return None
            path = self._folder(min(held)) / _HELD
            return "the experiment that they hold", str(path) if path.exists() else None
        table, stored = note.get("held_table"), self._file("held", _HELD)
        if not (table or (note.get("is_chosen") and not is_chosen)):
            return None
        way_back = (str(stored) if is_chosen else "--again") if stored else None
        return f"your experiment on {table}" if table else "your experiment", way_back

    def _folder(self, identity: str) -> Path:
        return self._cache.plan_folder(identity)

    def _file(self, role: str, name: str) -> Path | None:
        path = self._folder(self._note().get(role, "")) / name
        return path if path.exists() else None

    def _note(self) -> dict[str, Any]:
        return self._cache.testbed_note(read_testbed(self._testbed_file).id)

    def _update(self, **changes: object) -> None:
        self._cache.update_testbed_note(read_testbed(self._testbed_file).id, **changes)
