"""The modules through which firmware reaches hardware, each acting on the board that calls."""

import errno
import io
import traceback
from types import SimpleNamespace
from typing import IO, Any, NoReturn

from ranrc._emulation.board import DEEP_SLEEP_RESET, TICKS_PERIOD, WATCHDOG_RESET, Reset, running
from ranrc._emulation.radio import MAX_DATA_LEN, Station

_STA_IF = 0
_POLLIN = 1


def _whole(value: Any) -> int:
    if not isinstance(value, int):
        raise TypeError(f"can't convert {type(value).__name__} to int")
    return value


def _ticks_add(ticks: int, delta: int) -> int:
    if not -TICKS_PERIOD // 2 < _whole(delta) < TICKS_PERIOD // 2:
        raise OverflowError("ticks interval overflow")
    return (ticks + delta) % TICKS_PERIOD


def _ticks_diff(end: int, start: int) -> int:
    return (end - start + TICKS_PERIOD // 2) % TICKS_PERIOD - TICKS_PERIOD // 2


def _sleep_ms(duration: int) -> None:
    board = running()
    board.wait_until(board.clock.now_us + 1000 * max(_whole(duration), 0))


def _getrandbits(bits: int) -> int:
    if not 0 <= bits <= 32:
        raise ValueError("bits must be 32 or less")
    return running().random.getrandbits(bits)


def _threshold(*amount: int) -> int | None:
    return None if [_whole(value) for value in amount] else -1


def _reset() -> NoReturn:
    raise Reset


def _light_sleep(duration_ms: int) -> None:
    assert not running().station.is_active, "Wi-Fi must be off during a sleep"
    _sleep_ms(duration_ms)
    running().espnow.stats()  # lands what was sent meanwhile, while nothing listens


def _deep_sleep(duration_ms: int) -> NoReturn:
    raise Reset(DEEP_SLEEP_RESET, 1000 * _whole(duration_ms))


def _wlan(interface: int) -> Station:
    if interface != _STA_IF:
        raise ValueError("invalid WLAN interface identifier")
    return running().station


def _stored(path: str) -> bytes:
    try:
        return running().files[path]
    except KeyError:
        raise OSError(errno.ENOENT, "ENOENT") from None


class _FileBeingWritten(io.BytesIO):
    """As in littlefs, its content appears when it is closed."""

    def __init__(self, path: str) -> None:
        super().__init__()
        self._files, self._path = running().files, path

    def write(self, content: Any) -> int:
        return super().write(content.encode() if isinstance(content, str) else content)

    def __exit__(self, *_: object) -> None:
        self._files[self._path] = self.getvalue()


def _open(path: str, mode: str = "r") -> IO[Any]:
    if mode in ("w", "wb"):
        return _FileBeingWritten(path)
    return io.BytesIO(_stored(path)) if mode == "rb" else io.StringIO(_stored(path).decode())


def _rename(old: str, new: str) -> None:
    running().files[new] = _stored(old)
    _remove(old)


def _remove(path: str) -> None:
    _stored(path)
    del running().files[path]


def _print(*values: object, sep: str = " ", end: str = "\n") -> None:
    """Each call ends its line, whatever `end` is."""
    for line in (sep.join(map(str, values)) + end).splitlines():
        running().write_line(line.encode())


def _read_stdin(count: int) -> bytes:
    waiting = running().stdin
    assert len(waiting) >= count, "a board would block here for good"
    data = bytes(waiting[:count])
    del waiting[:count]
    return data


_STDIN = SimpleNamespace(buffer=SimpleNamespace(read=_read_stdin))


class _Poller:
    def register(self, stream: object, events: int) -> None:
        assert (stream, events) == (_STDIN, _POLLIN), "only stdin is modelled"

    def poll(self, timeout_ms: int) -> list[tuple[object, int]]:
        assert timeout_ms == 0, "only polling without a wait is modelled"
        return [(_STDIN, _POLLIN)] if running().stdin else []


def modules() -> dict[str, Any]:
    return {
        # CPython's memory says nothing about a board's, so both heaps read 0.
        "esp32": SimpleNamespace(idf_heap_info=lambda capabilities: []),
        "gc": SimpleNamespace(
            collect=lambda: None,
            mem_alloc=lambda: 1 << 29,
            mem_free=lambda: 0,
            threshold=_threshold,
        ),
        "espnow": SimpleNamespace(ESPNow=lambda: running().espnow, MAX_DATA_LEN=MAX_DATA_LEN),
        "machine": SimpleNamespace(
            WDT=lambda *, timeout: running().watchdog.start(_whole(timeout)),
            WDT_RESET=WATCHDOG_RESET,
            deepsleep=_deep_sleep,
            lightsleep=_light_sleep,
            reset=_reset,
            reset_cause=lambda: running().reset_cause,
        ),
        "network": SimpleNamespace(STA_IF=_STA_IF, WLAN=_wlan),
        "os": SimpleNamespace(
            remove=_remove,
            rename=_rename,
            stat=lambda path: (0x8000, 0, 0, 0, 0, 0, len(_stored(path)), 0, 0, 0),
            urandom=lambda count: running().random.randbytes(count),
        ),
        "random": SimpleNamespace(getrandbits=_getrandbits),
        "select": SimpleNamespace(POLLIN=_POLLIN, poll=_Poller),
        "sys": SimpleNamespace(
            stdin=_STDIN,
            implementation=SimpleNamespace(version=(1, 29, 0), _machine="emulation", _mpy=0),
            print_exception=lambda error: _print("".join(traceback.format_exception(error))),
        ),
        "time": SimpleNamespace(
            sleep_ms=_sleep_ms,
            ticks_add=_ticks_add,
            ticks_diff=_ticks_diff,
            ticks_ms=lambda: running().ticks_ms(),
        ),
    }


def builtins() -> dict[str, Any]:
    return {"open": _open, "print": _print}
