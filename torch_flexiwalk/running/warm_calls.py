"""The kept jobs of the operator's recent calls, by their arguments.

Between them, this and the guards of csrc/bindings/cpu_replay.cpp look at all that base/memo.py and
base/stamps.py would. Nothing here keeps a tensor or a graph alive.
"""

import weakref
from collections.abc import Callable
from typing import Any, NamedTuple

from torch import Tensor

from ..base.stamps import optimiser_steps
from .replay import Replay

_MOST_KEYS = 64


class Kept(NamedTuple):
    job: weakref.ref[Replay]
    memory: Tensor
    edits: int  # the sum of counts that only rise
    watches: list[Any]


# A key has the tensors' ids, so it goes when one of them does. None if it has no job yet.
kept: dict[tuple[Any, ...], Kept | None] = {}


def remember(key: tuple[Any, ...], tensors: list[Tensor], job: Callable[[], Replay | None]) -> None:
    """Follows a call that took the usual way. It does little for tensors that are seen once."""
    if len(kept) >= _MOST_KEYS:
        kept.clear()
    was_seen, kept[key] = key in kept, None
    if not was_seen or not all(
        type(t) is Tensor and t.is_cpu and not t.is_inference() for t in tensors
    ):
        return
    edits = optimiser_steps.count + sum(t._version for t in tensors)
    if found := job():
        watches = [weakref.ref(t, lambda _: kept.pop(key, None)) for t in tensors]
        kept[key] = Kept(weakref.ref(found), found.guarding(tensors), edits, watches)
