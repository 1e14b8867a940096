"""The CUDA sources, built for the host against tests/emulator."""

import ctypes
import functools

from support import ROOT
from torch_flexiwalk.base import toolchain
from torch_flexiwalk.compiler import build

EMULATED = toolchain.Engine(
    "emulated",
    toolchain.CUDA.header,
    include_dirs=(ROOT / "tests" / "emulator", toolchain.HEADERS),
    cost_ratio=toolchain.CUDA.cost_ratio,
    flags=("-O1",),  # quicker to build, and the emulator's own switching is what takes the time
    library="emulated",
)


@functools.cache
def load_kernels():
    source = (ROOT / "csrc/bindings/cuda_kernels.cu").read_text()
    build.load(source, EMULATED, "emulated_summarize", "the emulator")


def counts():
    """Of the last launch. os.environ does not see what C code sets."""
    getenv = ctypes.CDLL(None).getenv
    getenv.restype = ctypes.c_char_p
    names = ("weight_reads", "random_numbers", "mixed_rounds")
    return dict(zip(names, map(int, getenv(b"EMULATOR_COUNTS").split()), strict=True))
