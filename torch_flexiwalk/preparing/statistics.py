"""The preprocessing that a walk's bounds ask for: minima, maxima and means, on the device."""

import torch
from torch import Tensor

from ..base import engines, memory
from ..compiler.analysing.bounds import Statistic
from .csr import Csr

_SAMPLE = 1021


def _graph_array(csr: Csr, name: str) -> Tensor:
    if name in ("edge.weight", "edge.label"):
        return csr.weight if name == "edge.weight" else csr.label
    if name == "degree" or len(csr.summary) == 0:
        degree = csr.rowptr.diff()
        return degree.clamp(max=1) if name == "pair_weight" else degree
    if name == "weighted_degree":
        return csr.summary[:, 1].contiguous()
    return csr.summary[:, 0] * csr.summary.view(torch.float32)[:, 6]


def _of_all(values: Tensor) -> Tensor:
    flat = values.flatten()
    if len(flat) == 0:
        return flat.new_full((1, 3), torch.nan, dtype=torch.float64)
    # A sum's rounding would depend on the threads, and so would the cost model.
    typical = flat[:: len(flat) // _SAMPLE + 1].double().median()
    return torch.stack([*(end.double() for end in torch.aminmax(flat)), typical])[None]


def compute(
    csr: Csr, weight_by_id: bool, statistic: Statistic, field: Tensor | None = None
) -> Tensor:
    """[rows, 3], as csrc/core/row_statistics.h has it."""
    values = _graph_array(csr, statistic.source) if field is None else field
    if statistic.over == "all":
        return _of_all(
            torch.cat([values, values.new_zeros(1)]) if field is None else field
        )  # node -1
    device = csr.col.device
    table = memory.allocate((len(csr.rowptr) - 1, 3), torch.float64, device)
    if field is None and len(values) == 0:
        return table.fill_(1)  # an unweighted graph
    index = engines.nothing(device)
    if statistic.over == "neighbours":
        index = csr.col
    elif field is not None or (statistic.source == "edge.weight" and weight_by_id):
        index = csr.id
    run = engines.operator(engines.engine_of(device), "row_statistics")
    run(csr.rowptr, values, index, values.is_floating_point(), table)
    return table


def noise_thresholds(csr: Csr, weight_by_id: bool, gamma: float) -> Tensor:
    """For each node, the mean of its weights plus `gamma` standard deviations, and at least 0."""
    out = memory.allocate((len(csr.rowptr) - 1,), torch.float64, csr.col.device)
    engines.operator(engines.engine_of(out.device), "thresholds")(
        out, gamma, weight_by_id=weight_by_id, **csr.named()
    )
    return out
