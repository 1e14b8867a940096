"""Graphs from other libraries."""

import networkx as nx
import numpy as np
import pytest
import torch
from scipy import sparse
from torch_geometric import EdgeIndex
from torch_geometric.data import Data, HeteroData

import torch_flexiwalk as fw
from support import dense

MATRIX = torch.tensor([[0, 1, 3, 0], [0, 2, 0, 0], [5, 0, 0, 0], [0, 0, 0, 0.0]])


@pytest.mark.parametrize("layout", ["coo", "csr", "csc"])
def test_sparse_matrices(layout):
    assert torch.equal(
        dense(fw.Graph.from_sparse(getattr(MATRIX, f"to_sparse_{layout}")())), MATRIX
    )
    for kind in ("array", "matrix"):
        assert torch.equal(
            dense(fw.Graph.from_scipy(getattr(sparse, f"{layout}_{kind}")(MATRIX.numpy()))), MATRIX
        )


def test_what_is_no_adjacency_matrix():
    with pytest.raises(ValueError, match=r"square, got shape \[2, 4\]"):
        fw.Graph.from_scipy(sparse.csr_array(MATRIX[:2].numpy()))
    with pytest.raises(TypeError, match="to_sparse"):
        fw.Graph.from_sparse(MATRIX)


def test_networkx():
    source = nx.MultiGraph()
    source.add_node(("alone", 1))
    source.add_edges_from(
        [
            ("a", 7, {"weight": 2, "kind": "x"}),
            ("a", 7, {"kind": "y"}),
            (7, 7, {"weight": 4, "kind": "x"}),
        ]
    )
    graph = fw.Graph.from_networkx(source, label="kind")
    assert (graph.names, graph.label_names, graph.num_edges) == (
        [("alone", 1), "a", 7],
        ["x", "y"],
        5,
    )
    assert dense(graph).tolist() == [[0, 0, 0], [0, 0, 3], [0, 3, 4]]
    assert dense(
        fw.Graph.from_networkx(nx.DiGraph([(0, 1, {"weight": 3})]), weight=None)
    ).tolist() == [[0, 1], [0, 0]]
    with pytest.raises(ValueError, match=r"edge \('a', 'b'\) has the invalid weight -1"):
        fw.Graph.from_networkx(nx.Graph([("a", "b", {"weight": -1})]))
    with pytest.raises(ValueError, match="no edge has the attribute 'cost'"):
        fw.Graph.from_networkx(source, weight="cost")


def test_pyg_data():
    pairs = EdgeIndex(MATRIX.nonzero().T.contiguous())
    data = Data(edge_index=pairs, edge_weight=MATRIX[MATRIX > 0], num_nodes=4)
    assert torch.equal(dense(fw.Graph.from_pyg(data)), MATRIX)
    assert torch.equal(dense(fw.Graph.from_pyg(data, weight=None)), MATRIX.sign())


def hetero():
    data = HeteroData()
    data["author"].num_nodes, data["paper"].num_nodes = 3, 2
    data["author", "writes", "paper"].edge_index = torch.tensor([[1, 1], [0, 1]])
    data["author", "writes", "paper"].edge_weight = torch.tensor([0.0, 2.0])
    data["paper", "cites", "paper"].edge_index = torch.empty(2, 0, dtype=torch.int64)
    data["paper", "by", "author"].edge_index = torch.tensor([[1], [2]])
    return fw.Graph.from_pyg(data)


def check_hetero(graph):
    assert graph.node_types == {"author": range(3), "paper": range(3, 5)}
    schema = [
        graph.label_names.index(kind)
        for kind in [("author", "writes", "paper"), ("paper", "by", "author")]
    ]
    walks = graph.walk([1], 3, fw.MetaPath(schema))
    assert walks.tolist() == [[1, 4, 2, -1]]
    assert [t.tolist() for t in graph.local_ids(walks)] == [[[0, 1, 0, -1]], [[1, 1, 2, -1]]]


@pytest.mark.parametrize("mmap", [False, True])
def test_pyg_hetero_data_also_when_saved(tmp_path, mmap):
    check_hetero(hetero())
    hetero().save(tmp_path / "g")
    check_hetero(fw.Graph.load(tmp_path / "g", mmap))


def other_forms():
    source = nx.karate_club_graph()
    nx.set_edge_attributes(source, 1, "weight")
    matrix = nx.to_scipy_sparse_array(source)
    pairs = torch.from_numpy(np.stack(matrix.nonzero())).long()
    return {
        "networkx": source,
        "scipy": matrix,
        "sparse": torch.from_numpy(matrix.toarray()).to_sparse(),
        "edge_index": pairs,
        "array": pairs.numpy(),
        "edge types": {("member", "knows", "member"): pairs},
        "pyg": Data(edge_index=pairs),
    }


@pytest.mark.parametrize("form", other_forms())
def test_functions_take_other_libraries_graphs(form):
    given, graph = other_forms()[form], fw.Graph.from_edge_index(other_forms()["edge_index"])
    if form == "networkx":  # its weights of 1 are kept, and change the draws
        graph = fw.Graph.from_networkx(given)
    for use in (
        lambda g: fw.embed(g, dim=4, seed=0, deterministic=True, progress=False),
        lambda g: fw.pagerank(g, [0], top_k=5, seed=0)[1],
        lambda g: fw.transition_probabilities(g, fw.Node2Vec(2), [0, 1]),
        lambda g: next(iter(fw.distributed.WalkDataset(g, 5, seed=0))),
        lambda g: fw.distributed.walk(g, [0, 1], 5, seed=0)[1],
    ):
        assert torch.equal(use(given), use(graph))
    assert fw.profile(given).rejection_share + fw.profile(given).reservoir_share > 0


@pytest.mark.parametrize(
    ("given", "error", "message"),
    [
        ("edges.csv", TypeError, "call read_graph"),
        ({"a": ["b"]}, TypeError, "must be a Graph, .* got dict"),
        (torch.ones(3, 3), ValueError, r"shape \[2, num_edges\]"),
    ],
)
def test_what_is_no_graph_is_refused(given, error, message):
    with pytest.raises(error, match=message):
        fw.embed(given)
