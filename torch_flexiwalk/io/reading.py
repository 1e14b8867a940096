"""From a file of any format to a Graph."""

import codecs
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import torch

from ..base import checks
from ..graph import Graph, graph_of
from ..preparing import convert
from ..saving import container, graph_file
from . import binary, decoding, text, undirected, values
from .edge_table import EdgeTable, Request


def _read_table(request: Request) -> EdgeTable:
    """The format is told by the file's content, whatever its name."""
    data = decoding.read_bytes(request)
    if data.startswith(b"PAR1") and (b"\0" in data[:4096] or data.endswith(b"PAR1")):
        return binary.read_parquet(request, data)
    if data.startswith(b"PK\x03\x04"):
        return binary.read_npz(request, data)
    start = data[:64].replace(b"\0", b"").lstrip(codecs.BOM_UTF8 + codecs.BOM_UTF16)
    if start.lstrip().lower().startswith(b"%%matrixmarket"):
        return binary.read_matrix_market(request, decoding.decode(request, data).lstrip())
    return text.read_text(request, data)


def _nodes(request: Request, table: EdgeTable) -> tuple[list[Any], convert.Naming]:
    """The two ends as ids, and what those stand for."""
    ends = table.source, table.target
    if table.ids:
        ids = [end.to_numpy().astype(np.int32) for end in ends]
        names = [
            pa.array(np.arange(span.start, span.stop)).cast(pa.large_string()) for span in table.ids
        ]
    elif request.bipartite:
        sides = [values.number_nodes(end) for end in ends]
        ids, names = [side[0][0] for side in sides], [side[1] for side in sides]
    else:
        ids, shared = values.number_nodes(*ends)
        names = [shared]
    if not request.bipartite:
        return ids, convert.Naming(names[0])
    types = ["_".join(heading.split()) for heading in table.headings]
    types = types if len(set(types)) == 2 else ["source", "target"]
    prefixed = [
        pc.utf8_replace_slice(own, 0, 0, f"{kind}:") for kind, own in zip(types, names, strict=True)
    ]
    node_types = convert.consecutive_ranges(dict(zip(types, map(len, names), strict=True)))
    return [ids[0], ids[1] + len(names[0])], convert.Naming(
        pa.concat_arrays(prefixed), None, node_types
    )


def _edges(request: Request) -> convert.Edges:
    table = _read_table(request)
    if len(table.source) == 0 and table.ids is None:
        raise request.error("it holds no edges")
    for role in ("source", "target", "weight", "label"):
        if (column := getattr(table, role)) is not None and column.null_count:
            raise request.error(
                f"the edge has no {role}", table.place(values.first_row(column.is_null()))
            )
    ids, naming = _nodes(request, table)
    weight = label = None
    if table.weight is not None:
        weight = checks.tensor("weight", values.weights(request, table))
    if table.label is not None:
        numbers, label_names = values.labels(table)
        naming = naming._replace(labels=label_names)
        label = checks.tensor("label", numbers)
    src, dst = (checks.tensor("ids", end) for end in ids)
    return convert.Edges(src, dst, weight, label, len(naming.nodes), naming)


def _open_saved(request: Request, directed: bool, index: bool) -> Graph:
    if (
        directed
        or not index
        or request != Request(request.path, on_command_line=request.on_command_line)
    ):
        raise request.error(
            "it is a saved graph, so the options for reading edge files do not apply"
        )
    container.verify(
        request.path, *container.read(request.path, "graph", graph_file.FORMAT_VERSION, mmap=True)
    )
    graph = Graph.load(request.path, mmap=True)
    request.notes += [f"{graph.num_edges:,} directed edges", "a saved graph"]
    return graph


def read(request: Request, directed: bool, index: bool) -> Graph:
    if container.is_container(request.path):
        return _open_saved(request, directed, index)
    if request.decimal not in (None, ".", ","):
        raise request.error(f"{request.option('decimal', request.decimal)} must be '.' or ','")
    if request.weight is not None:
        if request.weighted is False:
            raise request.error(
                f"{request.option('weight')} contradicts {request.option('weighted', False)}"
            )
        request.weighted = True
    edges = _edges(request)
    pa.default_memory_pool().release_unused()
    if not directed:
        edges = undirected.both_ways(edges, request.notes)
    count = (
        len(edges.src) if directed else (len(edges.src) + int((edges.src == edges.dst).sum())) // 2
    )
    kind = f"{'un' * (not directed)}directed, {'un' * (edges.weight is None)}weighted"
    request.notes.insert(0, f"{count:,} edges, {kind}")
    if edges.weight is not None and torch.equal(edges.weight.float().double(), edges.weight):
        edges = edges._replace(weight=edges.weight.float())
    return graph_of(edges, index)


def summary(request: Request, graph: Graph) -> str:
    notes = "; ".join(request.notes)
    return f"{request.path}: {graph.num_nodes:,} nodes, {notes}"
