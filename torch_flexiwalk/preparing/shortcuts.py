"""Indexes that only the CPU engine reads, and only for some walks.

They change no draw, so each waits until the calls that would read it have repaid it. None is saved.
"""

from collections.abc import Callable

import torch
from torch import Tensor

from ..base import engines, memory
from ..base.engines import CPU, HOST
from .csr import Csr
from .demand import Demand

# Far beyond the cache, the edge set is little faster than the filter, which is a quarter its size.
_MOST_SET_BYTES = 64 << 20
_EDGES_A_CALL = 10_000  # indexing this many takes about as long as a small call


def _set_lines(csr: Csr) -> int:
    return csr.col.numel() // 8 + csr.rowptr.numel() - 1


def edge_set_fits(csr: Csr) -> bool:
    return 64 * _set_lines(csr) <= _MOST_SET_BYTES


def edge_set(csr: Csr) -> Tensor:
    """See csrc/cpu/edge_set.h."""
    lines = memory.allocate((_set_lines(csr), 16), torch.int32, HOST)
    engines.operator(CPU, "fill_edge_set")(csr, lines)
    return lines


def sketches(csr: Csr) -> Tensor:
    """See csrc/cpu/share_sketch.h."""
    rows = memory.allocate((csr.rowptr.numel() - 1, 32), torch.uint8, HOST)
    engines.operator(CPU, "fill_sketches")(csr, rows)
    return rows


class Shortcut:
    """One of those, which may not have been built yet."""

    def __init__(self, build: Callable[[Csr], Tensor], num_edges: int) -> None:
        self.tensor: Tensor | None = None
        self._build, self._demand = build, Demand(num_edges, num_edges // _EDGES_A_CALL)

    def expect(self, csr: Csr, steps: int) -> bool:
        """Told of each call that would read it. Returns whether it is there."""
        if self.tensor is None and self._demand.pays_for(steps):
            self.tensor = self._build(csr)
        return self.tensor is not None
