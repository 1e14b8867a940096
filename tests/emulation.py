"""The CUDA sources, built for the host against tests/emulator."""

import contextlib
import ctypes
import dataclasses
import functools
import os
from unittest import mock

import torch

from support import ROOT
from torch_flexiwalk.base import toolchain
from torch_flexiwalk.compiler import build

EMULATED = toolchain.Engine(
    "emulated",
    toolchain.CUDA.header,
    include_dirs=(ROOT / "tests" / "emulator", toolchain.HEADERS),
    prices=toolchain.CUDA.prices,
    flags=("-O1",),  # quicker to build, and the emulator's own switching is what takes the time
    library="emulated",
)
# The tracer supplies ASan's hooks itself, so `make sanitize`'s own flags are undone first.
_HOOK_EVERY_LOAD = (
    "-DEMULATOR_TRACES -fno-sanitize=all -fsanitize=kernel-address -U__SANITIZE_ADDRESS__ "
    "-fsanitize-recover=kernel-address --param=asan-stack=0 "
    "--param=asan-globals=0 --param=asan-instrument-writes=0 "
    "--param=asan-instrumentation-with-call-threshold=0 -Dflexiwalk=flexiwalk_traced"
)
TRACED = dataclasses.replace(
    EMULATED, name="traced", flags=(*EMULATED.flags, *_HOOK_EVERY_LOAD.split())
)


@functools.cache
def load_kernels():
    source = (ROOT / "csrc/bindings/cuda_kernels.cu").read_text()
    build.load(source, EMULATED, "emulated_summarize", "the emulator")


def counts():
    """Of the last launch. os.environ does not see what C code sets."""
    getenv = ctypes.CDLL(None).getenv
    getenv.restype = ctypes.c_char_p
    names = ("weight_reads", "random_numbers", "detours", "mixed_rounds")
    return dict(zip(names, map(int, getenv(b"EMULATOR_COUNTS").split()), strict=True))


@contextlib.contextmanager
def tracing(tensors):
    """Gives a set, which gets the 32-byte sectors of `tensors` that a TRACED kernel has read."""
    room, sectors = 1 << 18, set()
    trace = torch.zeros(34 + room, dtype=torch.int64)  # a Trace of emulator/read_trace.h
    spans = [(t.data_ptr(), t.data_ptr() + t.nbytes) for t in tensors if t.numel()]
    trace[: 2 * len(spans)], trace[32] = torch.tensor(spans).flatten(), room
    with mock.patch.dict(os.environ, EMULATOR_TRACE=str(trace.data_ptr())):
        yield sectors
    assert trace[33] <= room
    sectors.update(trace[34 : 34 + trace[33]].tolist())
