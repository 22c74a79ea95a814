"""A function or a class as a file of its own, with the imports, values and helpers it uses."""

import ast
import functools
import marshal
import math
import pickle
import sys
import sysconfig
from collections.abc import Mapping
from dataclasses import dataclass
from types import FunctionType, MethodType, ModuleType
from typing import Any

import numpy as np

from ranrc._errors import RanrcError
from ranrc._inputs.objects.definitions import Definition, find_definition, outside_values

# What cost and method files define.
_RESERVED = ("term", "cost", "START", "NAMES", "OWN", "own_limits", "balance", "Method")
_DECORATED = {staticmethod: "__func__", classmethod: "__func__", property: "fget"}


@dataclass(frozen=True)
class Script:
    text: str
    origins: dict[int, str]  # by line, the file and line where the user wrote it


def as_script(definitions: Mapping[str, Any], *, for_boards: bool) -> Script:
    """`for_boards`: all must be source text. The host can also load bytecode and pickles."""
    writer = _Writer(for_boards)
    for name, value in definitions.items():
        writer.define(name, value)
    module = ast.fix_missing_locations(ast.Module(writer.imports + writer.body, []))
    text = ast.unparse(module) + "\n"
    old, new = (
        [node for node in ast.walk(tree) if isinstance(node, ast.stmt)]
        for tree in (module, ast.parse(text))
    )
    pairs = zip(old, new, strict=True)
    return Script(text, {b.lineno: writer.origins[a] for a, b in pairs if a in writer.origins})


class _Writer:
    """Writes each value after those that it needs, under a name that no other value has."""

    def __init__(self, for_boards: bool) -> None:
        self.imports: list[ast.stmt] = []
        self.body: list[ast.stmt] = []
        self.origins: dict[ast.stmt, str] = {}
        self._for_boards = for_boards
        self._values: dict[str, Any] = {}

    def define(self, name: str, value: Any) -> None:
        self._values[name] = value
        if isinstance(value, ModuleType):
            self.imports += _statements(f"import {_alias(value.__name__, name)}")
        elif module := _library_of(value):
            self.imports += _statements(f"from {module} import {_alias(value.__name__, name)}")
        elif isinstance(value, FunctionType):
            self.body.append(self._function(name, value))
        elif isinstance(value, type):
            self.body.append(self._class(name, value))
        else:
            self.body += _statements(f"{name} = {self._expression(value, name)}")

    def _name_for(self, name: str, value: Any) -> str:
        for known, other in self._values.items():
            if other is value and (known.rstrip("_") == name or callable(value)):
                return known
        while name in self._values or name in _RESERVED:
            name += "_"
        self.define(name, value)
        return name

    def _expression(self, value: Any, name: str) -> str:
        def each(items: Any) -> str:
            return "".join(f"{self._expression(item, name)}, " for item in items)

        if isinstance(value, np.generic) or (isinstance(value, np.ndarray) and self._for_boards):
            value = value.tolist()
        kind = type(value)
        if kind is float and not math.isfinite(value):
            return f"float('{value}')"
        if value is None or kind in (bool, int, float, str, bytes, range):
            return repr(value)
        if kind in (list, tuple):
            return f"[{each(value)}]" if kind is list else f"({each(value)})"
        if kind in (set, dict):
            return f"{kind.__name__}([{each(value.items() if kind is dict else value)}])"
        if kind is np.ndarray:
            return f"{self._name_for('numpy', np)}.array({self._expression(value.tolist(), name)})"
        if kind is functools.partial:
            arguments, keywords = each([value.func, *value.args]), each([value.keywords])
            return f"{self._name_for('partial', kind)}({arguments}**{keywords})"
        if isinstance(value, FunctionType | type | ModuleType) or _library_of(value):
            own = value.__name__
            return self._name_for(own if own.isidentifier() else "helper", value)
        if kind is MethodType and _is_users_object(value.__self__):
            return f"{self._copy(value.__self__, name)}.{value.__name__}"
        if callable(value) and _is_users_object(value):
            return self._copy(value, name)
        return self._pickled(value, name)

    def _copy(self, instance: Any, name: str) -> str:
        """Of the user's class as it is written here. A pickle would bring in the original."""
        kind, state = (self._expression(part, name) for part in (type(instance), vars(instance)))
        return f"(lambda new: vars(new).update({state}) or new)(object.__new__({kind}))"

    def _pickled(self, value: Any, name: str) -> str:
        problem = f"{name!r} is a {type(value).__name__}, which cannot be written to a file"
        refusal = RanrcError(f"{problem}; use numbers, lists, dicts, functions and classes")
        if self._for_boards:
            raise refusal
        try:
            return f"{self._name_for('pickle', pickle)}.loads({pickle.dumps(value)!r})"
        except Exception:  # whatever the object's own methods raise
            raise refusal from None

    def _function(self, name: str, function: FunctionType) -> ast.stmt:
        node = find_definition(function)
        if node is None:
            return ast.parse(f"{name} = {self._from_bytecode(function)}").body[0]
        _drop_annotations(node)
        mentioned = {part.id for part in ast.walk(node) if isinstance(part, ast.Name)}
        used = {k: v for k, v in outside_values(function).items() if k in mentioned}
        _rename(node, {old: self._name_for(old, value) for old, value in used.items()})
        self._set_defaults(node.args, function)
        if isinstance(node, ast.Lambda):
            result = ast.copy_location(ast.Return(node.body), node)
            node, arguments = ast.copy_location(_statements("def _(): pass")[0], node), node.args
            node.args, node.body = arguments, [result]
        node.name, node.decorator_list = name, []  # The live function is what they returned.
        for part in ast.walk(node):
            if isinstance(part, ast.stmt):
                self.origins[part] = f"{function.__code__.co_filename}, line {part.lineno}"
        return node

    def _set_defaults(self, arguments: ast.arguments, function: FunctionType) -> None:
        """Their values were fixed when the function was made, from names that may be gone."""

        def parsed(value: Any) -> ast.expr:
            return ast.parse(self._expression(value, function.__name__), mode="eval").body

        keywords = function.__kwdefaults__ or {}
        arguments.defaults = list(map(parsed, function.__defaults__ or ()))
        arguments.kw_defaults = [
            parsed(keywords[a.arg]) if a.arg in keywords else None for a in arguments.kwonlyargs
        ]

    def _from_bytecode(self, function: FunctionType) -> str:
        name, code = function.__name__, function.__code__
        if self._for_boards:
            raise RanrcError(
                f"Python no longer has the text of {function.__qualname__}, which boards need; "
                "define it in a file or a notebook, and load it again after an edit"
            )
        types, loader = (self._name_for(m, sys.modules[m]) for m in ("types", "marshal"))
        bytecode = f"{loader}.loads({marshal.dumps(code)!r})"
        values = {old: self._name_for(old, v) for old, v in outside_values(function).items()}
        scope = "".join(f", {old!r}: {new}" for old, new in values.items())
        cells = "".join(f"{types}.CellType({values[free]}), " for free in code.co_freevars)
        return (
            f"{types}.FunctionType({bytecode}, {{**globals(){scope}}}, "
            f"{name!r}, {self._expression(function.__defaults__, name)}, ({cells}))"
        )

    def _class(self, name: str, kind: type) -> ast.stmt:
        """Built from its live members, since a notebook does not say where a class was written."""
        bases = [self._expression(base, name) for base in kind.__bases__ if base is not object]
        node = _statements(f"class {name}({', '.join(bases)}): pass")[0]
        members = []
        for key, value in vars(kind).items():
            key = key.replace(f"_{kind.__name__}__", "__")
            function = getattr(value, _DECORATED.get(type(value), ""), value)
            if isinstance(function, FunctionType):
                members.append(member := self._function(key, function))
                if function is not value and isinstance(member, ast.FunctionDef):
                    member.decorator_list = [ast.Name(type(value).__name__)]
            elif not key.endswith("__") and key not in getattr(kind, "__slots__", ()):
                members += _statements(f"{key} = {self._expression(value, key)}")
        node.body = members or node.body
        return node  # type: ignore[no-any-return]


