"""From a file of any format to a Graph."""

import dataclasses
import tempfile
from pathlib import Path
from typing import Any

import pyarrow as pa
import torch

from ..base import checks, streams
from ..base.warning import warn
from ..graph import Graph, graph_of
from ..preparing import convert
from ..saving import container, graph_file
from . import (
    directions,
    frames,
    guessing,
    inverse,
    nodes,
    suspicions,
    times,
    undirected,
    unpacking,
    values,
)
from .columns import is_relation
from .content import Content
from .edge_table import EdgeTable, Request


def _weights(request: Request, table: EdgeTable) -> torch.Tensor | None:
    if table.weight is None:
        return None
    try:
        _check_filled(request, table, "weight")
        return checks.tensor("weight", values.weights(request, table))
    except ValueError as error:
        if request.weighted or not table.may_drop_weights:
            raise
        advice = f"{request.option('weighted', False)} says so"
        request.doubts.append(f"{error}, so the graph is read with no weights; {advice}")
        return None


def _check_filled(request: Request, table: EdgeTable, *roles: str) -> None:
    for role in roles:
        if (column := getattr(table, role)) is not None and column.null_count:
            place = table.place(values.first_row(column.is_null()))
            raise request.error(f"the edge has no {role}", place)


def _edges(request: Request, table: EdgeTable) -> convert.Edges:
    if len(table.source) == 0 and (table.names is None or len(table.names[0]) == 0):
        raise request.error("it holds no edges")
    _check_filled(request, table, "source", "target", "label", "time")
    ids, naming = nodes.number(request, table)
    weight, label = _weights(request, table), None
    if table.label is not None:
        numbers, label_names = values.labels(table)
        naming = naming._replace(labels=label_names)
        label = checks.tensor("label", numbers)
    src, dst = (checks.tensor("ids", end) for end in ids)
    time = None if table.time is None else checks.tensor("time", times.of(request, table))
    return convert.Edges(src, dst, weight, label, len(naming.nodes), naming, time)


def _reading(request: Request, table: EdgeTable) -> convert.Reading:
    if request.time is not None and table.time is None:
        raise request.error(f"this format has no times to choose with {request.option('time')}")
    if request.inverse and table.label is None:
        raise request.error(
            f"{request.option('inverse', True)} needs labels: name their column with "
            f"{request.option('label')}"
        )
    headings, column = table.headings or [], table.chosen.get("label")
    is_headed = column is not None and any(map(is_relation, headings[column : column + 1]))
    return convert.Reading(
        bool(table.directed if request.directed is None else request.directed),
        bool(table.bipartite if request.bipartite is None else request.bipartite),
        bool(request.inverse),
        (table.holds_triples or is_headed) and request.directed is None and not table.directed,
        request.direction_is_given,
    )


def _open_saved(request: Request, index: bool, data: bytes | None = None) -> Graph:
    """The file is mapped. If it came packed or through a pipe, its `data` is copied."""
    as_released = dataclasses.replace(
        request, directed=request.directed or None, bipartite=request.bipartite or None, notes=[]
    )
    if not index or as_released != Request(request.path, on_command_line=request.on_command_line):
        raise request.error(
            "it is a saved graph, so the options for reading edge files do not apply"
        )
    if data is None:
        with container.opened(request.path, "graph", graph_file.FORMAT_VERSION, True, verify=True):
            graph = Graph.load(request.path, mmap=True)
    else:
        with tempfile.TemporaryDirectory() as folder:
            (copy := Path(folder, "graph")).write_bytes(data)
            try:
                graph = Graph.load(copy)
            except ValueError as error:
                raise ValueError(str(error).replace(str(copy), request.path)) from None
    request.notes += [f"{graph.num_edges:,} directed edges", "a saved graph"]
    return graph


def _check_options(request: Request) -> None:
    if request.decimal not in (None, ".", ","):
        raise request.error(f"{request.option('decimal', request.decimal)} must be '.' or ','")
    if request.weight is not None:
        if request.weighted is False:
            raise request.error(
                f"{request.option('weight')} contradicts {request.option('weighted', False)}"
            )
        request.weighted = True
    if request.inverse:
        if request.directed is False:
            undirected = "--undirected" if request.on_command_line else "directed=False"
            raise request.error(f"{request.option('inverse', True)} contradicts {undirected}")
        request.directed = True


def _graph(request: Request, tables: list[EdgeTable], index: bool) -> Graph:
    """The one table comes in a list, so that its memory can go before the graph's is taken."""
    one_way, merges = directions.one_way(request, tables[0]), not tables[0].has_repeats
    if one_way is not None:  # the rows decide, whatever an earlier file's direction was
        tables[0].directed, request.directed = True, None
    reading = _reading(request, tables[0])
    directed, edges = reading.directed, _edges(request, tables.pop())._replace(reading=reading)
    pa.default_memory_pool().release_unused()
    if not directed:
        edges = undirected.both_ways(edges, request.notes, merges)
    elif one_way is not None:
        edges = undirected.with_reverses(edges, one_way)
    count = (
        len(edges.src) if directed else (len(edges.src) + int((edges.src == edges.dst).sum())) // 2
    )
    kind = f"{'un' * (not directed)}directed, {'un' * (edges.weight is None)}weighted"
    request.notes.insert(0, f"{count:,} edges{' and their inverses' * reading.inverse}, {kind}")
    if reading.inverse:
        edges = inverse.with_inverses(edges)
    if edges.weight is not None and torch.equal(edges.weight.float().double(), edges.weight):
        edges = edges._replace(weight=edges.weight.float())
    for doubt in request.doubts:
        warn(doubt)
    return graph_of(edges, index)


def read_bytes(request: Request, index: bool, data: bytes | None = None) -> Graph:
    """`data` stands for the file's bytes."""
    data, suffix = unpacking.unpack(
        request, unpacking.read_bytes(request) if data is None else data
    )
    if container.begins_one(data):
        return _open_saved(request, index, data)
    _check_options(request)
    tables = [guessing.read(Content(request, data, suffix))]
    del data
    return _graph(request, tables, index)


def read_frame(request: Request, index: bool, frame: Any) -> Graph:
    _check_options(request)
    tables = [frames.read(request, frame)]
    if tables[0].chosen:
        suspicions.examine(request, tables[0])
    return _graph(request, tables, index)


def read(request: Request, index: bool) -> Graph:
    if not streams.is_stream(request.path) and container.is_container(request.path):
        return _open_saved(request, index)
    return read_bytes(request, index)


def summary(request: Request, graph: Graph) -> str:
    notes = "; ".join(request.notes)
    return f"{request.path}: {graph.num_nodes:,} nodes, {notes}"
