"""Inputs on which other walk libraries have let their users down."""

import math
import re

import pytest
import torch

import torch_flexiwalk as fw
from support import SAMPLERS, Edges, assert_follows, both_ways, python, report_of
from torch_flexiwalk.base import engines, toolchain
from torch_flexiwalk.graph import internals


def next_nodes(edges, walk, path, device, **options):
    walks = edges.graph(device).walk([path[0]] * 30_000, len(path), walk, seed=1, **options).cpu()
    return walks[(walks[:, :-1] == torch.tensor(path)).all(1), -1:]


@pytest.mark.parametrize("sampler", SAMPLERS)
@pytest.mark.parametrize(
    ("edges", "walk", "path", "odds"),
    [
        (
            Edges(both_ways((0, 1), (0, 2), (1, 2), (1, 3))),
            fw.Node2Vec(4, 0.5),
            [0, 1],
            {0: 1 / 13, 2: 4 / 13, 3: 8 / 13},
        ),
        (
            Edges([(0, 1), (0, 2), (1, 2), (1, 3), (3, 0)]),
            fw.Node2Vec(q=4),
            [0, 1],
            {2: 0.8, 3: 0.2},
        ),
        (
            Edges(both_ways((0, 1), (1, 2), (2, 3), (3, 0))),
            fw.Node2Vec(1e10, 1e10),
            [0, 1],
            {0: 0.5, 2: 0.5},
        ),
        (Edges([(0, 1), (0, 2)], [1, 9]), fw.Node2Vec(2, 3), [0], {1: 0.1, 2: 0.9}),
        (Edges([(0, 1), (0, 1), (0, 2)]), fw.DeepWalk(), [0], {1: 2 / 3, 2: 1 / 3}),
        (Edges([(0, 1), (0, 2)], [0, 1]), fw.DeepWalk(), [0], {2: 1.0}),
    ],
    ids=["bias", "direction", "huge-p-and-q", "first-step-weights", "parallel", "zero-weight"],
)
def test_next_step(device, edges, walk, path, odds, sampler):
    assert_follows(
        next_nodes(edges, walk, path, device, sampler=sampler), {(k,): p for k, p in odds.items()}
    )
    reference = fw.transition_probabilities(edges.graph(), walk, path)
    assert {k: p for k, p in enumerate(reference.tolist()) if p} == pytest.approx(odds)


def work_per_step(graph, start, walk):
    nodes, report = graph.walk(start, 20, walk, seed=0), report_of(graph, start, 20, walk)
    return nodes, (report.trials + report.scanned_edges) / (20 * len(start))


def test_huge_p_and_q_cost_little(device):
    square = Edges(both_ways((0, 1), (1, 2), (2, 3), (3, 0))).graph(device)
    engine, most = engines.engine_of(square.device), 10
    if engine is not engines.CPU:
        # Trials stop once they have cost as much as a scan of the two edges would. A warp scans 32
        # at a time, and pays to start.
        source = (toolchain.HEADERS / "cuda/cost_model.cuh").read_text()
        start = float(re.search(r"kScanOverhead = (\d+)", source)[1])
        trial, scanned_edge = engine.prices.filtered
        most = math.ceil((32 + start) * scanned_edge / trial) + 2
    assert work_per_step(square, [0] * 100, fw.Node2Vec(1e10, 1e10))[1] < most


@pytest.mark.parametrize("sampler", SAMPLERS)
def test_dead_ends(device, sampler):
    def walk(edges, length, walk=None):
        return edges.graph(device).walk([0], length, walk, sampler=sampler)[0].tolist()

    assert walk(Edges(both_ways((1, 2), (2, 3))), 3) == [0, -1, -1, -1]
    assert walk(Edges([(0, 1), (1, 2)]), 10, fw.Node2Vec(q=2)) == [0, 1, 2] + [-1] * 8
    for preset in (fw.DeepWalk(), fw.Node2Vec(0.5, 2), fw.SecondOrderPageRank()):
        assert walk(Edges([(0, 1), (0, 2)], [0, 0]), 2, preset) == [0, -1, -1]


def test_a_negative_weight_names_its_edge():
    with pytest.raises(ValueError, match=r"weight\[1\] is -1"):
        Edges([(0, 1), (0, 2)], [1, -1]).graph()


@pytest.mark.parametrize("node", [3, -1, 10**9, 2**32])
def test_a_bad_start_is_named(node):
    with pytest.raises(IndexError, match=rf"start\[1\] is {node}\b"):
        Edges([(0, 1), (1, 2)]).graph().walk([0, node], 2)


@pytest.mark.parametrize("weighted", [False, True])
@pytest.mark.parametrize(
    "walk",
    [fw.Node2Vec(q=0.7), fw.Node2Vec(p=0.01), fw.Node2Vec(0.01, 0.7), fw.Node2Vec(q=1e6)],
    ids=str,
)
def test_a_star_is_never_scanned(device, walk, weighted):
    leaves = torch.arange(1, 100_001)
    pairs = torch.stack([leaves * 0, leaves])
    weight = (1 + leaves % 3).float().repeat(2) if weighted else None
    graph = fw.Graph.from_edge_index(torch.cat([pairs, pairs.flip(0)], 1), weight).to(device)
    nodes, work = work_per_step(graph, list(range(1, 200)), walk)
    assert (nodes[:, 1::2] == 0).all() and (nodes[:, ::2] > 0).all()
    assert work < 5
    held = [*internals(graph).prepared.csr, *internals(graph).prepared.plain.parts.values()]
    assert sum(t.nbytes for t in held) < 50 * graph.num_edges


def test_restarts_fill_the_row(device):
    walks = Edges([(0, 1), (1, 2)]).graph(device).walk([0] * 500, 10, restart=0.5, seed=0)
    assert ((walks[:, 1:] == 0) | (walks[:, 1:] == walks[:, :-1] + 1)).all()
    assert (walks[:, 1:] == 0).any() and (walks == 2).any()


SETUP = """
import sys, torch, torch_flexiwalk as fw
torch.manual_seed(0)
graph = fw.Graph.from_edge_index(torch.randint(500, (2, 9000)), torch.rand(9000))
def digest(_=None):
    return hash(tuple(graph.walk(range(500), 30, fw.Node2Vec(0.5, 2)).flatten().tolist()))
"""


def test_the_torch_seed_governs_walks_in_any_process():
    script = SETUP + "torch.set_num_threads(int(sys.argv[1])); print(digest(), digest())"
    one, two = (python("-c", script, threads).stdout.split() for threads in (1, 2))
    assert one == two and one[0] != one[1]


@pytest.mark.parametrize("method", ["fork", "spawn"])
def test_loader_workers_after_walking_in_the_parent(tmp_path, method):
    (tmp_path / "run.py").write_text(
        SETUP
        + f"""
if __name__ == "__main__":
    digest()
    loader = torch.utils.data.DataLoader(
        range(2), collate_fn=digest, num_workers=2, multiprocessing_context="{method}")
    print(len({{batch for epoch in range(2) for batch in loader}}))
"""
    )
    assert python(tmp_path / "run.py").stdout.split() == ["4"]
