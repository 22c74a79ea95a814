"""Brings a board's files up to date, so that it runs the old set, the new set, or nothing."""

import hashlib
import itertools
import json
from collections.abc import Callable, Mapping
from dataclasses import dataclass

from ranrc._errors import RanrcError
from ranrc._testbed.usb import remote
from ranrc._testbed.usb.discovery import Board

LIBRARY_SETTINGS = "nrc-fit.json"
_MAIN = "main.py"
_PACKAGE = "nrc"
_SETTINGS = "settings.json"
_STAGED = ".part"
_BRIEF = 16  # hexadecimal digits of a SHA-256
_SPARE_BLOCKS = 4  # littlefs needs free blocks to rewrite a folder, and the firmware its counter

_HELPERS = """\
import binascii, gc, hashlib, json, network, os

gc.threshold(4096)  # or the digests leave the heap in fragments

def size(path):
    try:
        return os.stat(path)[6]
    except OSError:
        return None

def is_folder(path):
    return size(path) is not None and os.stat(path)[0] & 0x4000

def digest(path):
    if size(path) is None or is_folder(path):
        return None
    total, chunk = hashlib.sha256(), bytearray(512)
    with open(path, "rb") as file:
        while length := file.readinto(chunk):
            total.update(memoryview(chunk)[:length])
    return binascii.hexlify(total.digest()).decode()
"""

_INSPECT = """
def walk(folder):
    for name in os.listdir(folder) if is_folder(folder) else ():
        yield from walk(folder + "/" + name)
        yield folder + "/" + name

def is_testbeds(path):
    imported = []
    with open(path, "rb") as file:
        while line := file.readline(200):
            words = line.replace(b".", b" ").replace(b",", b" ").split()
            if words[1:2] == [PACKAGE.encode()] and words[0] in (b"import", b"from"):
                imported += words
    return imported and b"fit" not in imported

def is_as_installed(path):
    try:
        with open(LIBRARY_SETTINGS) as file:
            return json.load(file)["program"] == digest(path)
    except Exception:
        return False

for name in ALWAYS:
    with open(name, "wb") as file:
        file.write(ALWAYS[name])

flash = os.statvfs("/")
print(json.dumps({
    "mac": binascii.hexlify(network.WLAN(network.STA_IF).config("mac"), ":").decode(),
    "held": [(digest(name) or "")[:BRIEF] for name in NAMES],
    "sizes": [size(name) for name in NAMES],
    "others": [(name, size(name)) for name in walk(PACKAGE) if name not in NAMES],
    "root": os.listdir(),
    "foreign_main": size(MAIN) is not None and not is_testbeds(MAIN),
    "installed_main": is_as_installed(MAIN),
    "block_bytes": flash[1],
    "free_blocks": flash[4],
}))
"""

# This and the next are safe to repeat, as a failed launch of mpremote is tried again.
_PREPARE = """
if BACKUP and size(BACKUP) is None:
    os.rename(MAIN, BACKUP)
for name in DOOMED:
    if size(name) is not None:
        (os.rmdir if is_folder(name) else os.remove)(name)
for name in FOLDERS:
    if not is_folder(name):
        os.mkdir(name)
"""

_COMMIT = """
damaged = [name for name in DIGESTS if (digest(name) or "")[:BRIEF] != DIGESTS[name]]
if not damaged:
    for name in RENAMED:
        os.rename(name + STAGED, name)
print(json.dumps(damaged))
"""


@dataclass(frozen=True)
class InstallReport:
    copied: tuple[str, ...]
    skipped: tuple[str, ...]
    removed: tuple[str, ...] = ()
    backup: str | None = None  # where the user's own main.py went

    def __str__(self) -> str:
        text = f"{len(self.copied)} files copied, {len(self.skipped)} unchanged"
        return text + (f"; its own main.py is now {self.backup}" if self.backup else "")


@dataclass(frozen=True)
class _Flash:
    """What _INSPECT finds. It is terse, to fit the board's heap and the port's buffer."""

    mac: str
    held: list[str]  # for each name asked, the start of its digest
    sizes: list[int | None]
    others: list[tuple[str, int]]  # in the package, with sizes; a folder comes after its content
    root: list[str]
    foreign_main: bool
    installed_main: bool  # it is a copy of a program on the computer
    block_bytes: int
    free_blocks: int


