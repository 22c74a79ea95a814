"""Reading a directed graph from `from to` pairs, measured links or an adjacency matrix."""

import re
from collections.abc import Mapping
from pathlib import Path
from statistics import fmean
from typing import Any, NamedTuple

import networkx as nx

from ranrc._errors import RanrcError
from ranrc._inputs.cells import as_number, as_text, is_number, shorten, tidy
from ranrc._inputs.graph_formats import parse_graph
from ranrc._inputs.limits import MAX_LINES, MAX_NODE
from ranrc._inputs.objects.graphs import (
    Links,
    as_graph,
    numbered_links,
    read_loss,
    tells_loss,
    without_silent,
)
from ranrc._inputs.tables.delimited import split_lines
from ranrc._inputs.text import read_text

_SEPARATOR = re.compile(r"--?>|=>|[→,;|\s]")
# An Excel error is no comment, but the fence around pasted text is.
_COMMENT = re.compile(r"(?:^```|#(?!N/A|(?:DIV/0|REF|VALUE|NUM|NULL)!|NAME\?)).*")
_NUMBER_START = re.compile(r"[-+]?\d")
_NETWORKX_ATTRIBUTES = re.compile(r"\{(.*)\}")
_SOURCE_WORDS = {"from", "source", "src", "sender", "tx"}
_TARGET_WORDS = {"to", "target", "destination", "dest", "dst", "receiver", "rx"}
_MOST_TITLES = 20

_Link = tuple[int, int]


class _Line(NamedTuple):
    number: int
    raw: str  # but for its comment
    text: str
    fields: list[str]


def read_edges(
    path: Path,
    notes: list[str] | None = None,
    losses: dict[_Link, float] | None = None,
    owner_nodes: Mapping[str, int] | None = None,
) -> list[_Link]:
    """The links as sorted (from, to) pairs, each once, with nodes counted from 1.

    Adds to `notes` what was assumed or ignored, and to `losses` those that the file gives.
    """
    text = read_text(path, "edge file")
    if text.count("\n") > MAX_LINES:
        raise RanrcError(f"the edge file {path} is over the limit of {MAX_LINES:,} lines")
    remarks: list[str] = []
    try:
        found: Any = parse_graph(text, path.name)
        if found is None:
            lines = [_split(number, line) for number, line in enumerate(text.split("\n"), 1)]
            lines = [line for line in lines if line.fields]
            found = _measurements(lines, remarks) or _links(lines, remarks)
        if isinstance(found, dict):
            links = _count_from_one(found, remarks)
        elif alone := list(nx.isolates(found)):
            raise RanrcError(f"its node {alone[0]} has no link")
        else:
            links = numbered_links(as_graph(found), owner_nodes, remarks)
    except RanrcError as error:
        raise RanrcError(f"{path}: {error}") from None
    if not (links := without_silent(links, remarks)):
        raise RanrcError(f"the edge file {path} has no links; write one 'from to' pair a line")
    given = {link: loss for link, loss in links.items() if loss is not None}
    if given:
        remarks.append("unless --loss is given, emulated links lose what it says")
    if notes is not None:
        notes += [f"{path.name}: {remark.removesuffix('.')}." for remark in remarks]
    if losses is not None:
        losses |= given
    return sorted(links)


def _split(number: int, line: str) -> _Line:
    raw = _COMMENT.sub("", line)
    text = tidy(raw).strip(",;| ")
    bare = _NETWORKX_ATTRIBUTES.sub("", text)
    # Where something else separates the fields, a comma between digits is a decimal mark.
    decimal = r"(\d),(\d+)" if re.search(r"[;|]|\d \d", bare) else r'(?<=")(\d+),(\d+)(?=")'
    parts = _SEPARATOR.split(re.sub(decimal, r"\1.\2", bare))
    return _Line(number, raw, text, [field for part in parts if (field := part.strip("\"'()[]"))])


