"""NonBacktracking, Node2VecPlus and Temporal, against their definitions."""

import itertools
import math

import numpy as np
import pytest
import torch

import torch_flexiwalk as fw
from enumeration import odds
from support import (
    SAMPLERS,
    Edges,
    assert_follows,
    both_ways,
    hub,
    interpreted_walks,
    python,
    sample,
    sample_size,
    tangle,
)

pytestmark = pytest.mark.filterwarnings("error::UserWarning")
GRAPHS = {
    "directed": tangle(1),
    "unweighted": tangle(3, directed=False, weights=None),
    "leaves": Edges([*both_ways((0, 1), (1, 2), (0, 3)), (1, 0), (3, 2)], [1, 2, 3, 1, 1, 2, 4, 0]),
    "hub": hub(150, weighted=True),
}
DAY = 86_400


def weights_of(edges):
    return edges.weight or [1.0] * len(edges.pairs)


def check(edges, walk, exact, device):
    assert interpreted_walks(edges.graph(), walk, 0, edges.length) == pytest.approx(exact)
    settings = [*((sampler, True, None) for sampler in SAMPLERS)]
    for sampler, index, live in [*settings, ("rejection", False, None), ("rejection", True, True)]:
        graph = edges.graph(device, index)
        assert_follows(sample(graph, walk, 0, edges.length, sampler=sampler, live=live), exact)


@pytest.mark.parametrize("name", GRAPHS)
def test_non_backtracking(device, name):
    edges, h = GRAPHS[name], weights_of(GRAPHS[name])

    def weight(at, edge):
        others = [h[e] for e in edges.out[at.node] if edges.pairs[e][1] != at.prev]
        return 0 if edges.pairs[edge][1] == at.prev and any(others) else h[edge]

    check(edges, fw.NonBacktracking(), odds(edges, weight), device)


@pytest.mark.parametrize("name", GRAPHS)
@pytest.mark.parametrize(("p", "q", "gamma"), [(2, 0.25, 0), (0.5, 3, 0.5), (1, 0.5, -3)])
def test_node2vec_plus(device, name, p, q, gamma):
    edges, h = GRAPHS[name], np.array(weights_of(GRAPHS[name]))
    matrix = np.zeros((edges.num_nodes,) * 2)
    np.add.at(matrix, tuple(np.array(edges.pairs).T), h)
    rows = [h[edges.out[v]] for v in range(edges.num_nodes)]
    noise = [max(row.mean() + gamma * row.std(), 0) if len(row) else 0 for row in rows]

    def weight(at, edge):
        u = edges.pairs[edge][1]
        if at.prev < 0 or u == at.prev:
            return h[edge] / (p if u == at.prev else 1)
        linked = (at.prev, u) in edges.present
        if linked and matrix[at.prev, u] >= noise[u]:
            return h[edge]
        if h[edge] < noise[at.node]:
            return h[edge] * min(1, 1 / q)
        return h[edge] * (1 / q + (1 - 1 / q) * (matrix[at.prev, u] / noise[u] if linked else 0))

    check(edges, fw.Node2VecPlus(p, q, gamma), odds(edges, weight), device)


def test_node2vec_plus_follows_new_weights():
    edges = GRAPHS["directed"]
    rowptr, col, weight = edges.csr()
    start, walk = torch.zeros(500, dtype=torch.int64), fw.Node2VecPlus(2, 0.25, 0.5)
    fw.flexi_walk(rowptr, col, start, 9, walk, weight=weight)
    weight.sqrt_()
    fresh = fw.Graph(rowptr, col, weight).walk(start, 9, walk, seed=0)
    kind = "node2vec_plus", [2, 0.25, 0.5]
    assert torch.equal(
        torch.ops.flexiwalk.walk(rowptr, col, start, 9, *kind, weight, seed=0), fresh
    )


