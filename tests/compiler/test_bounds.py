"""Random weight functions: the compiled value is Python's, and the compiled bounds enclose it."""

import contextlib
import dataclasses
import itertools
import math
import os
import random
from collections import Counter

import pytest
import torch

import random_walk_code
import torch_flexiwalk as fw
from support import (
    ROOT,
    assert_follows,
    build_together,
    interpreted_walks,
    sample,
    sample_size,
    tangle,
)
from torch_flexiwalk.base import engines, toolchain
from torch_flexiwalk.compiler import build
from torch_flexiwalk.compiler.program import translation_unit
from torch_flexiwalk.graph import find_plan, internals
from torch_flexiwalk.inspection.reference import Interpreter
from torch_flexiwalk.running.options import Options
from torch_flexiwalk.walks import fields

pytestmark = pytest.mark.filterwarnings("ignore:(Random|Extended)")
PROBE = toolchain.Engine(
    "probe", "probe.h", include_dirs=(ROOT / "tests/compiler", toolchain.HEADERS), flags=("-O0",)
)
SEED, COUNT = int(os.environ.get("BOUNDS_SEED", 0)), 150
EDGES = tangle(6)


def values(seed):
    return random_walk_code.values(seed, EDGES)


@pytest.fixture(scope="module")
def module(tmp_path_factory):
    path = tmp_path_factory.mktemp("random") / "random_walks.py"
    path.write_text(random_walk_code.source(SEED, COUNT) + random_walk_code.extended(SEED, 40))
    names = {"__name__": __name__}
    exec(compile(path.read_text(), path, "exec"), names)
    return names


@pytest.fixture(scope="module")
def classes(module):
    return [module[f"Random{i}"] for i in range(COUNT)]


def python_weight(python, walker, edge):
    try:
        weight = float(python.walk.get_weight(python.graph, walker, edge))
    except (ArithmeticError, ValueError, IndexError, AssertionError):
        return None
    return weight if 0 <= weight < math.inf else None


def compare(graph, walk, seed, seen):
    analysis = fields.program_of(walk, fields.values_of(walk)).analysis
    python, choose = Interpreter(graph, walk), random.Random(seed)
    position = internals(graph).prepared.csr.id.argsort().tolist()
    walker, path = python.begin(choose.randrange(6)), []
    while len(path) < 4 and (edges := python.graph.edges(walker.node)):
        plan = find_plan(graph, walk, Options(return_edges=True, live=seed % 3 == 0))
        walk_numbers = torch.tensor([*path, -1])
        table = plan.run(plan.batch([walker.start], 10 * len(edges), 0, walk_numbers=walk_numbers))[
            1
        ]
        for edge, row in zip(edges, table.view(torch.float64).view(-1, 10).tolist(), strict=True):
            value, fault, lo, hi, suspect, in_segment, factor, residual, splits, added = row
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
            if not in_segment:
                assert expected == 0, where
                seen["outside the segment"] += 1
            elif not (splits and 0 <= factor < math.inf):
                continue  # the step is a scan
            elif analysis.plain.rest and factor == 0:
                assert expected == pytest.approx(added, rel=1e-9, abs=1e-20), where
            elif hi < 1e270 or not analysis.plain.rest:
                assert lo <= residual <= hi, where
                assert factor * residual + added == pytest.approx(expected, rel=1e-9, abs=1e-19), (
                    where
                )
                seen["finite"] += hi < math.inf
                seen["trusted"] += not suspect and 0 < lo < hi
                seen["split"] += bool(analysis.plain.rest)
        edge = choose.choice(edges)
        walker, path = python.moved(walker, edge), [*path, position[edge.id]]


@pytest.mark.slow
def test_values_agree_and_bounds_enclose_them(classes, monkeypatch):
    walks = [cls(**values(0)) for cls in classes]
    programs = {p.name: p for p in (fields.program_of(w, fields.values_of(w)) for w in walks)}
    unit = translation_unit(list(programs.values()), PROBE.name, PROBE.header)
    build.load(unit, PROBE, f"probe_{next(iter(programs))}", "the random walks")
    graph, seen = EDGES.graph(), Counter()
    monkeypatch.setattr(engines, "engine_of", lambda device: PROBE)
    for walk in walks:
        for seed in range(12):
            compare(graph, dataclasses.replace(walk, **values(seed)), seed, seen)
    assert (
        min(seen[key] for key in ("faults", "finite", "trusted", "split", "outside the segment"))
        > 100
    ), seen


@pytest.mark.slow
def test_a_sample_agrees_in_distribution(classes):
    graph, checked = EDGES.graph(), 0
    for cls in classes:
        walk = cls(**values(1))
        try:
            exact = interpreted_walks(graph, walk, 0, 3)
        except (ArithmeticError, ValueError, IndexError, AssertionError):
            continue
        if sum(mass > 1e-3 for mass in exact.values()) > 50 and "Fallback: none" in fw.explain(
            walk
        ):
            for sampler in ("auto", "rejection"):
                assert_follows(sample(graph, walk, 0, 3, sampler=sampler), exact)
            if (checked := checked + 1) == 5:
                break
    assert checked == 5


@pytest.mark.slow
def test_the_forms_that_are_taken_apart_agree_in_distribution(classes, device):
    """The first of the random walks to take each mix of paths."""
    graph, chosen = EDGES.graph(), {}
    for length, cls in itertools.product((3, 5), classes):  # a narrow segment needs more steps
        walk = cls(**values(1))
        found = fields.program_of(walk, fields.values_of(walk)).analysis
        keying = found.keying
        paths = (
            keying and (keying.segment, bool(keying.slope)),
            bool(found.own_factor),
            bool(found.linked),
            bool(found.outliers),
        )
        if paths not in chosen and (keying or found.outliers):
            with contextlib.suppress(ArithmeticError, ValueError, IndexError, AssertionError):
                exact = interpreted_walks(graph, walk, 0, length)
                chosen |= {paths: (walk, length, exact)} if len(exact) > 20 else {}
    assert len(chosen) >= 8, list(chosen)
    build_together([walk for walk, _, _ in chosen.values()])
    for walk, length, exact in chosen.values():
        for live in (None, True):
            assert_follows(
                sample(graph.to(device), walk, 0, length, sampler="rejection", live=live), exact
            )


@pytest.mark.slow
def test_log_weights_and_chances_agree_in_distribution(module, device):
    graph, chosen = EDGES.graph(), []
    for number in range(40):
        walk = module[f"Extended{number}"](**values(1))
        with contextlib.suppress(ArithmeticError, ValueError, IndexError, AssertionError):
            exact = interpreted_walks(graph, walk, 0, 3, prev=1)
            chosen += [(walk, exact)] * (len(exact) > 20)
        if len(chosen) == 8:
            break
    assert len(chosen) == 8
    build_together([walk for walk, _ in chosen])
    prev = torch.ones(sample_size(), dtype=torch.int64)
    for walk, exact in chosen:
        for sampler in ("rejection", "reservoir"):
            assert_follows(sample(graph.to(device), walk, 0, 3, sampler=sampler, prev=prev), exact)
