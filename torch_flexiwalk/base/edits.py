"""The one place that tells whether a tensor was edited, also where torch's count of edits does not.

Optimiser steps are counted apart, since a fused one leaves that count alone. So do writes through
`.data` or NumPy, and so a sample of the content is compared. All of it is compared where there is
no count to go by: in inference mode, in compiled code, and for each new `tensor.data`.
"""

import ctypes
import struct
import weakref
from collections.abc import Hashable
from typing import NamedTuple

import torch
from torch import Tensor

from . import device_streams, engines, optimiser_steps, toolchain

_LIBRARY = toolchain.library_path("_cpu")
_digest_on_host = ctypes.CDLL(_LIBRARY).flexiwalk_digest
_sample_on_host = ctypes.PyDLL(_LIBRARY).flexiwalk_digest  # too short to free the GIL
_digest_on_host.restype = _sample_on_host.restype = ctypes.c_int64
_SPAN = struct.Struct("Qqq")  # as in csrc/bindings/cpu_digest.cpp
_SAMPLED_WHOLE = 32 << 10  # bytes, as in csrc/core/digest.h
# Compiled code cannot be asked which tensors are its inputs. Edges that have stayed the same for
# this many calls are taken for such, so that a warm call does not have to read them all.
_CALLS_TO_TRUST_EDGES = 4


class Comparison(NamedTuple):
    """How the tensors of a call are to be compared with those of earlier ones."""

    traced: bool = False  # the call comes from compiled or exported code
    sample_only: bool = False  # the caller said live=False, and so no call reads a whole tensor


USUAL = Comparison()
_NO_STEPS = optimiser_steps.StepCount()


def _word_of(tensor: Tensor, offset: int) -> int | None:
    return ctypes.c_void_p.from_address(tensor._cdata + offset).value


def _find_counter_offset() -> int | None:
    """`t.detach()` shares t's counter of edits, and `t.data` has a new one. Python shows the counts
    but not the counters, so this finds the one word of a tensor's header that points to its own.
    """
    with torch.inference_mode(False):
        tensor = torch.zeros(1, device="cpu")
        shared, apart = [tensor, tensor.detach(), tensor[:]], [tensor.data, tensor.data]
    offsets = [
        offset
        for offset in range(0, 96, 8)
        if len({_word_of(each, offset) for each in shared}) == 1
        and len({_word_of(each, offset) for each in shared + apart}) == 3
    ]
    return offsets[0] if len(offsets) == 1 else None


_COUNTER_OFFSET = _find_counter_offset()


def _share_a_counter(a: Tensor, b: Tensor) -> bool:
    offset = _COUNTER_OFFSET
    return offset is not None and _word_of(a, offset) == _word_of(b, offset)


def layout(tensor: Tensor) -> Hashable:
    """The same for each view of the same entries."""
    return tensor.data_ptr(), tensor.shape, tensor.stride(), tensor.dtype


def _span(tensor: Tensor, whole: bool) -> bytes:
    """From the first entry to the last."""
    unit = size = tensor.element_size()
    if tensor.is_contiguous():
        return _SPAN.pack(tensor.data_ptr(), tensor.nbytes, 0 if whole else unit)
    strides = tensor.stride()
    last = sum((length - 1) * stride for length, stride in zip(tensor.shape, strides, strict=True))
    unit *= max(strides[0], 1) if len(strides) == 1 else 1
    return _SPAN.pack(tensor.data_ptr(), (last + 1) * size, 0 if whole else unit)


