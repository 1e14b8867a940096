"""Graphs from other libraries, and saved graphs."""

import json

import networkx as nx
import numpy as np
import pytest
import torch
from scipy import sparse
from torch_geometric import EdgeIndex
from torch_geometric.data import Data, HeteroData

import torch_flexiwalk as fw
from support import ROOT, tangle
from torch_flexiwalk.graph import internals
from torch_flexiwalk.saving import graph_file

MATRIX = torch.tensor([[0, 1, 3, 0], [0, 2, 0, 0], [5, 0, 0, 0], [0, 0, 0, 0.0]])


def dense(graph):
    rowptr, col, weight = graph.to_csr()
    weight = torch.ones(len(col)) if weight is None else weight.float()
    empty = torch.zeros(graph.num_nodes, graph.num_nodes)
    return empty.index_put((torch.repeat_interleave(rowptr.diff()), col), weight, accumulate=True)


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


@pytest.mark.parametrize("mmap", [False, True])
@pytest.mark.parametrize("index", [False, True])
@pytest.mark.parametrize("weights", [None, "skewed"])
def test_a_saved_graph_walks_alike(tmp_path, weights, index, mmap):
    graph = tangle(1, weights=weights, dtype=torch.bfloat16).graph(index=index)
    graph.save(tmp_path / "g")
    loaded = fw.Graph.load(tmp_path / "g", mmap=mmap)
    loaded.save(tmp_path / "g")  # over the file that it maps
    for walk in (fw.Node2Vec(0.5, 2), fw.MetaPath([0, 1])):
        results = [g.walk([0] * 99, 5, walk, seed=0, return_edges=True) for g in (graph, loaded)]
        assert all(map(torch.equal, *results))


@pytest.mark.parametrize("names", [["a b", "", "é\n"], [("x", 1), 2, 2.5], []])
def test_names_are_saved(tmp_path, names):
    fw.Graph.from_networkx(nx.path_graph(names)).save(tmp_path / "g")
    assert fw.Graph.load(tmp_path / "g").names == names


def test_a_mapped_graph_copies_nothing(tmp_path):
    tangle(1).graph().save(tmp_path / "g")
    graph = fw.Graph.load(tmp_path / "g", mmap=True)
    graph.walk([0], 3, fw.MetaPath([0]))
    with open("/proc/self/maps") as maps:
        spans = [
            [int(end, 16) for end in line.split()[0].split("-")]
            for line in maps
            if str(tmp_path) in line
        ]
    prepared = internals(graph).prepared
    for tensor in (
        *prepared.csr,
        *prepared.plain.parts.values(),
        *prepared.label_groups.parts.values(),
    ):
        assert any(begin <= tensor.data_ptr() < end for begin, end in spans)


@pytest.mark.parametrize("mmap", [False, True])
@pytest.mark.parametrize("index_version", [1, 2])
def test_format_1_opens(monkeypatch, mmap, index_version):
    monkeypatch.setattr(graph_file, "INDEX_VERSION", graph_file.INDEX_VERSION + index_version - 1)
    graph = fw.Graph.load(ROOT / "tests/files/graph-v1.safetensors", mmap)
    assert (graph.names, graph.label_names) == (["Ada", "Zoë", "007"], ["knows", "cites"])
    assert dense(graph).tolist() == [[0, 1.5, 0], [0, 0, 2], [3, 0.25, 0]]
    assert graph.walk([2], 3, fw.MetaPath([0, 0, 1]), return_edges=True)[1].tolist() == [[3, 0, 2]]
    # After Ada -> Zoë -> 007, this needs the edge filter and the alias table to be read rightly.
    assert graph.walk([0] * 50, 3, fw.Node2Vec(1e9, 1))[:, 3].eq(0).all()
    assert all(
        internals(graph).prepared.csr[i].equal(internals(fw.Graph(*graph.to_csr())).prepared.csr[i])
        for i in (5, 6)
    )


def test_bad_files_get_clear_errors(tmp_path, monkeypatch):
    path = tmp_path / "g"
    tangle(1).graph().save(path)
    whole = path.read_bytes()
    for content in (b"", whole[:5], whole[:200], whole[:-1], b"1 2\n2 3\n"):
        path.write_bytes(content)
        for mmap in (False, True):
            with pytest.raises(ValueError, match="truncated"):
                fw.Graph.load(path, mmap)
    path.write_bytes(whole[:-1] + bytes([whole[-1] ^ 1]))
    for load in (fw.Graph.load, fw.read_graph):
        with pytest.raises(ValueError, match="checksum"):
            load(path)
    header = json.dumps({"x": {"dtype": "U8", "shape": [1], "data_offsets": [0, 1]}}).encode()
    path.write_bytes(np.uint64(len(header)).tobytes() + header + b"\0")
    with pytest.raises(ValueError, match="not a saved graph"):
        fw.Graph.load(path)
    with monkeypatch.context() as patch:
        patch.setattr(graph_file, "FORMAT_VERSION", 99)
        tangle(1).graph().save(path)
    with pytest.raises(ValueError, match="newer format version 99.*Upgrade"):
        fw.Graph.load(path)
