"""Saved graphs."""

import json

import networkx as nx
import numpy as np
import pytest
import torch

import torch_flexiwalk as fw
from support import ROOT, dense, tangle
from torch_flexiwalk.graph import internals
from torch_flexiwalk.saving import graph_file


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
        internals(graph)
        .prepared.csr[i]
        .equal(internals(fw.Graph(*graph.to_csr())).prepared.complete().csr[i])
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


@pytest.mark.parametrize("mmap", [False, True])
def test_format_2_opens(mmap):
    graph = fw.Graph.load(ROOT / "tests/files/graph-v2.safetensors", mmap)
    assert (graph.names, graph.label_names) == (
        ["Ada", "Zoë", "007"],
        ["knows", "cites", "^knows", "^cites"],
    )
    assert [part.tolist() for part in graph.edge_data()] == [
        *([0, 2, 1, 1], [1, 1, 0, 2], [1.5, 2, 1.5, 2], [0, 1, 2, 3], [7, 5, 7, 5])
    ]
    assert internals(graph).reading == (True, False, True, False, True)
    assert graph.walk([2], 2, fw.Temporal(graph.time)).tolist() == [[2, 1, 0]]
