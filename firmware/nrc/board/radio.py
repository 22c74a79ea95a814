"""ESP-NOW broadcast that gets back on the air by itself."""

import espnow
import network
from micropython import const

_EVERYONE = const(b"\xff\xff\xff\xff\xff\xff")
_ERRORS_BEFORE_RESTART = const(3)
_ERRORS_BEFORE_REBOOT = const(5)
_FULL_POWER_DBM = const(20)
_QUIET_WAKES_BEFORE_RESTART = const(24)  # in time to keep the links from being given up


class Radio:
    def __init__(self, channel: int, txpower: float | None, buffer_bytes: int) -> None:
        self.send_errors = 0
        self.restarts = 0
        self.is_stalled = False  # a send has failed since the last `watch`
        self._channel = channel
        self._txpower = txpower or _FULL_POWER_DBM
        self._errors_in_a_row = 0
        self._quiet_wakes = 0
        self._station = network.WLAN(network.STA_IF)
        self._link = espnow.ESPNow()
        # Room for a stranger's longest frame. espnow has such a buffer for its own `recv`.
        shared = getattr(self._link, "_data", None)
        self._slots: list = [None, shared[1] if shared else bytearray(espnow.MAX_DATA_LEN), 0, 0]
        self._link.config(rxbuf=buffer_bytes)
        self._start()

    def mac(self) -> bytes:
        return self._station.config("mac")

    def dropped(self) -> int:
        """Frames that found the receive buffer full."""
        return self._link.stats()[4]

    def origin(self) -> tuple[bytes, int]:
        """The MAC and RSSI of the last frame received."""
        return self._slots[0], self._slots[2]

    def receive(self, timeout_ms: int) -> bytearray | None:
        """The next frame, in a buffer that the next call reuses."""
        try:
            if not self._link.recvinto(self._slots, timeout_ms):
                return None
        except ValueError:  # the ring is out of step, as when a read overtakes the other core
            self.restarts += 1
            self._link.active(False)
            self._open_link()
            return None
        except OSError:
            self._restart()
            return None
        self._quiet_wakes = 0
        return self._slots[1]

    def send(self, frame: bytes | bytearray) -> None:
        if self.is_stalled:
            return  # each failure can take two seconds, and a few would set off the watchdog
        try:
            # A broadcast has no answer to wait for. Any buffer will do, whatever the stub says.
            self._link.send(_EVERYONE, frame, False)  # type: ignore[arg-type]
            self._errors_in_a_row = 0
        except OSError:
            self.is_stalled = True
            self.send_errors += 1
            self._errors_in_a_row += 1
            if self._errors_in_a_row == _ERRORS_BEFORE_RESTART:
                self._restart()

    def watch(self) -> None:
        """Call once a wake. Reception can stop with no error, so long silence counts as one."""
        if self._errors_in_a_row >= _ERRORS_BEFORE_REBOOT:  # a lasting NO_MEM needs a reset
            raise OSError("sends still fail after a restart of Wi-Fi")
        self.is_stalled = False
        self._quiet_wakes += 1
        if self._quiet_wakes >= _QUIET_WAKES_BEFORE_RESTART:
            self._restart()

    def _start(self) -> None:
        station = self._station
        self._link.active(False)  # the buffer size applies only when ESP-NOW starts
        station.active(True)
        station.disconnect()  # an access point would choose the channel
        station.config(channel=self._channel)
        station.config(pm=station.PM_NONE)
        station.config(txpower=self._txpower)  # always, as the last one outlasts a soft reset
        if station.config("channel") != self._channel:
            raise OSError("the radio refuses channel %d" % self._channel)
        self._open_link()

    def _open_link(self) -> None:
        self._link.active(True)
        self._link.add_peer(_EVERYONE)

    def _restart(self) -> None:
        # If this fails too, the error reaches the main loop, which reports it and reboots.
        self.restarts += 1
        self._quiet_wakes = 0
        self._link.active(False)
        self._station.active(False)
        self._start()
