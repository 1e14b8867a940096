"""The edges that a step draws from, in some order, with the table that proposes them.

See csrc/core/candidates.h and csrc/core/table.h.
"""

import torch
from torch import Tensor

from ..base import engines, memory
from ..base.engines import CPU, HOST
from . import orders, weights
from .csr import Csr
from .orders import Order

# In the order of Part in csrc/bindings/candidates.h.
PARTS = ("alias", "alias_offsets", "state", "sums", "summary", "totals", *orders.PARTS, "scratch")


class Candidates:
    """`parts` is replaced and never changed, since other threads may be reading it.

    With a `state` among them, the table is filled as walkers reach its nodes.
    """

    _filled: Tensor | None = None

    def __init__(self, parts: dict[str, Tensor]) -> None:
        self.parts = parts
        labels = parts.get("labels")
        self.num_labels = 0 if labels is None else len(labels)
        self.labels_count_from_zero = labels is not None and (
            int(labels[0]) == 0 and int(labels[-1]) == len(labels) - 1
        )

    def to(self, device: torch.device) -> "Candidates":
        return Candidates(orders.moved(self.parts, device))

    def fill(self, csr: Csr) -> None:
        """Completes an alias table of the graph's weights."""
        parts = dict(self.parts)
        if "state" in parts and "alias" in parts:
            parts |= _filled_on_host(csr, parts, self.num_labels)
            del parts["state"]
            self.parts = parts

    def tensors(self, csr: Csr, needs_edges: bool) -> list[Tensor]:
        parts = self.parts
        if needs_edges and len(parts.get("alias", ())) and "alias_offsets" not in parts:
            offsets = {"alias_offsets": memory.allocate(csr.col.shape, torch.int32, csr.col.device)}
            if "state" in parts:
                offsets["state"] = _empty_state(csr)
            else:
                offsets = _filled_on_host(csr, orders.among(parts) | offsets, self.num_labels)
            self.parts = parts = parts | offsets
        return _listed(csr, parts)

    def room_to_fill(self, csr: Csr) -> list[Tensor]:
        """What follows `tensors` in the call that makes a GPU fill the table. Once is enough."""
        state = self.parts.get("state")
        if state is None or state is self._filled:
            return []
        self._filled, count = state, len(_listed(csr, self.parts))
        return _listed(csr, self.parts | {"scratch": csr.col.new_empty(3 * len(csr.col))})[count:]


def _listed(csr: Csr, parts: dict[str, Tensor]) -> list[Tensor]:
    count, none = max(map(PARTS.index, parts), default=-1) + 1, engines.nothing(csr.col.device)
    return [*csr, *(parts.get(name, none) for name in PARTS[:count])]


def _filled_on_host(csr: Csr, parts: dict[str, Tensor], num_labels: int) -> dict[str, Tensor]:
    on_host = orders.moved(parts, HOST)
    rows = Csr.of(csr.rowptr, csr.col, csr.weight).to(HOST)
    engines.operator(CPU, "fill_table")(_listed(rows, on_host), num_labels)
    return {name: on_host[name].to(csr.col.device) for name in parts if name.startswith("alias")}


def _empty_state(csr: Csr) -> Tensor:
    return torch.zeros(len(csr.rowptr) - 1, dtype=torch.uint8, device=csr.col.device)


def _fits_alias_table(csr: Csr) -> bool:
    """See csrc/core/alias.h, whose offsets within a row are 32-bit."""
    return csr.col.numel() < 2**31 or bool(csr.rowptr.diff().max() < 2**31)


def _alias_parts(csr: Csr, words: int) -> dict[str, Tensor]:
    table = memory.allocate((csr.col.numel(), words), torch.int32, csr.col.device)
    return {"alias": table, "state": _empty_state(csr)}


def _totals(csr: Csr, order: Order) -> dict[str, Tensor]:
    if "labels" not in order:
        return {}
    return {"totals": memory.allocate((len(order["rowptr"]) - 1,), torch.float64, csr.col.device)}


def with_alias_table(csr: Csr, order: Order) -> Candidates:
    """Of the graph's weights."""
    if csr.weight.numel() == 0 or not _fits_alias_table(csr):
        return Candidates(order)
    return Candidates(order | _alias_parts(csr, 2 if csr.weight.dtype == torch.float64 else 3))


def with_block_sums(csr: Csr, order: Order) -> Candidates:
    table = {"sums": weights.block_sums(csr), "state": _empty_state(csr)}
    return Candidates(order | table | _totals(csr, order))


def with_own_table(csr: Csr, order: Order, streams: bool) -> Candidates:
    """Of a walk's own static factor, which its kernel works out."""
    summary = {"summary": memory.allocate((len(csr.rowptr) - 1, 4), torch.float64, csr.col.device)}
    if streams or not _fits_alias_table(csr):
        return Candidates(with_block_sums(csr, order).parts | summary)
    return Candidates(order | summary | _alias_parts(csr, 3))


def alias_table(csr: Csr) -> Tensor:
    """The whole table of some weighted rows."""
    candidates = with_alias_table(csr, {})
    candidates.fill(csr)
    return candidates.parts.get("alias", engines.nothing(csr.col.device))
