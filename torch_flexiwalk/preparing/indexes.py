"""Builds what the samplers read beside the rows and their tables."""

import torch
from torch import Tensor

from ..base import engines, memory
from ..base.engines import CPU, HOST
from .csr import Csr

# Far beyond the cache, the edge set is little faster than the filter, which is a quarter its size.
_MOST_SET_BYTES = 64 << 20


def summary(csr: Csr) -> Tensor:
    """A RowSummary (csrc/core/graph.h) for each node, or none without parallel edges."""
    device = csr.col.device
    if len(csr.col) == 0:
        return engines.nothing(device)
    rows = memory.allocate((len(csr.rowptr) - 1, 4), torch.float64, device)
    engines.operator(engines.engine_of(device), "summarize")(rows, **csr.named())
    return rows if has_parallel_edges(rows) else engines.nothing(device)


def has_parallel_edges(summary: Tensor) -> bool:
    return len(summary) > 0 and bool(summary.view(torch.float32)[:, 7].max() > 1.5)


def edge_filter(csr: Csr) -> Tensor:
    device = csr.col.device
    words = memory.allocate((len(csr.col) // 4 + 1,), torch.int64, device).zero_()
    engines.operator(engines.engine_of(device), "fill_filter")(
        words, rowptr=csr.rowptr, col=csr.col
    )
    return words


def is_symmetric(csr: Csr) -> bool:
    total, engine = csr.rowptr.new_zeros(1), engines.engine_of(csr.col.device)
    engines.operator(engine, "imbalance")(total, rowptr=csr.rowptr, col=csr.col)
    return not total.item()


def _set_lines(csr: Csr) -> int:
    return csr.col.numel() // 8 + csr.rowptr.numel() - 1


def edge_set_fits(csr: Csr) -> bool:
    return 64 * _set_lines(csr) <= _MOST_SET_BYTES


def edge_set(csr: Csr) -> Tensor:
    """For the CPU alone, and never saved. See csrc/cpu/edge_set.h."""
    lines = memory.allocate((_set_lines(csr), 16), torch.int32, HOST)
    engines.operator(CPU, "fill_edge_set")(lines, **csr.named())
    return lines


def sketches(csr: Csr) -> Tensor:
    """For the CPU alone, and never saved. See csrc/cpu/share_sketch.h."""
    rows = memory.allocate((csr.rowptr.numel() - 1, 32), torch.uint8, HOST)
    engines.operator(CPU, "fill_sketches")(rows, **csr.named())
    return rows


def later_edges(csr: Csr, order: dict[str, Tensor], is_strict: bool) -> Tensor:
    """For the CPU alone, and never saved. `order` is by name. See csrc/cpu/later_edges.h."""
    entries = memory.allocate((len(csr.col) + 1, 2), torch.int64, HOST)
    entries[-1] = is_strict
    engines.operator(CPU, "count_later_edges")(entries, rowptr=csr.rowptr, col=csr.col, **order)
    return entries
