"""Gives boards the library, the testbed's key and their ids, and perhaps a user's program."""

import hashlib
import json
from collections.abc import Mapping, Sequence
from functools import partial
from importlib.metadata import version
from pathlib import Path

from ranrc._errors import RanrcError
from ranrc._files import write_atomically
from ranrc._firmware_build.compiler import compile_module, library_files
from ranrc._inputs.text import read_text
from ranrc._testbed.chips import all_chips, chip_named
from ranrc._testbed.provisioning.cache import Cache
from ranrc._testbed.provisioning.install import LIBRARY_SETTINGS, install, retire
from ranrc._testbed.provisioning.progress import copying_to
from ranrc._testbed.provisioning.testbed_file import SavedTestbed, add_boards
from ranrc._testbed.usb.discovery import VIRTUAL, Board
from ranrc._testbed.usb.parallel import for_each

_FORMAT = 1  # of the settings, which `firmware/nrc/fit/guest.py` reads
_MAIN = "main.py"
_HEAP_BYTES = 90_000  # with few rows
_AT_ONCE = 16


def read_program(path: Path) -> dict[str, bytes]:
    """By path on the board. A file becomes main.py; a folder must hold one, and is taken whole."""
    paths = {_MAIN: path}
    if path.is_dir():
        found = {file.relative_to(path): file for file in sorted(path.rglob("*"))}
        paths = {
            name.as_posix(): file
            for name, file in found.items()
            if file.is_file() and not any(p.startswith((".", "__pycache__")) for p in name.parts)
        }
        if _MAIN not in paths:
            raise RanrcError(f"the program folder {path} has no {_MAIN}")
    files = {}
    for name, file in paths.items():
        if name.startswith(("nrc/", "nrc.", "nrc-fit.")):
            raise RanrcError(f"{file} would be in the library's place on the board; rename it")
        if name.endswith(".py"):
            source = read_text(file, "program")
            compile_module(source, str(file), "xtensawin")  # so that no board gets a typo
            files[name] = source.encode()
        else:
            files[name] = file.read_bytes()
    if not files[_MAIN].strip():
        raise RanrcError(f"the program {paths[_MAIN]} is empty")
    return files


def files_for(
    node: int, arch: str | None, testbed: SavedTestbed, key: bytes, program: Mapping[str, bytes]
) -> dict[str, bytes]:
    settings = {
        "format": _FORMAT,
        "id": node,
        "key": key.hex(),
        "channel": testbed.channel,
        "txpower": testbed.txpower,
        "program": hashlib.sha256(program[_MAIN]).hexdigest() if program else None,
    }
    return {**library_files(arch), **program, LIBRARY_SETTINGS: json.dumps(settings).encode()}


def install_library(
    boards: Sequence[Board], testbed_file: Path, cache: Cache, program: Mapping[str, bytes]
) -> dict[Board, str]:
    """Leaves the boards at their prompts, and says what it did to each."""
    testbed = add_boards(testbed_file, [board.mac for board in boards])
    key = testbed.key(cache.keys)

    def serve(board: Board) -> str:
        node = testbed.nodes[board.mac]
        if board.node is not None:  # it is a node of a testbed
            cache.note_provisioned(board.mac)
            retire(board)
        files = files_for(node, board.arch, testbed, key, program)
        report = install(board, files, on_progress=partial(show, board))
        show(board, 1)
        return f"id {node} on {board}: {report}{_doubt(board)}"

    with copying_to(boards) as show:
        done, errors = for_each(serve, boards, _AT_ONCE)
    if errors:
        causes = "; ".join(map(str, errors.values()))
        raise RanrcError(f"{len(errors)} of {len(boards)} boards failed; {causes}")
    return done


def _doubt(board: Board) -> str:
    if board.chip == VIRTUAL or chip_named(board.chip).heap_bytes >= _HEAP_BYTES:
        return ""
    return f"; the library needs {_HEAP_BYTES // 1000} kB of heap, which an {board.chip} may lack"


def write_package(folder: Path) -> None:
    """For mip, which cannot choose by CPU: package.json suits any, and the others are faster."""
    portable = library_files(None)
    for arch in (None, *sorted({chip.mpy_arch for chip in all_chips()})):
        urls = []
        for name, content in library_files(arch).items():
            source = name if portable.get(name) == content else f"{arch}/{name}"
            (folder / source).parent.mkdir(parents=True, exist_ok=True)
            write_atomically(folder / source, content)
            urls.append([name, source])
        manifest = json.dumps({"urls": urls, "version": version("ranrc")}, indent=1)
        write_atomically(folder / (f"package-{arch}.json" if arch else "package.json"), manifest)
