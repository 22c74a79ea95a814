"""Rewrites a user's method so that CPython and MicroPython run it alike, and it cannot hang."""

import ast
import math
from typing import Any, TypeVar

import numpy as np

from ranrc._errors import RanrcError

_IMPORTS = ("array", "collections", "math", "micropython", "random", "struct")
_HEADER = """
from collections import OrderedDict as _dict
from math import ldexp as _ldexp
from nrc.extras.own_method.helpers import Watchdog as _Watchdog
from nrc.extras.own_method.helpers import divisor as _divisor, power as _power
_watchdog = _Watchdog()
"""
_RANDOM = "from nrc.extras.own_method.chance import Random as _Random; _random = _Random()"
# CPython's `struct` unpacks a float as a double.
_SINGLES = """
_singles = lambda items: items if not isinstance(items, tuple) else tuple(
    [it if isinstance(it, (int, bytes)) else float(it) for it in items]
)"""
# The C library's differ in the last bit between machines, so the firmware has its own.
_ELEMENTARY = ("exp", "log", "sin", "cos")
# What stands in for the built-in names with which a method could stall, or get past the report of
# its failure. The file's own definitions come later, and win.
_STAND_INS = {
    "input": "from nrc.extras.own_method.helpers import no_input as input",
    "range": "range = _watchdog.range",
    "BaseException": "BaseException = Exception",
    **{name: f"class {name}(Exception): pass" for name in ("KeyboardInterrupt", "GeneratorExit")},
}

Block = TypeVar("Block", ast.While, ast.For, ast.FunctionDef)


def rewritten(tree: ast.Module, path: str) -> ast.Module:
    """Each statement keeps the line number that it has in the file at `path`."""
    rewriter = _Rewriter(path)
    body = rewriter.visit(tree).body
    lines = [_HEADER, *sorted(rewriter.needs), *map(_definition, rewriter.literals.items())]
    return ast.fix_missing_locations(ast.Module(ast.parse("\n".join(lines)).body + body, []))