@pytest.mark.parametrize("name", ["directed", "unweighted", "hub"])
@pytest.mark.parametrize("origin", [0.5, 1_700_000_000, 1_700_000_000 * 10**9])
def test_temporal(device, name, origin):
    """Neighbouring nanoseconds are one float64, so they tell whether integers are compared."""
    edges, h = GRAPHS[name], weights_of(GRAPHS[name])
    offset = np.random.default_rng(0).integers(9, size=len(h)).tolist()
    time = torch.tensor([origin + t for t in offset])
    for sign, (decay, begin) in itertools.product((1, -1), [(0, None), (0.6, None), (0.3, 3)]):
        first = None if begin is None else 4 - sign * begin

        def weight(at, edge, sign=sign, decay=decay, first=first):
            now = first if at.last is None else offset[at.last]
            wait = None if now is None else sign * (offset[edge] - now)
            return h[edge] if wait is None else h[edge] * math.exp(-decay * wait) * (wait > 0)

        start_time = None if first is None else torch.full((sample_size(),), origin + first)
        check(edges, fw.Temporal(time, start_time, sign < 0, decay), odds(edges, weight), device)


@pytest.mark.parametrize("sampler", SAMPLERS)
def test_a_decay_does_not_underflow(device, sampler):
    edges = Edges([(0, 1), (0, 2), (0, 3)], length=1)
    now, count = 1_700_000_000, sample_size()
    time = torch.tensor([now - 90 * DAY, now - 90 * DAY - 10_000, now])
    walk = fw.Temporal(time, torch.full((count,), now), backward=True, decay=1e-4)
    exact = {(0, 1, 0): 1 / (1 + math.exp(-1)), (0, 2, 1): 1 / (1 + math.e)}
    assert_follows(sample(edges.graph(device), walk, 0, 1, sampler=sampler), exact)


@pytest.mark.parametrize("start_time", [[5, 15, 25], [9.5, 10.0, math.inf]])
def test_each_walk_obeys_its_own_cut_off(device, start_time):
    graph = Edges([(0, 1), (0, 2)]).graph(device)
    walk = fw.Temporal([10, 20], start_time, decay=0 if math.inf in start_time else 50)
    walks = graph.walk([0, 0, 0], 1, walk)[:, 1].tolist()
    assert walks[0] in (1, 2) and walks[1:] == [2, -1]
    assert graph.walk([0, 0], 1, walk, first_walk=1)[:, 1].tolist() == [2, -1]


@pytest.mark.parametrize(
    ("make", "error", "message"),
    [
        (lambda: fw.Temporal([1]), ValueError, "time has 1 entries, but there are 2 edges"),
        (lambda: fw.Temporal([1, 2], [0]), ValueError, "start_time has 1 entries.*2 walks"),
        (lambda: fw.Temporal([1, 2], [0, math.nan]), ValueError, r"start_time\[1\] is nan"),
        (lambda: fw.Temporal([1, math.nan]), ValueError, r"time\[1\] is nan"),
        (lambda: fw.Temporal([1, 2], decay=math.nan), ValueError, "decay must be finite"),
        (lambda: fw.Temporal(torch.ones(2, 1)), ValueError, "time"),
        (lambda: fw.Node2VecPlus(q=0), ValueError, "q must be positive"),
        (lambda: fw.Node2VecPlus(gamma=math.inf), ValueError, "gamma must be finite"),
    ],
)
def test_bad_arguments(make, error, message):
    with pytest.raises(error, match=message):
        Edges([(0, 1), (1, 0)]).graph().walk([0, 0], 2, make())


def test_they_need_no_compiler(tmp_path):
    script = """
import torch, torch_flexiwalk as fw
graph = fw.Graph([0, 1, 2], [1, 0], [1.0, 2.0])
times = [torch.tensor([1, 2], dtype=t) for t in (torch.int32, torch.int64, torch.float32)]
walks = [fw.Temporal(time, start) for time in times for start in (None, [0], [0.5])]
for walk in (*walks, fw.NonBacktracking(), fw.Node2VecPlus()):
    for live in (None, True):
        assert graph.walk([0], 2, walk, live=live).tolist() == [[0, 1, 0]]
"""
    python("-c", script, env={"CXX": "absent", "FLEXIWALK_CACHE": str(tmp_path)})
