"""A plain reference for the presets, test graphs, and the chi-square check."""

import os
import subprocess
import sys
from collections import defaultdict
from dataclasses import dataclass
from fractions import Fraction
from pathlib import Path

import numpy as np
import torch
from hypothesis import HealthCheck, settings
from scipy import stats

import torch_flexiwalk as fw
from torch_flexiwalk.base import engines
from torch_flexiwalk.compiler import build
from torch_flexiwalk.compiler.program import translation_unit
from torch_flexiwalk.graph import find_plan
from torch_flexiwalk.inspection.reference import Interpreter
from torch_flexiwalk.running.options import Options
from torch_flexiwalk.walks import fields

ROOT = Path(__file__).resolve().parent.parent
DATA = Path(os.environ.get("FLEXIWALK_DATA") or ROOT.parent / "shared" / "data")
SAMPLERS = ["auto", "rejection", "reservoir"]
TORCHRUN = [
    "-m",
    "torch.distributed.run",
    "--standalone",
    "--local-addr=127.0.0.1",
    "--nproc-per-node",
]
# Seeds are fixed, so this is the chance that a right sampler fails a newly written check.
SIGNIFICANCE = 1e-5
SEEDED = settings(
    derandomize=True,
    deadline=None,
    max_examples=250,
    database=None,
    suppress_health_check=list(HealthCheck),
)


@dataclass
class Edges:
    pairs: list
    weight: list | None = None
    label: list | None = None
    start: int = 0
    length: int = 3
    dtype: torch.dtype = torch.float64

    def __post_init__(self):
        self.num_nodes = max(max(pair) for pair in self.pairs) + 1
        self.present = set(self.pairs)
        self.out = defaultdict(list)
        for i, (src, _) in enumerate(self.pairs):
            self.out[src].append(i)
        if self.weight is not None:
            self.weight = torch.tensor(self.weight, dtype=self.dtype).tolist()

    def tensors(self):
        weight = self.weight and torch.tensor(self.weight, dtype=self.dtype)
        return torch.tensor(self.pairs).T, weight, self.label and torch.tensor(self.label)

    def graph(self, device="cpu", index=True):
        return fw.Graph.from_edge_index(*self.tensors(), index=index).to(device)

    def csr(self):
        """rowptr, col, weight, with each row in the order of `pairs`."""
        (src, dst), weight, _ = self.tensors()
        order = src.argsort(stable=True)
        rowptr = torch.searchsorted(src[order], torch.arange(self.num_nodes + 1))
        return rowptr, dst[order], None if weight is None else weight[order]


def checked_device(name):
    """Fails where the CPU engine would take a GPU's place, and so pass its tests for it."""
    device = torch.empty(0, device=name).device
    reason = device.type != "cpu" and engines.detour_reason(device)
    assert not reason, f"no kernel runs on {device}: {reason}"
    return name


def dense(graph):
    rowptr, col, weight = graph.to_csr()
    weight = torch.ones(len(col)) if weight is None else weight.float()
    empty = torch.zeros(graph.num_nodes, graph.num_nodes)
    return empty.index_put((torch.repeat_interleave(rowptr.diff()), col), weight, accumulate=True)


def both_ways(*pairs):
    return [*pairs, *((v, u) for u, v in pairs)]


