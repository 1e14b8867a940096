import math

import numpy as np
import pytest
import torch

import torch_flexiwalk as fw

T = torch.tensor
GOOD = {"rowptr": T([0, 2, 3, 3]), "col": T([1, 2, 0]), "start": T([0]), "walk_length": 2}
BAD = [
    ({"start": T([0, 7])}, IndexError, r"start\[1\] is 7"),
    ({"start": T([0, 7]), "walk_length": 0}, IndexError, r"start\[1\] is 7"),
    (
        {"start": T([2**63 + 1], dtype=torch.uint64)},
        ValueError,
        r"start\[0\] is 9223372036854775809",
    ),
    ({"start": T([[0]])}, ValueError, r"start .* shape \[1, 1\]"),
    ({"start": T([0.0])}, TypeError, "start must hold integers, got torch.float32"),
    ({"start": T([True])}, TypeError, "start must hold integers"),
    ({"col": T([1, 3, 0])}, IndexError, r"col\[1\] is 3"),
    ({"col": T([1, 2, -4])}, IndexError, r"col\[2\] is -4"),
    ({"col": T([1, 2**32, 0])}, IndexError, r"col\[1\] is 4294967296"),
    ({"col": T([1.0, 2, 0])}, TypeError, "col must hold integers"),
    ({"rowptr": T([0.0, 2, 3, 3])}, TypeError, "rowptr must hold integers"),
    ({"rowptr": T([0, 2, 1, 3])}, ValueError, r"rowptr\[2\] is 1 after 2"),
    ({"rowptr": T([1, 2, 3, 3])}, ValueError, r"rowptr\[0\] is 1"),
    ({"rowptr": T([0, 2, 3, 4])}, ValueError, r"len\(col\) = 3, not at 4"),
    ({"rowptr": T([], dtype=torch.int64)}, ValueError, "rowptr is empty"),
    ({"weight": T([1.0, 2.0])}, ValueError, "weight has 2 entries, but there are 3"),
    ({"label": T([1, 2])}, ValueError, "label has 2 entries"),
    ({"label": T([1.5, 2, 3])}, TypeError, "label must hold integers"),
    ({"weight": T([1j, 2, 3])}, TypeError, "weight must be real"),
    ({"weight": T([1, 2, -3], dtype=torch.int8)}, ValueError, r"weight\[2\] is -3"),
    *(
        ({"weight": T([1, value, 1], dtype=dtype)}, ValueError, rf"weight\[1\] is {value}")
        for value in (-0.5, math.nan, math.inf)
        for dtype in (torch.float16, torch.float32, torch.float64)
    ),
    ({"walk_length": -1}, ValueError, "walk_length must be at least 0, got -1"),
    ({"start": T([0] * 10**6), "walk_length": 10**8}, MemoryError, r"800,000\.0 GB.*chunks"),
    ({"walk_length": 2**62}, MemoryError, "first_walk"),
]


@pytest.mark.parametrize(("change", "error", "message"), BAD)
def test_every_entry_point_names_the_cause(change, error, message):
    arguments = {**GOOD, **change}
    start, length = arguments.pop("start"), arguments.pop("walk_length")
    for call in (
        lambda: fw.flexi_walk(start=start, walk_length=length, **arguments),
        lambda: torch.ops.flexiwalk.walk(start=start, walk_length=length, **arguments),
        lambda: fw.Graph(**arguments).walk(start, length),
    ):
        with pytest.raises(error, match=message):
            call()


