"""Other libraries' samplers, each as a function that walks and returns its walks or its steps."""

import importlib.util
from collections.abc import Callable
from typing import Any

import numba
import numpy as np
import torch
from fastnode2vec.graph import _csr_row_cumsum, _random_walk, _random_walk_weighted

import graphs

Tensor = torch.Tensor
Sampler = Callable[[Tensor, int, float, float], Any]


@numba.njit(parallel=True)
def _fastnode2vec(rowptr, col, cumulative, start, length, p, q):  # noqa: ANN001, ANN202
    walks = np.empty((len(start), length + 1), dtype=col.dtype)
    for i in numba.prange(len(start)):
        if len(cumulative):
            walks[i] = _random_walk_weighted(rowptr, col, cumulative, length + 1, p, q, start[i])
        else:
            walks[i] = _random_walk(rowptr, col, length + 1, p, q, start[i])
    return walks


def fastnode2vec(rowptr: Tensor, col: Tensor, weight: Tensor | None) -> Sampler:
    """Its kernel under numba.prange, on the int32 arrays that its own Graph would hold."""
    offsets, cumulative = rowptr.int().numpy(), np.empty(0)
    if weight is not None:
        totals = torch.segment_reduce(weight.double(), "sum", offsets=rowptr)
        shares = weight / totals.repeat_interleave(rowptr.diff())
        cumulative = _csr_row_cumsum(offsets, shares.numpy())
    # It can read one entry past a row, and so past the array.
    padded = np.append(col.numpy(), np.int32(0))

    def sample(start: Tensor, length: int, p: float, q: float) -> np.ndarray:
        numba.set_num_threads(torch.get_num_threads())
        return _fastnode2vec(offsets, padded, cumulative, start.numpy(), length, float(p), float(q))

    sample(torch.zeros(1, dtype=torch.int32), 2, 1, 1)
    return sample


def _torch_cluster(rowptr: Tensor, col: Tensor) -> Sampler:
    import torch_cluster  # noqa: F401

    wide, walk = col.long(), torch.ops.torch_cluster.random_walk
    return lambda start, length, p, q: walk(rowptr, wide, start.long(), length, p, q)[0]


def ensmallen_graph(path: str) -> Any:
    from ensmallen import Graph

    return Graph.from_csv(
        edge_path=path,
        directed=False,
        edge_list_separator="\t",
        edge_list_header=False,
        sources_column_number=0,
        destinations_column_number=1,
        edge_list_numeric_node_ids=True,
        verbose=False,
    )


def _ensmallen(name: str) -> Sampler:
    graph = ensmallen_graph(str(graphs.write_edge_list(name)))

    def sample(start: Tensor, length: int, p: float, q: float) -> int:
        # By default it approximates rows above 100 edges. The other samplers here do not.
        options = {"return_weight": 1 / p, "explore_weight": 1 / q, "max_neighbours": 2**31}
        return len(graph.random_walks(length + 1, len(start), **options)) * length

    return sample


def _pecanpy(rowptr: Tensor, col: Tensor) -> Sampler:
    from pecanpy.pecanpy import SparseOTF

    graph = SparseOTF(workers=torch.get_num_threads())
    graph.indptr, graph.indices = rowptr.numpy().astype(np.uint32), col.numpy().astype(np.uint32)
    graph.data = np.ones(len(col), dtype=np.float32)
    graph.set_node_ids(None, implicit_ids=True, num_nodes=len(rowptr) - 1)
    compiled = {}

    def sample(start: Tensor, length: int, p: float, q: float) -> int:
        from numba_progress import ProgressBar

        if (p, q) not in compiled:
            graph.p, graph.q = p, q
            compiled[p, q] = graph.get_has_nbrs(), graph.get_move_forward()
        nodes = start.numpy().astype(np.uint32)
        with ProgressBar(total=len(start), disable=True) as bar:
            graph._random_walks(len(start), length, 0, nodes, *compiled[p, q], bar)
        return len(start) * length

    return sample


def installed(name: str, rowptr: Tensor, col: Tensor) -> dict[str, Sampler]:
    """The optional peers that can be imported, on the unweighted graph."""
    makers = {
        "torch_cluster": lambda: _torch_cluster(rowptr, col),
        "ensmallen": lambda: _ensmallen(name),
        "pecanpy": lambda: _pecanpy(rowptr, col),
    }
    found = {}
    for peer in filter(importlib.util.find_spec, makers):
        try:
            found[peer] = makers[peer]()
        except (ImportError, AttributeError, OSError) as error:  # made for another NumPy or torch
            print(f"\n{peer} is installed, but does not load: {error}")
    return found


@numba.njit(parallel=True)
def _read_and_write(col, out):  # noqa: ANN001, ANN202
    for block in numba.prange(len(out) // 4096):
        state = np.uint64(block) * np.uint64(0x9E3779B97F4A7C15)
        for i in range(block * 4096, (block + 1) * 4096):
            state = state * np.uint64(6364136223846793005) + np.uint64(1442695040888963407)
            out[i] = col[(state >> np.uint64(32)) * np.uint64(len(col)) >> np.uint64(32)]


def floor(col: Tensor, steps: int) -> Callable[[], int]:
    """One independent random read of `col`, and one write to fresh memory, per step."""
    huge = col.numpy().copy()  # NumPy asks for huge pages, as we do

    def run() -> int:
        _read_and_write(huge, np.empty(steps, dtype=huge.dtype))
        return steps

    return run
