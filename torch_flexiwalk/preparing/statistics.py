"""The preprocessing that a walk's bounds ask for: minima, maxima and means, on the device."""

import torch
from torch import Tensor

from ..compiler.bounds import Statistic
from .csr import Csr

_CHUNK = 1 << 22


def _graph_array(csr: Csr, name: str) -> Tensor:
    if name in ("edge.weight", "edge.label"):
        values = csr.weight if name == "edge.weight" else csr.label
        return values if len(values) else csr.col.new_ones(1).expand(len(csr.col))
    if name == "degree" or len(csr.summary) == 0:
        degree = csr.rowptr.diff()
        return degree.clamp(max=1) if name == "pair_weight" else degree
    if name == "weighted_degree":
        return csr.summary[:, 1]
    return csr.summary[:, 0] * csr.summary.view(torch.float32)[:, 6]


def compute(csr: Csr, statistic: Statistic, field: Tensor | None) -> Tensor:
    """[rows, 3]. A row that meets a NaN, or reaches past the field's end, gets NaN."""
    values = _graph_array(csr, statistic.source) if field is None else field
    if statistic.over == "all":
        flat = values.double().flatten()
        if field is None:
            flat = torch.cat([flat, flat.new_zeros(1)])  # node -1
        if len(flat) == 0:
            return flat.new_full((1, 3), torch.nan)
        # A sum's rounding would depend on the threads, and so would the cost model.
        return torch.stack([flat.min(), flat.max(), flat.median()])[None]

    index = csr.col if statistic.over == "neighbours" else csr.id if field is not None else None
    table = csr.rowptr.new_empty((len(csr.rowptr) - 1, 3), dtype=torch.float64)
    marks = torch.arange(0, len(csr.col), _CHUNK, device=table.device)
    cuts = sorted({0, len(table), *torch.searchsorted(csr.rowptr, marks).tolist()})
    for first, last in zip(cuts, cuts[1:], strict=False):
        offsets = csr.rowptr[first : last + 1]
        begin, end = int(offsets[0]), int(offsets[-1])
        if index is not None and len(index):
            places = index[begin:end].long()
        else:
            places = torch.arange(begin, end, device=table.device)
        chunk = table.new_full(places.shape, torch.nan)
        inside = places < len(values)
        chunk[inside] = values[places[inside]].double()
        for column, reduction in enumerate(("min", "max", "mean")):
            reduced = torch.segment_reduce(chunk, reduction, offsets=offsets - begin, unsafe=True)
            table[first:last, column] = reduced
    return table
