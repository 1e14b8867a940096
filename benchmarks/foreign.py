"""Times one library in an environment of its own: foreign.py NAME GRAPH.npz THREADS.

It answers each line "p q length" with million steps a second. `make peers` makes the environments.
"""

import sys
import time
from collections.abc import Callable

import numpy as np

Sampler = Callable[[np.ndarray, int, float, float], object]


def torch_cluster(rowptr: np.ndarray, col: np.ndarray, threads: int) -> Sampler:
    import torch
    import torch_cluster  # noqa: F401

    torch.set_num_threads(threads)
    rows, walk = (torch.from_numpy(rowptr), torch.from_numpy(col).long()), torch.ops.torch_cluster
    return lambda start, *rest: walk.random_walk(*rows, torch.from_numpy(start), *rest)


def pecanpy(rowptr: np.ndarray, col: np.ndarray, threads: int) -> Sampler:
    """Its mode for large sparse graphs; for p = q = 1, that for unweighted first-order walks."""
    import numba
    from numba_progress import ProgressBar
    from pecanpy.pecanpy import FirstOrderUnweighted, SparseOTF

    numba.set_num_threads(threads)
    compiled = {}

    def sample(start: np.ndarray, length: int, p: float, q: float) -> object:
        if (p, q) not in compiled:
            graph = (FirstOrderUnweighted if p == q == 1 else SparseOTF)(p=p, q=q, workers=threads)
            graph.indptr, graph.indices = rowptr.astype(np.uint32), col.astype(np.uint32)
            graph.data = np.ones(len(col), dtype=np.float32)
            graph.set_node_ids(None, implicit_ids=True, num_nodes=len(rowptr) - 1)
            compiled[p, q] = graph._random_walks, graph.get_has_nbrs(), graph.get_move_forward()
        walks, *steps = compiled[p, q]
        with ProgressBar(total=len(start), disable=True, update_interval=0.001) as bar:
            return walks(len(start), length, 0, start.astype(np.uint32), *steps, bar)

    return sample


def main() -> None:
    name, path, threads = sys.argv[1:]
    with np.load(path) as saved:
        rowptr, col = saved["rowptr"], saved["col"]
    sample = {"torch_cluster": torch_cluster, "pecanpy": pecanpy}[name](rowptr, col, int(threads))
    random = np.random.default_rng(0)
    for line in sys.stdin:
        p, q, length = map(float, line.split())
        count, seconds = 16, 0.0
        sample(np.zeros(2, dtype=np.int64), 2, p, q)  # which compiles it
        while seconds < 0.5:  # so that what a call costs at any size does not count
            count *= 4
            start, began = random.integers(len(rowptr) - 1, size=count), time.perf_counter()
            sample(start, int(length), p, q)
            seconds = time.perf_counter() - began
        print(count * length / seconds / 1e6, flush=True)


if __name__ == "__main__":
    main()
