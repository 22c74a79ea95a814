"""The one wrapper around mpremote, whose command line is stable while its Python API is not.

mpremote sends a single Ctrl-C, can block for ever, and fails with tracebacks. So each call first
brings the board to its prompt, has a deadline from outside, and is tried again if the link fails.
"""

import base64
import re
import tempfile
import time
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from pathlib import Path, PurePosixPath

import serial

from ranrc._errors import RanrcError
from ranrc._testbed.usb.parallel import run_module
from ranrc._testbed.usb.ports import connected, read_some

PROMPT = b">>> "
CTRL_B, CTRL_C, CTRL_D = b"\x02", b"\x03", b"\x04"

OnData = Callable[[bytes], None] | None  # is shown all that a step reads from the board

_LAUNCHER = "ranrc._testbed.usb.launch_mpremote"
_ATTEMPTS = 3
_PROMPT_DEADLINE_S = 6.0
_INTERRUPT_EVERY_S = 0.25
_BOOT_S = 2.0
_TIMEOUT_S = 30.0
_SLOWEST_COPY_BYTES_PER_S = 500
_PIECE_BYTES = 2048
_LONGEST_SCRIPT = 4096  # a board compiles each whole, in its heap
_PIECE_WRITTEN = "@piece"
_WRITER = f"""\
import binascii
def write(name, mode, piece):
    with open(name, mode) as file:
        file.write(binascii.a2b_base64(piece))
    print({_PIECE_WRITTEN!r})
"""

# What a board prints instead of a prompt, and what that means.
_SYMPTOMS = {
    b"Brownout": "the board browns out; use a powered hub or a shorter cable",
    b"waiting for download": "the board is in its ROM loader; press reset, or run 'ranrc flash'",
    b"Guru Meditation": "MicroPython has crashed; if it recurs, run 'ranrc flash'",
    b"invalid header": "the board is blank; run 'ranrc flash'",
    b"flash read err": "the board is blank; run 'ranrc flash'",
    b"filesystem appears to be corrupted": "its filesystem is corrupt; run 'ranrc flash'",
}


def execute(port: str, code: str, *, lines: str = "default", timeout: float = _TIMEOUT_S) -> str:
    """Runs `code` in a fresh interpreter, returns what it prints, and leaves the board stopped.

    The code may run more than once, if the link fails.
    """
    return copy(port, {}, after=code, lines=lines, timeout=timeout)


def copy(
    port: str,
    files: Mapping[str, bytes],
    *,
    before: str = "",
    after: str = "",
    lines: str = "default",
    timeout: float = _TIMEOUT_S,
    on_progress: Callable[[float], None] = lambda share: None,
) -> str:
    """Writes `files`, between two pieces of code that share their globals, in one launch.

    Returns what the code prints. The deadline is `timeout` plus the time that the bytes need.
    """
    pieces = sum(len(_piece_starts(content)) for content in files.values())

    def count(output: bytes) -> None:
        on_progress(output.count(_PIECE_WRITTEN.encode()) / (pieces or 1))

    scripts = [script for script in (before, *_writing_scripts(files), after) if script]
    timeout += sum(map(len, files.values())) / _SLOWEST_COPY_BYTES_PER_S
    with tempfile.TemporaryDirectory(prefix="ranrc-") as folder:
        paths = [Path(folder, str(number)) for number in range(len(scripts))]
        for path, script in zip(paths, scripts, strict=True):
            path.write_text(script, "utf-8")
        printed = _mpremote(port, paths, lines, timeout, count) if paths else ""
    return printed.replace(f"{_PIECE_WRITTEN}\n", "")


def _piece_starts(content: bytes) -> range:
    return range(0, len(content) or 1, _PIECE_BYTES)


