"""Calls the native skip-gram kernels, and prepares their tables of subsampling and negatives."""

import math
from collections.abc import Callable, Mapping
from typing import Any

import torch
from torch import Tensor

from ..base import checks, engines
from ..preparing import candidates, csr
from . import crowding

# Subsampling never thins a node below this multiple of the mean frequency. Otherwise a small
# graph, where every node is frequent, would lose most of its walks.
_SUBSAMPLE_FLOOR = 2.0


def type_offsets(node_types: Mapping[str, range] | None, num_nodes: int) -> Tensor:
    offsets = [0]
    for span in (node_types or {"": range(num_nodes)}).values():
        offsets.append(span.stop if (span.start, span.step) == (offsets[-1], 1) else -1)
    if -1 in offsets or offsets[-1] != num_nodes:
        raise ValueError(
            f"node_types must be consecutive ranges that cover {num_nodes} nodes; got {node_types}"
        )
    return torch.tensor(sorted(set(offsets)), device="cpu")


def sampling_weights(counts: Tensor, subsample: float) -> tuple[Tensor, Tensor]:
    """Each node's chance to survive subsampling, and its weight as a negative."""
    counts = counts.cpu().double()
    threshold = checks.probability("subsample", subsample) or math.inf
    threshold = max(threshold, _SUBSAMPLE_FLOOR / max(int(counts.count_nonzero()), 1))
    # In NumPy, whose sums and powers do not depend on the number of threads.
    frequency = counts.numpy() / (counts.numpy().max(initial=0) or 1)
    rarity = (threshold * max(frequency.sum(), 1) / torch.from_numpy(frequency)).float()
    return (rarity.sqrt() + rarity).clamp(max=1), torch.from_numpy(frequency**0.75).float()


def noise_table(weights: Tensor, offsets: Tensor) -> Tensor:
    """The alias table that negatives are drawn from, with a row for each type of node."""
    rows = torch.arange(len(weights), dtype=torch.int32, device="cpu")
    return candidates.alias_table(csr.Csr.of(offsets, rows, weights))


def train(
    tables: list[Tensor],
    walks: Tensor,
    window: int,
    negatives: int,
    deterministic: bool,
    pace: Callable[[int], Tensor],
    **arguments: Any,
) -> Tensor:
    """Trains on one batch, and returns the loss and the number of pairs.

    On a GPU, `pace` is called with the number of warps. The other arguments are those of
    csrc/bindings/skipgram.h.
    """
    device = walks.device
    engine = engines.engine_of(device)
    workers, words = torch.get_num_threads(), 0
    if engine is not engines.CPU:  # the sizes of Scratch in csrc/cuda/skipgram_kernel.cuh
        workers = crowding.warps(len(tables[0]))
        span = min(2 * window + 1, walks.size(1))
        words = walks.size(1) + (1 + negatives) * (1 + 32 + span)
    is_serial = deterministic or torch.are_deterministic_algorithms_enabled()
    workers = 1 if is_serial else min(workers, len(walks))
    is_crowded = engine is not engines.CPU and workers > 1
    totals = torch.zeros((workers, 2), dtype=torch.float64, device=device)
    engines.operator(engine, "skipgram")(
        *tables,
        walks,
        pace=pace(workers) if is_crowded else engines.nothing(device),
        window=window,
        negatives=negatives,
        instruction_set=engines.instruction_set(strict=True),
        totals=totals,
        scratch=torch.empty((workers, words), dtype=torch.int32, device=device),
        **arguments,
    )
    return totals.sum(0)
