"""Remembers what was derived from tensors, until they are edited or freed."""

import weakref
from collections.abc import Callable, Hashable, Sequence
from typing import Any, NamedTuple, TypeVar

from torch import Tensor

from .stamps import Caution, Stamp

T = TypeVar("T")


class _Entry(NamedTuple):
    stamps: list[Stamp]
    value: Any
    watches: list[Any]


class Memo:
    """What is stored must not refer to the tensors' memory, or they would never be freed."""

    def __init__(self, of_edges: bool = False) -> None:
        self._of_edges = of_edges
        self._entries: dict[Hashable, _Entry] = {}

    def __reduce__(self) -> tuple[type["Memo"], tuple[bool]]:
        return Memo, (self._of_edges,)

    def get(
        self, tag: Hashable, tensors: Sequence[Tensor], build: Callable[[], T], caution: Caution
    ) -> T:
        # Keyed by storage, so that a view taken anew for each call is still known.
        key: tuple[Any, ...] = (tag,)
        for t in tensors:
            key += id(t.untyped_storage()), t.storage_offset(), t.shape, t.stride(), t.dtype
        if (entry := self._entries.get(key)) is not None:
            for stamp, tensor in zip(entry.stamps, tensors):  # noqa: B905 (the key settles it)
                if not stamp.holds(tensor, caution):
                    break
            else:
                return entry.value  # type: ignore[no-any-return]
        del entry
        self._entries.pop(key, None)  # free the old before building the new
        this = weakref.ref(self)

        def forget(_: object) -> None:
            if memo := this():
                memo._entries.pop(key, None)

        stamps = [Stamp(tensor, caution, self._of_edges) for tensor in tensors]
        value = build()
        watches = [weakref.ref(tensor.untyped_storage(), forget) for tensor in tensors]
        self._entries[key] = _Entry(stamps, value, watches)
        return value
