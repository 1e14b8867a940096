"""Other libraries' samplers, each as a function that walks and returns its walks or its steps."""

import subprocess
from collections.abc import Callable
from pathlib import Path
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


class Foreign:
    """A library of foreign.py, on the unweighted graph."""

    def __init__(self, environment: Path, graph: str) -> None:
        script, threads = Path(__file__).with_name("foreign.py"), str(torch.get_num_threads())
        arguments = script, environment.name, graphs.SCRATCH / f"{graph}.npz", threads
        self.process = subprocess.Popen(
            [environment / "bin" / "python", *arguments],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            text=True,
        )

    def speed(self, p: float, q: float, length: int) -> float:
        print(p, q, length, file=self.process.stdin, flush=True)
        return float(self.process.stdout.readline())


def foreign(graph: str) -> dict[str, Foreign]:
    """Those that `make peers` has installed."""
    ready = sorted(Path(__file__).resolve().parents[1].glob("build/peers/*/.ready"))
    return {mark.parent.name: Foreign(mark.parent, graph) for mark in ready}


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
