"""A device like Apple's, which has no engine and cannot hold float64."""

import pytest
import torch

import test_on_a_gpu
import torch_flexiwalk as fw
from device_cases import OWN_WALKS, PRESETS, random_edges
from test_on_a_gpu import EDGES, NODES
from torch_flexiwalk import pyg
from torch_flexiwalk.base import engines, precision

pytestmark = pytest.mark.filterwarnings("ignore:.*go through the CPU engine")
A_B, B_A = ("a", "to", "b"), ("b", "to", "a")


@pytest.fixture(autouse=True)
def like_mps(gpu, monkeypatch):
    monkeypatch.setenv("STANDIN_NO_FLOAT64", "1")
    monkeypatch.setattr(engines, "GPU_TYPE", "cuda")
    monkeypatch.setattr(precision, "NARROW_DEVICE", gpu)
    with pytest.raises(TypeError, match="does not support float64"):
        torch.ones(1, device=gpu).double()


def graph_on(device):
    return fw.Graph.from_edge_index(*random_edges(NODES, EDGES, device))


def walks(walk, device, **options):
    return graph_on(device).walk(torch.arange(NODES, device=device), 5, walk, seed=0, **options)


def typed_edges(device):
    pairs, weight, _ = random_edges(NODES, EDGES, device)
    return {A_B: pairs, B_A: pairs.flip(0)}, {A_B: weight}


def by_types(device):
    return fw.Graph.from_edge_types(*typed_edges(device)).walk(range(9), 5, seed=0)


def metapath2vec(device):
    edges, weights = typed_edges(device)
    model = pyg.MetaPath2Vec(edges, 4, list(edges), 4, 3, edge_weight_dict=weights).to(device)
    weights[A_B] += 1
    torch.manual_seed(0)
    return model._pos_sample(torch.arange(9, device=device))


def large_integer_weights(device):
    pairs, _, label = random_edges(NODES, EDGES, device)
    weight = label * 2**40 + 1
    built = fw.Graph.from_edge_index(pairs, weight).walk(range(9), 5, seed=0)
    return built, walks(None, device, weight=weight, live=True)


def start_times(device):
    time, start = torch.arange(EDGES, device=device), torch.arange(NODES, device=device)
    pairs = (time, start + 0.5), (time + 0.5, start)
    return [walks(fw.Temporal(edges, start_time=first), device) for edges, first in pairs]


def trained(device):
    corpus = walks(None, device)
    counts = torch.ones(NODES, device=device)
    model = fw.SkipGram(NODES, 8, counts=counts, seed=0, deterministic=True).to(device)
    model.load_state_dict(fw.SkipGram(NODES, 8, seed=1).state_dict())
    model.step(corpus)
    return model(), torch.tensor(model.loss, device=device)


def counted(device):
    graph, start = graph_on(device), torch.arange(9, device=device)
    return (
        *graph.count_visits(start, 4, top_k=3, seed=0),
        *fw.pagerank(graph, start, top_k=3, seed=0),
        fw.anonymize(walks(None, device)),
    )


CASES = {
    **{kind: lambda device, w=walk: walks(w, device) for kind, (walk, _) in PRESETS.items()},
    **{
        name: lambda device, make=make: walks(make(NODES, EDGES, device), device)
        for name, make in OWN_WALKS.items()
    },
    **{
        case.__name__: case
        for case in (by_types, metapath2vec, large_integer_weights, start_times, trained, counted)
    },
}


@pytest.mark.parametrize("name", CASES)
def test_results_are_the_cpu_s_and_come_back_to_the_device(gpu, name):
    found, expected = CASES[name](gpu), CASES[name]("cpu")
    torch.testing.assert_close(found, expected, check_device=False)
    parts = [found] if isinstance(found, torch.Tensor) else found
    assert {part.device.type for part in parts} == {gpu}


def test_embedding(gpu, tmp_path):
    test_on_a_gpu.test_embedding(gpu, tmp_path)


def test_pyg_s_models_train(gpu):
    test_on_a_gpu.test_pyg_s_models_train(gpu)
