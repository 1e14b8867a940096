"""The package's one cache: of plans, and of the graphs, weights and tables that plans share.

An entry goes when a tensor that it was made from is edited or freed, when its graph is freed, or,
the least recently used first, when the cache is full. So nothing in it may refer to such a tensor
or graph. There is no lock: entries go on any thread at any time, and each step here is atomic.
"""

import functools
import heapq
import itertools
import weakref
from collections.abc import Callable, Hashable, Sequence
from typing import Any, TypeVar

from torch import Tensor

from ..base import memory, optimiser_steps
from ..base.edits import Comparison, TensorState
from ..preparing.prepared_graph import Prepared
from ..preparing.topology import Topology

T = TypeVar("T")
MOST_ENTRIES = 256
# Beyond the first, there is room for the indexes and a few tables of each of the largest graphs.
BYTES_FOR_ANY, BYTES_AN_EDGE, BYTES_A_NODE, GRAPHS_WITH_ROOM = 128 << 20, 64, 128, 4
_BYTES_BETWEEN_MEASUREMENTS = 16 << 20
_ALWAYS_KEPT = 6  # the latest entries, which is as many as one call has


class _Entry:
    __slots__ = ("graph", "last_use", "measured_at", "sizes", "states", "value", "watches")
    value: Any
    states: list[TensorState]
    graph: tuple[int, int]  # the id of its topology, and the bytes that this makes room for
    watches: list[Any]
    last_use: int
    measured_at: int
    sizes: dict[int, int]  # by address, since entries share tensors


_entries: dict[Hashable, _Entry] = {}
_unmeasured_bytes = 0
_tick = itertools.count().__next__
# What captured CUDA graphs read. Nothing says when those are gone, so this is never freed.
_captured: dict[Hashable, Any] = {}


def find(key: Hashable, tensors: Sequence[Tensor], comparison: Comparison) -> Any:
    """The key must hold the `layout` of each tensor. None if there is no such entry."""
    entry = _entries.get(key)
    if entry is None:
        return None
    place = 0  # zip would take as long as a comparison
    for state in entry.states:
        if not state.matches(tensors[place], comparison):
            return None
        place += 1  # noqa: SIM113
    entry.last_use = _tick()
    return entry.value


def add(
    key: Hashable,
    tensors: Sequence[Tensor],
    comparison: Comparison,
    build: Callable[[], T],
    owner: Prepared | Topology | None,
) -> T:
    """The key must hold the id of the `owner`. With none, the tensors are edges and the value is
    their graph.
    """
    entry, stale = _Entry(), _entries.pop(key, None)
    earlier = stale.states if stale else [None] * len(tensors)
    del stale  # the old is freed before the new is built
    entry.states = [
        TensorState(tensor, comparison, owner is None, state)
        for tensor, state in zip(tensors, earlier, strict=True)
    ]
    value = entry.value = build()
    graph: Any = owner or value
    topology = getattr(graph, "topology", graph)
    rowptr, col = topology.csr[:2]
    entry.graph = id(topology), BYTES_AN_EDGE * col.numel() + BYTES_A_NODE * rowptr.numel()
    sources = [tensor.untyped_storage() for tensor in tensors] + (
        [owner, topology] if owner else []
    )
    forget = functools.partial(_entries.pop, key)
    entry.watches = [weakref.ref(source, forget) for source in sources]
    entry.last_use, entry.measured_at, entry.sizes = _tick(), -1, {}
    _entries[key] = entry
    _trim(entry.graph[1] + sum(8 * tensor.nbytes for tensor in tensors))
    return value


def tensors_in(value: Any) -> list[Tensor]:
    if isinstance(value, Tensor):
        return [value]
    if isinstance(value, tuple | dict):
        items = value.values() if isinstance(value, dict) else value
        return [tensor for item in items for tensor in tensors_in(item)]
    return value.held() if hasattr(value, "held") else []


def sizes_of(tensors: Sequence[Tensor]) -> dict[int, int]:
    return {tensor.data_ptr(): tensor.nbytes for tensor in tensors}


def nbytes() -> int:
    sizes: dict[int, int] = {}
    for entry in list(_entries.values()):
        if entry.measured_at != entry.last_use:  # its indexes may have grown
            entry.sizes, entry.measured_at = sizes_of(tensors_in(entry.value)), entry.last_use
        sizes |= entry.sizes
    return sum(sizes.values())


def _holds_too_much() -> bool:
    rooms = dict(entry.graph for entry in list(_entries.values()))
    return nbytes() > BYTES_FOR_ANY + sum(heapq.nlargest(GRAPHS_WITH_ROOM, rooms.values()))


def _drop_the_least_recent() -> None:
    uses = {entry.last_use: key for key, entry in _entries.copy().items()}
    _entries.pop(uses.get(min(uses, default=0)), None)


def _trim(most_new_bytes: int) -> None:
    """Measuring all entries takes longer than making a small one, so small ones add up first."""
    global _unmeasured_bytes
    while len(_entries) > MOST_ENTRIES:
        _drop_the_least_recent()
    _unmeasured_bytes += most_new_bytes
    if _unmeasured_bytes > _BYTES_BETWEEN_MEASUREMENTS:
        _unmeasured_bytes = 0
        while len(_entries) > _ALWAYS_KEPT and _holds_too_much():
            _drop_the_least_recent()


def keep_for_a_capture(key: Hashable, value: Any) -> None:
    _captured[key] = value


def clear_caches() -> None:
    """Frees all that the package keeps between calls, and removes its hook from torch's optimisers.

    Memory that a `Graph` or a plan owns stays, and so does memory that a captured CUDA graph reads.
    Later calls give the same walks, and build again what they need.

    Examples:
        >>> fw.clear_caches()
    """
    _entries.clear()
    optimiser_steps.stop()
    memory.free_spares()
