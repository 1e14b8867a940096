"""The edges that a step draws from: the graph's rows, or a copy in the order of a label or a key.

See csrc/core/candidates.h.
"""

import torch
from torch import Tensor

from ..base import engines
from . import indexes
from .csr import Csr, edge_order, gather, offsets_of

# In the order of candidates_of in csrc/bindings/walk.h.
_WINDOW_PARTS = ("rowptr", "col", "origin", "labels", "node_groups", "group_rank", "key")
_SMALL_LABELS = 1 << 16


class Candidates:
    def __init__(self, parts: dict[str, Tensor]) -> None:
        self.parts = parts
        labels = parts.get("labels")
        self.num_labels = 0 if labels is None else len(labels)
        self.labels_count_from_zero = labels is not None and (
            int(labels[0]) == 0 and int(labels[-1]) == len(labels) - 1
        )

    def to(self, device: torch.device) -> "Candidates":
        return Candidates({name: tensor.to(device) for name, tensor in self.parts.items()})

    def tensors(self, csr: Csr, needs_edges: bool) -> list[Tensor]:
        parts, none = self.parts, engines.nothing(csr.col.device)
        alias, offsets = parts.get("alias", none), none
        if needs_edges and len(alias):
            if "alias_offsets" not in parts:
                parts["alias_offsets"] = indexes.alias_offsets(_rows(csr, parts))
            offsets = parts["alias_offsets"]
        window = [parts.get(name, none) for name in _WINDOW_PARTS] if "origin" in parts else []
        return [*csr, alias, offsets, *window]


def _rows(csr: Csr, parts: dict[str, Tensor]) -> Csr:
    if "origin" not in parts:
        return csr
    weight = gather(csr.weight, parts["origin"]) if len(csr.weight) else None
    return Csr.of(parts["rowptr"], parts["col"], weight)


def by_label(csr: Csr) -> Candidates:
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
    parts["alias"] = indexes.alias_table(_rows(csr, parts))
    return Candidates(parts)


def by_key(csr: Csr, field: Tensor) -> Candidates | None:
    """`field` is in the caller's edge order. None if it cannot order the rows."""
    if len(field) < len(csr.col):
        return None
    key = (gather(field, csr.id) if len(csr.id) else field[: len(csr.col)]).double().contiguous()
    if key.isnan().any():
        return None
    origin = edge_order(csr.rowptr, key)
    parts = {"col": gather(csr.col, origin), "key": gather(key, origin)}
    return Candidates({"rowptr": csr.rowptr, "origin": origin, **parts})
