"""Random weight functions: the compiled value is Python's, and the compiled bounds enclose it."""

import dataclasses
import math
import os
import random
from collections import Counter

import pytest
import torch

import random_walk_code
import torch_flexiwalk as fw
from support import ROOT, assert_follows, interpreted_walks, sample, tangle
from torch_flexiwalk.base import engines, toolchain
from torch_flexiwalk.compiler import build
from torch_flexiwalk.compiler.program import translation_unit
from torch_flexiwalk.graph import internals
from torch_flexiwalk.inspection.reference import Interpreter
from torch_flexiwalk.running.kernel_call import Options, launch
from torch_flexiwalk.walks import fields

pytestmark = pytest.mark.filterwarnings("ignore:Random")
PROBE = toolchain.Engine(
    "probe", "probe.h", include_dirs=(ROOT / "tests/compiler", toolchain.HEADERS), flags=("-O0",)
)
SEED, COUNT = int(os.environ.get("BOUNDS_SEED", 0)), 120
EDGES = tangle(6)


def values(seed):
    choose, size = random.Random(seed), len(EDGES.pairs)
    generator = torch.Generator().manual_seed(seed)
    return {
        "a": choose.uniform(0, 3),
        "b": choose.choice([-1.5, 0.0, 0.3, -1e-3]),
        "k": choose.randint(-3, 4),
        "items": [choose.uniform(-1, 4) for _ in range(choose.choice([3, 40]))],
        "per_edge": torch.randn(size, generator=generator).round(decimals=1)
        + choose.choice([0, 3]),
        "per_node": torch.randn(EDGES.num_nodes, generator=generator, dtype=torch.float64),
        "stamps": torch.randint(-5, 9, (size,), generator=generator),
    }


@pytest.fixture(scope="module")
def classes(tmp_path_factory):
    path = tmp_path_factory.mktemp("random") / "random_walks.py"
    path.write_text(random_walk_code.source(SEED, COUNT))
    names = {"__name__": __name__}
    exec(compile(path.read_text(), path, "exec"), names)
    return [names[f"Random{i}"] for i in range(COUNT)]


def python_weight(python, walker, edge):
    try:
        weight = float(python.walk.get_weight(python.graph, walker, edge))
    except (ArithmeticError, ValueError, IndexError):
        return None
    return weight if 0 <= weight < math.inf else None


def compare(graph, walk, seed, seen):
    analysis = fields.program_of(walk, fields.values_of(walk)).analysis
    python, choose = Interpreter(graph, walk), random.Random(seed)
    position = internals(graph).prepared.csr.id.argsort().tolist()
    walker, path = python.begin(choose.randrange(6)), []
    while len(path) < 4 and (edges := python.graph.edges(walker.node)):
        options, streams = Options(0, return_edges=True), torch.tensor([*path, -1])
        table = launch(
            internals(graph).prepared,
            [walker.start],
            9 * len(edges),
            walk,
            options,
            streams=streams,
        ).edges
        for edge, row in zip(edges, table.view(torch.float64).view(-1, 9).tolist(), strict=True):
            value, fault, lo, hi, suspect, in_window, factor, residual, splits = row
            scale = edge.weight if analysis.factors_weight else 1
            expected, where = (
                python_weight(python, walker, edge),
                (walk.get_weight.__code__, vars(walker), edge, row),
            )
            if analysis.factors_weight and (scale == 0 or value > 1e290):
                continue  # the factor is never asked for, or Python's product overflows
            if expected is None:
                assert fault, where
                seen["faults"] += 1
                continue
            assert not fault, where
            assert value * scale == pytest.approx(expected, rel=1e-13, abs=1e-319), where
            if not (splits and 0 <= factor < math.inf):
                continue  # the step is a scan
            if analysis.rest and factor == 0:
                assert expected < 1e-20, where
            elif in_window and not analysis.rest or in_window and hi < 1e270:
                assert lo <= residual <= hi, where
                assert factor * residual == pytest.approx(expected, rel=1e-9, abs=1e-19), where
                seen["split"] += bool(analysis.rest)
                seen["finite"] += hi < math.inf
                seen["trusted"] += not suspect and 0 < lo < hi
            elif not in_window:
                assert expected == 0, where
                seen["outside the window"] += 1
        edge = choose.choice(edges)
        walker, path = python.moved(walker, edge), [*path, position[edge.id]]


def test_values_agree_and_bounds_enclose_them(classes, monkeypatch):
    walks = [cls(**values(0)) for cls in classes]
    programs = {p.name: p for p in (fields.program_of(w, fields.values_of(w)) for w in walks)}
    unit = translation_unit(list(programs.values()), PROBE.name, PROBE.header)
    build.load(unit, PROBE, f"probe_{next(iter(programs))}", "the random walks")
    graph, seen = EDGES.graph(), Counter()
    monkeypatch.setattr(engines, "engine_of", lambda home: PROBE)
    for walk in walks:
        for seed in range(12):
            compare(graph, dataclasses.replace(walk, **values(seed)), seed, seen)
    assert (
        min(seen[key] for key in ("faults", "finite", "trusted", "split", "outside the window"))
        > 100
    ), seen


def test_a_sample_agrees_in_distribution(classes):
    graph, checked = EDGES.graph(), 0
    for cls in classes:
        walk = cls(**values(1))
        try:
            exact = interpreted_walks(graph, walk, 0, 3)
        except (ArithmeticError, ValueError, IndexError):
            continue
        if sum(mass > 1e-3 for mass in exact.values()) > 50 and "Fallback: none" in fw.explain(
            walk
        ):
            for sampler in ("auto", "rejection"):
                assert_follows(sample(graph, walk, 0, 3, sampler=sampler), exact)
            if (checked := checked + 1) == 5:
                break
    assert checked == 5
