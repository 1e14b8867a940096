"""The edges that a step draws from, in some order, with the table that proposes them.

See csrc/core/candidates.h and csrc/core/table.h.
"""

import contextlib

import torch
from torch import Tensor

from ..base import engines, memory
from ..base.engines import CPU, HOST
from . import orders, weights
from .csr import Csr
from .orders import Order

# In the order of Part in csrc/bindings/candidates.h.
PARTS = (
    "edge_set",
    "sketches",
    "alias",
    "alias_offsets",
    "state",
    "sums",
    "summary",
    "totals",
    "timeline",
    "cache",
    *orders.PARTS,
    "scratch",
)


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
            parts |= _filled_alias(csr, parts, self.num_labels)
            del parts["state"]
            self.parts = parts

    def tensors(self, csr: Csr, needs_edges: bool, **shortcuts: Tensor) -> list[Tensor]:
        parts = self.parts
        if needs_edges and len(parts.get("alias", ())) and "alias_offsets" not in parts:
            offsets = {"alias_offsets": memory.allocate(csr.col.shape, torch.int32, csr.col.device)}
            if "state" in parts:
                offsets["state"] = _empty_state(csr)
            else:
                offsets = _filled_alias(csr, orders.among(parts) | offsets, self.num_labels)
            self.parts = parts = parts | offsets
        return _listed(csr, parts | shortcuts)

    def room_to_fill(self, csr: Csr) -> list[Tensor]:
        """What follows `tensors` in the call that makes a GPU fill the table. Once is enough."""
        state = self.parts.get("state")
        if state is None or state is self._filled:
            return []
        self._filled, count = state, len(_listed(csr, self.parts))
        return _listed(csr, self.parts | _scratch(csr))[count:]


def _listed(csr: Csr, parts: dict[str, Tensor]) -> list[Tensor]:
    count, none = max(map(PARTS.index, parts), default=-1) + 1, engines.nothing(csr.col.device)
    return [*csr, *(parts.get(name, none) for name in PARTS[:count])]


def _scratch(csr: Csr) -> dict[str, Tensor]:
    return {"scratch": csr.col.new_empty(3 * len(csr.col))}


def _filled_alias(csr: Csr, parts: dict[str, Tensor], num_labels: int) -> dict[str, Tensor]:
    rows, engine = Csr.of(csr.rowptr, csr.col, csr.weight), engines.engine_of(csr.col.device)
    alias = {name: part for name, part in parts.items() if name.startswith("alias")}
    if engine is not CPU:
        with contextlib.suppress(torch.OutOfMemoryError):  # the host needs no scratch
            engines.operator(engine, "fill_table")(_listed(rows, parts | _scratch(csr)), num_labels)
            return alias
    on_host = orders.moved(parts, HOST)
    engines.operator(CPU, "fill_table")(_listed(rows.to(HOST), on_host), num_labels)
    return {
        name: part if part.is_cpu else part.copy_(on_host[name]) for name, part in alias.items()
    }


def _empty_state(csr: Csr) -> Tensor:
    return torch.zeros(len(csr.rowptr) - 1, dtype=torch.uint8, device=csr.col.device)


def _doubles(csr: Csr, *shape: int) -> Tensor:
    return memory.allocate(shape, torch.float64, csr.col.device)


def table_parts(
    csr: Csr, order: Order, streams: bool, with_totals: bool = False
) -> dict[str, Tensor]:
    """An empty alias table, or block sums if the call streams. See csrc/core/table.h."""
    num_edges, parts = csr.col.numel(), {"state": _empty_state(csr)}
    # An alias table's offsets within a row are 32-bit.
    if streams or (num_edges >= 2**31 and csr.rowptr.diff().max() >= 2**31):
        parts["sums"], with_totals = weights.block_sums(csr), True
    else:
        words = 2 if csr.weight.dtype == torch.float64 else 3
        parts["alias"] = memory.allocate((num_edges, words), torch.int32, csr.col.device)
    if with_totals and "labels" in order:
        parts["totals"] = _doubles(csr, len(order["rowptr"]) - 1)
    return parts


def timeline_parts(csr: Csr) -> dict[str, Tensor]:
    return {"state": _empty_state(csr), "timeline": _doubles(csr, len(csr.col))}


def factor_cache(csr: Csr) -> dict[str, Tensor]:
    return {"cache": _doubles(csr, len(csr.col)).zero_()}


def own_summary(csr: Csr) -> dict[str, Tensor]:
    """For a walk's own static factor, in place of the summary of the weights."""
    return {"summary": _doubles(csr, len(csr.rowptr) - 1, 4)}


def of_weights(csr: Csr, order: Order, streams: bool = False) -> Candidates:
    return Candidates(order | table_parts(csr, order, streams) if csr.weight.numel() else order)


def alias_table(csr: Csr) -> Tensor:
    """The whole table of some weighted rows."""
    candidates = of_weights(csr, {})
    candidates.fill(csr)
    return candidates.parts.get("alias", engines.nothing(csr.col.device))
