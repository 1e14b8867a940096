"""Deals walks out to devices or ranks. Each walk keeps its random numbers wherever it runs."""

from collections.abc import Sequence
from concurrent.futures import ThreadPoolExecutor
from typing import Any

import numpy as np
import torch
from torch import Tensor

from ..base import checks, device_streams, engines, memory
from .options import Options, checked_prev, output_dtype
from .plan import Plan, run_together


def scramble(x: np.ndarray[Any, Any]) -> np.ndarray[Any, Any]:
    """A hash of uint64 values."""
    for _ in range(2):
        x = (x + np.uint64(0x9E3779B97F4A7C15)) * np.uint64(0xD6E8FEB86659FD93)
        x ^= x >> np.uint64(32)
    return x


def share(first: int, count: int, part: int, parts: int) -> Tensor:
    """Which of the walks numbered from `first` belong to `part`, as offsets from `first`.

    Each run of `parts` walks is dealt round from a hashed place. So the shares differ by at most
    one walk, and no pattern in the start nodes can line up with a part.
    """
    runs = np.arange(first // parts, -(-(first + count) // parts), dtype=np.uint64)
    mixed = scramble(runs) >> np.uint64(33)
    offsets = runs.astype(np.int64) * parts + (mixed.astype(np.int64) + part) % parts - first
    return torch.from_numpy(offsets[(offsets >= 0) & (offsets < count)])


def part_of(prev: Tensor | None, index: Tensor) -> Tensor | None:
    return None if prev is None else prev[index]


def whole_prev(prev: Any, count: int, num_nodes: int) -> Tensor | None:
    """Checked before it is split, so that an error names the caller's own position."""
    return None if prev is None else checked_prev(prev, count, num_nodes)


def walk_on_replicas(
    plans: Sequence[Plan], start: Any, walk_length: int, options: Options, device: torch.device
) -> tuple[Tensor, Tensor]:
    if options.seed is None:
        device_streams.refuse_to_draw_a_seed_in_a_capture(plans[0].device)
    start = checks.integers("start", start)
    checks.nodes("start", start, plans[0].num_nodes)
    length, count = checks.integer("walk_length", walk_length), len(start)
    prev, seed = whole_prev(options.prev, count, plans[0].num_nodes), checks.seed(options.seed)
    dtype, width = output_dtype(start), length * bool(options.return_edges)
    memory.check_output(
        2 * count * ((length + 1) * dtype.itemsize + width * 8), count, length, device
    )
    shares = [share(0, count, part, len(plans)) for part in range(len(plans))]
    batches = [
        plan.batch(start[index], length, seed, options.first_walk, part_of(prev, index), index)
        for plan, index in zip(plans, shares, strict=True)
    ]
    # GPUs run side by side anyway, and must stay on the caller's streams. CPUs need threads.
    if all(plan.device == engines.HOST for plan in plans):
        with ThreadPoolExecutor(len(plans)) as pool:
            results = list(pool.map(Plan.run, plans, batches))
    else:
        results = run_together([(*pair, 0) for pair in zip(plans, batches, strict=True)])
    nodes = torch.empty((count, length + 1), dtype=dtype, device=device)
    edges = torch.empty((count, width), dtype=torch.int64, device=device)
    for index, (own_nodes, own_edges) in zip(shares, results, strict=True):
        nodes[index] = own_nodes.to(device)
        if options.return_edges:
            edges[index] = own_edges.to(device)
    return nodes, edges
