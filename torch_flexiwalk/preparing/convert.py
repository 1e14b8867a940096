"""Takes the edges out of other libraries' graphs. None of those libraries is imported."""

import numbers
import os
from typing import Any, NamedTuple

import numpy as np
import torch
from torch import Tensor

from ..base import checks, precision
from . import times
from .csr import per_edge


class Naming(NamedTuple):
    """What a graph's numbers stand for."""

    nodes: Any = None  # a list, or an Arrow array until someone asks
    labels: list[Any] | None = None
    node_types: dict[str, range] | None = None


class Reading(NamedTuple):
    """How the rows of a file were made into edges."""

    directed: bool
    bipartite: bool
    inverse: bool
    mirrors_relations: bool  # triples go both ways under one label, and nobody asked for that
    direction_was_given: bool = True  # by the user, so what the file declares did not count


class Edges(NamedTuple):
    src: Tensor
    dst: Tensor
    weight: Any
    label: Any
    num_nodes: int | None
    naming: Naming = Naming()
    time: Any = None
    reading: Reading | None = None


def edge_index(
    pairs: Any, weight: Any, label: Any, num_nodes: int | None, time: Any = None
) -> Edges:
    ends = checks.tensor("edge_index", pairs)
    if ends.layout != torch.strided:
        raise ValueError("edge_index is a sparse tensor: use Graph.from_sparse")
    if ends.dim() != 2 or len(ends) != 2:
        raise ValueError(f"edge_index must have shape [2, num_edges], got {list(ends.shape)}")
    return Edges(ends[0], ends[1], weight, label, num_nodes, time=time)


def _check_shape(shape: Any, bipartite: bool) -> None:
    if len(shape) != 2 or (shape[0] != shape[1] and not bipartite):
        hint = ". For users by items, pass bipartite=True" * (len(shape) == 2)
        raise ValueError(f"an adjacency matrix must be square, got shape {list(shape)}{hint}")


def _of_entries(
    shape: Any, row: Tensor, column: Tensor, values: Any, time: Any, bipartite: bool
) -> Edges:
    weight = None if bool((values == 1).all()) else values
    rows, columns = map(int, shape)
    if not bipartite:
        return Edges(row, column, weight, None, rows, time=time)
    row, column = row.long(), column.long() + rows
    weight = None if weight is None else checks.vector("weight", weight).repeat(2)
    if time is not None:
        time = per_edge("time", times.readable("time", time), len(row)).repeat(2)
    naming = Naming(node_types=consecutive_ranges({"row": rows, "column": columns}))
    ends = torch.cat([row, column]), torch.cat([column, row])
    return Edges(*ends, weight, None, rows + columns, naming, time)


def _in_coalesced_order(matrix: Tensor, time: Any) -> Tensor:
    row, column = matrix._indices()
    keys, order = (row * matrix.size(1) + column).sort()
    if (keys[1:] == keys[:-1]).any():
        raise ValueError(
            "the matrix has several entries at one place, which are added up and so have no one "
            "time. To keep them as parallel edges, use Graph.from_edge_index"
        )
    time = per_edge("time", times.readable("time", time), len(order))
    return time[order.to(time.device)]  # type: ignore[no-any-return]


def torch_sparse(matrix: Tensor, time: Any = None, bipartite: bool = False) -> Edges:
    if not isinstance(matrix, Tensor) or matrix.layout == torch.strided:
        raise TypeError("matrix must be a torch sparse tensor; for a dense one, call .to_sparse()")
    _check_shape(matrix.shape, bipartite)
    matrix = matrix.detach()
    if matrix.layout in (torch.sparse_csr, torch.sparse_csc):
        by_row = matrix.layout == torch.sparse_csr
        offsets = matrix.crow_indices() if by_row else matrix.ccol_indices()
        outer = torch.repeat_interleave(offsets.diff())
        src, dst = (outer, matrix.col_indices()) if by_row else (matrix.row_indices(), outer)
    else:
        matrix = matrix.to_sparse_coo()
        time = None if time is None else _in_coalesced_order(matrix, time)
        matrix = matrix.coalesce()
        src, dst = matrix.indices()
    return _of_entries(matrix.shape, src, dst, matrix.values(), time, bipartite)


