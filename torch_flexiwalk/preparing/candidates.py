"""The edges that a step draws from, in some order, with the table that proposes them.

See csrc/core/candidates.h and csrc/core/table.h.
"""

import contextlib
import functools
from collections.abc import Callable

import torch
from torch import Tensor

from ..base import device_streams, engines, memory
from ..base.engines import CPU, HOST
from ..base.toolchain import Engine
from . import indexes, orders, weights
from .csr import Csr
from .deferred import Countdown, DeferredIndex
from .orders import Order

Parts = dict[str, Tensor]
# Saved graphs have the first names, and csrc/bindings/graph_arguments.h the second.
_ARGUMENT_NAMES = {"rowptr": "sorted_rowptr", "col": "sorted_col", "summary": "factor_summary"}
_WRITTEN_BY_FILLING = ("alias", "alias_offsets", "sums", "summary", "totals", "timeline", "state")


class Candidates:
    """`parts` is replaced and never changed, since other threads may be reading it.

    With a `state` among them, the CPU fills the table as walkers reach its nodes.
    """

    filled_state: Tensor | None = None  # a state all of whose nodes a GPU has filled
    _countdown: Countdown | None = None
    _later_edges: dict[bool, DeferredIndex] | None = None

    def __init__(self, parts: Parts) -> None:
        self.parts = parts
        labels = parts.get("labels")
        self.num_labels = 0 if labels is None else len(labels)
        self.labels_count_from_zero = labels is not None and (
            int(labels[0]) == 0 and int(labels[-1]) == len(labels) - 1
        )

    def __getstate__(self) -> dict[str, object]:
        return {
            name: vars(self)[name] for name in ("parts", "num_labels", "labels_count_from_zero")
        }

    def mapped(self, change: Callable[[Tensor], Tensor]) -> "Candidates":
        return Candidates({name: change(part) for name, part in self.parts.items()})

    def held(self) -> list[Tensor]:
        built = (index.tensor for index in (self._later_edges or {}).values())
        return [*self.parts.values(), *(tensor for tensor in built if tensor is not None)]

    def later_edges(self, csr: Csr, is_strict: bool) -> DeferredIndex:
        """For rows that are sorted by a key. With `is_strict`, an equal key is not later."""
        order, self._later_edges = named(orders.among(self.parts)), self._later_edges or {}
        build = functools.partial(indexes.later_edges, order=order, is_strict=is_strict)
        return self._later_edges.setdefault(is_strict, DeferredIndex(build, csr, saves_little=True))

    @property
    def has_unfilled_alias(self) -> bool:
        return "state" in self.parts and "alias" in self.parts

    def complete(self, csr: Csr) -> None:
        """Fills the rest of an alias table of the graph's weights."""
        parts = self.parts
        if "state" in parts and "alias" in parts:
            _fill_alias(csr, parts, self.num_labels)
            self.parts = {name: part for name, part in parts.items() if name != "state"}

    def expect(self, csr: Csr, steps: int) -> bool:
        """For such a table, as DeferredIndex.expect."""
        self._countdown = self._countdown or Countdown(csr.col.numel())
        if self._countdown.ends_with(steps):
            self.complete(csr)
        return not self.has_unfilled_alias

    def parts_for(self, csr: Csr, needs_edges: bool) -> Parts:
        """An alias table gives nodes. It is made to give edges too for the first walk that asks."""
        parts = self.parts
        if not needs_edges or not len(parts.get("alias", ())) or "alias_offsets" in parts:
            return parts
        device = csr.col.device
        added = {"alias_offsets": memory.allocate((len(parts["alias"]),), torch.int32, device)}
        if "state" in parts:  # begun anew, since other threads may be filling the old
            for name in parts.keys() & ("alias", "summary", "totals"):
                added[name] = memory.allocate(parts[name].shape, parts[name].dtype, device)
            added["state"] = device_streams.built(device, _empty_state, csr)
        else:
            _fill_alias(csr, orders.among(parts) | added, self.num_labels)
        self.parts = parts = parts | added
        return parts


def named(parts: Parts) -> Parts:
    """As the arguments of csrc/bindings/graph_arguments.h."""
    return {_ARGUMENT_NAMES.get(name, name): part for name, part in parts.items()}


def fill_whole(csr: Csr, parts: Parts, fill: Callable[[Engine, Csr, Parts, Tensor], None]) -> None:
    """Calls fill(engine, csr, parts, scratch) on the device, or on the host if the device has no
    room for the scratch. The host needs none.
    """
    device = csr.col.device
    device_streams.refuse_to_build_in_a_capture(device)
    engine, scratch = engines.engine_of(device), None
    if engine is not CPU:
        with contextlib.suppress(torch.OutOfMemoryError):
            scratch = csr.col.new_empty(3 * len(parts.get("col", csr.col)))
    if scratch is not None:
        fill(engine, csr, parts, scratch)
    else:
        on_host = {name: part.to(HOST) for name, part in parts.items()}
        fill(CPU, csr.to(HOST), on_host, engines.nothing(HOST))
        for name in parts.keys() & _WRITTEN_BY_FILLING if device != HOST else ():
            parts[name].copy_(on_host[name])
    device_streams.wait(device)


def _fill_alias(csr: Csr, parts: Parts, num_labels: int) -> None:
    def fill(engine: Engine, rows: Csr, table: Parts, scratch: Tensor) -> None:
        arguments = rows.named() | named(table)
        engines.operator(engine, "fill_table")(scratch, num_labels=num_labels, **arguments)

    fill_whole(Csr.of(csr.rowptr, csr.col, csr.weight), parts, fill)


def _empty_state(csr: Csr) -> Tensor:
    return torch.zeros(len(csr.rowptr) - 1, dtype=torch.uint8, device=csr.col.device)


def _doubles(csr: Csr, *shape: int) -> Tensor:
    return memory.allocate(shape, torch.float64, csr.col.device)


def table_parts(csr: Csr, order: Order, is_streaming: bool, with_totals: bool = False) -> Parts:
    """An empty alias table, or block sums for a streaming call. See csrc/core/table.h."""
    num_edges, parts = len(order.get("col", csr.col)), {"state": _empty_state(csr)}
    # An alias table's offsets within a row are 32-bit.
    if is_streaming or (num_edges >= 2**31 and csr.rowptr.diff().max() >= 2**31):
        parts["sums"], with_totals = weights.block_sums(csr), True
    else:
        words = 2 if csr.weight.dtype == torch.float64 else 3
        parts["alias"] = memory.allocate((num_edges, words), torch.int32, csr.col.device)
    if with_totals and "labels" in order:
        parts["totals"] = _doubles(csr, len(order["rowptr"]) - 1)
    return parts


def timeline_parts(csr: Csr) -> Parts:
    return {"state": _empty_state(csr), "timeline": _doubles(csr, len(csr.col))}


def factor_cache(csr: Csr) -> Parts:
    return {"cache": _doubles(csr, len(csr.col)).zero_()}


def own_summary(csr: Csr) -> Parts:
    """For a walk's own static factor, in place of the summary of the weights."""
    return {"summary": _doubles(csr, len(csr.rowptr) - 1, 4)}


def of_weights(csr: Csr, order: Order, is_streaming: bool = False) -> Candidates:
    return Candidates(
        order | table_parts(csr, order, is_streaming) if csr.weight.numel() else order
    )


def alias_table(csr: Csr) -> Tensor:
    """The whole table of some weighted rows."""
    candidates = of_weights(csr, {})
    candidates.complete(csr)
    return candidates.parts.get("alias", engines.nothing(csr.col.device))