def digest(tensor: Tensor, span: bytes) -> int:
    """For a tensor on a GPU, this waits for it."""
    if tensor.is_cpu:
        return _digest_on_host(span)  # type: ignore[no-any-return]
    device, unit = engines.work_device(tensor.device), _SPAN.unpack(span)[2]
    if device == engines.HOST:
        rows = tensor[:: len(tensor) // 4096 + 1 if unit else 1].to(device).contiguous()
        return digest(rows, _span(rows, whole=True))
    device_streams.refuse_to_build_in_a_capture(device)
    total = torch.zeros(1, dtype=torch.int64, device=device)
    engines.operator(engines.engine_of(device), "digest")(tensor, unit, total)
    return int(total)


def _whole_digest(tensor: Tensor) -> int:
    return digest(tensor, _span(tensor, whole=True))


class TensorState:
    """How a tensor was at one time. It does not keep the tensor's memory alive.

    Args:
        is_edges: no optimiser changes it, and a GPU is not made to wait for a sample of it.
        earlier: the state that this one replaces.
    """

    def __init__(
        self,
        tensor: Tensor,
        comparison: Comparison = USUAL,
        is_edges: bool = False,
        earlier: "TensorState | None" = None,
    ) -> None:
        self._is_edges, self._on_host = is_edges, tensor.is_cpu
        self._storage = weakref.ref(tensor.untyped_storage())
        self._locate(tensor)
        self._follow_counter_of(tensor)
        self._sample = digest(tensor, self._span)
        # A count taken in compiled code may be ahead of the content, which that code edits later.
        self._is_doubted = (self._version is None or comparison.traced) and not self._is_small
        self._met_other_counters: bool = earlier is not None and earlier._met_other_counters
        needs_whole = (self._is_doubted or self._met_other_counters) and not comparison.sample_only
        self._whole = _whole_digest(tensor) if needs_whole else None
        self._whole_comparisons = 0

    def _locate(self, tensor: Tensor) -> None:
        self._address, self._span = tensor.data_ptr(), _span(tensor, whole=False)
        self._is_small = self._on_host and _SPAN.unpack(self._span)[1] <= _SAMPLED_WHOLE
        is_counted = not (self._is_edges or self._is_small)
        self._optimiser = optimiser_steps.count_for(tensor) if is_counted else _NO_STEPS
        self._steps = self._optimiser.steps

    def _follow_counter_of(self, tensor: Tensor) -> None:
        self._tensor, self._counter = weakref.ref(tensor), None
        self._version = None if tensor.is_inference() else tensor._version
        if self._version is not None and not self._is_small:
            with torch.inference_mode(False):
                self._counter = tensor.detach()
                self._counter.data = tensor.new_empty(0)  # which leaves it the counter alone

    def torch_counted_an_edit(self, tensor: Tensor) -> bool:
        return self._version is not None and self._version != tensor._version

    def matches(self, tensor: Tensor, comparison: Comparison = USUAL) -> bool:
        """Whether this tensor, which must have the same shape and strides, is still as it was."""
        if self._optimiser.steps != self._steps:
            return False
        is_same = tensor is self._tensor() and tensor.data_ptr() == self._address
        if not is_same and not self._recognises(tensor):
            return False
        if self._version is not None and self._version != tensor._version:
            return False
        if self._on_host and not self._is_doubted:
            return _sample_on_host(self._span) == self._sample  # type: ignore[no-any-return]
        if device_streams.is_capturing(tensor.device):  # where nothing can be read
            return True
        if not self._is_doubted:
            if self._is_edges or comparison.sample_only:
                return True
        elif not comparison.sample_only:
            return self._matches_whole(tensor, comparison)
        return digest(tensor, self._span) == self._sample

    def _matches_whole(self, tensor: Tensor, comparison: Comparison) -> bool:
        if self._whole is None or _whole_digest(tensor) != self._whole:
            return False
        self._whole_comparisons += 1
        is_trusted = self._is_edges and self._whole_comparisons >= _CALLS_TO_TRUST_EDGES
        self._is_doubted = self._version is None or (comparison.traced and not is_trusted)
        return True

    def _recognises(self, tensor: Tensor) -> bool:
        """Another object than last time, or one at another address. If it has another counter of
        edits, that is followed from now on, and the content is in doubt until it has been read.
        """
        storage = tensor.untyped_storage()
        if storage is not self._storage():
            return False
        if tensor.data_ptr() != self._address:
            if tensor is not self._tensor() or not storage.is_shared():
                return False
            self._locate(tensor)  # it has moved, for another process to read
        if self._version is None or tensor.is_inference():
            return self._version is None and tensor.is_inference()
        if self._counter is None:  # it is small, so its sample is all of it
            self._follow_counter_of(tensor)
            return True
        if _share_a_counter(tensor, self._counter):
            return True
        if self._counter._version != self._version:
            return False
        self._met_other_counters = self._is_doubted = True
        self._follow_counter_of(tensor)
        return True
