"""The CUDA sources, built for the host against tests/emulator."""

import dataclasses
import functools
import os

from support import ROOT
from torch_flexiwalk.compiler import build, toolchain

EMULATED = toolchain.Engine(
    "emulated",
    toolchain.CUDA.header,
    include_dirs=(ROOT / "tests" / "emulator", toolchain.HEADERS),
    cost_ratio=toolchain.CUDA.cost_ratio,
)


@functools.cache
def load_kernels():
    source = (ROOT / "csrc/bindings/cuda_kernels.cu").read_text()
    build.load(source, EMULATED, "emulated_summarize", "the emulator")


def counts():
    """Of the last launch. os.environ does not see what C code sets."""
    import ctypes

    getenv = ctypes.CDLL(None).getenv
    getenv.restype = ctypes.c_char_p
    names = ("weight_reads", "random_numbers", "mixed_rounds")
    return dict(zip(names, map(int, getenv(b"EMULATOR_COUNTS").split()), strict=True))


def mutant(engine, name, header, old, new):
    """The engine with one piece of one header changed."""
    text = (toolchain.HEADERS / header).read_text()
    assert text.count(old) == 1, f"{header} no longer has {old!r}"
    folder = build.cache_folder() / f"mutant_{name}"
    (folder / header).parent.mkdir(parents=True, exist_ok=True)
    draft = folder / str(os.getpid())
    draft.write_text(text.replace(old, new))
    draft.replace(folder / header)
    # Its symbols get a namespace of their own, so that the linker cannot merge them with the originals.
    flags = (f"-Dflexiwalk=flexiwalk_{name}",)
    return dataclasses.replace(
        engine, name=name, include_dirs=(folder, *engine.include_dirs), flags=flags
    )
