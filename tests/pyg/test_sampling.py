"""The models sample with their edge weights as those are now."""

import copy
import pickle

import pytest
import torch

from torch_flexiwalk import pyg
from torch_flexiwalk.graph import internals

A_P = ("a", "to", "p")
FORK = torch.tensor([[0, 0], [2, 1]])  # not in the graph's order
START = torch.zeros(20, dtype=torch.int64)


def node2vec(weight, pairs=FORK):
    return pyg.Node2Vec(pairs, 4, 2, 2, edge_weight=weight)


def metapath2vec(weight):
    return pyg.MetaPath2Vec(
        {A_P: FORK - torch.tensor([[0], [1]])}, 4, [A_P], 1, 2, edge_weight_dict={A_P: weight}
    )


def reached(model):
    sample = getattr(model, "pos_sample", None) or model._pos_sample
    return set(sample(START)[:, 1].tolist())


def fused_step(weight):
    weight.grad = weight.detach() - weight.detach().flip(0)
    torch.optim.SGD([weight], lr=1, fused=True).step()


EDITS = {
    "torch": lambda weight: weight.detach().copy_(weight.detach().flip(0)),
    "data": lambda weight: weight.data.copy_(weight.data.flip(0)),
    "fused": fused_step,
}


@pytest.mark.parametrize("edit", EDITS)
@pytest.mark.parametrize("learned", [False, True])
@pytest.mark.parametrize("make", [node2vec, metapath2vec])
def test_an_edit_is_followed(make, learned, edit):
    weight = torch.nn.Parameter(torch.tensor([1.0, 0.0]), requires_grad=learned)
    model = make(weight)
    topology = internals(model.graph).prepared.topology
    assert list(model.state_dict()) == ["embedding.weight"] and reached(model) == {2}
    before = copy.deepcopy(model)
    EDITS[edit](weight)
    twin = pickle.loads(pickle.dumps(model))
    assert reached(model) == reached(twin) == {1} and reached(before) == {2}
    assert internals(model.graph).prepared.topology is topology


@pytest.mark.parametrize("make", [node2vec, metapath2vec])
def test_fixed_weights_are_prepared_once(make):
    model = make(torch.tensor([1.0, 0.0]))
    for each in (model, pickle.loads(pickle.dumps(model))):
        graph = each.graph
        assert reached(each) == reached(each) == {2} and each.graph is graph


def test_other_weights_can_be_assigned():
    model, logits = node2vec(None), torch.tensor([0.0, -200.0], requires_grad=True)
    assert reached(model) == {1, 2}
    for weight, nodes in ((torch.tensor([0.0, 1]), {1}), (logits.exp(), {2}), (None, {1, 2})):
        model.edge_weight = weight
        assert reached(model) == reached(copy.deepcopy(model)) == nodes


@pytest.mark.parametrize("pairs", [FORK, FORK.flip(1)], ids=["unsorted", "sorted"])
@pytest.mark.parametrize("how", ["script", "compile"])
def test_scripted_and_compiled_models_follow_too(pairs, how):
    weight = torch.tensor([1.0, 0.0])
    model = node2vec(weight, pairs)
    if how == "script":
        sample = torch.jit.script(model).pos_sample
    else:
        sample = torch.compile(model.pos_sample, fullgraph=True, backend="aot_eager")
    assert sample(START)[:, 1].eq(pairs[1, 0]).all()
    fused_step(weight)
    assert sample(START)[:, 1].eq(pairs[1, 1]).all()


@pytest.mark.parametrize("make", [node2vec, metapath2vec])
def test_persistent_workers_follow_learned_weights(make):
    weight = torch.nn.Parameter(torch.tensor([1.0, 0.0]))
    loader = make(weight).loader(batch_sampler=[[0] * 9], num_workers=1, persistent_workers=True)
    assert [positive[:, 1].unique().item() for positive, _ in loader] == [2]
    fused_step(weight)
    assert [positive[:, 1].unique().item() for positive, _ in loader] == [1]


def test_workers_say_when_they_cannot_follow():
    model = node2vec(torch.tensor([1.0, 0.0], requires_grad=True) * 2)
    with pytest.warns(UserWarning, match="num_workers=0"):
        loader = model.loader(batch_sampler=[[0] * 9], num_workers=1)
    assert [positive[:, 1].unique().item() for positive, _ in loader] == [2]
