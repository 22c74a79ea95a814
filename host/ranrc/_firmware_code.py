"""Imports the firmware into CPython, in a namespace that offers only what a board has."""

import __future__

import builtins
from functools import cache
from types import ModuleType
from typing import Any

from ranrc._emulation import hardware, runtime, twins
from ranrc._resources import FIRMWARE_DIR


class Firmware:
    """Each module of `firmware/nrc` is an attribute, imported on first use."""

    def __init__(self, float_bits: int, fast: bool, user_cost: str | None) -> None:
        self._fast = fast
        self._user_cost = user_cost
        self._modules: dict[str, Any] = {
            **runtime.modules(float_bits),
            **hardware.modules(),
            "nrc": self,
        }
        self._builtins = {
            **vars(builtins),
            **runtime.builtins(float_bits),
            **hardware.builtins(),
            "__import__": self._import,
        }

    def __getattr__(self, name: str) -> Any:
        if name.startswith("_"):
            raise AttributeError(name)
        return self._import(f"nrc.{name}")

    def run_main(self) -> None:
        self.execute("__main__", (FIRMWARE_DIR / "main.py").read_text("utf-8"), "main.py")

    def execute(self, name: str, source: str, filename: str) -> ModuleType:
        module = ModuleType(name)
        vars(module)["__builtins__"] = self._builtins
        # MicroPython never evaluates annotations.
        flags = __future__.annotations.compiler_flag
        exec(compile(source, filename, "exec", flags), vars(module))
        return module

    def _import(self, name: str, *_: object) -> Any:
        if name not in self._modules:
            self._modules[name] = self._load(name)
        return self._modules[name]

    def _load(self, name: str) -> ModuleType:
        if name == "nrc.user_cost" and self._user_cost is not None:
            return self.execute(name, self._user_cost, "cost.py")
        path = FIRMWARE_DIR / f"{name.replace('.', '/')}.py"
        if not name.startswith("nrc.") or not path.is_file():
            raise ImportError(f"no module named {name!r} on a board")
        module = self.execute(name, path.read_text("utf-8"), str(path))
        if name == "nrc.viper" and self._fast:
            vars(module).update(twins.TWINS)
        return module


_cached = cache(Firmware)


def load(float_bits: int = 32, *, fast: bool = True, user_cost: str | None = None) -> Firmware:
    """The firmware keeps no state in its modules, so every emulated board shares one copy.

    `fast` swaps the slowest kernels for NumPy twins that give the same bits.
    """
    return _cached(float_bits, fast, user_cost)
