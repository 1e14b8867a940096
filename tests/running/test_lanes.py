"""The CPU's lane engine: the same walks from every instruction set and index, and right ones."""

import functools

import numpy as np
import pytest
import torch

import test_distribution
import torch_flexiwalk as fw
from mutants import mutant
from support import (
    SIGNIFICANCE,
    Edges,
    assert_follows,
    exact_walks,
    nodes_only,
    p_value,
    report_of,
    sample,
    tangle,
)
from torch_flexiwalk.base import engines
from torch_flexiwalk.graph import internals
from torch_flexiwalk.preparing.deferred import DeferredIndex

WALKS = [
    fw.DeepWalk(),
    fw.Node2Vec(2, 0.5),
    fw.Node2Vec(0.25, 4),
    fw.Node2Vec(1e-9, 1e4),
    fw.SecondOrderPageRank(0.6),
    fw.MetaPath([0, 1]),
    fw.NonBacktracking(),
]


@functools.cache
def skewed_edges(nodes=3000, count=30_000):
    """Hubs and leaves, parallel edges, loops and sinks, with Pareto weights."""
    random = np.random.default_rng(0)
    pairs = (nodes * random.random((2, count)) ** 4).astype(np.int64)
    pairs = np.concatenate([pairs, pairs[::-1, : count * 3 // 4]], 1)
    weight = random.pareto(1, pairs.shape[1]) * (random.random(pairs.shape[1]) > 0.05)
    return pairs, weight.astype(np.float32), random.integers(2, size=pairs.shape[1])


def skewed(weighted):
    pairs, weight, label = skewed_edges()
    return fw.Graph.from_edge_index(pairs, weight if weighted else None, label, 3000)


def walks_of(graph, walk, count=3000, **options):
    return graph.walk(range(count), 30, walk, seed=5, **options)


@pytest.mark.parametrize("weighted", [False, True])
@pytest.mark.parametrize("walk", WALKS, ids=str)
def test_every_instruction_set_gives_the_same_walks(monkeypatch, instruction_set, walk, weighted):
    graph = skewed(weighted)
    found = walks_of(graph, walk, restart=0.02)
    monkeypatch.setenv("FLEXIWALK_ISA", "portable")
    fw.clear_caches()
    assert torch.equal(found, walks_of(graph, walk, restart=0.02))
    assert len(found[:, -1].unique()) > 100


@pytest.mark.parametrize("weighted", [False, True])
@pytest.mark.parametrize("walk", WALKS, ids=str)
def test_the_lane_and_the_batch_change_no_walk(set_threads, walk, weighted):
    graph = skewed(weighted)
    whole = walks_of(graph, walk)
    assert torch.equal(whole, walks_of(graph, walk, return_edges=True)[0])
    set_threads(1)
    for first, count in ((0, 1), (1, 7), (8, 65), (73, 130), (203, 2797)):
        part = graph.walk(range(first, first + count), 30, walk, seed=5, first_walk=first)
        assert torch.equal(part, whole[first : first + count])


@pytest.mark.parametrize("threads", [1, 2, 3])
@pytest.mark.parametrize(
    ("walk", "live"), [(WALKS[1], False), (WALKS[1], True), (WALKS[5], False)], ids=str
)
def test_a_batch_of_any_size_is_walked_whole(set_threads, threads, walk, live):
    """Each loop cuts a small batch into waves by its size and the threads."""
    graph = skewed(weighted=True)
    whole = walks_of(graph, walk, live=live)
    set_threads(threads)
    for count in (*range(1, 10), *range(10, 2500, 61)):
        assert torch.equal(walks_of(graph, walk, count, live=live), whole[:count]), count


@pytest.mark.parametrize("weighted", [False, True])
@pytest.mark.parametrize("walk", WALKS[1:5], ids=str)
def test_the_deferred_indexes_change_no_walk(monkeypatch, walk, weighted):
    graph = skewed(weighted)
    found = walks_of(graph, walk, return_edges=True)
    prepared = internals(graph).prepared
    assert prepared.topology.edge_set.tensor is not None
    assert not weighted or prepared.sketches.tensor is not None
    monkeypatch.setattr(DeferredIndex, "expect", lambda *_: False)
    assert all(map(torch.equal, found, walks_of(skewed(weighted), walk, return_edges=True)))


def test_the_edge_set_finds_edges_whose_offsets_it_cannot_hold(monkeypatch):
    """Ids of 20 bits leave 12 for an offset, and some lines of so long a row are full."""
    random = np.random.default_rng(1)
    leaves = random.choice(np.arange(2, 600_000), 30_000, replace=False)
    pairs = np.stack([np.repeat([0, 1], 30_000), np.concatenate([leaves, leaves[::-1]])])
    pairs = np.concatenate([pairs, np.stack([leaves[:-1], leaves[1:]]), pairs[:, ::7]], 1)
    pairs = np.concatenate([pairs, pairs[::-1]], 1)

    def walks():
        graph = fw.Graph.from_edge_index(pairs, num_nodes=600_000)
        found = graph.walk(leaves, 12, fw.Node2Vec(0.01, 100), seed=0, return_edges=True)[1]
        return found, internals(graph).prepared.topology.edge_set.tensor

    found, lines = walks()
    assert (lines[:, -1] != -1).sum() > 5
    monkeypatch.setattr(DeferredIndex, "expect", lambda *_: False)
    assert torch.equal(found, walks()[0])


def test_indexes_wait_until_they_pay_and_keep_their_budget(monkeypatch):
    graph = skewed(weighted=True)
    prepared = internals(graph).prepared
    walks_of(graph, fw.DeepWalk())
    walks_of(graph, WALKS[1], count=10)
    assert prepared.topology.edge_set.tensor is None and prepared.sketches.tensor is None
    walks_of(graph, WALKS[1])
    assert prepared.topology.edge_set.tensor.nbytes <= 8 * graph.num_edges + 64 * graph.num_nodes
    assert prepared.sketches.tensor.nbytes == 32 * graph.num_nodes
    assert internals(fw.Graph([0] * 2_000_000, [])).prepared.topology.edge_set is None


@pytest.mark.parametrize(
    "walk", ["deepwalk", "node2vec-out", "node2vec-in", "metapath", "pagerank"]
)
@pytest.mark.parametrize("graph", ["directed", "simple", "hub"])
def test_every_instruction_set_follows_the_distribution(instruction_set, graph, walk):
    edges = test_distribution.GRAPHS[graph]
    samples = sample(edges.graph(), test_distribution.WALKS[walk], 0, edges.length)
    assert_follows(samples, test_distribution.exact(graph, walk))


def listed_hub():
    """Node 0 shares a light, a middling and a doubled edge with a hub that has one vast one."""
    pairs = [(0, 1), (0, 1), (1, 0), (0, 0), (0, 2), (0, 3), (0, 4), (0, 4), (0, 500), (1, 4)]
    pairs += [(1, leaf) for leaf in range(1, 400)]
    heavy = {(0, 1): 1000, (1, 3): 9, (1, 4): 4, (1, 77): 300, (1, 0): 5}
    return Edges(pairs, [heavy.get(pair, 1) for pair in pairs], length=2, dtype=torch.float32)


@pytest.mark.parametrize("walk", [fw.SecondOrderPageRank(0.5), fw.Node2Vec(0.5, 50)], ids=str)
def test_common_neighbours_are_listed_where_weights_are_skewed(instruction_set, walk):
    edges = listed_hub()
    graph = edges.graph()
    assert_follows(sample(graph, walk, 0, 2), exact_walks(edges, walk))
    start = torch.zeros(1000, dtype=torch.int64)
    report = report_of(graph, start, 2, walk)
    assert report.trials + report.scanned_edges < 2 * 2 * 1000


@pytest.mark.slow
def test_an_offset_is_exact_beyond_its_32_bits():
    """From 32 bits alone, every third of these edges would have 10 chances to the others' 11."""
    size = 3 * 2**27
    rowptr, col = torch.tensor([0, size]), torch.zeros(size, dtype=torch.int32)
    start = torch.zeros(400_000, dtype=torch.int32)
    taken = fw.Graph(rowptr, col, index=False).walk(start, 1, seed=0, return_edges=True)[1]
    assert p_value(taken % 3, {(k,): 1 / 3 for k in range(3)}) > SIGNIFICANCE


def test_a_misspelt_instruction_set_is_a_warning(monkeypatch):
    monkeypatch.setenv("FLEXIWALK_ISA", "avx3")
    with pytest.warns(UserWarning, match="must be one of portable, avx2, avx512; got 'avx3'"):
        assert fw.Graph([0, 1], [0]).walk([0], 2).tolist() == [[0, 0, 0]]


def use_mutant(monkeypatch, name, header, old, new):
    engine = mutant(engines.CPU, name, f"cpu/{header}.h", old, new.format(old))
    monkeypatch.setattr(engines, "engine_of", lambda device: engine)


SIXTEEN_LANES = """
namespace flexiwalk::cpu::wide {{
using Ints = int32_t __attribute__((vector_size(64)));
using Pairs = uint64_t __attribute__((vector_size(64)));
FW_INLINE Mask signs(Ints x) {{
  Mask found = 0;
  for (int i = 0; i < 16; ++i) found |= Mask(x[i] < 0) << i;
  return found;
}}
FW_INLINE Pairs multiply_evens(Pairs a, Pairs b) {{ return (a & UINT32_MAX) * (b & UINT32_MAX); }}
#include "cpu/lane_passes.h"
}}
namespace flexiwalk::cpu {{
inline const LanePasses& lane_passes(InstructionSet) {{ return wide::kPasses; }}
inline const LanePasses& unused("""


@pytest.mark.slow
@pytest.mark.parametrize("walk", WALKS[1:4], ids=str)
def test_the_avx512_source_on_any_processor(monkeypatch, walk):
    expected = [walks_of(skewed(weighted), walk) for weighted in (False, True)]
    old = "namespace flexiwalk::cpu {\n\ninline const LanePasses& lane_passes("
    use_mutant(monkeypatch, "sixteen_lanes", "lane_targets", old, SIXTEEN_LANES)
    for weighted in (False, True):
        assert torch.equal(walks_of(skewed(weighted), walk), expected[weighted])


OUT = tangle(3, weights=None), fw.Node2Vec(2, 0.5)
IN = tangle(2, directed=False), fw.Node2Vec(0.25, 4)
BORROWED = Edges([(0, 1), (0, 2), (0, 3), *((1, i) for i in range(40))], length=2), IN[1]
LISTED = listed_hub(), fw.Node2Vec(0.5, 50)
MUTANTS = {
    "short_offsets": (OUT, "lane_passes", "multiply(next(s),", "multiply(next(s) / 20 * 19,"),
    "one_coin": (
        IN,
        "lane_passes",
        "at(l.coin, i) = (Ints)next(s)",
        "at(l.coin, i) = (Ints)s[0] >> 8",
    ),
    "high_floor": (OUT, "lane_passes", "at(l.lo[kind], i) * down", "{} * 1.05f"),
    "lax_judge": (OUT, "lane_passes", "height < lo(kind, i, prev)", "{} + (1 << 25)"),
    "narrow_region": (BORROWED, "lane_passes", "excess * near_width", "{} * 0.9f"),
    "stale_prev": (
        OUT,
        "lane_passes",
        "moves ? node :",
        "moves & (at(l.position, i) == 0) ? node :",
    ),
    "blind_set": (OUT, "lane_passes", "& node_mask) ==", "& (2 * node_mask + 1)) =="),
    "low_sketch": (IN, "share_sketch", "codes_[bucket(dst)]", "{} * 31u / 32"),
    "short_list": (LISTED, "lane_regions", "edge < listed.end()", "edge < listed.end() - 3"),
}


@pytest.mark.slow
@pytest.mark.parametrize("name", MUTANTS)
def test_a_fault_in_the_lanes_is_caught(monkeypatch, name):
    (edges, walk), *mutation = MUTANTS[name]
    exact = exact_walks(edges, walk)

    def fit():
        start = torch.zeros(1_000_000, dtype=torch.int32)
        walks = edges.graph().walk(start, edges.length, walk, seed=7)
        return p_value(walks, nodes_only(exact, edges.length))

    assert fit() > SIGNIFICANCE
    use_mutant(monkeypatch, name, *mutation)
    assert fit() < SIGNIFICANCE