def install(
    board: Board,
    files: Mapping[str, bytes],
    *,
    create_only: Mapping[str, bytes] = {},
    always: Mapping[str, bytes] = {},
    on_progress: Callable[[float], None] = lambda share: None,
) -> InstallReport:
    """Makes the board hold `files`, and nothing else under nrc/. A user's main.py is kept.

    Files in `create_only` are written only if absent. Those in `always` are small, and are
    written first, without counting as a change. The board is left stopped at its prompt.
    """
    wanted = {**create_only, **files}
    flash = _inspect(board, list(wanted), always)
    held = dict(zip(wanted, flash.held, strict=True))
    sizes = dict([*zip(wanted, flash.sizes, strict=True), *flash.others])
    created = [name for name in create_only if sizes[name] is None]
    changed = [name for name in files if held[name] != _digest(files[name])]
    folders = remote.folders_of(wanted)
    stale = [name for name, _ in flash.others if name not in folders]
    copied = changed + created
    skipped = tuple(name for name in wanted if name not in copied)
    if not copied and not stale:
        return InstallReport((), skipped)

    # A file whose mere presence counts gets its name only once it is whole, main.py last.
    renamed = [*created, *([_MAIN] if _MAIN in files else [])]
    payload = {name: files[name] for name in changed if name != _MAIN}
    keeps_main = flash.foreign_main and _MAIN not in files
    doomed = [*([] if keeps_main else [_MAIN]), *stale, *payload]
    payload |= {name + _STAGED: wanted[name] for name in renamed}
    _check_room(board, flash, payload, [sizes.get(name) or 0 for name in doomed])

    is_update = flash.installed_main and LIBRARY_SETTINGS in files
    is_displaced = flash.foreign_main and _MAIN in changed and not is_update
    backup = _unused_backup(flash) if is_displaced else None
    digests = {name: _digest(content) for name, content in payload.items()}
    answer = remote.copy(
        board.port,
        payload,
        before=_HELPERS + _given(_PREPARE, BACKUP=backup, DOOMED=doomed, FOLDERS=folders),
        after=_given(_COMMIT, DIGESTS=digests, RENAMED=renamed, STAGED=_STAGED),
        lines=board.lines,
        on_progress=on_progress,
    )
    if answer.strip() != "[]":
        raise RanrcError(
            f"{board}: {answer.strip()} arrived damaged, so the board will not start; "
            "try again, with another cable if it recurs"
        )
    return InstallReport(tuple(copied), skipped, tuple(stale), backup)


def retire(board: Board) -> None:
    """Keeps the firmware from starting until the next `install`. Another program is left alone."""
    flash = _inspect(board, [_MAIN])
    if flash.foreign_main:
        remote.restart(board.port, lines=board.lines)
    else:
        code = _given(_PREPARE, BACKUP=None, DOOMED=[_MAIN, _SETTINGS], FOLDERS=[])
        remote.execute(board.port, _HELPERS + code, lines=board.lines)


def _inspect(board: Board, names: list[str], always: Mapping[str, bytes] = {}) -> _Flash:
    code = _HELPERS + _given(_INSPECT, NAMES=names, PACKAGE=_PACKAGE, ALWAYS=dict(always))
    answer = remote.execute(board.port, code, lines=board.lines)
    try:
        flash = _Flash(**json.loads(remote.last_line(answer)))
    except (TypeError, ValueError) as error:
        raise RanrcError(f"{board}: the board's answer is garbled; try again") from error
    if flash.mac != board.mac:
        raise RanrcError(f"{board}: board {flash.mac} is on this port now; run the command again")
    return flash


def _check_room(board: Board, flash: _Flash, payload: dict[str, bytes], freed: list[int]) -> None:
    block = flash.block_bytes
    needed = sum(len(content) // block + 1 for content in payload.values()) + _SPARE_BLOCKS
    # Small files may live inside their folder's block, so only whole blocks count as freed.
    available = flash.free_blocks + sum(size // block for size in freed)
    if needed > available:
        raise RanrcError(
            f"{board}: the files need {needed * block >> 10} KiB of flash and "
            f"{available * block >> 10} KiB is free; remove files, or erase it with 'ranrc flash'"
        )


def _unused_backup(flash: _Flash) -> str:
    names = (f"{_MAIN}.bak{number or ''}" for number in itertools.count())
    return next(name for name in names if name not in flash.root)


def _given(code: str, **constants: object) -> str:
    constants |= {"BRIEF": _BRIEF, "MAIN": _MAIN, "LIBRARY_SETTINGS": LIBRARY_SETTINGS}
    return "".join(f"{name} = {value!r}\n" for name, value in constants.items()) + code


def _digest(content: bytes) -> str:
    return hashlib.sha256(content).hexdigest()[:_BRIEF]
