"""KONECT's edge lists, whose first comment says what kind of network they hold."""

import re

from .. import text
from ..content import Content
from ..edge_table import EdgeTable

_HEADER = r"(?i)%\s*(sym|asym|bip)\b[ \t,;]*([a-z]*)[ \t,;]*$"
# For these the third column is a weight, or the number of times that the edge occurs.
_WEIGHTED = r"positive|(multi)?(posweighted|weighted|signed)"
_REPEATING = r"positive|multi[a-z]+|dynamic"  # two nodes may have several edges


def _header(content: Content) -> re.Match[str] | None:
    return next(filter(None, (re.match(_HEADER, line) for line in content.sample.comments)), None)


def guess(content: Content) -> EdgeTable | None:
    is_declared = "%" in content.start and not content.request.skip_rows and _header(content)
    return read(content) if is_declared else None


def read(content: Content) -> EdgeTable:
    request = content.request
    if (header := _header(content)) is None:
        raise request.error("it has no KONECT header, such as '% sym unweighted'")
    shape, kind = header[1].lower(), header[2].lower()
    request.notes.append(f"KONECT, {shape} {kind}".strip())
    has_weights = re.fullmatch(_WEIGHTED, kind) and len(content.grid.rows[0]) > 2
    is_free = request.weighted is None and "2" not in map(str, request.columns())
    table = text.read_text(content.given(weight=2) if has_weights and is_free else content)
    table.directed, table.bipartite, table.may_drop_weights = shape == "asym", shape == "bip", True
    table.has_repeats = not request.direction_is_given and bool(re.fullmatch(_REPEATING, kind))
    if kind == "dynamic" and request.format is None:
        request.doubt(
            "in a dynamic network, rows with -1 remove an edge, but all rows were read as edges. "
            f"Filter them, or confirm with {request.option('format', 'konect')}"
        )
    return table
