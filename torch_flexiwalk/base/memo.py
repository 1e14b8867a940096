"""Remembers what was derived from tensors, until they are edited or freed."""

import weakref
from collections.abc import Callable, Hashable, Sequence
from typing import Any, TypeVar

from torch import Tensor

from .stamps import Caution, Stamp

T = TypeVar("T")


class Memo:
    """What is stored must not refer to the tensors' memory, or they would never be freed."""

    def __init__(self, of_edges: bool = False) -> None:
        self._of_edges = of_edges
        self._entries: dict[Hashable, tuple[Stamp, Any, list[Any]]] = {}

    def __reduce__(self) -> tuple[type["Memo"], tuple[bool]]:
        return Memo, (self._of_edges,)

    def get(
        self, tag: Hashable, tensors: Sequence[Tensor], build: Callable[[], T], caution: Caution
    ) -> T:
        # Keyed by storage, so that a view taken anew for each call is still known.
        key = (
            tag,
            *[
                (id(t.untyped_storage()), t.storage_offset(), t.shape, t.stride(), t.dtype)
                for t in tensors
            ],
        )
        entry = self._entries.get(key)
        if entry is None or not entry[0].holds(tensors, caution):
            del entry
            self._entries.pop(key, None)  # free the old before building the new
            this = weakref.ref(self)

            def forget(_: object) -> None:
                if memo := this():
                    memo._entries.pop(key, None)

            stamp = Stamp(tensors, caution, self._of_edges)
            entry = (stamp, build(), [weakref.ref(t.untyped_storage(), forget) for t in tensors])
            self._entries[key] = entry
        result: T = entry[1]
        return result
