"""Remembers what was derived from tensors, until they are edited or freed."""

import weakref
from collections.abc import Callable, Hashable, Sequence
from typing import Any, TypeVar

import torch
from torch import Tensor

T = TypeVar("T")
_SAMPLE = 4096


class Stamp:
    """Equals an earlier stamp of the same tensor, unless it was edited since."""

    def __init__(self, version: int, sample: Tensor) -> None:
        self.version, self.sample = version, sample

    def __eq__(self, other: object) -> bool:
        if not isinstance(other, Stamp):
            return False
        return self.version == other.version and torch.equal(self.sample, other.sample)


def stamp(tensor: Tensor, distrust: bool = False) -> int | Stamp:
    """Inference tensors count no edits, and compiled code reuses buffers without counting them.
    Those are compared by content: all of it up to 4,096 entries, and an even sample beyond.
    """
    inference = tensor.is_inference()
    if not (inference or distrust):
        return tensor._version
    rows = tensor[:: -(-tensor.numel() // _SAMPLE) or 1].clone(
        memory_format=torch.contiguous_format
    )
    return Stamp(-1 if inference else tensor._version, rows.flatten().view(torch.uint8))


def _trusted(stamps: list[int | Stamp], earlier: list[int | Stamp]) -> bool:
    """Whether a caller that trusts the counts of edits can use what a distrustful one built."""
    pairs = zip(stamps, earlier, strict=True)
    return all(
        now == then or (isinstance(then, Stamp) and now == then.version) for now, then in pairs
    )


class Memo:
    """What is stored must not refer to the tensors' memory, or they would never be freed."""

    def __init__(self) -> None:
        self._entries: dict[Hashable, tuple[list[int | Stamp], Any, list[Any]]] = {}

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
        key = (
            tag,
            *[
                (id(t.untyped_storage()), t.storage_offset(), t.shape, t.stride(), t.dtype)
                for t in tensors
            ],
        )
        stamps = [stamp(tensor, distrust) for tensor in tensors]
        entry = self._entries.get(key)
        if entry is None or not (stamps == entry[0] or _trusted(stamps, entry[0])):
            del entry
            self._entries.pop(key, None)  # free the old before building the new
            this = weakref.ref(self)

            def forget(_: object) -> None:
                if memo := this():
                    memo._entries.pop(key, None)

            entry = (stamps, build(), [weakref.ref(t.untyped_storage(), forget) for t in tensors])
            self._entries[key] = entry
        result: T = entry[1]
        return result
