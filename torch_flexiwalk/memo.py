"""Remembers what was derived from tensors, until they are edited or freed."""

import weakref
from collections.abc import Callable, Hashable, Sequence
from typing import Any, NamedTuple, TypeVar

import torch
from torch import Tensor

T = TypeVar("T")
_SAMPLE = 4096


class Stamp(NamedTuple):
    """Tells whether a tensor has been edited since."""

    version: int
    sample: Tensor | None

    @staticmethod
    def of(tensor: Tensor, distrust: bool = False) -> "Stamp":
        """Inference tensors count no edits, and compiled code reuses buffers without counting.
        Those are compared by content: all of it up to 4,096 entries, an even sample beyond.
        """
        inference = tensor.is_inference()
        version = -1 if inference else tensor._version
        if not (inference or distrust):
            return Stamp(version, None)
        rows = tensor[:: -(-tensor.numel() // _SAMPLE) or 1]
        return Stamp(version, rows.clone(memory_format=torch.contiguous_format).view(torch.uint8))

    def matches(self, earlier: "Stamp") -> bool:
        if self.sample is None or earlier.sample is None:
            return self.version == earlier.version and self.sample is None
        return self.version == earlier.version and torch.equal(self.sample, earlier.sample)


class Memo:
    """What is stored must not refer to the tensors' memory, or they would never be freed."""

    def __init__(self) -> None:
        self._entries: dict[Hashable, tuple[list[Stamp], Any, list[Any]]] = {}

    def __reduce__(self) -> tuple[type["Memo"], tuple[()]]:
        return Memo, ()

    def get(
        self,
        tag: Hashable,
        tensors: Sequence[Tensor],
        build: Callable[[], T],
        distrust: bool = False,
    ) -> T:
        # Keyed by storage, so that a view taken anew for each call is still known.
        storages = [tensor.untyped_storage() for tensor in tensors]
        layouts = [(t.storage_offset(), t.shape, t.stride(), t.dtype) for t in tensors]
        key = (tag, *map(id, storages), *layouts)
        stamps = [Stamp.of(tensor, distrust) for tensor in tensors]
        entry = self._entries.get(key)
        if entry is None or not all(map(Stamp.matches, stamps, entry[0])):
            del entry
            self._entries.pop(key, None)  # free the old before building the new
            this = weakref.ref(self)

            def forget(_: object) -> None:
                if memo := this():
                    memo._entries.pop(key, None)

            entry = (stamps, build(), [weakref.ref(storage, forget) for storage in storages])
            self._entries[key] = entry
        result: T = entry[1]
        return result