def scipy_sparse(matrix: Any, time: Any = None, bipartite: bool = False) -> Edges:
    if not hasattr(matrix, "tocoo"):
        raise TypeError(f"matrix must be a SciPy sparse matrix, got {type(matrix).__name__}")
    _check_shape(matrix.shape, bipartite)
    entries = matrix.tocoo()
    src, dst = checks.tensor("row", entries.row), checks.tensor("col", entries.col)
    return _of_entries(matrix.shape, src, dst, entries.data, time, bipartite)


def _attribute_of_each(edges: list[Any], name: str) -> list[Any]:
    for u, v, data in edges:
        if name not in data:
            raise ValueError(f"the edge ({u!r}, {v!r}) has no attribute {name!r}")
    return [data[name] for _, _, data in edges]


def _check_attribute_name(time: Any) -> None:
    if not isinstance(time, str | None):
        raise TypeError(f"time must be the name of an edge attribute, got {type(time).__name__}")


def networkx(graph: Any, weight: str | None, label: str | None, time: str | None = None) -> Edges:
    _check_attribute_name(time)
    names = list(graph.nodes)
    ids = {name: i for i, name in enumerate(names)}
    edges = list(graph.edges(data=True))
    if not graph.is_directed():
        edges += [(v, u, data) for u, v, data in edges if u != v]
    weights = labels = label_names = None
    if any(weight in data for _, _, data in edges):
        for u, v, data in edges:
            value = data.get(weight, 1)
            if not isinstance(value, numbers.Real) or not 0 <= float(value) < np.inf:
                raise ValueError(f"the edge ({u!r}, {v!r}) has the invalid {weight} {value!r}")
        weights = np.array([data.get(weight, 1) for _, _, data in edges], dtype=np.float64)
    elif weight not in (None, "weight") and edges:
        raise ValueError(f"no edge has the attribute {weight!r}")
    if label is not None:
        labels = _attribute_of_each(edges, label)
        if not all(isinstance(value, numbers.Integral) for value in labels):
            codes = {name: code for code, name in enumerate(dict.fromkeys(labels))}
            labels, label_names = [codes[name] for name in labels], list(codes)
    src, dst = (checks.tensor("edges", [ids[edge[end]] for edge in edges]) for end in (0, 1))
    when = None if time is None else _attribute_of_each(edges, time)
    return Edges(src, dst, weights, labels, len(names), Naming(names, label_names), when)


def edge_types(
    edge_indices: dict[Any, Any],
    weights: dict[Any, Any],
    sizes: dict[str, int],
    time: dict[Any, Any] | None = None,
) -> Edges:
    """One graph from (source type, relation, destination type) -> edge_index, labelled by type."""
    if unknown := set(weights) - set(edge_indices):
        raise ValueError(f"there are weights for {unknown.pop()}, but no such edges")
    node_types = consecutive_ranges({**sizes, **type_sizes(edge_indices), **sizes})
    sources: list[Tensor] = []
    destinations: list[Tensor] = []
    labels = []
    for label, (edge_type, pairs) in enumerate(edge_indices.items()):
        ends = edge_index(pairs, None, None, None)
        for side, ids, found in ((0, ends.src, sources), (-1, ends.dst, destinations)):
            name, span = f"edge_index of {edge_type}, row {-side}", node_types[edge_type[side]]
            ids = checks.integers(name, ids)
            checks.nodes(name, ids, len(span))
            found.append(ids.long() + span.start)
        labels.append(torch.full_like(sources[-1], label, dtype=torch.int32))
    none = [torch.empty(0, dtype=torch.int64, device="cpu")]
    counts = dict(zip(edge_indices, map(len, labels), strict=True))
    return Edges(
        torch.cat(sources or none),
        torch.cat(destinations or none),
        joined_weights(weights, counts),
        torch.cat(labels or none),
        sum(map(len, node_types.values())),
        Naming(None, list(edge_indices), node_types),
        None if time is None else _joined_times(time, counts),
    )


def _joined_times(time: dict[Any, Any], sizes: dict[Any, int]) -> Tensor | None:
    if not isinstance(time, dict):
        raise TypeError(
            f"time must be a dict with the times of each edge type, got {type(time).__name__}"
        )
    if unknown := set(time) - set(sizes):
        raise ValueError(f"there are times for {unknown.pop()}, but no such edges")
    parts = []
    for kind, size in sizes.items():
        if size and kind not in time:
            raise ValueError(f"{kind} has no times, but every edge needs one")
        name = f"the time of {kind}"
        parts.append(per_edge(name, times.readable(name, time.get(kind, [])), size))
    return times.joined(parts) if parts else None