def _links(lines: list[_Line], remarks: list[str]) -> Links:
    start = next((i for i, line in enumerate(lines) if not _is_heading(line)), len(lines))
    header, body = lines[start - 1].fields if start else [], lines[start:]
    if header[1:] and header[0].casefold() in _SOURCE_WORDS:
        return _pairs(body, len(header), remarks)
    matrix = _matrix(lines)
    if matrix is None and (wide := next((line for line in body if line.fields[3:]), None)):
        raise RanrcError(
            f"line {wide.number}: expected one 'from to' pair, found {shorten(wide.text)}; as an "
            "adjacency matrix, the file would have to be a full square of numbers, none negative"
        )
    if matrix is None:
        return _pairs(body, 3, remarks)
    try:
        pairs = _pairs(body, 3, [])
    except RanrcError:
        pairs = {}
    if pairs and _count_from_one(pairs, []) != _count_from_one(matrix, []):
        raise RanrcError(
            "this could be an adjacency matrix, or links with weights; "
            "write one 'from to' pair a line, or put 'from to weight' above the links"
        )
    remarks.append(
        "read as an adjacency matrix, where an entry other than 0 is a link "
        "from its row's node to its column's; weights and the diagonal are ignored"
    )
    return matrix


def _is_heading(line: _Line) -> bool:
    """Whether this is a title or header, and not a first link with a slip in it."""
    first, *rest = (field.casefold() for field in line.fields)
    if first in _TARGET_WORDS and rest and (len(rest) == 1 or rest[0] in _SOURCE_WORDS):
        raise RanrcError(
            f"line {line.number}: the first column is {line.fields[0]!r}; put the sender first"
        )
    numbers = [bool(_NUMBER_START.match(field)) for field in line.fields]
    return not numbers[0] and 2 * sum(numbers) < len(numbers)


def _pairs(lines: list[_Line], most_fields: int, remarks: list[str]) -> Links:
    links: Links = {}
    width = min(max(2, len(lines[0].fields)), max(3, most_fields)) if lines else 2
    for line in lines:
        try:
            links[_pair(line, width, named=most_fields > 3)] = None
        except RanrcError as error:
            raise RanrcError(f"line {line.number}: {error}") from None
    attributes = (_NETWORKX_ATTRIBUTES.search(line.text) for line in lines)
    if width > 2 or any(found and found[1] for found in attributes):
        remarks.append(
            "read each line as one link, 'from to', and ignored the rest as a weight "
            "(not a further listener, a loss or a row of a matrix)"
        )
    return links


def _cells(line: _Line, header: _Line) -> list[str]:
    """Where the header has a delimiter, cells may be empty, or hold spaces."""
    delimiter = next((mark for mark in "\t;|," if mark in header.raw and mark in line.raw), None)
    if delimiter is None:
        return line.fields
    return [as_text(cell) for row in split_lines([line.raw], delimiter) for cell in row.cells]


def _measurements(lines: list[_Line], remarks: list[str]) -> "Links | nx.DiGraph[str] | None":
    """A table with the sender, the receiver and a loss or delivery in any of its columns."""
    for at, header in enumerate(lines[:_MOST_TITLES]):
        names = [cell.casefold() for cell in _cells(header, header)]
        columns = [
            next((index for index, name in enumerate(names) if fits(name)), -1)
            for fits in (_SOURCE_WORDS.__contains__, _TARGET_WORDS.__contains__, tells_loss)
        ]
        if min(columns) >= 0:
            body = lines[at + 1 :]
            break
    else:
        return None
    found: dict[tuple[str, str], list[float]] = {}
    for line in body:
        cells = _cells(line, header)
        where = f"line {line.number}: {shorten(line.text)}"
        sender, receiver, share = ((cells + [""] * len(names))[index] for index in columns)
        if len(cells) > len(names) or not sender or receiver in ("", sender):
            raise RanrcError(f"{where} is no link between two nodes, under this header")
        found.setdefault((sender, receiver), []).append(read_loss(names[columns[2]], share, where))
        # Further columns, such as a time or a channel, tell repeated measurements apart.
        if len(names) == 3 and len(set(found[sender, receiver])) > 1:
            raise RanrcError(f"line {line.number}: this link has another loss on an earlier line")
    if len(found) < len(body):
        remarks.append("took the mean of each link's measurements")
    means = {link: round(fmean(losses), 12) for link, losses in found.items()}
    if all(is_number(node) for link in means for node in link):
        return {(_node(a), _node(b)): loss for (a, b), loss in means.items()}
    return nx.DiGraph([(*link, {"loss": loss}) for link, loss in means.items()])


