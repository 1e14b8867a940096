"""Engines with a line changed: to show that tests catch a fault, and for the paper's ablations."""

import dataclasses
import os

from torch_flexiwalk.base import toolchain
from torch_flexiwalk.compiler import build


def _write_changed(folder, header, old, new):
    text = (toolchain.HEADERS / header).read_text()
    assert text.count(old) == 1, f"{header} no longer has {old!r}"
    (folder / header).parent.mkdir(parents=True, exist_ok=True)
    draft = folder / str(os.getpid())
    draft.write_text(text.replace(old, new))
    draft.replace(folder / header)


def mutant(engine, name, header, old, new):
    """The engine with one piece of one header changed."""
    folder = build.cache_folder() / f"mutant_{name}_{header.replace('/', '_')}"
    _write_changed(folder, header, old, new)
    # In a namespace of their own, its symbols cannot be merged with the originals.
    flags = (*engine.flags, f"-Dflexiwalk=flexiwalk_{name}")
    if header in ("cpu/lane_passes.h", "cpu/lane_targets.h"):  # or the package's own would run
        own = "lane_passes(best_instruction_set())"
        _write_changed(folder, "cpu/lane_loop.h", "*vectors.passes", own)
        flags += ("-includecpu/lane_targets.h",)
    return dataclasses.replace(
        engine, name=name, include_dirs=(folder, *engine.include_dirs), flags=flags
    )