def tangle(seed, *, directed=True, weights="skewed", nodes=7, count=26, **options):
    """Unsorted rows with loops, parallel edges and zero weights; a sink too, if directed."""
    random = np.random.default_rng(seed)
    pairs = [tuple(map(int, p)) for p in random.integers([nodes - 1, nodes], size=(count, 2))]
    pairs += [(0, 0), (0, 1), (0, 1), (1, 0), (1, 0), (1, 1), (1, nodes - 1)]
    pairs = pairs if directed else both_ways(*pairs[count // 2 :])
    pairs = [pairs[i] for i in random.permutation(len(pairs))]
    weight = None
    if weights:
        weight = (
            (random.pareto(1, len(pairs)) + 0.05) * (random.random(len(pairs)) > 0.15)
        ).tolist()
    return Edges(pairs, weight, random.integers(2, size=len(pairs)).tolist(), **options)


def hub(degree, weighted):
    """Node 0 reaches the hub, node 1, and shares three of its neighbours, one of them twice."""
    random = np.random.default_rng(degree)
    leaves = range(2, degree + 1)
    pairs = [(0, 1), (1, 0), *((1, leaf) for leaf in leaves)]
    pairs += [(0, leaf) for leaf in [*leaves[:3], *leaves[:1]]] + [(leaf, 1) for leaf in leaves[:2]]
    pairs = [pairs[i] for i in random.permutation(len(pairs))]
    weight = (
        [random.pareto(1.5) + 0.1 + 30 * (pair == (0, 1)) for pair in pairs] if weighted else None
    )
    label = [0 if src == 0 else int(random.random() < 0.8) for src, _ in pairs]
    return Edges(pairs, weight, label, length=2, dtype=torch.float32)


def preset_weight(edges, walk, prev, step, edge):
    """The table in docs/reference/operators.md, in exact arithmetic."""
    v, u = edges.pairs[edge]
    h = Fraction(1 if edges.weight is None else edges.weight[edge])
    if isinstance(walk, fw.MetaPath):
        return h * (edges.label[edge] == walk.schema[step % len(walk.schema)])
    if step == 0 or isinstance(walk, fw.DeepWalk):
        return h
    linked = (prev, u) in edges.present
    if isinstance(walk, fw.Node2Vec):
        return h / Fraction(walk.p) if u == prev else h if linked else h / Fraction(walk.q)
    gamma = Fraction(walk.gamma)
    bonus = gamma / len(edges.out[prev]) if linked and u != prev else 0
    return h * ((1 - gamma) / len(edges.out[v]) + bonus)


def exact_walks(edges, walk, restart=0.0, stop=0.0):
    """The probability of each whole walk, as its nodes followed by its edge ids."""
    found = defaultdict(float)

    def extend(nodes, taken, prev, step, mass):
        left = edges.length - len(taken)
        if mass == 0:
            return
        ended = (*nodes, *[-1] * left, *taken, *[-1] * left)
        if left == 0:
            found[ended] += mass
            return
        weights = {e: preset_weight(edges, walk, prev, step, e) for e in edges.out[nodes[-1]]}
        total = sum(weights.values())
        going = mass * (1 - stop)
        restarting = going * (restart if total else restart > 0)
        if ending := mass * stop + (0 if total else going - restarting):
            found[ended] += ending
        extend([*nodes, edges.start], [*taken, -1], -1, 0, restarting)
        for edge, weight in weights.items():
            if weight:
                share = (going - restarting) * float(weight / total)
                extend([*nodes, edges.pairs[edge][1]], [*taken, edge], nodes[-1], step + 1, share)

    extend([edges.start], [], -1, 0, 1.0)
    return found


def interpreted_walks(graph, walk, start, length, **beginning):
    """The same, from running any walk's class as Python."""
    python, found = Interpreter(graph, walk), defaultdict(float)

    def extend(walker, nodes, taken, mass):
        left = length - len(taken)
        for after, edge, share in python.outcomes(walker) if left else [(None, None, 1.0)]:
            if after is None:
                found[(*nodes, *[-1] * left, *taken, *[-1] * left)] += mass * share
            else:
                extend(after, [*nodes, after.node], [*taken, edge.id if edge else -1], mass * share)

    extend(python.begin(start, **beginning), [start], [], 1.0)
    return dict(found)


def nodes_only(exact, length, pad=None):
    """Sums over the edge ids. `pad` maps the nodes before the padding to what replaces it."""
    found = defaultdict(float)
    for walk, mass in exact.items():
        nodes = [node for node in walk[: length + 1] if node >= 0]
        found[(*nodes, *[pad(nodes) if pad else -1] * (length + 1 - len(nodes)))] += mass
    return found


def p_value(samples, exact):
    """Of the rows of `samples` under `exact`; 0 if one is impossible. Rare walks are pooled."""
    rows = np.ascontiguousarray(samples.cpu().numpy().astype(np.int32))
    distinct, counts = np.unique(rows.view(f"V{4 * rows.shape[1]}"), return_counts=True)
    seen = dict(
        zip(
            map(tuple, distinct.view(np.int32).reshape(len(counts), -1).tolist()),
            counts,
            strict=True,
        )
    )
    if any(not exact.get(walk) for walk in seen):
        return 0.0
    assert abs(sum(exact.values()) - 1) < 1e-9
    cells = [[0.0, 0]]
    for walk, mass in sorted(exact.items(), key=lambda item: item[1]):
        if cells[-1][0] >= 20:
            cells.append([0.0, 0])
        cells[-1][0] += mass * len(rows)
        cells[-1][1] += seen.get(walk, 0)
    expected, observed = np.array(cells).T
    return stats.chi2.sf(((observed - expected) ** 2 / expected).sum(), max(len(cells) - 1, 1))


def build_together(walks, engine=None):
    """Builds all kernels of each walk in one go, which is quicker than one at a time."""
    engine = engine or engines.engine_of(torch.device("cpu"))
    programs = {p.name: p for p in (fields.program_of(w, fields.values_of(w)) for w in walks)}
    names = [
        f"{engine.name}_{p.kernel_name}" for q in programs.values() for p in q.variants.values()
    ]
    if not any(map(build.find, names)):
        unit = translation_unit(list(programs.values()), engine.name, engine.header)
        build.load(unit, engine, names[0], "the walks")


def sample_size():
    return 20_011 if engines.engine_of(torch.device("cpu")).name != "cpu" else 200_003


def sample(graph, walk, start, length, count=None, **options):
    starts = torch.full((count or sample_size(),), start)
    return torch.cat(graph.walk(starts, length, walk, seed=7, return_edges=True, **options), dim=1)


def report_of(graph, start, length, walk=None, weight=None, **options):
    """The kernel's own counts of its work."""
    plan = find_plan(graph, walk, Options(**options), weight)
    return plan.report_of(plan.batch(start, length, options.get("seed", 0), counts=True))


def assert_follows(samples, exact):
    assert p_value(samples, exact) > SIGNIFICANCE


def python(*arguments, check=True, env=None, **options):
    """Runs a fresh interpreter."""
    environment = {**os.environ, **(env or {})}
    done = subprocess.run(
        [sys.executable, *map(str, arguments)],
        capture_output=True,
        text=True,
        env=environment,
        timeout=400,
        **options,
    )
    assert not check or done.returncode == 0, done.stderr[-4000:]
    return done