def joined_weights(weights: dict[Any, Any], sizes: dict[Any, int]) -> Tensor | None:
    """Those of each edge type in turn, and 1 for a type that has none."""
    given = {kind: checks.vector(f"the weight of {kind}", w) for kind, w in weights.items()}
    for kind, weight in given.items():
        if len(weight) != sizes[kind]:
            raise ValueError(f"{kind} has {sizes[kind]} edges, but {len(weight)} weights")
    if not given:
        return None
    one = precision.widened(next(iter(given.values())).new_ones(1))
    return torch.cat(
        [given.get(kind, one).to(one.device).double().expand(size) for kind, size in sizes.items()]
    )


def consecutive_ranges(sizes: dict[str, int]) -> dict[str, range]:
    ranges, end = {}, 0
    for name, size in sizes.items():
        ranges[name] = range(end, end := end + size)
    return ranges


def type_sizes(edge_indices: dict[Any, Tensor]) -> dict[str, int]:
    """The fewest nodes of each type that these edges need."""
    sizes: dict[str, int] = {}
    for edge_type, pairs in edge_indices.items():
        ends = edge_index(pairs, None, None, None)
        for side, ids in ((0, ends.src), (-1, ends.dst)):
            needed = int(ids.max()) + 1 if len(ids) else 0
            sizes[edge_type[side]] = max(sizes.get(edge_type[side], 0), needed)
    return sizes


def _pyg_attribute(store: Any, name: str | None) -> Any:
    value = store.get(name) if name else None
    return value[:, 0] if isinstance(value, Tensor) and value.shape[1:] == (1,) else value


def pyg(data: Any, weight: str | None, label: str | None, time: str | None = None) -> Edges:
    _check_attribute_name(time)
    for name in {weight, label, time} - {None, "edge_weight", "edge_type"}:
        if not any(name in store for store in data.edge_stores):
            raise ValueError(f"the data has no edge attribute {name!r}")
    if not hasattr(data, "edge_types"):
        if data.edge_index is None:
            raise ValueError("the data has no edge_index")
        values = _pyg_attribute(data, weight), _pyg_attribute(data, label)
        return edge_index(data.edge_index, *values, data.num_nodes, _pyg_attribute(data, time))
    pairs = {kind: data[kind].edge_index for kind in data.edge_types if "edge_index" in data[kind]}
    weights = {kind: w for kind in pairs if (w := _pyg_attribute(data[kind], weight)) is not None}
    when = {kind: t for kind in pairs if (t := _pyg_attribute(data[kind], time)) is not None}
    needed = type_sizes(pairs)
    return edge_types(
        pairs,
        weights,
        {kind: data[kind].num_nodes or needed.get(kind, 0) for kind in data.node_types},
        None if time is None else when,
    )


def is_array(value: Any) -> bool:
    if isinstance(value, Tensor):
        return value.layout == torch.strided
    return isinstance(value, list | tuple) or hasattr(value, "__array__")


def any_graph(graph: Any) -> Edges:
    """With the default names of the edge attributes."""
    if hasattr(graph, "edge_stores"):
        return pyg(graph, "edge_weight", "edge_type")
    if hasattr(graph, "is_multigraph") and hasattr(graph, "adj"):
        return networkx(graph, "weight", None)
    if hasattr(graph, "tocoo"):
        return scipy_sparse(graph)
    if isinstance(graph, Tensor) and graph.layout != torch.strided:
        return torch_sparse(graph)
    if isinstance(graph, Tensor | np.ndarray):
        return edge_index(graph, None, None, None)
    if isinstance(graph, dict) and all(isinstance(k, tuple) and len(k) == 3 for k in graph):
        return edge_types(graph, {}, {})
    hint = ". To read a file, call read_graph" * isinstance(graph, str | os.PathLike)
    raise TypeError(
        "graph must be a Graph, a NetworkX graph, PyG data, a sparse matrix, an edge_index or one "
        f"for each edge type; got {type(graph).__name__}{hint}"
    )