def _statements(text: str) -> list[Any]:
    return ast.parse(text).body


def _alias(real: str, name: str) -> str:
    return real if real == name else f"{real} as {name}"


def _library_of(value: Any) -> str | None:
    """The installed module from which it can be imported, if there is one."""
    module = sys.modules.get(getattr(value, "__module__", None) or "__main__")
    if not module or module.__name__ == "__main__":
        return None
    libraries = tuple(map(sysconfig.get_path, ("stdlib", "platstdlib", "purelib", "platlib")))
    file = getattr(module, "__file__", None)
    installed = file.startswith(libraries) if file else module.__name__ in sys.stdlib_module_names
    importable = getattr(module, str(getattr(value, "__name__", "")), None) is value
    return module.__name__ if installed and importable else None


def _is_users_object(value: Any) -> bool:
    *kinds, _ = type(value).__mro__
    plain = all(k.__module__ != "builtins" and not _library_of(k) for k in kinds)
    return plain and hasattr(value, "__dict__")


def _drop_annotations(definition: Definition) -> None:
    """They would bring in modules that the code does not need, and that boards lack."""
    for node in ast.walk(definition):
        if isinstance(node, ast.arg):
            node.annotation = None
        elif isinstance(node, ast.FunctionDef):
            node.returns = None
        elif isinstance(node, ast.AnnAssign):
            node.annotation = ast.Name("object")


def _rename(definition: Definition, names: dict[str, str]) -> None:
    for node in ast.walk(definition):
        if isinstance(node, ast.Name):
            node.id = names.get(node.id, node.id)
        elif isinstance(node, ast.arg):
            node.arg = names.get(node.arg, node.arg)
        elif isinstance(node, ast.Global):
            node.names = [names.get(name, name) for name in node.names]
