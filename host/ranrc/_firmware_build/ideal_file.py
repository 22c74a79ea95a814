"""Runs a method file as plain CPython, for `--ideal`. It may import whatever is installed."""

import builtins
import io
import random
from collections.abc import Callable
from functools import cache
from types import ModuleType
from typing import Any

from ranrc._firmware_build.loader import load_firmware
from ranrc._firmware_build.method_file import MethodFile


def execute(file: MethodFile, seed: int, on_line: Callable[[str], object]) -> ModuleType:
    """A fresh copy of the module, whose `random` and `print` are its own."""
    stream = None

    def import_(name: str, *more: Any, **named: Any) -> Any:
        nonlocal stream
        if name == "random":
            stream = stream or _chance()(seed)
            return stream
        if name == "micropython":
            return load_firmware(64).module(name)
        return builtins.__import__(name, *more, **named)

    def print_(*values: object, file: Any = None, **style: Any) -> None:
        print(*values, file=file or (text := io.StringIO()), **style)
        for line in () if file else text.getvalue().splitlines():
            on_line(line)

    module = ModuleType("user_method")
    vars(module)["__builtins__"] = vars(builtins) | {"__import__": import_, "print": print_}
    exec(file.for_cpython, vars(module))
    return module


@cache
def _chance() -> Any:
    """Gives a board's numbers for the same seed, and builds CPython's other functions on them."""

    class Random(load_firmware(64).extras.own_method.chance.Random, random.Random):  # type: ignore[misc]
        Random, gauss_next = random.Random, None

        def __init__(self, seed: int) -> None:
            self.seed(seed)

    return Random
