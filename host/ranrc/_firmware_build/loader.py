"""Imports the firmware into CPython, in a namespace that offers only what a board has."""

import __future__

import builtins
import threading
import warnings
from collections.abc import Hashable, Mapping, Sequence
from functools import cache, partial
from types import FunctionType, ModuleType
from typing import Any, Protocol

from ranrc._firmware_build import float_twins, runtime
from ranrc._firmware_build.releases import Sources, current_sources, released_sources

_MACHINE_CODE: dict[str, dict[str, Any]] = {}  # by the kernels' source
_COMPILING = threading.Lock()


class Hardware(Hashable, Protocol):
    """Stand-ins for the modules and built-in functions that do I/O."""

    def modules(self) -> dict[str, Any]: ...
    def builtins(self) -> dict[str, Any]: ...


class Firmware:
    """Each module and package of `firmware/nrc` is an attribute, imported on first use."""

    def __init__(
        self, sources: Sources, float_bits: int, fast: bool, hardware: Hardware | None
    ) -> None:
        self._sources = sources
        self._importing = threading.RLock()  # or another thread could get half a module
        self._float_bits = float_bits
        self._fast = fast
        self._modules = runtime.modules(float_bits) | (hardware.modules() if hardware else {})
        self._builtins = {
            **vars(builtins),
            **runtime.builtins(float_bits),
            **(hardware.builtins() if hardware else {}),
            "__import__": self._import,
        }

    def __getattr__(self, name: str) -> Any:
        return self._child("nrc", name)

    def run_main(self) -> None:
        self.execute("__main__", self._sources["main.py"], "main.py")

    def execute(self, name: str, source: str, filename: str) -> ModuleType:
        return self._run(ModuleType(name), source, filename)

    def _run(self, module: ModuleType, source: str, filename: str) -> ModuleType:
        vars(module)["__builtins__"] = self._builtins
        # MicroPython never evaluates annotations.
        flags = __future__.annotations.compiler_flag
        exec(compile(source, filename, "exec", flags), vars(module))
        return module

    def _import(
        self,
        name: str,
        _globals: Any = None,
        _locals: Any = None,
        names: Any = (),
        _level: int = 0,
    ) -> Any:
        module = self.module(name)
        return module if names else self.module(name.partition(".")[0])

    def module(self, name: str) -> Any:
        """By its full name. The packages above it are not run."""
        with self._importing:
            return self._load_module(name)

    def _load_module(self, name: str) -> Any:
        if name not in self._modules:
            path = self._path_of(name)
            if path is None:
                raise ImportError(f"no module named {name!r} on a board")
            module = self._modules[name] = ModuleType(name)
            if path.endswith("__init__.py"):
                vars(module)["__getattr__"] = lambda child: self._child(name, child)
            try:
                self._run(module, self._sources[path], path)
            except BaseException:
                del self._modules[name]
                raise
            if name.endswith(".viper") and self._fast:
                _compile_when_called(module, self._sources[path])
            elif name.endswith(".own_method.sums") and self._fast:
                vars(module).update(float_twins.twins(self._float_bits))
        # A user's method may keep state in its module, so each node runs the file anew.
        return self._modules.pop(name) if name == "nrc.user_method" else self._modules[name]

    def _child(self, package: str, name: str) -> Any:
        if name.startswith("_") or self._path_of(f"{package}.{name}") is None:
            raise AttributeError(name)
        return self.module(f"{package}.{name}")

    def _path_of(self, name: str) -> str | None:
        stem = name.replace(".", "/")
        return next((p for p in (f"{stem}/__init__.py", f"{stem}.py") if p in self._sources), None)


def _compile_when_called(kernels: ModuleType, source: str) -> None:
    """Compiling takes a quarter of a second, and many commands never call a kernel."""
    plain = dict(vars(kernels))

    def call(name: str, *arguments: Any) -> Any:
        with _COMPILING:
            if source not in _MACHINE_CODE:
                _MACHINE_CODE[source] = _machine_code(source, plain)
        vars(kernels).update(plain | _MACHINE_CODE[source])
        return getattr(kernels, name)(*arguments)

    for name, value in plain.items():
        if isinstance(value, FunctionType) and value.__module__ == kernels.__name__:
            setattr(kernels, name, partial(call, name))


def _machine_code(source: str, constants: dict[str, Any]) -> dict[str, Any]:
    try:
        from ranrc._firmware_build.native import compile_kernels

        return compile_kernels(source, constants)
    except Exception as error:  # such as no LLVM for this machine, or no executable memory
        warnings.warn(f"the kernels run as Python, which is slow: {error!r}", stacklevel=1)
        return {}


def load_firmware(
    float_bits: int = 32,
    *,
    fast: bool = True,
    user_modules: Mapping[str, str] = {},
    hardware: Hardware | None = None,
    digest: str | None = None,
) -> Firmware:
    """The firmware keeps no state in its modules, so every emulated board shares one copy.

    Args:
        fast: Run the kernels as machine code, and float sums in NumPy, with the same bits.
        user_modules: The source of further modules of `nrc`, by name.
        digest: Load the release of this digest, if there is one, and not the present firmware.
    """
    return _load(float_bits, fast, tuple(sorted(user_modules.items())), hardware, digest)


@cache
def _load(
    float_bits: int,
    fast: bool,
    user_modules: Sequence[tuple[str, str]],
    hardware: Hardware | None,
    digest: str | None,
) -> Firmware:
    sources = (digest and released_sources(digest)) or current_sources()
    added = {f"nrc/{name}.py": source for name, source in user_modules}
    return Firmware({**sources, **added}, float_bits, fast, hardware)
