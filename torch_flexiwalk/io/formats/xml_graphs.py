"""GraphML and GEXF, from a streaming parser. Only nodes, edges and their attributes are looked at,
so no namespace, version or extension can refuse a file.
"""

import codecs
import contextlib
import re
from typing import Any
from xml.parsers import expat

from .. import decoding, limits
from ..content import Content
from ..edge_table import EdgeTable
from . import attributed
from .attributed import Link

_PROLOGUE = r"(?s)(?:<\?[^>]*>\s*|<!--(?:(?!-->).)*-->\s*)*(?:<!DOCTYPE\s+|<(?:\w+:)?)"
_INTEGERS, _REALS = {"int", "integer", "long", "short", "byte"}, {"float", "double"}
_TRUTHS = {"true": True, "1": True, "false": False, "0": False}
_IS_DIRECTED = {"directed": True, "undirected": False, "mutual": False}
Attributes = dict[str, str]


def is_graphml(content: Content) -> bool:
    return bool(re.match(_PROLOGUE + r"graphml[\s>]", content.start))


def is_gexf(content: Content) -> bool:
    return bool(re.match(_PROLOGUE + r"gexf[\s>]", content.start))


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


def _typed(text: str, kind: str) -> Any:
    """A value that is not of its declared type stays text, and matters only if it is used."""
    if kind == "boolean":
        return _TRUTHS.get(text.strip().lower(), text)
    if kind in _INTEGERS | _REALS and not isinstance(found := attributed.number(text.strip()), str):
        return float(text) if kind in _REALS else found
    return text


class _Document:
    """Each format's subclass has `enter` and `leave`, for the elements that are its own."""

    title = ""

    def __init__(self, content: Content) -> None:
        self.content, self.request, self.parser = content, content.request, expat.ParserCreate()
        self.path: list[str] = []  # the open elements, without their prefixes
        self.texts: list[str] | None = None  # of the element whose text is wanted
        self.nodes: dict[str, dict[str, Any]] = {}
        self.edges: list[tuple[str, str, dict[str, Any], bool]] = []
        self.owners: list[tuple[str, dict[str, Any]]] = []  # the open nodes and edges
        self.directions: list[bool] = []  # the default of each open graph
        self.keys: dict[tuple[str, str], tuple[str, str]] = {}  # (owner, id): (name, type)
        self.defaults: dict[str, Any] = {}  # of the edges' attributes
        self.is_directed, self.graphs, self.edges_elsewhere = False, 0, 0

    def error(self, problem: str) -> ValueError:
        place = f"line {self.parser.CurrentLineNumber}"
        return self.request.error(f"it is not valid {self.title} ({problem})", place)

    def enter(self, tag: str, parent: str, own: Attributes) -> None:
        raise NotImplementedError

    def leave(self, tag: str) -> None:
        raise NotImplementedError

    def needed(self, own: Attributes, name: str) -> str:
        if name not in own:
            raise self.error(f"<{self.path[-1]}> has no {name}")
        return own[name]

    def choice(self, own: Attributes, name: str, meanings: dict[str, bool], default: bool) -> bool:
        if (word := own.get(name, "").strip().lower()) and word not in meanings:
            raise self.error(f"{name}={own[name]!r} is none of {', '.join(meanings)}")
        return meanings.get(word, default)

    def begin_graph(self, default: str) -> None:
        is_nested = bool(self.directions)
        inherited = is_nested and self.directions[-1]
        self.directions.append(_IS_DIRECTED.get(default.strip().lower(), inherited))
        self.graphs += not is_nested
        if self.graphs == 1 and not is_nested:
            self.is_directed = self.directions[0]

    def begin_node(self, own: Attributes, values: dict[str, Any]) -> None:
        if self.graphs == 1:
            values = self.nodes.setdefault(self.needed(own, "id"), values)
        self.owners.append(("node", values))

    def begin_edge(self, own: Attributes, values: dict[str, Any], is_directed: bool) -> None:
        if self.graphs == 1:
            ends = self.needed(own, "source"), self.needed(own, "target")
            self.edges.append((*ends, values, is_directed))
        self.edges_elsewhere += self.graphs > 1
        self.owners.append(("edge", values))

    def value_of(self, key: str, text: str) -> tuple[str, Any]:
        name, kind = self.keys.get((self.owners[-1][0], key), (key, ""))
        return name, _typed(text, kind)

    def set_default(self, edge_key: str, text: str) -> None:
        name, kind = self.keys["edge", edge_key]
        self.defaults[name] = _typed(text, kind)

    def taken_text(self) -> str:
        text, self.texts = "".join(self.texts or ()), None
        return text

    def _start(self, tag: str, own: Attributes) -> None:
        self.path.append(tag.rpartition(":")[2])
        limits.check_depth(self.request, len(self.path))
        self.enter(self.path[-1], "".join(self.path[-2:-1]), own)

    def _end(self, _: str) -> None:
        self.leave(self.path[-1])
        self.path.pop()

    def _characters(self, text: str) -> None:
        if self.texts is not None:
            self.texts.append(text)

    def _refuse_entity(self, name: str, *_: Any) -> None:
        problem = f"it declares the XML entity {name!r}, and entities are not expanded"
        raise self.request.error(problem, f"line {self.parser.CurrentLineNumber}")

    def parse(self) -> None:
        parser, request = self.parser, self.request
        request.refuse_columns(self.title, "source", "target")
        parser.StartElementHandler, parser.EndElementHandler = self._start, self._end
        parser.CharacterDataHandler, parser.EntityDeclHandler = (
            self._characters,
            self._refuse_entity,
        )
        try:
            parser.Parse(_as_utf8(self.content), True)
        except expat.ExpatError as error:
            problem = f"it is not well-formed XML ({expat.ErrorString(error.code)})"
            raise request.error(problem, f"line {error.lineno}") from None
        if not self.graphs:
            raise request.error(f"it is not valid {self.title} (it has no <graph>)")
        if self.edges_elsewhere:
            total = len(self.edges) + self.edges_elsewhere
            raise request.error(
                f"it has {self.graphs} graphs, and only {len(self.edges):,} of its {total:,} edges "
                "are in the first. Save one graph alone"
            )
        request.notes.append(self.title)

    def table(self, label_key: str | None) -> EdgeTable:
        places = {node: place for place, node in enumerate(self.nodes)}
        ends = [places.setdefault(end, len(places)) for edge in self.edges for end in edge[:2]]
        links = list(map(Link, ends[::2], ends[1::2], (self.defaults | e[2] for e in self.edges)))
        labels = [self.nodes.get(node, {}).get(label_key or "") for node in places]
        names = attributed.node_names(self.request, list(places), labels)
        one_way = [edge[3] for edge in self.edges]
        return attributed.mixed_table(self.request, names, links, one_way, self.is_directed)


