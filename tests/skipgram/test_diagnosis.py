"""One warning where the walks cannot teach, and none on ordinary graphs."""

import networkx as nx
import pytest
import torch

import example_data
import torch_flexiwalk as fw

pytestmark = pytest.mark.filterwarnings("error:the walks teach")
BOUGHT = torch.stack([torch.arange(800) // 8, 100 + torch.arange(800) * 7 % 50])
BOTH_WAYS = torch.cat([BOUGHT, BOUGHT.flip(0)], 1)
SHOP = fw.Graph.from_edge_index(BOTH_WAYS, label=torch.arange(1600) // 800)


def embed(graph, walk=None, **options):
    return fw.embed(graph, walk, 2, window=1, negatives=1, seed=0, progress=False, **options)


def warning_of(graph, walk=None, **options):
    with pytest.warns(UserWarning) as caught:
        embed(graph, walk, **options)
    (only,) = caught
    assert only.filename == __file__
    return str(only.message)


def test_one_way_purchases():
    assert warning_of(BOUGHT).endswith(
        "100% of the walks that move end after one step, at nodes with no edge out. "
        "Add each edge's reverse, or read the file as undirected"
    )


@pytest.mark.parametrize(
    ("schema", "cause"),
    [
        ([0, 0], "more than 1 of its steps, because no edge of label 0 follows one of label 0"),
        ([1, 2], "no edge has the schema's label 2. Use the graph's labels: 0, 1"),
        ([5, 6], "more than 0 of its steps, because no edge has the schema's label 5"),
        ([0, 1, 0, 1, 0], "more than 5 of its steps, because no edge of label 0 follows"),
    ],
)
@pytest.mark.parametrize("restart", [0, 0.1])
def test_an_impossible_schema(schema, cause, restart):
    wanted = cause.split("because ")[-1] if restart else cause
    assert wanted in warning_of(SHOP, fw.MetaPath(schema), restart=restart)


def test_labels_and_types_are_named():
    edges, _, _ = example_data.bibliography(None)
    assert "label 2 (('venue', 'prints', 'paper')) follows" in warning_of(
        edges, fw.MetaPath([0, 2])
    )
    edges["paper", "has", "word"] = torch.arange(3000).expand(2, -1) % torch.tensor([[9], [3000]])
    assert "reaches no 'word'" in warning_of(edges, fw.MetaPath([0, 1, 2, 3]))


def test_a_walk_that_runs_out_of_edges():
    graph = fw.Graph.from_edge_index(BOTH_WAYS)
    assert "where Temporal gives every edge" in warning_of(graph, fw.Temporal(torch.ones(1600)))


def test_nodes_that_never_occur():
    gaps = warning_of(BOTH_WAYS * 2)
    assert "149 of 299 nodes" in gaps and "the first is 1)" in gaps and "have no edges" in gaps
    two = nx.union(nx.cycle_graph("abc"), nx.cycle_graph("xyz"))
    assert "(the first is 'x')" in warning_of(two, start=[0])
    assert "start from more nodes" in warning_of(two, start=[])
    weightless = fw.Graph.from_edge_index(BOTH_WAYS, torch.zeros(1600))
    assert "check its fields and the weights" in warning_of(weightless)


@pytest.mark.parametrize(
    ("graph", "walk", "options"),
    [
        (nx.karate_club_graph(), None, {}),
        (nx.path_graph(2), None, {}),
        (nx.path_graph(30, nx.DiGraph), None, {}),
        (nx.gnp_random_graph(300, 0.01, seed=0, directed=True), None, {}),
        (SHOP, fw.MetaPath([0, 1]), {}),
        (SHOP, fw.MetaPath([0]), {"walk_length": 1}),
        (SHOP, None, {"walk_length": 2}),
        (SHOP, None, {"stop": 0.5}),
        (SHOP, None, {"start": [0]}),
        (BOTH_WAYS * 2, None, {"initial": torch.ones(299, 2)}),
    ],
)
def test_ordinary_walks_get_no_warning(graph, walk, options):
    assert embed(graph, walk, **options).isfinite().all()


def test_later_rounds_count_too(monkeypatch):
    monkeypatch.setattr(fw.skipgram.census, "_LEAST_COUNTED_NODES", 1)
    assert embed(SHOP, start=[0], walk_length=20, walks_per_node=200).isfinite().all()


def test_real_graphs_get_no_warning(data):
    for file in ("cora/edges.tsv", "blogcatalog/edges.tsv.gz", "collegemsg/messages.txt.gz"):
        assert embed(fw.read_graph(data / file), walks_per_node=1).isfinite().all()
    edges, _, _ = example_data.bibliography(data / "dblp")
    assert embed(edges, fw.MetaPath([0, 1, 2, 3])).isfinite().all()