def _pair(line: _Line, width: int, *, named: bool) -> tuple[int, int]:
    """`named`: a header tells what the further fields are, so some may be empty."""
    if "<" in line.text or "↔" in line.text:
        raise RanrcError(f"{shorten(line.text)}: write each direction as its own 'from to' line")
    fits = len(line.fields) >= 2 if named else len(line.fields) == width
    if not fits or len(re.findall("[>→]", line.text)) > 1:
        form = "'from to' pair" if width == 2 else "'from to' pair with a weight"
        raise RanrcError(f"expected one {form}, found {shorten(line.text)}")
    sender, receiver = map(_node, line.fields[:2])
    if sender == receiver:
        raise RanrcError(f"node {sender} links to itself; remove the line")
    return sender, receiver


def _node(field: str) -> int:
    value = as_number(field, ".")  # NumPy saves node 1 as 1.0e+00.
    if value is None or not value.is_integer():
        raise RanrcError(f"{shorten(field)} is not a node number")
    node = int(value)
    if not 0 <= node <= MAX_NODE:
        raise RanrcError(f"there is no node {node}; nodes count from 1 to at most {MAX_NODE}")
    return node


def _matrix(lines: list[_Line]) -> Links | None:
    """The links, if the file ends in a square of numbers, with or without labels around it."""
    rows = [line.fields for line in lines]
    width = len(rows[-1]) if rows else 0
    labels = [row[0] for row in rows[1 - width :]]
    top = rows[-width] if 3 < width <= len(rows) else []
    if top and (top == labels or (top[1:] == labels and not is_number(top[0]))):
        above, square = lines[:-width], [row[1:] for row in rows[1 - width :]]
    else:
        above, square, labels = lines[:-width], rows[-width:], []
        counted = [list(map(str, range(first, first + width))) for first in (0, 1)]
        if width > 3 and above and above[-1].fields in counted:
            above = above[:-1]
    size = len(square)
    entries = {
        (i, j): as_number(f, ".") for i, row in enumerate(square) for j, f in enumerate(row)
    }
    weights = {
        place: entry for place, entry in entries.items() if entry is not None and entry >= 0
    }
    if size < 3 or any(len(row) != size for row in square) or len(weights) != size * size:
        return None
    # A weighted list can be square too, but its node numbers fill the diagonal and exceed 1.
    if not all(map(_is_heading, above)) or (
        any(weights[i, i] for i in range(size)) and max(weights.values()) > 1
    ):
        return None
    numbered = labels and all(label.isdecimal() for label in labels)
    nodes = list(map(_node, labels) if numbered else range(1, size + 1))
    links = {(nodes[i], nodes[j]) for (i, j), weight in weights.items() if weight and i != j}
    if alone := set(nodes).difference(*links):
        raise RanrcError(f"read as an adjacency matrix, it gives node {min(alone)} no link")
    return dict.fromkeys(links)


def _count_from_one(links: Links, remarks: list[str]) -> Links:
    if any(0 in link for link in links):
        remarks.append("its nodes count from 0, so its 0 is node 1, its 1 is node 2, and so on")
        links = {(sender + 1, receiver + 1): loss for (sender, receiver), loss in links.items()}
    if any(max(link) > MAX_NODE for link in links):
        raise RanrcError(f"it has more than the limit of {MAX_NODE} nodes")
    return links
