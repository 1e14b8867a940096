"""Calls that run a kept job give what the usual way gives, and miss nothing that it notices."""

import gc
import weakref

import pytest
import torch
from torch.fx.experimental.proxy_tensor import make_fx

import torch_flexiwalk as fw
from support import tangle
from torch_flexiwalk import ops
from torch_flexiwalk.running import kernel_call, warm_calls
from torch_flexiwalk.running.replay import Replay

walk = torch.ops.flexiwalk.walk
START = torch.arange(7)


@pytest.fixture
def usual_calls(monkeypatch):
    calls = []
    monkeypatch.setattr(
        ops, "launch", lambda *a, **k: calls.append(1) or kernel_call.launch(*a, **k)
    )
    return calls


@pytest.fixture
def warmed(usual_calls):
    """Repeats a call until it is warm."""

    def warm_up(call):
        for _ in range(20):
            call()
        usual_calls.clear()
        call()
        assert not usual_calls
        return call

    return warm_up


def fork(size=2):
    """Node 0 has `size` edges, to node 1 but for the last. Only the first has weight."""
    col, weight = torch.ones(size, dtype=torch.int64), torch.zeros(size)
    col[-1], weight[0] = 2, 1
    return torch.tensor([0, size, size, size, size]), col, weight


@pytest.mark.parametrize("dtype", [torch.int32, torch.int64, torch.int16])
@pytest.mark.parametrize(
    ("kind", "params"), [("deepwalk", []), ("node2vec", [0.25, 4.0]), ("metapath", [1.0, 0.0])]
)
def test_a_warm_call_gives_the_same_walks(warmed, kind, params, dtype):
    rowptr, col, weight = tangle(2, directed=False).csr()
    label = col % 2
    warmed(lambda: walk(rowptr, col, START, 3, kind, params, weight, label))
    for start, length, seed in [(START, 9, None), (START.repeat(900), 4, -3), (START[::2], 0, 1)]:
        torch.manual_seed(0)
        found = walk(rowptr, col, start.to(dtype), length, kind, params, weight, label, seed)
        after = torch.rand(1)
        torch.manual_seed(0)
        cold = rowptr.clone(), col.clone(), start.to(dtype), length, kind, params, weight, label
        expected = walk(*cold, seed)
        assert torch.equal(found, expected) and found.dtype == expected.dtype
        assert after == torch.rand(1)


def fused_step(weight):
    parameter = torch.nn.Parameter(weight)
    parameter.grad = torch.zeros_like(weight)
    parameter.grad[0], parameter.grad[-1] = 1, -1
    torch.optim.SGD([parameter], lr=1, fused=True).step()


def swap_ends(weight):
    weight[0], weight[-1] = 0, 1


EDITS = {
    "in place": (100_000, swap_ends),
    "through NumPy": (50, lambda weight: swap_ends(weight.numpy())),
    "new data": (100_000, lambda weight: setattr(weight, "data", weight.flip(0))),
    "a fused step": (100_000, fused_step),
}


@pytest.mark.parametrize("edit", EDITS)
def test_edited_weights_are_followed(warmed, edit):
    size, change = EDITS[edit]
    rowptr, col, weight = fork(size)
    step = warmed(lambda: walk(rowptr, col, START[:1], 1, weight=weight)[0, 1])
    assert step() == 1
    change(weight)
    assert step() == 2


def test_edited_edges_and_weights_that_come_to_require_grad(warmed):
    rowptr, col, weight = fork(100_000)
    step = warmed(lambda: walk(rowptr, col, START[:1], 1, weight=weight)[0, 1])
    col[0] = 3
    assert warmed(step)() == 3
    weight.requires_grad_()
    weight.data[0], weight.data[50_001] = 0, 1  # which only a live call sees
    assert step() == 1


def test_bad_arguments_raise_as_usual(warmed):
    rowptr, col, _ = fork()
    warmed(lambda: walk(rowptr, col, START[:1], 1))
    with pytest.raises(IndexError, match=r"start\[4\] is 4"):
        walk(rowptr, col, START, 1)
    with pytest.raises(ValueError, match="walk_length must be at least 0"):
        walk(rowptr, col, START[:1], -1)
    with pytest.raises(ValueError, match="one dimension"):
        walk(rowptr, col, START[:1, None], 1)
    with pytest.raises(TypeError, match="must hold integers"):
        walk(rowptr, col, START[:1].float(), 1)
    assert walk(rowptr, col, START[:0], 2).shape == (0, 3)


@pytest.mark.parametrize(
    "trace", [make_fx, lambda f: lambda x: torch.jit.trace(f, x, check_trace=False)]
)
def test_a_trace_of_a_warm_call_stays_random_and_follows_edits(warmed, trace):
    rowptr, col, _ = fork()
    start = torch.zeros(50, dtype=torch.int64)
    warmed(lambda: walk(rowptr, col, start, 1))
    traced = trace(lambda start: walk(rowptr, col, start, 1))(start)
    assert "replay" not in traced.code
    assert not torch.equal(traced(start), traced(start))
    col[:] = 3
    assert (traced(start)[:, 1] == 3).all()


def test_nothing_is_kept_alive(warmed):
    tensors = list(fork())
    warmed(lambda: walk(*tensors[:2], START[:1], 1, weight=tensors[2]))
    job = next(reversed(warm_calls.kept.values())).job
    watched = [job, *(weakref.ref(tensor.untyped_storage()) for tensor in tensors)]
    tensors.clear()
    gc.collect()
    assert [reference() for reference in watched] == [None] * 4


def test_a_graph_that_is_walked_once_keeps_no_job(monkeypatch):
    made = []
    monkeypatch.setattr(kernel_call, "Replay", lambda *a: made.append(1) or Replay(*a))
    rowptr, col, weight = fork()
    for _ in range(5):
        walk(rowptr.clone(), col.clone(), START[:1], 1)
        walk(rowptr, col, START[:1], 1, weight=weight, live=True)
    assert not made
    for _ in range(5):
        walk(rowptr, col, START[:1], 1)
    assert made


def test_a_graph_keeps_a_job_for_its_options_alone():
    edges = tangle(2, directed=False)
    graph, preset = edges.graph(), fw.Node2Vec(0.25, 4)
    for options in [{}, {"restart": 0.3}, {"stop": 0.3}, {"sampler": "reservoir"}, {}] * 3:
        for first in (0, 5):
            given = {"seed": 1, "first_walk": first, **options}
            expected = edges.graph().walk(START, 8, preset, **given)
            assert torch.equal(graph.walk(START, 8, preset, **given), expected)


def test_a_job_is_dropped_when_its_memory_moves():
    rowptr, col, _ = fork(100_000)
    col = col.int().fill_(1)
    graph = fw.Graph(rowptr, col, index=False)
    for _ in range(3):
        graph.walk([0], 1)
    col.share_memory_()
    litter = [torch.full_like(col, 3) for _ in range(8)]
    with pytest.warns(UserWarning, match="`col` was edited"):
        assert graph.walk([0], 1).tolist() == [[0, 1]] and litter
