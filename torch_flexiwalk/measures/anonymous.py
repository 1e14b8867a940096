"""Anonymous walks (Micali and Zhu, 2016)."""

from typing import Any

import torch
from torch import Tensor

from ..base import checks, engines
from ..ops import is_traced

_CELLS_AT_ONCE = 1 << 24


def _by_sorting(walks: Tensor) -> Tensor:
    ordered, order = walks.sort(stable=True)
    first_seen = order.gather(1, torch.searchsorted(ordered, walks))
    is_new = (first_seen == torch.arange(walks.size(1), device=walks.device)) & (walks >= 0)
    return (is_new.cumsum(1).gather(1, first_seen) - 1).masked_fill(walks < 0, -1).to(walks.dtype)


def anonymize(walks: Any) -> Tensor:
    """Renumbers the nodes of each walk in order of first appearance, giving anonymous walks.

    Args:
        walks: node ids in any shape, with each walk along the last dimension. Padding stays -1.

    Returns:
        A tensor of the same shape and device: int32 if `walks` is, and otherwise int64.

    Raises:
        TypeError: the ids are not integers.

    Examples:
        >>> fw.anonymize([7, 2, 7, 9, -1])
        tensor([ 0,  1,  0,  2, -1])
    """
    given = checks.tensor("walks", walks)
    if given.dim() == 0:
        raise ValueError(f"walks must have at least one dimension, got {walks!r}")
    ids = checks.integers("walks", given.flatten())
    ids = (ids if ids.dtype == torch.int32 else ids.long()).contiguous()
    if len(ids) == 0:
        return ids.view(given.shape).clone()
    rows = ids.view(-1, given.size(-1))
    if is_traced(rows):
        return _by_sorting(rows).view(given.shape)
    result = torch.empty_like(rows)
    if rows.is_cpu and engines.engine_of(rows.device) is engines.CPU:
        engines.operator(engines.CPU, "anonymize")(rows, result)
    else:
        size = _CELLS_AT_ONCE // rows.size(1) + 1
        for part, out in zip(rows.split(size), result.split(size), strict=True):
            out.copy_(_by_sorting(part))
    return result.view(given.shape)
