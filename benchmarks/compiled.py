"""What the compiler costs: in speed against other forms of Node2Vec, and in time to build."""

import dataclasses
import os
import subprocess
import sys
import tempfile
from pathlib import Path

import torch

import torch_flexiwalk as fw
from timing import timed
from torch_flexiwalk.base import engines
from torch_flexiwalk.compiler import build
from torch_flexiwalk.walks import fields


class MyWalk(fw.Walk):
    """Node2Vec under other names, with its branches in another order."""

    inward: float
    outward: float

    def get_weight(self, g: fw.GraphView, w: fw.Walker, e: fw.Edge) -> float:
        if w.step == 0:
            bias = 1.0
        elif not g.has_edge(w.prev, e.dst) and w.prev != e.dst:
            bias = 1 / self.outward
        elif e.dst != w.prev:
            bias = 1.0
        else:
            bias = 1 / self.inward
        return bias * e.weight


class Handwritten(fw.Node2Vec):
    """Runs the kernel of handwritten_node2vec.h in place of its own."""


def node2vec_variants(device: str) -> dict[str, fw.Walk]:
    engine, walk = engines.engine_of(torch.empty(0, device=device).device), Handwritten(2, 0.5)
    policy = (
        Path(__file__).with_name("handwritten_node2vec.h").read_text().replace("#pragma once", "")
    )
    name = f"{engine.name}_handwritten"
    source = f'#include "{engine.header}"\n{policy}'
    source += f'FW_REGISTER_WALK("{name}", flexiwalk::handwritten::Policy)\n'
    build.load(source, engine, name, "the handwritten Node2Vec")
    fields.program_of(walk, fields.values_of(walk))
    for signature, program in walk._programs.items():
        walk._programs[signature] = dataclasses.replace(program, name="handwritten")
    return {"Node2Vec written in C++ by hand": walk, "a user's copy of Node2Vec": MyWalk(2, 0.5)}


def build_and_load_seconds() -> list[float]:
    with tempfile.TemporaryDirectory() as cache:
        command, env = [sys.executable, __file__], os.environ | {"FLEXIWALK_CACHE": cache}
        return [float(subprocess.check_output(command, env=env)) for _ in range(2)]


if __name__ == "__main__":
    graph = fw.Graph([0, 1], [0])
    print(timed(lambda: graph.walk([0], 1, MyWalk(2, 0.5)))[0])
