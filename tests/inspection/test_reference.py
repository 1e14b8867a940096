"""Walks run as ordinary Python."""

import pytest
import torch

import torch_flexiwalk as fw
from custom_walks import Temporal
from support import (
    Edges,
    exact_walks,
    interpreted_walks,
    tangle,
)


@pytest.mark.parametrize(
    "walk", [fw.Node2Vec(0.5, 3), fw.MetaPath([0, 1]), fw.SecondOrderPageRank()], ids=str
)
def test_the_interpreter_agrees_with_the_plain_reference(walk):
    edges = tangle(1)
    assert interpreted_walks(edges.graph(), walk, 0, 3) == pytest.approx(
        dict(exact_walks(edges, walk))
    )


def test_transition_probabilities_weigh_the_states_that_parallel_edges_leave():
    graph = Edges([(0, 1), (0, 1), (1, 2), (1, 3)], [1, 3, 1, 1]).graph()
    walk = Temporal(torch.tensor([1, 5, 2, 6]))
    assert fw.transition_probabilities(graph, walk, [0, 1]).tolist() == pytest.approx(
        [0, 0, 1 / 8, 7 / 8]
    )
    assert fw.transition_probabilities(graph, walk, [0, 1, 2]).sum() == 0
    with pytest.raises(ValueError, match=r"never steps to path\[1\] = 2"):
        fw.transition_probabilities(graph, walk, [0, 2])
