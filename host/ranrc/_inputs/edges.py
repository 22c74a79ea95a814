"""Reading a directed graph from a file with one `from to` pair a line."""

import re
from pathlib import Path

from ranrc._errors import RanrcError
from ranrc._inputs.cells import as_number, shorten, tidy
from ranrc._inputs.limits import MAX_LINES, MAX_NODE
from ranrc._inputs.text import read_text

_SEPARATOR = re.compile(r"--?>|=>|[→,;|\s]")
_COMMENT = re.compile(r"#(?!N/A|(?:DIV/0|REF|VALUE|NUM|NULL)!|NAME\?).*")  # Not an Excel error.
_NUMBER_START = re.compile(r"[-+]?\d")
_NETWORKX_ATTRIBUTES = "{}"
_TARGET_WORDS = {"to", "target", "destination", "dst", "receiver"}


def read_edges(path: Path) -> list[tuple[int, int]]:
    """The links as sorted (from, to) pairs, each once. Nodes count from 1."""
    text = read_text(path, "edge file")
    if text.count("\n") > MAX_LINES:
        raise RanrcError(f"the edge file {path} is over the limit of {MAX_LINES:,} lines")
    edges: set[tuple[int, int]] = set()
    for number, line in enumerate(text.split("\n"), 1):
        content = tidy(_COMMENT.sub("", line)).removesuffix(_NETWORKX_ATTRIBUTES)
        fields = [field for part in _SEPARATOR.split(content) if (field := part.strip("\"'"))]
        try:
            if fields and (edges or not _is_heading(fields)):
                edges.add(_edge(fields, content))
        except RanrcError as error:
            raise RanrcError(f"{path}: line {number}: {error}") from None
    if not edges:
        raise RanrcError(f"the edge file {path} has no links; write one 'from to' pair a line")
    return sorted(edges)


def _is_heading(fields: list[str]) -> bool:
    """Whether this is a title or header, and not a first link with a slip in it."""
    if len(fields) == 2 and fields[0].casefold() in _TARGET_WORDS:
        raise RanrcError(f"the first column is {fields[0]!r}; put the sender first")
    numbers = [bool(_NUMBER_START.match(field)) for field in fields]
    return not numbers[0] and 2 * sum(numbers) < len(fields)


def _edge(fields: list[str], content: str) -> tuple[int, int]:
    if "<" in content or "↔" in content:
        raise RanrcError(f"{shorten(content)}: write each direction as its own 'from to' line")
    if len(fields) != 2:
        raise RanrcError(f"expected one 'from to' pair, found {shorten(content)}")
    sender, receiver = map(_node, fields)
    if sender == receiver:
        raise RanrcError(f"node {sender} links to itself; remove the line")
    return sender, receiver


def _node(field: str) -> int:
    value = as_number(field, ".")  # NumPy saves node 1 as 1.0e+00.
    if value is None or not value.is_integer():
        raise RanrcError(f"{shorten(field)} is not a node number")
    node = int(value)
    if not 1 <= node <= MAX_NODE:
        raise RanrcError(f"there is no node {node}; nodes count from 1 to at most {MAX_NODE}")
    return node
