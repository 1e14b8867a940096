"""Copies of the rows in the order of a label or a key. See csrc/core/candidates.h."""

import torch
from torch import Tensor

from ..base import memory
from .csr import Csr, edge_order, gather, offsets_of, spread

Order = dict[str, Tensor]
PARTS = ("rowptr", "col", "origin", "labels", "node_groups", "group_rank", "key")
MOST_CLASSES = 32  # as in csrc/core/proposal.h
_SMALL_LABELS = 1 << 16


def among(parts: dict[str, Tensor]) -> Order:
    return {name: parts[name] for name in PARTS if name in parts}


def _ranked(label: Tensor, most: int | None = None) -> tuple[Tensor, Tensor]:
    """The labels that get a group, and each entry's place among them."""
    low, high = map(int, torch.aminmax(label))
    if low >= 0 and high < (most or _SMALL_LABELS):
        return torch.arange(high + 1, device=label.device), label
    return torch.unique(label.long(), return_inverse=True)  # type: ignore[no-any-return]


def _has_every_group(csr: Csr, count: int) -> bool:
    """A group for every (node, label) saves a search, while it is no larger than the graph."""
    return (len(csr.rowptr) - 1) * (count - 8) <= len(csr.col)


def _listed_groups(csr: Csr, count: int, groups: Tensor, sizes: Tensor) -> Order:
    of_nodes = torch.bincount(groups // count, minlength=len(csr.rowptr) - 1)
    ranks = (groups % count).int()
    return {"node_groups": offsets_of(of_nodes), "group_rank": ranks, "rowptr": offsets_of(sizes)}


def by_label(csr: Csr, label: Tensor, most: int | None = None) -> Order | None:
    """`label` is in the graph's edge order. None if it has more than `most` values."""
    if most and len(label[:: len(label) // 4096 + 1].unique()) > most:
        return None
    labels, rank = _ranked(label, most)
    if most and len(labels) > most:
        return None
    rank, count = rank.int(), len(labels)
    origin = edge_order(csr.rowptr, rank)
    parts = {"col": gather(csr.col, origin), "origin": origin, "labels": labels}
    group = torch.repeat_interleave(csr.rowptr.diff()).mul_(count).add_(gather(rank, origin))
    if not _has_every_group(csr, count):
        return parts | _listed_groups(csr, count, *group.unique_consecutive(return_counts=True))
    sizes = torch.bincount(group, minlength=(len(csr.rowptr) - 1) * count)
    return parts | {"rowptr": offsets_of(sizes)}


def groups_of(order: Order) -> tuple[Tensor, Tensor, Tensor]:
    """The node, the label and the size of each group of `by_label` that has edges."""
    sizes, labels = order["rowptr"].diff(), order["labels"]
    if "node_groups" in order:
        nodes = torch.repeat_interleave(order["node_groups"].diff())
        return nodes, labels[order["group_rank"]], sizes
    groups = sizes.nonzero()[:, 0]
    return groups // len(labels), labels[groups % len(labels)], sizes[groups]


def of_groups(nodes: Tensor, label: Tensor, sizes: Tensor, csr: Csr) -> Order:
    """The inverse of `groups_of`. The groups may come in any order, and in parts."""
    labels, rank = _ranked(label)
    count, parts = len(labels), {"labels": labels}
    group = nodes * count + rank
    if _has_every_group(csr, count):
        totals = sizes.new_zeros((len(csr.rowptr) - 1) * count).index_add_(0, group, sizes)
        return parts | {"rowptr": offsets_of(totals)}
    groups, places = group.unique(return_inverse=True)
    totals = torch.zeros_like(groups).index_add_(0, places, sizes)
    return parts | _listed_groups(csr, count, groups, totals)


def repeated(csr: Csr, copies: int) -> Order:
    """Each row so many times over, as the groups of the labels 0, 1 and so on."""
    begins, sizes = (x.repeat_interleave(copies) for x in (csr.rowptr[:-1], csr.rowptr.diff()))
    origin, labels = spread(begins, sizes).int(), torch.arange(copies, device=csr.col.device)
    parts = {"col": gather(csr.col, origin), "origin": origin, "labels": labels}
    return parts | {"rowptr": offsets_of(sizes)}


def by_key(csr: Csr, key: Tensor) -> Order:
    """`key` is int64, in the graph's edge order."""
    origin = edge_order(csr.rowptr, key)
    # The least and the greatest follow, for a search's first guess.
    sorted_keys = memory.allocate((len(key) + 2,), torch.int64, key.device)
    torch.index_select(key, 0, origin, out=sorted_keys[:-2])
    sorted_keys[-2:] = torch.stack(tuple(torch.aminmax(key)))
    parts = {"col": gather(csr.col, origin), "key": sorted_keys}
    return {"rowptr": csr.rowptr, "origin": origin, **parts}
