"""One virtual board as the host holds it: a port, a flash folder and a power switch."""

import os
import select
import subprocess
import sys
import tty
from pathlib import Path

from ranrc._errors import RanrcError
from ranrc._virtual.air import Air
from ranrc._virtual.interpreter import STAND_INS

_SUPERVISOR = Path(__file__).with_name("supervisor.py")
_PATIENCE_S = 60


class VirtualBoard:
    """Made unplugged. `port` is a symlink, as mpremote never times out on a bare pty."""

    def __init__(self, folder: Path, command: list[str], air: Air) -> None:
        self.flash = folder / "flash"
        self.flash.mkdir(parents=True, exist_ok=True)
        self.port = str(folder / "port")
        self._command = command
        self._air = air
        self._station = air.join()
        self.mac = self._station.mac.hex(":")
        self._pty: tuple[int, int] | None = None
        self._supervisor: subprocess.Popen[bytes] | None = None

    def plug(self, new_name: str | None = None, *, wait: bool = True) -> None:
        """Makes the port appear, under `new_name` in the same folder if given, and powers up."""
        self.unplug()
        # Our own hold on the slave end keeps the pty alive between the programs that open it.
        master, slave = self._pty = os.openpty()
        tty.setraw(slave)
        os.set_blocking(master, False)
        link = Path(self.port).parent / new_name if new_name else Path(self.port)
        if link.is_symlink():  # left by a host that was killed
            link.unlink()
        link.symlink_to(os.ttyname(slave))
        self.port = str(link)
        self.power_on(wait=wait)

    def unplug(self) -> None:
        """Pulls the USB cable: the port vanishes, and the power goes with it."""
        self.kill()
        if self._pty:
            Path(self.port).unlink(missing_ok=True)
            for end in self._pty:
                os.close(end)
            self._pty = None

    def power_on(self, *, wait: bool = True) -> None:
        """Boots the board unless it is on. Without `wait`, call `await_boot` next."""
        if self._pty is None:
            raise RanrcError(f"virtual board {self.mac} is unplugged: plug it in first")
        if self._supervisor:
            return
        port, antenna = self._pty[0], self._station.antenna.fileno()
        wiring = {
            "MICROPYPATH": str(STAND_INS),
            "BOARD_AIR": str(self._air.directory),
            "BOARD_ANTENNA": str(antenna),
            "BOARD_MAC": self._station.mac.hex(),
            "BOARD_STATION": str(self._station.index),
        }
        self._supervisor = subprocess.Popen(
            [sys.executable, "-I", "-S", _SUPERVISOR, str(port), str(antenna), *self._command],
            cwd=self.flash,
            env=os.environ | wiring,
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            pass_fds=(port, antenna),
            start_new_session=True,  # Ctrl-C in the user's terminal is for the host alone
        )
        if wait:
            self.await_boot()

    def await_boot(self) -> None:
        notice = self._supervisor.stdout if self._supervisor else None
        if not (notice and select.select([notice], [], [], _PATIENCE_S)[0] and notice.read(1)):
            raise RanrcError(f"virtual board {self.mac} did not boot: check {self._command[0]}")

    def kill(self) -> None:
        """Cuts the power with SIGKILL. The port stays, silent, as that of a USB bridge does."""
        if self._supervisor:
            self._supervisor.communicate(b"off")
            self._supervisor = None

    def close(self) -> None:
        self.unplug()
        self._air.leave(self._station)