def _writing_scripts(files: Mapping[str, bytes]) -> Iterator[str]:
    """mpremote's own cp sends twice the bytes, and waits for an answer after every 256."""
    script = _WRITER if files else ""
    for name, content in files.items():
        for at in _piece_starts(content):
            piece = base64.b64encode(content[at : at + _PIECE_BYTES])
            if len(script) + len(piece) > _LONGEST_SCRIPT:
                yield script
                script = ""
            script += f"write({name!r}, {'ab' if at else 'wb'!r}, {piece!r})\n"
    yield script


def restart(port: str, *, lines: str = "default") -> None:
    """A soft reset, which starts main.py and keeps the port."""
    with connected(port, lines) as connection:
        soft_reset(connection, port)


def _mpremote(
    port: str,
    scripts: Sequence[Path],
    lines: str,
    timeout: float,
    on_output: Callable[[bytes], None],
) -> str:
    chain = [word for script in scripts for word in ("+", "run", script)]
    for attempt in range(_ATTEMPTS):
        with connected(port, lines) as connection:
            reach_prompt(connection, port)
        # Opening the port reboots some boards, and a booting board misses mpremote's Ctrl-C.
        pause = ["sleep", str(_BOOT_S)] if attempt else []
        arguments = [lines, port, *pause, *chain]
        result = run_module(_LAUNCHER, arguments, timeout + _BOOT_S * bool(pause), on_output)
        if result is None:
            cause = f"no answer within {timeout:.0f} s"
            continue
        if result.returncode == 0:
            return result.stdout
        if not result.stderr and "Traceback (most recent call last)" in result.stdout:
            if re.search(r"OSError: (28|.*ENOSPC)", last_line(result.stdout)):
                raise RanrcError(f"{port}: its flash is full; remove files, or run 'ranrc flash'")
            raise RanrcError(f"{port}: the board reports {last_line(result.stdout)}")
        cause = last_line(result.stderr) or f"exit status {result.returncode}"
    raise RanrcError(
        f"{port}: mpremote failed {_ATTEMPTS} times ({cause}); "
        "press the board's reset button, and check its cable and the hub's power"
    )


def reach_prompt(connection: serial.Serial, port: str, on_data: OnData = None) -> None:
    """Stops whatever runs. Ctrl-B leaves a raw REPL that an earlier tool abandoned."""
    heard = b""
    give_up = time.monotonic() + _PROMPT_DEADLINE_S
    while time.monotonic() < give_up:
        connection.write(CTRL_C + CTRL_B)
        heard += _read_until(connection, PROMPT, _INTERRUPT_EVERY_S, on_data)
        if PROMPT in heard:
            return
    raise RanrcError(f"{port}: {_why_no_prompt(heard)}")


def soft_reset(connection: serial.Serial, port: str, on_data: OnData = None) -> None:
    reach_prompt(connection, port, on_data)
    connection.write(CTRL_D)
    _read_until(connection, b"soft reboot", _BOOT_S, on_data)  # closing sooner can lose the byte


def last_line(output: str) -> str:
    return output.strip().rpartition("\n")[2]


def folders_of(paths: Iterable[str]) -> list[str]:
    """The folders that must exist for these files, each after its parent."""
    return sorted({str(up) for path in paths for up in PurePosixPath(path).parents[:-1]})


def diagnose(heard: bytes) -> str | None:
    """Cause and remedy, if the board's output shows a known trouble."""
    return next((meaning for symptom, meaning in _SYMPTOMS.items() if symptom in heard), None)


def _read_until(
    connection: serial.Serial, wanted: bytes, seconds: float, on_data: OnData
) -> bytes:
    heard = b""
    give_up = time.monotonic() + seconds
    while wanted not in heard and time.monotonic() < give_up:
        data = read_some(connection)
        heard += data
        if on_data:
            on_data(data)
    return heard


def _why_no_prompt(heard: bytes) -> str:
    if meaning := diagnose(heard):
        return meaning
    if heard:
        return "the board prints, but not MicroPython's prompt; press reset, or run 'ranrc flash'"
    return (
        "the board is silent; if it is blank run 'ranrc flash', "
        "else press reset or try '--lines clear'"
    )
