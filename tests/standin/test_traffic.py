"""What crosses between the host and a device, and when the host waits."""

import pytest
import torch

import torch_flexiwalk as fw
from device_cases import OWN_WALKS, PRESETS, random_edges
from stand_in import recording

NODES, EDGES = 500, 6000


def stalls(events):
    return [event for event in events if event.kind in ("wait", "to_host")]


@pytest.mark.parametrize("return_edges", [False, True])
@pytest.mark.parametrize("weighted", [False, True])
@pytest.mark.parametrize("kind", PRESETS)
def test_a_warm_preset_call_neither_copies_nor_waits(gpu, kind, weighted, return_edges):
    pairs, weight, label = random_edges(NODES, EDGES, gpu)
    graph = fw.Graph.from_edge_index(pairs, weight if weighted else None, label)
    (rowptr, col, weight), start = graph.to_csr(), torch.arange(40, device=gpu)
    walk, params = PRESETS[kind]
    live = False if weighted else None  # otherwise the caller's weights are compared

    def calls():
        graph.walk(start, 5, walk, return_edges=return_edges, restart=0.1)
        fw.flexi_walk(
            rowptr, col, start, 5, walk, weight, label, return_edges=return_edges, live=live
        )
        torch.ops.flexiwalk.walk(rowptr, col, start, 5, kind, params, weight, label, live=live)
        torch.ops.flexiwalk.random_walk(rowptr, col, start, 5, 2.0, 0.5)

    calls()
    with recording() as events:
        calls()
    assert [event.kind for event in events] == ["launch"] * 4


@pytest.mark.parametrize("live", [None, True])
def test_weights_that_may_change_cost_eight_bytes(gpu, live):
    pairs, weight, _ = random_edges(NODES, EDGES, gpu)
    (rowptr, col, _), start = fw.Graph.from_edge_index(pairs).to_csr(), pairs[0, :40]
    for _ in range(2):
        with recording() as events:
            fw.flexi_walk(rowptr, col, start, 5, fw.Node2Vec(2, 0.5), weight, live=live)
    assert [event.size for event in stalls(events)] == [8]


@pytest.mark.parametrize("source", ["pairs", "unsorted rows", "the host"])
def test_preparing_copies_nothing_of_a_graph_s_size_to_the_host(gpu, source):
    pairs, weight, label = random_edges(NODES, EDGES, gpu)
    rowptr = torch.arange(0, EDGES + 1, EDGES // NODES, device=gpu)
    on_host = fw.Graph(rowptr.cpu(), pairs[1].cpu(), weight.cpu(), label.cpu())
    walks = [walk for walk, _ in PRESETS.values()]
    walks += [make(NODES, EDGES, gpu) for make in OWN_WALKS.values()]
    with recording() as events:
        if source == "pairs":
            graph = fw.Graph.from_edge_index(pairs, weight, label)
        else:
            graph = (
                on_host.to(gpu)
                if source == "the host"
                else fw.Graph(rowptr, pairs[1], weight, label)
            )
        for walk in walks:
            for options in ({}, {"return_edges": True}, {"weight": weight}):
                graph.walk(pairs[0, :40], 5, walk, **options)
    assert 0 < max(event.size for event in stalls(events)) < 100


@pytest.mark.parametrize("options", [{}, {"live": True}, {"prev": [1] * 64, "return_edges": True}])
@pytest.mark.parametrize("counts", [False, True])
def test_every_device_is_started_before_any_is_waited_for(gpu, counts, options):
    graph = fw.Graph.from_edge_index(*random_edges(NODES, EDGES, gpu))
    walk, start = OWN_WALKS["by degree"](NODES, EDGES, gpu), torch.arange(64, device=gpu)
    options = {"devices": [f"{gpu}:0", f"{gpu}:1"], **options}
    with recording() as events:
        if counts:
            options.pop("return_edges", None)
            graph.count_visits(start, 5, walk, 2, **options)
        else:
            graph.walk(start, 5, walk, **options)
    first, second = (i for i, event in enumerate(events) if "_walk_" in event.cause)
    assert (events[first].device, events[second].device) == (0, 1)
    # A copy from the first device would wait for its kernel too.
    assert second == first + 1
