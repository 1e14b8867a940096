"""Personalised PageRank against NetworkX, a power iteration and stored walks."""

import networkx as nx
import numpy as np
import pytest
import torch

import torch_flexiwalk as fw
from custom_walks import SelfAvoiding
from support import Edges, preset_weight, sample_size, tangle
from torch_flexiwalk.counting import batches


def assert_close(graph, start, exact, **options):
    """Within 5.5 standard errors, which come from 20 independent rows, and the documented one."""
    walks = sample_size() // 4
    rows = fw.pagerank(graph, [start] * 20, walks_per_start=walks, seed=0, **options)
    rows = rows.to_dense().double().cpu().numpy()
    assert np.allclose(rows.sum(1), 1)
    assert (abs(rows.mean(0) - exact) <= 5.5 * rows.std(0, ddof=1) / 20**0.5 + 1e-7).all()
    assert (np.sqrt(((rows - exact) ** 2).mean(0)) <= 1.5 * np.sqrt(2 * exact / walks)).all()


@pytest.mark.parametrize("weights", [None, "skewed"])
@pytest.mark.parametrize("alpha", [0.0, 0.5, 0.85, 0.97])
def test_against_networkx_with_dead_ends(device, weights, alpha):
    edges = tangle(4, weights=weights, nodes=12, count=40)
    theirs = nx.MultiDiGraph()
    theirs.add_nodes_from(range(12))
    for i, (u, v) in enumerate(edges.pairs):
        theirs.add_edge(u, v, weight=edges.weight[i] if weights else 1)
    assert theirs.out_degree(11) == 0
    for start in (0, 11):
        exact = nx.pagerank(theirs, alpha, {start: 1}, max_iter=5000, tol=1e-14)
        assert_close(edges.graph(device), start, np.array([*exact.values()]), alpha=alpha)


@pytest.mark.parametrize("directed", [False, True])
def test_second_order_against_a_power_iteration_over_edges(device, directed):
    edges, walk, alpha = tangle(2, directed=directed), fw.SecondOrderPageRank(0.7), 0.85

    def row(prev, node):
        """To each edge, and last to the start, as a new walker."""
        weights = np.zeros(len(edges.pairs) + 1)
        for edge in edges.out[node]:
            weights[edge] = preset_weight(edges, walk, prev, prev >= 0, edge)
        weights *= alpha / (weights.sum() or 1)
        weights[-1] = 1 - weights.sum()
        return weights

    states = [*edges.pairs, (-1, 0)]
    stationary = np.linalg.matrix_power(np.stack([row(*state) for state in states]), 1024)[0]
    exact = np.bincount([node for _, node in states], stationary)
    assert_close(edges.graph(device), 0, exact, walk=walk)


@pytest.mark.parametrize("cells", [None, 3000, 300])
@pytest.mark.parametrize("walk", [fw.Node2Vec(0.25, 4), SelfAvoiding()], ids=str)
def test_no_walk_is_cut_short(device, monkeypatch, cells, walk):
    from torch_flexiwalk.measures import personalised

    monkeypatch.setattr(personalised, "_LONGEST_FIRST_TRY", 2)
    for name in ("_CELLS_A_THREAD", "_CELLS_A_GPU") if cells else ():
        monkeypatch.setattr(batches, name, cells)
    graph, start = tangle(2, directed=False, weights=None).graph(device), torch.arange(5)
    walks = graph.walk(start.repeat_interleave(400), 300, walk, stop=1 - 0.9, seed=3).cpu()
    assert (walks[:, -1] < 0).all() and (walks[:, 3] >= 0).any()
    counts = torch.stack([row[row >= 0].bincount(minlength=7) for row in walks.view(5, -1)])
    expected = (counts.double() / counts.sum(1, keepdim=True)).float()
    assert torch.equal(fw.pagerank(graph, start, walk, 0.9, 400, seed=3).to_dense().cpu(), expected)
    nodes, scores = (t.cpu() for t in fw.pagerank(graph, start, walk, 0.9, 400, 3, seed=3))
    assert torch.equal(scores, expected.topk(3).values)
    assert torch.equal(scores, expected.gather(1, nodes.clamp(min=0)) * (nodes >= 0))


def test_the_far_end_of_a_path_has_its_share():
    graph = Edges([(i, i + 1) for i in range(400)]).graph()
    scores = fw.pagerank(graph, [0], alpha=0.9, walks_per_start=10**6, seed=0).to_dense()[0]
    assert scores[60:].sum() == pytest.approx(0.9**60, rel=0.15)


def test_bad_input():
    graph = tangle(1).graph()
    for alpha in (1, -0.1, float("nan")):
        with pytest.raises(ValueError, match=r"alpha must be in \[0, 1\)"):
            fw.pagerank(graph, [0], alpha=alpha)
    for name in ("top_k", "walks_per_start"):
        with pytest.raises(ValueError, match=f"{name} must be at least 1"):
            fw.pagerank(graph, [0], **{name: 0})
    assert fw.pagerank(graph, []).shape == (0, 7)
