"""Copies of the rows in the order of a label or a key. See csrc/core/candidates.h."""

import torch
from torch import Tensor

from .csr import Csr, edge_order, gather, offsets_of

Order = dict[str, Tensor]
PARTS = ("rowptr", "col", "origin", "labels", "node_groups", "group_rank", "key")
_SMALL_LABELS = 1 << 16


def among(parts: dict[str, Tensor]) -> Order:
    return {name: parts[name] for name in PARTS if name in parts}


def moved(parts: dict[str, Tensor], device: torch.device) -> dict[str, Tensor]:
    return {name: tensor.to(device) for name, tensor in parts.items()}


def by_label(csr: Csr) -> Order:
    low, high = map(int, torch.aminmax(csr.label))
    if low >= 0 and high < _SMALL_LABELS:
        labels, rank = torch.arange(high + 1, device=csr.col.device), csr.label
    else:
        labels, rank = torch.unique(csr.label.long(), return_inverse=True)
    rank = rank.int()
    origin = edge_order(csr.rowptr, rank)
    parts = {"col": gather(csr.col, origin), "origin": origin, "labels": labels}

    num_nodes, count = len(csr.rowptr) - 1, len(labels)
    group = torch.repeat_interleave(csr.rowptr.diff()).mul_(count).add_(gather(rank, origin))
    # A group for every (node, label) saves a search, while it is no larger than the graph.
    if num_nodes * count <= len(csr.col) + 8 * num_nodes:
        sizes = torch.bincount(group, minlength=num_nodes * count)
    else:
        group, sizes = torch.unique_consecutive(group, return_counts=True)
        parts["node_groups"] = offsets_of(torch.bincount(group // count, minlength=num_nodes))
        parts["group_rank"] = (group % count).int()
    parts["rowptr"] = offsets_of(sizes)
    return parts


def by_key(csr: Csr, field: Tensor) -> Order | None:
    """`field` is in the caller's edge order. None if it cannot order the rows."""
    if len(field) < len(csr.col):
        return None
    key = (gather(field, csr.id) if len(csr.id) else field[: len(csr.col)]).double().contiguous()
    if key.isnan().any():
        return None
    origin = edge_order(csr.rowptr, key)
    parts = {"col": gather(csr.col, origin), "key": gather(key, origin)}
    return {"rowptr": csr.rowptr, "origin": origin, **parts}
