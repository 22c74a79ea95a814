"""Stands in for ports/esp32/network_wlan.c: the station interface, never connected."""

import _radio

STA_IF = 0


def _require_started() -> None:
    if not _radio.started:
        raise OSError("Wifi Not Started")


def _require(valid: bool) -> None:
    if not valid:
        raise RuntimeError("Wifi Unknown Error 0x0102")  # ESP_ERR_INVALID_ARG


class WLAN:
    IF_STA = STA_IF
    PM_NONE = 0
    PM_PERFORMANCE = 1
    PM_POWERSAVE = 2

    _pm = PM_PERFORMANCE
    _quarter_dbm = 80

    def __init__(self, interface: int = STA_IF) -> None:
        if interface != STA_IF:
            raise ValueError("invalid WLAN interface identifier")
        _radio.initialised = True

    def active(self, *flag: bool) -> bool:
        if flag:
            _radio.receive()
            _radio.started = bool(flag[0])
        return _radio.started

    def disconnect(self) -> None:
        _require_started()

    def isconnected(self) -> bool:
        return False

    def config(self, *names: str, **settings: float) -> bytes | float | None:
        if names and settings:
            raise TypeError("either pos or kw args are allowed")
        if not settings:
            if len(names) != 1:
                raise TypeError("can query only one param")
            return self._get(names[0])
        for name, value in settings.items():
            self._set(name, value)

    def _get(self, name: str) -> bytes | float:
        if name == "mac":
            return _radio.mac
        if name == "channel":
            return _radio.channel
        if name == "pm":
            return WLAN._pm
        if name == "txpower":
            _require_started()
            return WLAN._quarter_dbm / 4
        raise ValueError("unknown config param")

    def _set(self, name: str, value: float) -> None:
        if name == "txpower":
            _require_started()
            _require(8 <= int(value * 4) <= 84)
            WLAN._quarter_dbm = int(value * 4)
        elif name not in ("channel", "pm"):
            raise ValueError("unknown config param")
        elif not isinstance(value, int):
            raise TypeError("can't convert %s to int" % type(value).__name__)
        elif name == "pm":
            _require(0 <= value <= 2)
            WLAN._pm = value
        else:
            _require_started()
            _require(1 <= value <= 11)
            _radio.receive()
            _radio.channel = value
