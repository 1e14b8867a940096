"""Builds driver.cpp, with the presets that it is to run."""

import subprocess
from pathlib import Path

import torch_flexiwalk as fw
from torch_flexiwalk.base import toolchain
from torch_flexiwalk.walks import fields

WALKS = [
    fw.DeepWalk(),
    fw.Node2Vec(2, 0.5),
    fw.Node2Vec(0.25, 4),
    fw.SecondOrderPageRank(0.3),
    fw.MetaPath([0, 1]),
    fw.NonBacktracking(),
]
NUM_RESULTS = len(WALKS) * 4 * 3  # by proposal and sampler


def walks_header():
    definitions, calls = {}, []
    for number, walk in enumerate(WALKS):
        values = fields.values_of(walk)
        program = fields.program_of(walk, values)
        scalars = [[values[name] for name in names] for names in (program.reals, program.integers)]
        items = [item for name in program.arrays for item in values[name]]
        lists = ", ".join("{" + ", ".join(map(str, each)) + "}" for each in (*scalars, items))
        definitions[program.name] = program.definition()
        calls.append(f'walk<{program.name}::Policy>(data, "{number}{program.title}", {lists});')
    return "\n".join(
        [
            *definitions.values(),
            "using namespace flexiwalk;",
            "void walk_all(Data& data) {",
            *calls,
            "}",
        ]
    )


def build(compiler, folder):
    (folder / "walks.h").write_text(walks_header())
    flags = [*toolchain.CXX_FLAGS, "-static", "-I.", f"-I{toolchain.HEADERS}", "-odriver"]
    subprocess.run([compiler, *flags, Path(__file__).with_suffix(".cpp")], cwd=folder, check=True)
