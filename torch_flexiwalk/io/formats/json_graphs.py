"""JSON: node-link documents, lists of edges, and a node's neighbours under its name."""

import json
import re
from collections.abc import Callable
from typing import Any

import numpy as np
import pyarrow as pa

from .. import limits
from ..columns import named_ends
from ..content import Content
from ..edge_table import EdgeTable, Request
from . import arrays, attributed, tables
from .attributed import Link

_SCALAR = r'(?:-?\d[\d.eE+-]*|"(?:[^"\\]|\\.)*")'
_START = rf'(?:\[\s*){{3}}|(?:\[\s*)?(?:\[\s*{_SCALAR}\s*,|\{{\s*"(?:[^"\\]|\\.)*"\s*:)'


def is_json(content: Content) -> bool:
    return bool(re.match(_START, content.start))


def _load(content: Content) -> Any:
    """One document, or one on each line."""
    limits.check_brackets(content.request, content.text, r'"(?:[^"\\]|\\.)*"')
    decoder = json.JSONDecoder(parse_constant=lambda _: None)  # NaN is pandas's missing value
    text, space = content.text.decode(), re.compile(r"\s*")
    documents, end = [], 0
    try:
        while (end := space.match(text, end).end()) < len(text):  # type: ignore[union-attr]
            document, end = decoder.raw_decode(text, end)
            documents.append(document)
    except ValueError as error:
        raise content.request.error(f"it is not valid JSON ({error})") from None
    if len(documents) != 1:
        return documents
    only = documents[0]
    is_row = isinstance(only, list) and not any(isinstance(v, list | dict) for v in only)
    is_record = isinstance(only, dict) and not any(
        isinstance(v, list | dict) for v in only.values()
    )
    return documents if is_row or is_record else only


def _all(items: Any, kind: Any) -> bool:
    return isinstance(items, list) and all(isinstance(item, kind) for item in items)


def _name(value: Any) -> str | None:
    """NetworkX writes a node that is a tuple as a list."""
    return value if value is None or isinstance(value, str) else json.dumps(value)


def _table(
    request: Request, headings: list[str] | None, cells: Callable[[int], list[Any]], width: int = 0
) -> EdgeTable:
    def fetch(position: int) -> Any:
        return pa.chunked_array([attributed.strings(request, list(map(_name, cells(position))))])

    return tables.from_columns(request, headings, fetch, width)


def _columns(request: Request, columns: dict[str, list[Any]]) -> EdgeTable:
    if len(set(map(len, columns.values()))) > 1:
        raise request.error("its lists differ in length, so they are no columns")
    return _table(request, list(columns), list(columns.values()).__getitem__)


def _records(request: Request, records: list[dict[str, Any]]) -> EdgeTable:
    keys = list(dict.fromkeys(key for record in records for key in record))
    return _table(request, keys, lambda i: [record.get(keys[i]) for record in records])


def _rows(request: Request, rows: list[list[Any]]) -> EdgeTable:
    from scipy import sparse

    widths = set(map(len, rows))
    if widths == {3} and all(isinstance(row[2], dict) for row in rows):
        return _links(request, [], [{**row[2], "source": row[0], "target": row[1]} for row in rows])
    if len(widths) > 1 or min(widths) < 2:
        odd = next((i for i, row in enumerate(rows) if len(row) != len(rows[0])), 0)
        raise request.error("an edge must have two ends, and all one length", f"row {odd + 1}")
    if widths == {len(rows)} and all(_all(row, int | float) for row in rows):
        if all(abs(value) < 1e300 for row in rows for value in row):
            entries = sparse.coo_array(np.array(rows, dtype=np.float64))
            if arrays.is_adjacency(entries):
                return arrays.table_of(request, arrays.Matrix(entries, None, None))
    if len(rows) == 2 and min(widths) > 3:
        return _columns(request, {"source": rows[0], "target": rows[1]})
    return _table(request, None, lambda i: [row[i] for row in rows], min(widths))


