"""Builds what the samplers read of the edges alone: parallel edges, the filter and symmetry."""

import torch
from torch import Tensor

from ..base import engines, memory
from .csr import Csr


def summary(csr: Csr) -> Tensor:
    """A RowSummary (csrc/core/graph.h) for each node, or none without parallel edges."""
    device = csr.col.device
    if len(csr.col) == 0:
        return engines.nothing(device)
    rows = memory.allocate((len(csr.rowptr) - 1, 4), torch.float64, device)
    engines.operator(engines.engine_of(device), "summarize")(list(csr), rows)
    has_parallel_edges = rows.view(torch.float32)[:, 7].max() > 1.5
    return rows if has_parallel_edges else engines.nothing(device)


def edge_filter(csr: Csr) -> Tensor:
    device = csr.col.device
    words = memory.allocate((len(csr.col) // 4 + 1,), torch.int64, device).zero_()
    engines.operator(engines.engine_of(device), "fill_filter")(Csr.of(csr.rowptr, csr.col), words)
    return words


def is_symmetric(csr: Csr) -> bool:
    total, engine = csr.rowptr.new_zeros(1), engines.engine_of(csr.col.device)
    engines.operator(engine, "imbalance")(Csr.of(csr.rowptr, csr.col), total)
    return not total.item()
