"""GraphML, GEXF and GML, through NetworkX."""

import codecs
import contextlib
import io
import re
import warnings
from collections import Counter
from collections.abc import Callable
from typing import Any
from xml.parsers import expat

import pyarrow.compute as pc

from .. import decoding, limits
from ..content import Content
from ..edge_table import EdgeTable, Request
from . import attributed
from .attributed import Link

_PROLOGUE = r"(?s)(?:<\?[^>]*>\s*|<!--(?:(?!-->).)*-->\s*)*(?:<!DOCTYPE\s+|<(?:\w+:)?)"
_GML_START = r'(?:#[^\n]*\n\s*|\w+[ \t]+(?:"[^"]*"|[\d.]+)\s+)*graph\s*\['


def is_graphml(content: Content) -> bool:
    return bool(re.match(_PROLOGUE + r"graphml[\s>]", content.start))


def is_gexf(content: Content) -> bool:
    return bool(re.match(_PROLOGUE + r"gexf[\s>]", content.start))


def is_gml(content: Content) -> bool:
    return bool(re.match(_GML_START + r"\s*(\w+\s|\]|#)", content.start))


def _parsed(request: Request, kind: str, parse: Callable[[], Any]) -> Any:
    request.refuse_columns(kind, "source", "target")
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # about ports and types, which are not used
            graph = parse()
    except Exception as error:  # on a damaged file NetworkX raises nearly any kind
        raise request.error(f"it is not valid {kind} ({type(error).__name__}: {error})") from None
    request.notes.append(kind)
    return graph


def _table(request: Request, graph: Any, label_key: str | None) -> EdgeTable:
    places = {node: place for place, node in enumerate(graph)}
    labels = [own.get(label_key) for _, own in graph.nodes(data=True)]
    defaults = graph.graph.get("edge_default")
    defaults = defaults if isinstance(defaults, dict) else {}
    links = [Link(places[u], places[v], defaults | own) for u, v, own in graph.edges(data=True)]
    names = attributed.node_names(request, list(places), labels)
    return attributed.table_of(request, names, links, graph.is_directed())


def _as_utf8(content: Content) -> bytes:
    """Files are often saved again in another encoding than the one that they declare."""
    declared = re.match(r"<\?xml[^>]*encoding\s*=\s*[\"']([\w-]+)", content.start)
    if declared and content.request.encoding is None and b"\0" not in content.data[:100]:
        with contextlib.suppress(LookupError):
            if not codecs.lookup(declared[1]).name.startswith(("utf", "ascii")):
                content.request.encoding = None if decoding.is_utf8(content.data) else declared[1]
    text = re.sub(rb"^\s*<\?xml[^>]*>", b"", content.text, count=1)
    # With an outside DTD, which is never fetched, an unknown entity would vanish from a name.
    return re.sub(rb"(<!DOCTYPE\s+\w+)\s+(SYSTEM|PUBLIC)[^>\[]*", rb"\1 ", text, count=1)


def _count_elements(request: Request, text: bytes) -> Counter[str]:
    """A first pass, which stops before an entity is expanded or the nesting costs anything."""
    parser, counts, depth = expat.ParserCreate(), Counter[str](), 0

    def enter(tag: str, _: Any) -> None:
        nonlocal depth
        counts[tag] += 1
        limits.check_depth(request, depth := depth + 1)

    def leave(_: str) -> None:
        nonlocal depth
        depth -= 1

    def refuse(name: str, *_: Any) -> None:
        problem = f"it declares the XML entity {name!r}, and entities are not expanded"
        raise request.error(problem, f"line {parser.CurrentLineNumber}")

    parser.StartElementHandler, parser.EndElementHandler = enter, leave
    parser.EntityDeclHandler = refuse
    try:
        parser.Parse(text, True)
    except expat.ExpatError as error:
        problem = f"it is not well-formed XML ({expat.ErrorString(error.code)})"
        raise request.error(problem, f"line {error.lineno}") from None
    return counts


def _read_xml(content: Content, kind: str, parse: Callable[[io.BytesIO], Any]) -> Any:
    request, text = content.request, _as_utf8(content)
    counts = _count_elements(request, text)
    graph = _parsed(request, kind, lambda: parse(io.BytesIO(text)))
    if graph.number_of_edges() < counts["edge"]:
        raise request.error(
            f"only {graph.number_of_edges():,} of its {counts['edge']:,} edges can be read. "
            "Save one graph, with none nested in it and no edge id used twice"
        )
    return graph


def read_graphml(content: Content) -> EdgeTable:
    import networkx as nx

    graph = _read_xml(content, "GraphML", lambda file: nx.read_graphml(file, force_multigraph=True))
    is_numbered = all(node == f"n{place}" for place, node in enumerate(graph))  # as igraph writes
    return _table(content.request, graph, "name" if is_numbered else None)


def read_gexf(content: Content) -> EdgeTable:
    import networkx as nx

    return _table(content.request, _read_xml(content, "GEXF", nx.read_gexf), "label")


def read_gml(content: Content) -> EdgeTable:
    import networkx as nx

    limits.check_brackets(content.request, content.text, r'"[^"]*"|#[^\n]*')
    # NetworkX takes 1e-05 for a 1, and refuses parallel edges unless the file announces them.
    exponent = r"(?m)((?:^|\s)[A-Za-z]\w*[ \t]+[-+]?\d+)([eE][-+]?\d+\s)"
    pieces = content.text.decode().split('"')
    pieces[::2] = pc.replace_substring_regex(pieces[::2], exponent, r"\1.0\2").to_pylist()
    text = '"'.join(pieces)
    if start := re.match(r"\s*" + _GML_START, text[:4096]):
        text = f"{start[0]} multigraph 1 {text[start.end() :]}"
    graph = _parsed(content.request, "GML", lambda: nx.parse_gml(text, label=None))
    return _table(content.request, graph, "label")
