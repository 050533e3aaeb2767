"""GML. NetworkX refuses most of the Topology Zoo's files, for their repeated labels and edges."""

import html
import re
from typing import Any

from netmodel.errors import InputError
from netmodel.formats.draft import Document
from netmodel.formats.graphs.graph import from_graph
from netmodel.formats.reading import Reading
from netmodel.formats.source import MAX_NESTING, Source

_TOKEN = re.compile(r'"[^"]*"|#[^\n]*|[\[\]"]|[^\s\[\]"]+')
_Block = list[tuple[str, Any]]


def read_network(source: Source, reading: Reading) -> Document:
    graph = dict(_parse(source.text())).get("graph")
    if not isinstance(graph, list):
        raise InputError("it has no graph [ ... ]")

    def blocks(kind: str, *keys: str) -> list[dict[str, str]]:
        found = [
            {k: v for k, v in block if isinstance(v, str)}
            for key, block in graph
            if key == kind and isinstance(block, list)
        ]
        for number, block in enumerate(found, start=1):
            if missing := [key for key in keys if key not in block]:
                raise InputError(f"{kind} number {number} has no {missing[0]}")
        return found

    nodes = [(node["id"], node) for node in blocks("node", "id")]
    edges = [(edge["source"], edge["target"], edge) for edge in blocks("edge", "source", "target")]
    return from_graph(nodes, edges, reading, directed=("directed", "1") in graph)


def _parse(text: str) -> _Block:
    stack: list[_Block] = [[]]
    key = None
    for found in _TOKEN.finditer(text):
        token = found[0]
        if token.startswith("#"):
            continue
        if key is None and token == "]" and len(stack) > 1:
            stack.pop()
        elif key is None and token.isidentifier():
            key = token
        elif key is not None and token == "[" and len(stack) < MAX_NESTING:
            block: _Block = []
            stack[-1].append((key, block))
            stack.append(block)
            key = None
        elif key is not None and token not in ("[", "]", '"'):
            stack[-1].append((key, html.unescape(token.strip('"')[:1000])))
            key = None
        else:
            line = text.count("\n", 0, found.start()) + 1
            raise InputError(f"line {line}: {token[:40]!r} is out of place, or nested too deeply")
    if key or len(stack) > 1:
        raise InputError("the file ends inside a block")
    return stack[0]