class _GraphML(_Document):
    title = "GraphML"
    key: Attributes = {}  # the open <key>
    data: tuple[str, int] | None = None  # the key and the depth of the open <data>

    def _note_label(self, tag: str, text: str) -> None:
        if tag == "EdgeLabel" and text.strip() and self.owners:  # as yEd writes
            self.owners[-1][1].setdefault("label", text)

    def enter(self, tag: str, parent: str, own: Attributes) -> None:
        if self.data:  # it may hold any XML
            self._note_label(parent, self.taken_text())
            self.texts = [] if tag == "EdgeLabel" else None
        elif tag == "key":
            self.key = own
            meaning = own.get("attr.name", own.get("id", "")), own.get("attr.type", "").lower()
            for owner in ("node", "edge"):
                if own.get("for", "all") == owner or (owner, own.get("id", "")) not in self.keys:
                    self.keys[owner, own.get("id", "")] = meaning
        elif (tag, parent) == ("default", "key"):
            self.texts = []
        elif tag == "data":
            self.data, self.texts = (own.get("key", ""), len(self.path)), []
        elif tag == "graph":
            self.begin_graph(own.get("edgedefault", ""))
        elif (tag, parent) == ("node", "graph"):
            self.begin_node(own, {})
        elif (tag, parent) == ("edge", "graph"):
            self.begin_edge(own, {}, self.choice(own, "directed", _TRUTHS, self.directions[-1]))
        elif tag == "hyperedge":
            raise self.request.error("it has hyperedges, which are not read")

    def leave(self, tag: str) -> None:
        text, parent = self.taken_text(), "".join(self.path[-2:-1])
        if self.data and self.data[1] < len(self.path):
            self._note_label(tag, text)
        elif self.data:
            if text.strip() and parent in ("node", "edge") and self.owners:
                self.owners[-1][1].update([self.value_of(self.data[0], text)])
            self.data = None
        elif (tag, parent) == ("default", "key"):
            if text.strip() and self.key.get("for", "all") in ("edge", "all"):
                self.set_default(self.key.get("id", ""), text)
        elif tag == "graph":
            self.directions.pop()
        elif tag in ("node", "edge") and parent == "graph":
            self.owners.pop()


class _GEXF(_Document):
    title = "GEXF"
    declared = "", ""  # the class of the open <attributes>, and the id of the open <attribute>
    fixed: set[str] = set()  # what the last <edge> said itself

    def enter(self, tag: str, parent: str, own: Attributes) -> None:
        if (tag, parent) == ("graph", "gexf"):
            self.directions.clear()  # its graphs do not nest
            self.begin_graph(own.get("defaultedgetype", ""))
        elif tag == "attributes":
            self.declared = own.get("class", ""), ""
        elif (tag, parent) == ("attribute", "attributes"):
            self.declared = self.declared[0], own.get("id", "")
            self.keys[self.declared] = (
                own.get("title", self.declared[1]),
                own.get("type", "").lower(),
            )
        elif (tag, parent) == ("default", "attribute"):
            self.texts = []
        elif (tag, parent) == ("node", "nodes"):
            self.begin_node(own, {"label": own.get("label")})
        elif (tag, parent) == ("edge", "edges"):
            values = {k: v for k, v in own.items() if k not in ("source", "target", "type")}
            if "weight" in own:
                values["weight"] = _typed(own["weight"], "double")
            self.begin_edge(own, values, self.choice(own, "type", _IS_DIRECTED, self.is_directed))
            self.fixed = set(values)
        elif tag == "attvalue" and self.owners and self.owners[-1][0] == "edge":
            name, value = self.value_of(own.get("for", own.get("id", "")), own.get("value", ""))
            if name not in self.fixed:
                attributed.add_value(self.owners[-1][1], name, value)

    def leave(self, tag: str) -> None:
        text, parent = self.taken_text(), "".join(self.path[-2:-1])
        if (tag, parent) == ("default", "attribute"):
            if text.strip() and self.declared[0] == "edge" and self.declared in self.keys:
                self.set_default(self.declared[1], text)
        elif (tag, parent) in (("node", "nodes"), ("edge", "edges")):
            self.owners.pop()


def read_graphml(content: Content) -> EdgeTable:
    (document := _GraphML(content)).parse()
    is_numbered = all(node == f"n{i}" for i, node in enumerate(document.nodes))  # as igraph writes
    return document.table("name" if is_numbered else None)


def read_gexf(content: Content) -> EdgeTable:
    (document := _GEXF(content)).parse()
    return document.table("label")
