"""Compiles the firmware with mpy-cross, so that a board spends no heap on compiling."""

import functools
import re
import subprocess
import tempfile
import threading
from collections.abc import Mapping
from pathlib import Path

import mpy_cross

from ranrc._errors import RanrcError
from ranrc._files import write_atomically
from ranrc._firmware_build.releases import current_sources

MPY_VERSION = "6.3"

_ARCHES = {1: "x86", 2: "x64", 10: "xtensawin", 11: "rv32imc"}  # py/persistentcode.h
_VIPER_DECORATOR = re.compile(r"^[ \t]*@micropython\.viper\b.*$", re.MULTILINE)
_VIPER, _BYTECODE = "nrc/viper.py", "nrc/bytecode.py"
_LIBRARY_ONLY = re.compile(r"nrc/fit/")
_TESTBED_ONLY = re.compile(
    r"nrc/(board/|extras/constraints/(general|projection|trust)"
    r"|extras/(?!__init__|constraints/|costs/|elementary|linear|longs|tree/))"
)
_DEADLINE_S = 60
_one_at_a_time = threading.Lock()  # boards are provisioned in threads, which share the cache


def mpy_version(mpy: int) -> str:
    """The .mpy version that a board's `sys.implementation._mpy` stands for."""
    return f"{mpy & 0xFF}.{mpy >> 8 & 3}"


def native_arch(mpy: int) -> str | None:
    """The CPU that `sys.implementation._mpy` names, if it is one that we compile for."""
    return _ARCHES.get(mpy >> 10 & 0xF)


def compile_module(source: str, name: str, arch: str | None) -> bytes:
    """The .mpy of `source`. `name` appears in errors, here and on the board."""
    if arch is not None and arch not in _ARCHES.values():
        raise RanrcError(f"cannot compile for {arch!r}; use one of {', '.join(_ARCHES.values())}")
    with _one_at_a_time:
        return _compile(source, name, arch)


def firmware_files(arch: str | None, user_modules: Mapping[str, str] = {}) -> dict[str, bytes]:
    """The content of each file of a testbed's node, by its path on the board."""
    files = {"main.py": current_sources()["main.py"].encode(), **_package(arch, _LIBRARY_ONLY)}
    for name, source in user_modules.items():
        files[f"nrc/{name}.mpy"] = compile_module(source, f"{name}.py", arch)
    return files


def library_files(arch: str | None) -> dict[str, bytes]:
    return _package(arch, _TESTBED_ONLY)


def _package(arch: str | None, left_out: re.Pattern[str]) -> dict[str, bytes]:
    sources = {
        path: source
        for path, source in sorted(current_sources().items())
        if path != "main.py" and not left_out.match(path)
    }
    sources[_BYTECODE] = _VIPER_DECORATOR.sub("", sources[_VIPER])  # line numbers stay
    if arch is None:
        del sources[_VIPER]
    files = {}
    for path, source in sources.items():
        name = _VIPER if path == _BYTECODE else path  # for tracebacks
        files[path.removesuffix(".py") + ".mpy"] = compile_module(source, name, arch)
    return files


@functools.cache
def _compile(source: str, name: str, arch: str | None) -> bytes:
    with tempfile.TemporaryDirectory(prefix="ranrc-") as folder:
        module = Path(folder, "module.py")
        write_atomically(module, source)
        options = ["-s", name] + ([f"-march={arch}"] if arch else [])
        with mpy_cross.run(
            *options, module, stdout=subprocess.PIPE, stderr=subprocess.STDOUT
        ) as run:
            try:
                complaint = run.communicate(timeout=_DEADLINE_S)[0].decode(errors="replace")
            except subprocess.TimeoutExpired:
                run.kill()
                raise RanrcError(f"{name}: mpy-cross did not finish in {_DEADLINE_S} s") from None
        if run.returncode == 0:
            return module.with_suffix(".mpy").read_bytes()
    line = re.search(r", line (\d+)", complaint)
    where = f"{name}, line {line[1]}" if line else name
    cause = complaint.strip().rpartition("\n")[2] or f"exit status {run.returncode}"
    raise RanrcError(f"{where}: MicroPython cannot compile this ({cause})")