def _links(request: Request, nodes: list[Any], links: list[Any], directed: Any = None) -> EdgeTable:
    """Unless the document says otherwise, its links are as the lines of an edge list."""
    nodes, links = ([_unwrapped(item) for item in items] for items in (nodes, links))
    nodes = [node if isinstance(node, dict) else {"id": node} for node in nodes]
    key = next((k for k in ("id", "key", "name", "label") if all(k in n for n in nodes)), None)
    names = attributed.node_names(
        request, [_name(n[key]) for n in nodes] if key else range(len(nodes))
    )
    keys = list(links[0]) if links else ["source", "target"]
    found = named_ends(keys)
    ends = [request.source, request.target]
    ends = [str(e or (keys[found[i]] if found else "")) for i, e in enumerate(ends)]
    places = {name: place for place, name in enumerate(names)}
    given = [link.get(end) for link in links for end in ends]
    if None in given:
        advice = f"name its keys with {request.option('source')} and {request.option('target')}"
        raise request.error(f"an end is missing; {advice}", f"link {given.index(None) // 2 + 1}")
    # D3's older files refer to a node by its place in the list.
    by_place = not places.keys() >= set(map(_name, given)) and all(
        type(end) is int and 0 <= end < len(names) for end in given
    )
    ids = given if by_place else [places.setdefault(str(_name(end)), len(places)) for end in given]
    if nodes and len(places) > len(nodes):
        request.notes.append(f"added {len(places) - len(nodes):,} node(s) that only links name")
    own = [{k: v for k, v in link.items() if k not in ends} for link in links]
    edges = list(map(Link, ids[::2], ids[1::2], own))
    table = attributed.table_of(request, list(places), edges, directed is not False)
    table.directed = directed is True
    return table


def _unwrapped(item: Any) -> Any:
    """Cytoscape keeps all under "data", and graphology the attributes under their own key."""
    if not isinstance(item, dict):
        return item
    inner = [item[key] for key in ("data", "attributes") if isinstance(item.get(key), dict)]
    return {k: v for k, v in (item | (inner or [{}])[0]).items() if k not in ("data", "attributes")}


def _neighbours(request: Request, document: dict[str, Any]) -> EdgeTable:
    links = []
    for node, others in document.items():
        pairs: Any = others.items() if isinstance(others, dict) else ((o, {}) for o in others)
        for other, own in pairs:
            attributes = own if isinstance(own, dict) else {"weight": own}
            links.append(attributes | {"source": node, "target": _name(other)})
    return _links(request, list(document), links)


def _document(request: Request, document: dict[str, Any]) -> EdgeTable:
    for key in ("elements", "graph"):
        if isinstance(inner := document.get(key), dict) and "edges" in inner:
            document = document | inner
    nodes, directed = document.get("nodes", []), document.get("directed")
    nodes = list(nodes) if isinstance(nodes, dict | list) else []
    links: Any = next(
        (document[k] for k in ("links", "edges") if isinstance(document.get(k), list)), None
    )
    if _all(links, list) and links and nodes:
        links = [dict(zip(("source", "target", "weight"), link, strict=False)) for link in links]
    if _all(links, dict):
        return _links(request, nodes, links, directed)
    if _all(links, list):
        table = _rows(request, links)
        table.directed = directed is True
        return table
    if "nodes" not in document and _all(list(document.values()), list):
        if named_ends(list(document)) or request.source is not None:
            return _columns(request, document)
    if "nodes" not in document and _all(list(document.values()), list | dict):
        if all(isinstance(own, dict) or _all(own, int | str) for own in document.values()):
            return _neighbours(request, document)
    if "adjacency" in document:
        raise request.error(
            "it is NetworkX's adjacency JSON, which is not read; use node_link_data"
        )
    raise request.error("it is JSON, but has no 'links' or 'edges', nor lists of neighbours")


def read(content: Content) -> EdgeTable:
    request, found = content.request, _load(content)
    request.notes.append("JSON")
    if isinstance(found, dict):
        return _document(request, found)
    if found and _all(found, dict):
        return _records(request, [_unwrapped(record) for record in found])
    if found and _all(found, list):
        return _rows(request, found)
    raise request.error("it is JSON, but no list of edges")