class _Rewriter(ast.NodeTransformer):
    """Each visit closes one way in which the two Pythons would part."""

    def __init__(self, path: str) -> None:
        self.literals: dict[float, str] = {}
        self.needs: set[str] = set()  # further lines for the header
        self._elementary: dict[str, str] = {}  # by the spelling that the file has imported
        self._unpackers: set[str] = set()
        self._path = path

    def visit_Import(self, node: ast.Import) -> list[ast.stmt]:
        return [
            self._imported(node, alias.name, ast.Import([alias]), alias, "_random")
            for alias in node.names
        ]

    def visit_ImportFrom(self, node: ast.ImportFrom) -> list[ast.stmt]:
        module = "." * node.level + (node.module or "")
        return [
            self._imported(
                node, module, ast.ImportFrom(module, [alias], 0), alias, f"_random.{alias.name}"
            )
            for alias in node.names
        ]

    def _imported(
        self, place: ast.stmt, module: str, statement: ast.stmt, alias: ast.alias, stand_in: str
    ) -> ast.stmt:
        """Each node gets a seeded generator in place of `random`."""
        where = f"{self._path}, line {place.lineno}"
        if module not in _IMPORTS:
            raise RanrcError(
                f"{where}: cannot import {module}; "
                f"on a board, a method has only {', '.join(_IMPORTS)}; --ideal allows any module"
            )
        if module == "random":
            if alias.name == "*":
                raise RanrcError(f"{where}: name what to import from random, in place of *")
            self.needs.add(_RANDOM)
            statement = ast.Assign([ast.Name(alias.asname or alias.name)], ast.Name(stand_in))
        if module == "struct" and alias.name in ("struct", "*"):
            self._unpackers |= {"unpack", "unpack_from"}
        elif module == "struct" and alias.name.startswith("unpack"):
            self._unpackers.add(alias.asname or alias.name)
        if module == "math":
            for name in _ELEMENTARY:
                bound = alias.asname or alias.name
                spellings = {"math": f"{bound}.{name}", name: bound, "*": name}
                if alias.name in spellings:
                    self._elementary[spellings[alias.name]] = name
        return ast.copy_location(statement, place)

    def visit_Constant(self, node: ast.Constant) -> ast.AST:
        """MicroPython may read a decimal as a neighbouring float, and folds them as doubles."""
        if not isinstance(node.value, float):
            return node
        return ast.Name(self.literals.setdefault(node.value, f"_float{len(self.literals)}"))

    def visit_Attribute(self, node: ast.Attribute) -> ast.AST:
        """mpy-cross would turn these into decimals."""
        if ast.unparse(node) in ("math.e", "math.pi"):
            return self.visit_Constant(ast.Constant(getattr(math, node.attr)))
        return self.generic_visit(node)

    def visit_BinOp(self, node: ast.BinOp) -> ast.AST:
        self.generic_visit(node)
        if isinstance(node.op, ast.Div):
            node.right = _call("_divisor", node.right)
        return _call("_power", node.left, node.right) if isinstance(node.op, ast.Pow) else node

    def visit_AugAssign(self, node: ast.AugAssign) -> ast.AST:
        self.generic_visit(node)
        if isinstance(node.op, ast.Div):
            node.value = _call("_divisor", node.value)
        if isinstance(node.op, ast.Pow):
            raised = ast.Assign([node.target], _call("_power", node.target, node.value))
            return ast.copy_location(raised, node)
        return node

    def visit_Compare(self, node: ast.Compare) -> ast.AST:
        """The emulation's floats are NumPy's, whose truth values do not count as 0 and 1."""
        self.generic_visit(node)
        return ast.UnaryOp(ast.Not(), ast.UnaryOp(ast.Not(), node))

    def visit_Dict(self, node: ast.Dict) -> ast.AST:
        """MicroPython's own dicts forget their order, and with it that of a sum over them."""
        self.generic_visit(node)
        pairs: Any = [ast.Tuple([k, v]) for k, v in zip(node.keys, node.values, strict=True) if k]
        return _call("_dict", ast.List(pairs)) if all(node.keys) else node

    def visit_DictComp(self, node: ast.DictComp) -> ast.AST:
        self.generic_visit(node)
        return _call("_dict", ast.ListComp(ast.Tuple([node.key, node.value]), node.generators))

    def visit_Call(self, node: ast.Call) -> ast.AST:
        self.generic_visit(node)
        callee = node.func.value if isinstance(node.func, ast.Attribute) else node.func
        if isinstance(callee, ast.Name) and callee.id == "dict":
            callee.id = "_dict"
        if len(node.args) == 1 and (name := self._elementary.get(ast.unparse(node.func))):
            self.needs.add(f"from nrc.extras.elementary import {name} as _{name}")
            node.func = ast.Name(f"_{name}")
        if ast.unparse(node.func).rpartition(".")[2] in self._unpackers:
            self.needs.add(_SINGLES)
            return _call("_singles", node)
        return node

    def visit_Name(self, node: ast.Name) -> ast.AST:
        if node.id in _STAND_INS:
            self.needs.add(_STAND_INS[node.id])
        return node

    def visit_ExceptHandler(self, node: ast.ExceptHandler) -> ast.AST:
        """A bare `except` would also catch the Ctrl-C or the reset that is to stop the node."""
        node.type = node.type or ast.Name("Exception")
        return self.generic_visit(node)

    def visit_comprehension(self, node: ast.comprehension) -> ast.AST:
        self.generic_visit(node)
        node.ifs.insert(0, _call("_watchdog.count"))
        return node

    def visit_Lambda(self, node: ast.Lambda) -> ast.AST:
        self.generic_visit(node)
        node.body = ast.BoolOp(ast.And(), [_call("_watchdog.count"), node.body])
        return node

    def _watched(self, node: Block) -> Block:
        self.generic_visit(node)
        node.body.insert(0, ast.copy_location(ast.Expr(_call("_watchdog.count")), node))
        return node

    visit_While = visit_For = visit_FunctionDef = _watched

    def visit_Expr(self, node: ast.Expr) -> ast.AST:
        """A docstring would only take up a board's heap."""
        if isinstance(node.value, ast.Constant):
            return ast.copy_location(ast.Pass(), node)
        return self.generic_visit(node)


def _call(function: str, *arguments: ast.expr) -> ast.Call:
    return ast.Call(ast.Name(function), list(arguments), [])


def _definition(literal: tuple[float, str]) -> str:
    value, name = literal
    with np.errstate(over="ignore"):
        fraction, exponent = math.frexp(np.float32(value))
    if math.isinf(fraction):
        return f"{name} = float('inf')"
    return f"{name} = _ldexp({int(fraction * 2**24)}, {exponent - 24})"