@pytest.mark.parametrize(
    ("change", "error", "message"),
    [
        *(
            ({name: v}, ValueError, f"{name} must be in .* {v}")
            for name in ("restart", "stop")
            for v in (-0.1, 1.5, math.nan)
        ),
        ({"sampler": "alias"}, ValueError, "sampler must be one of .*'alias'"),
        ({"cost_ratio": 0}, ValueError, "cost_ratio must be positive"),
        ({"first_walk": -1}, ValueError, "first_walk must be at least 0"),
        ({"seed": 1.5}, TypeError, "seed must be an integer"),
        ({"seed": 2**64}, ValueError, "seed must be less than"),
        ({"walk_length": 2.5}, TypeError, "walk_length must be an integer"),
        ({"start": ["a"]}, TypeError, "start must hold numbers"),
        ({"start": [2**70]}, TypeError, "start .*1180591620717411303424"),
        ({"start": np.array([0.5])}, TypeError, "start must hold integers"),
        ({"walk": "node2vec"}, TypeError, "walk must be an instance"),
        ({"walk": fw.Node2Vec}, TypeError, "walk must be an instance"),
        ({"walk": fw.MetaPath([0])}, ValueError, "MetaPath reads edge labels"),
    ],
)
def test_bad_options(change, error, message):
    with pytest.raises(error, match=message):
        fw.flexi_walk(**{**GOOD, **change})


@pytest.mark.parametrize(
    ("kind", "params", "message"),
    [
        *(
            ("node2vec", [v, 1], "p must be positive and finite")
            for v in (0, -1, math.inf, math.nan)
        ),
        *(
            ("node2vec", [1, v], "q must be positive and finite")
            for v in (0, -1, math.inf, math.nan)
        ),
        *(("second_order_pagerank", [v], "gamma must be in") for v in (-0.1, 1.1, math.nan)),
        ("node2vec", [1], r"must be \[p, q\]"),
        ("deepwalk", [1], r"must be \[\]"),
        ("metapath", [], "schema .* empty"),
        ("metapath", [0.5], "schema must be an integer, got 0.5"),
        ("metapath", [0], "no `label`"),
        ("levy", [], "kind must be one of .*'levy'"),
    ],
)
def test_bad_presets(kind, params, message):
    with pytest.raises(ValueError, match=message):
        torch.ops.flexiwalk.walk(*GOOD.values(), kind, params)


def test_a_preset_is_checked_when_made_and_when_used():
    with pytest.raises(ValueError, match="p must be positive"):
        fw.Node2Vec(p=0)
    walk = fw.Node2Vec()
    walk.q = -2
    with pytest.raises(ValueError, match="q must be positive.*-2"):
        fw.flexi_walk(**GOOD, walk=walk)


@pytest.mark.parametrize(
    ("edge_index", "num_nodes", "error", "message"),
    [
        ([[0, 1, 2]], None, ValueError, r"shape \[2, num_edges\], got \[1, 3\]"),
        ([[0, -1], [1, 0]], None, IndexError, r"edge_index\[0\]\[1\] is -1"),
        ([[0, 1], [1, 5]], 3, IndexError, r"edge_index\[1\]\[1\] is 5"),
        ([[0], [2**31]], None, ValueError, "num_nodes must be less than 2147483648"),
        ([[0.0], [1.0]], None, TypeError, "must hold integers"),
    ],
)
def test_bad_edge_index(edge_index, num_nodes, error, message):
    with pytest.raises(error, match=message):
        fw.Graph.from_edge_index(edge_index, num_nodes=num_nodes)


@pytest.mark.parametrize(
    "walk", [None, fw.Node2Vec(2, 3), fw.MetaPath([0]), fw.SecondOrderPageRank()], ids=str
)
def test_empty_input_is_ordinary(device, walk):
    graph = fw.Graph([0, 0, 0], [], weight=[], label=[]).to(device)
    assert graph.walk([1], 2, walk).tolist() == [[1, -1, -1]]
    assert graph.walk([], 2, walk).shape == (0, 3)
    nodes, edges = graph.walk([1, 0], 0, walk, return_edges=True)
    assert nodes.tolist() == [[1], [0]] and edges.shape == (2, 0)
    assert fw.Graph.from_edge_index([[], []], label=[]).to(device).walk([], 4, walk).shape == (0, 5)
