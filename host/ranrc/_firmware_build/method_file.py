"""A user's method file, as boards get it, and the way back from their errors to its lines."""

import ast
import re
import traceback
from collections.abc import Iterable
from dataclasses import dataclass
from functools import cached_property
from types import CodeType

from ranrc._errors import RanrcError
from ranrc._firmware_build.method_rewrite import rewritten

_FRAME = re.compile(r'\s+File "(?:.*/)?([^/]+)", line (\d+), in (\S+)')
_CALLED_BY_ADAPTER = {
    "join": "__init__",
    "restart": "restart",
    "wake": "wake",
    "receive": "receive",
}
# What gives away the emulation's stand-ins in a message, and what the user knows them as.
_PLAIN_WORDS = {
    "nrc.user_method.": "",
    "numpy.float32": "float",
    "not float32": "not float",
    "'types.SimpleNamespace' object": "the boards' module",
    "'View' object": "node",
    "'Random' object": "the boards' module random",
}


@dataclass(frozen=True)
class MethodFile:
    path: str  # as the user knows it
    source: str
    is_ideal: bool = False  # it runs as it is written, and on no board

    @cached_property
    def for_cpython(self) -> CodeType:
        try:
            return compile(self._parse(), self.path, "exec")
        except SyntaxError as error:  # such as a `return` outside a function
            raise RanrcError(
                f"{self.path}, line {error.lineno}: SyntaxError: {error.msg}"
            ) from None

    @cached_property
    def for_boards(self) -> str:
        """The source of the module `nrc.user_method`."""
        return ast.unparse(self._rewritten)

    def explain(self, node: int, error: str, printed: Iterable[bytes]) -> str:
        """One line on a node's failure, from the traceback that either Python printed before."""
        line, function, after_frame = None, None, False
        for text in (raw.decode(errors="replace").rstrip() for raw in printed):
            if frame := _FRAME.match(text):
                after_frame = True
                if frame[1] == "user_method.py":
                    line = self._original_lines.get(int(frame[2]))
                elif frame[1] == "adapter.py":
                    function = _CALLED_BY_ADAPTER.get(frame[3], function)
            elif after_frame and text and not text[0].isspace():
                error, after_frame = text, False
        if line is None and function is None:
            return f"node {node} failed: {error}"
        for disguise, word in _PLAIN_WORDS.items():
            error = error.replace(disguise, word)
        place = f"{self.path}, line {line}" if line else self.place_of(function, error)
        return f"{place}, node {node}: {error}"

    def blame(self, node: int, function: str | None, error: BaseException) -> str:
        """As `explain`, for an error that `for_cpython` met in this function of its method."""
        frames = traceback.extract_tb(error.__traceback__)
        lines = [frame.lineno for frame in frames if frame.filename == self.path]
        text = f"{type(error).__name__}: {error}".replace("'View' object", "node")
        place = f"{self.path}, line {lines[-1]}" if lines else self.place_of(function, text)
        return f"{place}, node {node}: {text}"

    def place_of(self, function: str | None, error: str = "") -> str:
        """The file and line of a function, or of the one statement in it that `error` can mean."""
        everything = list(ast.walk(self._parse()))
        classes = [n for n in everything if isinstance(n, ast.ClassDef)]
        defs = [n for n in everything if isinstance(n, ast.FunctionDef) and n.name == function]
        line = classes[-1].lineno if classes else 1
        if defs:
            suspects = [
                n.lineno
                for n in ast.walk(defs[-1])
                if ("wake must return" in error and isinstance(n, ast.Return) and n.value)
                or ("self.x" in error and isinstance(n, ast.expr) and _sets_x(n))
            ]
            line = suspects[0] if len(suspects) == 1 else defs[-1].lineno
        return f"{self.path}, line {line}"

    @cached_property
    def _rewritten(self) -> ast.Module:
        return rewritten(self._parse(), self.path)

    @cached_property
    def _original_lines(self) -> dict[int, int]:
        """By line of `for_boards`, which has one for each statement."""
        new, old = (
            [n.lineno for n in ast.walk(tree) if isinstance(n, ast.stmt)]
            for tree in (ast.parse(self.for_boards), self._rewritten)
        )
        return dict(zip(new, old, strict=True))

    def _parse(self) -> ast.Module:
        try:
            return ast.parse(self.source)
        except (SyntaxError, ValueError) as error:
            line, text = getattr(error, "lineno", None) or 1, getattr(error, "msg", error)
            raise RanrcError(f"{self.path}, line {line}: {type(error).__name__}: {text}") from None


def _sets_x(node: ast.AST) -> bool:
    if not isinstance(node, ast.Attribute | ast.Subscript) or not isinstance(node.ctx, ast.Store):
        return False
    return bool(re.match(r"self\.x\b", ast.unparse(node)))
