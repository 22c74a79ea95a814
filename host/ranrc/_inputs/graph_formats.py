"""The graph files that networkx reads."""

import json
import re
import warnings
from collections.abc import Callable
from io import BytesIO
from typing import Any

import networkx as nx

from ranrc._errors import RanrcError


def _node_link(text: str) -> Any:
    """networkx has renamed both this key and the argument that names it."""
    data = json.loads(text)
    graph: Any = nx.DiGraph() if data.get("directed") else nx.Graph()
    graph.add_nodes_from(node["id"] for node in data["nodes"])
    graph.add_edges_from((e["source"], e["target"], e) for e in data.get("links") or data["edges"])
    return graph


def _gml(text: str) -> Any:
    return nx.parse_gml(text, label="label" if re.search(r"node\s*\[[^]]*label", text) else "id")


# By name: what marks the text, and what reads it.
_FORMATS: dict[str, tuple[str, Callable[[str], Any]]] = {
    "GraphML": (r"<graphml\b", nx.parse_graphml),
    "GEXF": (r"<gexf\b", lambda text: nx.read_gexf(BytesIO(text.encode()))),
    "GML": (r"^\s*graph\s*\[\s*\w+\s+[^=\s]", _gml),
    "Pajek": (r"(?i)^\*vertices\b", nx.parse_pajek),
    "node-link JSON": (r'\A\s*\{(?s:.*)"nodes"\s*:\s*\[', _node_link),
}


def parse_graph(text: str, file_name: str) -> Any:
    """None, if the text is in none of these formats."""
    if re.search(r"\.adjlist\b", file_name):  # nothing in its text tells it from weighted links
        return nx.parse_adjlist(filter(str.strip, text.splitlines()))
    for name, (mark, parse) in _FORMATS.items():
        if re.search(mark, text, re.MULTILINE):
            try:
                with warnings.catch_warnings(action="ignore"):
                    return parse(text.strip())
            except Exception as error:  # networkx passes on whatever its parsers raise.
                cause = " ".join(str(error).split())
                raise RanrcError(f"this is no readable {name} ({cause})") from None
    return None
