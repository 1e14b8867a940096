import functools
import signal

import networkx as nx
import pytest
import torch

import evaluation
import example_data
import torch_flexiwalk as fw
from support import ROOT

embed = functools.partial(fw.embed, progress=False)
SMALL = {"dim": 16, "walk_length": 20, "deterministic": True}


@pytest.fixture(scope="module")
def planted():
    return example_data.communities(4, 50)


def test_communities_are_found(planted):
    graph, classes = planted
    vectors = embed(graph, fw.Node2Vec(1, 0.5), dim=32, seed=0)
    assert vectors.shape == (200, 32) and type(vectors) is torch.Tensor
    assert evaluation.f1_scores(vectors, classes)[0] > 0.9


def test_deterministic_at_any_thread_count(planted, set_threads):
    results = []
    for threads, seed in ((1, 0), (3, 0), (3, 1)):
        set_threads(threads)
        torch.manual_seed(seed)
        results.append(embed(planted[0], **SMALL))
    assert torch.equal(results[0], results[1]) and not torch.equal(results[0], results[2])


@pytest.mark.parametrize(
    "source",
    [
        nx.empty_graph(0),
        nx.empty_graph(3),
        nx.path_graph(2),
        nx.star_graph(3),
        nx.DiGraph([(0, 0), (1, 2)]),
    ],
    ids=str,
)
def test_tiny_graphs_get_finite_vectors(source):
    vectors = embed(fw.Graph.from_networkx(source), seed=0)
    assert vectors.shape == (len(source), 128)
    assert ((vectors.norm(dim=1) > 0) & (vectors.norm(dim=1) < 10)).all()


def test_two_triangles_and_a_loner():
    source = nx.disjoint_union_all([nx.complete_graph(3), nx.complete_graph(3), nx.empty_graph(1)])
    vectors = embed(fw.Graph.from_networkx(source), seed=0)
    likeness = torch.cosine_similarity(vectors[0], vectors)
    assert likeness[:3].min() > likeness[3:].max() + 0.5


def test_a_warm_start_keeps_the_old_nodes_in_place_and_places_the_new(planted):
    graph, classes = planted
    before = embed(graph, dim=32, seed=0)
    edges = example_data.edges_of(graph)[0]
    new = torch.tensor([[200] * 5, [0, 1, 2, 3, 4]])
    after = embed(
        fw.Graph.from_edge_index(torch.cat([edges, new, new.flip(0)], 1)),
        dim=32,
        seed=1,
        initial=before,
        walks_per_node=2,
    )
    assert torch.cosine_similarity(before, after[:200]).mean() > 0.8
    assert classes[torch.cosine_similarity(after[200], before).argmax()] == ["0"]


def interrupt_at(monkeypatch, batch, action):
    step, calls = fw.SkipGram.step, []

    def counted(*arguments):
        calls.append(1)
        if len(calls) == batch:
            action()
        step(*arguments)

    monkeypatch.setattr(fw.SkipGram, "step", counted)
    return calls


@pytest.fixture
def usual_ctrl_c():
    """A shell starts its background jobs with SIGINT ignored."""
    inherited = signal.signal(signal.SIGINT, signal.default_int_handler)
    yield
    signal.signal(signal.SIGINT, inherited)


@pytest.mark.usefixtures("usual_ctrl_c")
@pytest.mark.parametrize("crash", [False, True])
def test_resuming_gives_the_uninterrupted_result(planted, tmp_path, monkeypatch, crash):
    whole = embed(planted[0], seed=3, **SMALL)
    options = {
        **SMALL,
        "checkpoint": tmp_path / "run.ckpt",
        "checkpoint_seconds": 0 if crash else 1e9,
    }
    calls = interrupt_at(
        monkeypatch, 9, (lambda: 1 / 0) if crash else lambda: signal.raise_signal(signal.SIGINT)
    )
    with pytest.raises(ZeroDivisionError if crash else KeyboardInterrupt):
        embed(planted[0], seed=3, **options)
    assert len(calls) == 9 and signal.getsignal(signal.SIGINT) is signal.default_int_handler
    for _ in range(2):  # the second finds the run complete
        assert torch.equal(embed(planted[0], **options), whole)
        assert len(calls) == 32 + crash
    assert [path.name for path in tmp_path.iterdir()] == ["run.ckpt"]


@pytest.mark.parametrize(
    "change",
    [{"dim": 8}, {"walk": fw.Node2Vec(2)}, {"seed": 4}, {"graph": fw.Graph([0, 1], [0])}],
    ids=lambda c: next(iter(c)),
)
def test_a_checkpoint_of_another_run_is_refused_and_kept(planted, tmp_path, change):
    options = {
        **SMALL,
        "graph": planted[0],
        "seed": 3,
        "walks_per_node": 1,
        "checkpoint": tmp_path / "c",
    }
    embed(**options)
    saved = (tmp_path / "c").read_bytes()
    with pytest.raises(ValueError, match=f"another {next(iter(change))}"):
        embed(**options | change)
    assert (tmp_path / "c").read_bytes() == saved


def test_a_checkpoint_of_format_1_resumes(tmp_path):
    """The file was written part-way through this same call."""
    (tmp_path / "c").write_bytes((ROOT / "tests/files/checkpoint-v1.safetensors").read_bytes())
    graph = fw.Graph.from_networkx(nx.disjoint_union(nx.complete_graph(4), nx.complete_graph(4)))
    vectors = embed(
        graph, fw.Node2Vec(2, 0.5), dim=4, rate=0.05, subsample=1e-3, checkpoint=tmp_path / "c"
    )
    likeness = torch.cosine_similarity(vectors[0], vectors)
    assert likeness[:4].min() > likeness[4:].max()


@pytest.mark.parametrize(
    ("options", "error", "message"),
    [
        *(
            ({name: 0}, ValueError, name)
            for name in ("dim", "window", "negatives", "epochs", "walk_length", "rate")
        ),
        ({"initial": torch.zeros(201, 128)}, ValueError, r"at most 200, 128\], got \[201, 128"),
        ({"initial": torch.full((2, 128), torch.nan)}, ValueError, r"initial\[0\] is not finite"),
        ({"start": [200]}, IndexError, r"start\[0\] is 200"),
        ({"checkpoint": "no/such/folder/c"}, FileNotFoundError, "cannot write"),
        ({"rate": 1e6}, FloatingPointError, "diverged"),
    ],
)
def test_bad_options(planted, options, error, message):
    with pytest.raises(error, match=message):
        embed(planted[0], **options)


def test_the_progress_bar_shows_the_loss(planted, capsys):
    fw.embed(planted[0], **SMALL)
    assert "loss=" in capsys.readouterr().err


def test_cora_is_level_with_gensim(data):
    graph = fw.read_graph(data / "cora/edges.tsv")
    nodes, classes = evaluation.read_labels(data / "cora/labels.txt", graph.names)
    assert (
        evaluation.f1_scores(embed(graph, seed=0, deterministic=True)[nodes], classes)[0] >= 0.808
    )


def test_dblp_is_level_with_pyg(data):
    edges, authors, areas = example_data.bibliography(data / "dblp")
    graph = fw.Graph.from_edge_types(edges)
    vectors = embed(graph, fw.MetaPath([0, 1, 2, 3]), seed=0)
    assert evaluation.f1_scores(vectors[authors], areas)[0] >= 0.870
