"""Builds what the samplers read beside the rows: summaries, the edge filter and alias tables."""

import torch
from torch import Tensor

from ..base import engines
from ..base.engines import CPU, HOST
from .csr import Csr


def summary(csr: Csr) -> Tensor:
    """A RowSummary (csrc/core/graph.h) for each node, made on the graph's device."""
    device = csr.col.device
    if len(csr.col) == 0:
        return engines.nothing(device)
    rows = engines.allocate((len(csr.rowptr) - 1, 4), torch.float64, device)
    engines.operator(engines.engine_of(device), "summarize")(list(csr), rows)
    has_parallel_edges = rows.view(torch.float32)[:, 7].max() > 1.5
    return rows if len(csr.weight) or has_parallel_edges else engines.nothing(device)


def _on_host(csr: Csr) -> list[Tensor]:
    return list(Csr.of(csr.rowptr, csr.col, csr.weight).to(HOST))


def edge_filter(csr: Csr) -> Tensor:
    words = engines.allocate((len(csr.col) // 4 + 1,), torch.int64, HOST).zero_()
    engines.operator(CPU, "fill_filter")(_on_host(csr), words)
    return words.to(csr.col.device)


def alias_table(csr: Csr) -> Tensor:
    """See csrc/core/alias.h, whose offsets within a row are 32-bit."""
    if len(csr.weight) == 0 or csr.rowptr.diff().max() >= 2**31:
        return engines.nothing(csr.col.device)
    words = 2 if csr.weight.dtype == torch.float64 else 3
    table = engines.allocate((len(csr.col), words), torch.int32, HOST)
    engines.operator(CPU, "fill_alias")(_on_host(csr), table, engines.nothing(HOST))
    return table.to(csr.col.device)


def alias_offsets(csr: Csr) -> Tensor:
    offsets = engines.allocate(csr.col.shape, torch.int32, HOST)
    engines.operator(CPU, "fill_alias")(_on_host(csr), engines.nothing(HOST), offsets)
    return offsets.to(csr.col.device)
