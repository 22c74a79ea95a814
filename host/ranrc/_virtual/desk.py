"""Virtual boards that stay up between commands. All that they are lies in one folder.

A command writes where each board should be, and the process in `keeper.py` makes it so. That
process holds a lock on the file `up`, and ends when the file is removed.
"""

import json
import os
import shutil
import subprocess
import sys
import time
from dataclasses import asdict, dataclass, field
from pathlib import Path
from typing import IO

from ranrc._errors import RanrcError
from ranrc._files import write_atomically
from ranrc._virtual.air import MOST_STATIONS

ON_USB, CARRIED, OFF = "on USB", "carried away", "off"
FOLDER = Path("virtual-boards")
LOOK_EVERY_S = 0.05

_VERSION = 1
_PATIENCE_S = 120.0


@dataclass
class Layout:
    places: list[str] = field(default_factory=list)  # of the boards, which count from 1
    # Sender, receiver and loss, by node. None if all boards hear each other.
    links: list[tuple[int, int, float]] | None = None


class Desk:
    def __init__(self, folder: Path = FOLDER) -> None:
        self.folder = folder
        self.layout_file = folder / "desk.json"
        self.done_file = folder / "done.json"  # the keeper's copy of the layout that it has made
        self._up_file = folder / "up"
        self._log_file = folder / "keeper.log"

    def port(self, number: int) -> str:
        return str(self.folder / str(number) / "port")

    def ports(self) -> list[str]:
        return [self.port(n) for n, place in enumerate(self.layout().places, 1) if place == ON_USB]

    def node(self, number: int) -> int | None:
        """The node that the board was provisioned as."""
        try:
            settings = (self.folder / str(number) / "flash/settings.json").read_bytes()
            return int(json.loads(settings)["node"])
        except (OSError, ValueError, KeyError, TypeError):
            return None

    def layout(self) -> Layout:
        if not self.layout_file.exists():
            return Layout()
        try:
            fields = json.loads(self.layout_file.read_bytes())
            if fields.pop("version") > _VERSION:
                raise RanrcError(f"{self.folder} is from a later release; upgrade ranrc")
            layout = Layout(**fields)
            if set(layout.places) <= {ON_USB, CARRIED, OFF}:
                return layout
        except (ValueError, KeyError, TypeError, AttributeError):
            pass
        raise RanrcError(f"{self.layout_file} is damaged; delete it, and start the boards again")

    def is_up(self) -> bool:
        try:
            with self._up_file.open("rb") as file:
                return not _lock(file)
        except (FileNotFoundError, NotADirectoryError):
            return False

    def require_up(self) -> None:
        if not self.is_up():
            raise RanrcError(
                "no virtual boards are up in this folder; start them with 'ranrc virtual start'"
            )

    def start(self, layout: Layout, hours: float, owner: int | None) -> None:
        """They stop by themselves after so many hours, or when the process `owner` ends."""
        self.folder.mkdir(mode=0o700, exist_ok=True)
        with self._up_file.open("wb") as up, self._log_file.open("ab") as log:
            if not _lock(up):
                raise RanrcError("the virtual boards are up already; see 'ranrc virtual'")
            self.done_file.unlink(missing_ok=True)
            self._write(layout)
            arguments = (self.folder.resolve(), up.fileno(), hours, owner or 0)
            # Through a shell that ends at once, so that no caller is left with a child to reap.
            keeper = [sys.executable, "-P", "-m", "ranrc._virtual.keeper", *map(str, arguments)]
            subprocess.run(
                ["/bin/sh", "-c", '"$@" &', "sh", *keeper],
                stdin=subprocess.DEVNULL,
                stdout=log,
                stderr=log,
                pass_fds=[up.fileno()],
                start_new_session=True,
                check=True,
            )
        self._await_keeper()

    def arrange(self, layout: Layout) -> None:
        self._write(layout)
        self._await_keeper()

    def erase(self, ports: list[str]) -> None:
        layout, folders = self.layout(), [Path(port).parent for port in ports]
        numbers = [int(folder.name) for folder in folders]
        places = [OFF if n in numbers else place for n, place in enumerate(layout.places, 1)]
        self.arrange(Layout(places, layout.links))
        for folder in folders:
            shutil.rmtree(folder / "flash")
            (folder / "flash").mkdir()
        self.arrange(layout)

    def stop(self) -> None:
        """Returns once every process has ended. The boards keep their flash."""
        with self._up_file.open("rb") as up:
            self._up_file.unlink()
            give_up = time.monotonic() + _PATIENCE_S
            while not _lock(up):
                if time.monotonic() > give_up:
                    raise RanrcError(f"the virtual boards do not stop; see {self._log_file}")
                time.sleep(LOOK_EVERY_S)

    def _write(self, layout: Layout) -> None:
        if len(layout.places) > MOST_STATIONS:
            raise RanrcError(f"there can be at most {MOST_STATIONS} virtual boards")
        write_atomically(self.layout_file, json.dumps({"version": _VERSION, **asdict(layout)}))

    def _await_keeper(self) -> None:
        give_up = time.monotonic() + _PATIENCE_S
        done = self.done_file
        while not done.exists() or done.read_bytes() != self.layout_file.read_bytes():
            if not self.is_up() or time.monotonic() > give_up:
                raise RanrcError(f"the virtual boards do not respond; see {self._log_file}")
            time.sleep(LOOK_EVERY_S)


def is_on_a_desk(port: str) -> bool:
    return Desk(Path(os.path.abspath(port)).parent.parent).done_file.exists()


def _lock(file: IO[bytes]) -> bool:
    import fcntl  # which Windows lacks

    try:
        fcntl.flock(file, fcntl.LOCK_EX | fcntl.LOCK_NB)
    except BlockingIOError:
        return False
    return True
