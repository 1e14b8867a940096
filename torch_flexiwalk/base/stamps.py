"""Tells whether tensors were edited, also where torch's own count of edits does not.

A fused optimiser leaves that count alone, so optimiser steps are counted here. Writes through
`.data` or NumPy leave it alone too, so a sample of the content is compared. Inference tensors have
no count, and compiled code reuses its buffers without one, so all of their content is compared.
"""

import functools
import weakref
from collections.abc import Sequence
from typing import Any, NamedTuple

import torch
from torch import Tensor
from torch.optim.optimizer import register_optimizer_step_post_hook

from . import engines

_digest_on_host = engines.operator(engines.CPU, "digest")
# Compiled code cannot be asked which tensors are its inputs. Edges that have stayed the same for
# this many calls are taken for such, so that a warm call does not have to read them all.
_PROBATION = 4


class Caution(NamedTuple):
    """How the tensors of a call are to be compared with those of earlier ones."""

    traced: bool = False  # the call comes from compiled or exported code
    waived: bool = False  # the caller said live=False, and so no call reads a whole tensor


class _Steps:
    """The optimiser steps that one storage has had, while any stamp holds this."""

    count = 0


_steps: weakref.WeakValueDictionary[int, _Steps] = weakref.WeakValueDictionary()


def _count_step(optimizer: torch.optim.Optimizer, *_: Any) -> None:
    if torch.compiler.is_compiling() or not _steps:  # a compiled step raises torch's own count
        return
    for group in optimizer.param_groups:
        for parameter in group["params"]:
            try:
                steps = _steps.get(parameter.untyped_storage().data_ptr())
            except RuntimeError:  # sparse, or a wrapper with no memory of its own
                continue
            if steps is not None and parameter.grad is not None:
                steps.count += 1


@functools.cache
def _watch_optimisers() -> None:
    register_optimizer_step_post_hook(_count_step)


def digest(tensors: Sequence[Tensor], whole: bool) -> int:
    """See csrc/core/digest.h. For tensors on a GPU, this waits for it."""
    for tensor in tensors:
        if not tensor.is_cpu:
            return hash(tuple(_digest_on_device(each, whole) for each in tensors))
    result: int = _digest_on_host(tensors, whole)
    return result


def _digest_on_device(tensor: Tensor, whole: bool) -> int:
    home = engines.home_of(tensor.device)
    if home == engines.HOST:
        rows = tensor if whole else tensor[:: len(tensor) // 4096 + 1]
        return digest([rows.to(home).contiguous()], whole=True)
    total = torch.zeros(1, dtype=torch.int64, device=home)
    engines.operator(engines.engine_of(home), "digest")(tensor, whole, total)
    return int(total)


class Stamp:
    """The state of some tensors at one time. It keeps none of them alive.

    `are_edges` marks tensors that no optimiser changes, and that a GPU is not made to wait for.
    """

    def __init__(self, tensors: Sequence[Tensor], caution: Caution, are_edges: bool) -> None:
        self._uncounted = any(tensor.is_inference() for tensor in tensors)
        self._counted = [i for i, tensor in enumerate(tensors) if not tensor.is_inference()]
        self._on_host = all(tensor.is_cpu for tensor in tensors)
        self._are_edges = are_edges
        self._steps: list[_Steps] = []
        if tensors and not are_edges:
            _watch_optimisers()
            addresses = (tensor.untyped_storage().data_ptr() for tensor in tensors)
            self._steps = [_steps.setdefault(address, _Steps()) for address in addresses]
        self._counts = self._counts_of(tensors)
        self._sample = digest(tensors, False) if tensors else 0
        # A count taken in compiled code may be ahead of the content, which that code edits later.
        self._doubted = bool(tensors) and (self._uncounted or caution.traced)
        self._whole = digest(tensors, True) if self._doubted and not caution.waived else None
        self._comparisons = 0

    def _counts_of(self, tensors: Sequence[Tensor]) -> list[int]:
        return [tensors[i]._version for i in self._counted] + [steps.count for steps in self._steps]

    def torch_counted_an_edit(self, tensors: Sequence[Tensor]) -> bool:
        return [tensors[i]._version for i in self._counted] != self._counts[: len(self._counted)]

    def holds(self, tensors: Sequence[Tensor], caution: Caution) -> bool:
        """Whether these same tensors are still as they were."""
        if self._counts_of(tensors) != self._counts:
            return False
        if self._doubted and not caution.waived:
            if self._whole is None or digest(tensors, True) != self._whole:
                return False
            self._comparisons += 1
            on_probation = not self._are_edges or self._comparisons < _PROBATION
            self._doubted = self._uncounted or (caution.traced and on_probation)
            return True
        spares_the_wait = not self._on_host and (self._are_edges or caution.waived)
        if not tensors or (spares_the_wait and not self._doubted):
            return True
        return digest(tensors, False) == self._sample
