"""Takes the edges out of other libraries' graphs. None of those libraries is imported."""

import numbers
import os
from typing import Any, NamedTuple

import numpy as np
import torch
from torch import Tensor

from ..base import checks, precision


class Naming(NamedTuple):
    """What a graph's numbers stand for."""

    nodes: Any = None  # a list, or an Arrow array until someone asks
    labels: list[Any] | None = None
    node_types: dict[str, range] | None = None


class Edges(NamedTuple):
    src: Tensor
    dst: Tensor
    weight: Any
    label: Any
    num_nodes: int | None
    naming: Naming = Naming()


def edge_index(pairs: Any, weight: Any, label: Any, num_nodes: int | None) -> Edges:
    ends = checks.tensor("edge_index", pairs)
    if ends.layout != torch.strided:
        raise ValueError("edge_index is a sparse tensor: use Graph.from_sparse")
    if ends.dim() != 2 or len(ends) != 2:
        raise ValueError(f"edge_index must have shape [2, num_edges], got {list(ends.shape)}")
    return Edges(ends[0], ends[1], weight, label, num_nodes)


def _side(shape: Any) -> int:
    if len(shape) != 2 or shape[0] != shape[1]:
        raise ValueError(f"an adjacency matrix must be square, got shape {list(shape)}")
    return int(shape[0])


def _unless_all_ones(weight: Any) -> Any:
    return None if bool((weight == 1).all()) else weight


def torch_sparse(matrix: Tensor) -> Edges:
    if not isinstance(matrix, Tensor) or matrix.layout == torch.strided:
        raise TypeError("matrix must be a torch sparse tensor; for a dense one, call .to_sparse()")
    size = _side(matrix.shape)
    matrix = matrix.detach()
    if matrix.layout in (torch.sparse_csr, torch.sparse_csc):
        by_row = matrix.layout == torch.sparse_csr
        offsets = matrix.crow_indices() if by_row else matrix.ccol_indices()
        outer = torch.repeat_interleave(offsets.diff())
        src, dst = (outer, matrix.col_indices()) if by_row else (matrix.row_indices(), outer)
    else:
        matrix = matrix.to_sparse_coo().coalesce()
        src, dst = matrix.indices()
    return Edges(src, dst, _unless_all_ones(matrix.values()), None, size)


def scipy_sparse(matrix: Any) -> Edges:
    if not hasattr(matrix, "tocoo"):
        raise TypeError(f"matrix must be a SciPy sparse matrix, got {type(matrix).__name__}")
    size, entries = _side(matrix.shape), matrix.tocoo()
    src, dst = checks.tensor("row", entries.row), checks.tensor("col", entries.col)
    return Edges(src, dst, _unless_all_ones(entries.data), None, size)


def networkx(graph: Any, weight: str | None, label: str | None) -> Edges:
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
        for u, v, data in edges:
            if label not in data:
                raise ValueError(f"the edge ({u!r}, {v!r}) has no attribute {label!r}")
        labels = [data[label] for _, _, data in edges]
        if not all(isinstance(value, numbers.Integral) for value in labels):
            codes = {name: code for code, name in enumerate(dict.fromkeys(labels))}
            labels, label_names = [codes[name] for name in labels], list(codes)
    src, dst = (checks.tensor("edges", [ids[edge[end]] for edge in edges]) for end in (0, 1))
    return Edges(src, dst, weights, labels, len(names), Naming(names, label_names))


def edge_types(
    edge_indices: dict[Any, Any], weights: dict[Any, Any], sizes: dict[str, int]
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
    return Edges(
        torch.cat(sources or none),
        torch.cat(destinations or none),
        joined_weights(weights, dict(zip(edge_indices, map(len, labels), strict=True))),
        torch.cat(labels or none),
        sum(map(len, node_types.values())),
        Naming(None, list(edge_indices), node_types),
    )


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


def pyg(data: Any, weight: str | None, label: str | None) -> Edges:
    for name in {weight, label} - {None, "edge_weight", "edge_type"}:
        if not any(name in store for store in data.edge_stores):
            raise ValueError(f"the data has no edge attribute {name!r}")
    if not hasattr(data, "edge_types"):
        if data.edge_index is None:
            raise ValueError("the data has no edge_index")
        per_edge = _pyg_attribute(data, weight), _pyg_attribute(data, label)
        return edge_index(data.edge_index, *per_edge, data.num_nodes)
    pairs = {kind: data[kind].edge_index for kind in data.edge_types if "edge_index" in data[kind]}
    weights = {kind: w for kind in pairs if (w := _pyg_attribute(data[kind], weight)) is not None}
    needed = type_sizes(pairs)
    return edge_types(
        pairs,
        weights,
        {kind: data[kind].num_nodes or needed.get(kind, 0) for kind in data.node_types},
    )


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
