"""Graphs from other libraries."""

import networkx as nx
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
