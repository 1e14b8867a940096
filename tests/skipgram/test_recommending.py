"""`recommend`, `factors` and `among`, against `score`."""

import pickle
import warnings

import networkx as nx
import pyarrow as pa
import pytest
import torch

import torch_flexiwalk as fw
from support import dense, python, tangle
from torch_flexiwalk.skipgram import scoring

pytestmark = pytest.mark.filterwarnings("ignore:.*teach too little")
METHODS = ["skipgram", "factorize"]


def fit(graph, **options):
    return fw.Embedding.fit(graph, **{"dim": 8, "seed": 0, "progress": False} | options)


@pytest.fixture(params=["one block", "many"])
def blocks(request, monkeypatch):
    if request.param == "many":
        monkeypatch.setattr(scoring, "_SCORES_AT_A_TIME", 100)
        monkeypatch.setattr(scoring, "_LEAST_NODES_AT_A_TIME", 7)
        monkeypatch.setattr(scoring, "_TIED_ROWS_AT_A_TIME", 2)


def all_scores(model):
    nodes = torch.arange(len(model))
    return model.score(nodes[:, None], nodes).cpu()


@pytest.mark.parametrize("method", METHODS)
def test_factors_and_recommend_agree_with_score(method, device):
    model = fit(tangle(1, nodes=30, count=90).graph(device), method=method, walks_per_node=2)
    (queries, keys), scores = model.factors(), all_scores(model)
    torch.testing.assert_close((queries @ keys.T).cpu(), scores)
    nodes, best = model.recommend(range(30), 5)
    assert nodes.device == best.device == model.vectors.device
    torch.testing.assert_close(best.cpu(), scores.topk(5).values)
    torch.testing.assert_close(best.cpu(), scores.gather(1, nodes.cpu()))


@pytest.mark.parametrize("seed", range(3))
def test_ties_and_short_rows(blocks, device, seed):
    graph = tangle(seed, nodes=40, count=500, weights=None).graph(device)
    model, random = fit(graph, dim=2, method="factorize"), torch.Generator().manual_seed(seed)
    for table in model._state.tables:  # small integers tie often, and are never rounded
        table.copy_(torch.randint(-1, 2, table.shape, generator=random))
    src, mask = torch.randint(40, (23,), generator=random), torch.rand(40, generator=random) < 0.4
    unseen = (dense(graph.to("cpu")) + torch.eye(40) == 0)[src]
    for options, kept in [
        ({}, torch.tensor(True)),
        ({"among": mask, "exclude": graph}, mask & unseen),
        ({"among": range(10, 20)}, torch.arange(40) // 10 == 1),
        ({"exclude": graph}, unseen),
        ({"among": []}, torch.tensor(False)),
    ]:
        scores = torch.where(kept, all_scores(model)[src], -torch.inf)
        padded = torch.nn.functional.pad(scores, (0, 9), value=-torch.inf)
        scores, nodes = padded.sort(descending=True, stable=True)
        for k in (1, 3, 12, 49):
            found = model.recommend(src, k, **options)
            assert torch.equal(found[1].cpu(), scores[:, :k])
            assert torch.equal(found[0].cpu(), nodes.masked_fill(scores.isinf(), -1)[:, :k])
    assert model.recommend([], 3, exclude=graph)[0].shape == (0, 3)


def ratings(*pairs):
    table = pa.table(dict(zip(("user", "film"), zip(*pairs, strict=True), strict=True)))
    return fw.read_graph(table, bipartite=True)


def films_for(model, user, **options):
    nodes = model.recommend(model.ids(user), among="film", **options)[0][0]
    return sorted(model.names[i] for i in nodes if i >= 0)


def test_types_and_names_serve_a_stored_or_extended_model(tmp_path):
    model = fit(ratings("ax", "ay", "by", "bz"))
    model.save(tmp_path / "m")
    later = ratings("cw", "az", "cx")  # in another order, and with nodes that the model lacks
    for twin in (model, fw.Embedding.load(tmp_path / "m"), pickle.loads(pickle.dumps(model))):
        assert films_for(twin, "user:a", exclude=later) == ["film:x", "film:y"]
        assert films_for(twin, "user:b", exclude=later) == ["film:x", "film:y", "film:z"]
    assert films_for(model.extend(ratings("cw", "cx")), "user:c") == [f"film:{f}" for f in "wxyz"]
    assert [name for name, _ in model.most_similar("user:a", among="user")] == ["user:b"]
    assert len(model.most_similar("user:a", among="film")) == 3
    assert model.most_similar("user:a", among=[0]) == []


def test_refusals():
    model = fit(fw.Graph.from_networkx(nx.path_graph(["Ada", "Bo"])))
    for call, error, match in [
        (lambda: model.recommend(["Ada"]), TypeError, r"model\.ids\(names\)"),
        (lambda: model.score(["Ada"], [1]), TypeError, r"model\.ids\(names\)"),
        (lambda: model.recommend([2]), IndexError, r"src\[0\] is 2"),
        (lambda: model.recommend([0], 0), ValueError, "k must be at least 1"),
        (lambda: model.recommend([0], 10**12), MemoryError, "k=1,000,000,000,000"),
        (lambda: model.recommend([0], exclude=fw.Graph([0, 0], [])), ValueError, "only the embed"),
        (lambda: model.ids(["ada"]), KeyError, "Did you mean 'Ada'"),
    ]:
        with pytest.raises(error, match=match):
            call()


MANY_QUERIES = """
import sys, torch, torch_flexiwalk as fw
sys.path.append("benchmarks")
from timing import with_peak
graph = fw.Graph.from_edge_index(torch.randint(50_000, (2, 50_000)))
model = fw.Embedding.fit(graph, dim=2, method="factorize", walks_per_node=1, walk_length=2)
print(with_peak(lambda: model.recommend(range(4000), exclude=graph))[1])
"""


@pytest.mark.resident
def test_queries_by_nodes_are_never_held(pytestconfig):
    assert float(python("-c", MANY_QUERIES, cwd=pytestconfig.rootpath).stdout) < 150  # of 800 MB


def test_a_factorisation_that_only_memorises_is_warned_of():
    users, generator = torch.arange(200), torch.Generator().manual_seed(0)
    liked = torch.rand(200, 20, generator=generator).argsort()[:, :8] + 20 * (users % 5)[:, None]
    ratings = torch.zeros(200, 100).scatter_(1, liked, 1).to_sparse()
    graph = fw.Graph.from_sparse(ratings, bipartite=True)

    def share_in_own_genre(**options):
        model = fw.Embedding.fit(graph, seed=0, progress=False, **options)
        items = model.recommend(users, 3, among="column", exclude=graph)[0] - 200
        return (items // 20 == (users % 5)[:, None]).float().mean()

    with pytest.warns(
        UserWarning, match="128 dimensions for only 100 nodes of type 'column'.*=12 "
    ):
        assert share_in_own_genre(method="factorize") < 0.5
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        assert share_in_own_genre(method="factorize", dim=12) > 0.95
        assert share_in_own_genre() > 0.95
