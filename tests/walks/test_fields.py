"""A walk's fields."""

import numpy as np
import pytest
import torch

import torch_flexiwalk as fw


def test_fields_are_as_in_a_dataclass():
    import dataclasses

    @dataclasses.dataclass
    class Decorated(fw.Walk):
        items: list[int] = dataclasses.field(default_factory=lambda: [1])
        scale: "float" = 2

        def get_weight(self, graph, walker, edge):
            return self.items[0] * self.scale

    assert repr(Decorated(scale=3)).endswith("Decorated(items=[1], scale=3)")
    assert "double self_scale" in fw.explain(Decorated(torch.ones(1)))


class Boosted(fw.Walk):
    boost = 1.0

    def get_weight(self, graph, walker, edge):
        return self.boost if edge.dst == 1 else 1.0


FORK = fw.Graph.from_edge_index([[0, 0], [1, 2]])


@pytest.mark.parametrize("compiled", [False, True])
def test_an_attribute_set_on_the_instance_counts(compiled):
    walk, start = Boosted(), torch.zeros(20_000, dtype=torch.int64)
    walk.boost, walk.note, walk.history = 9.0, "a string", np.array(["a"])
    delattr(walk, "history" if compiled else "note")

    def run(start):
        return FORK.walk(start, 1, walk, seed=0)

    walks = (torch.compile(run, fullgraph=True, backend="eager") if compiled else run)(start)
    assert (walks[:, 1] == 1).float().mean() == pytest.approx(0.9, abs=0.01)
    assert fw.transition_probabilities(FORK, walk, [0])[1] == pytest.approx(0.9)
    assert (FORK.walk(start, 1, Boosted(), seed=0)[:, 1] == 1).float().mean() == pytest.approx(
        0.5, abs=0.015
    )


def test_a_method_set_on_the_instance_gets_a_warning():
    walk = Boosted()
    walk.get_weight = lambda graph, walker, edge: 1.0
    with pytest.warns(UserWarning, match="`get_weight` is compiled from the class"):
        fw.explain(walk)


def test_a_subclass_can_change_a_default_with_no_annotation():
    class Inward:
        p = 4

    class Mine(Inward, fw.Node2Vec):
        q = 0.25

    class Fixed(fw.MetaPath):
        schema = [0, 1]

    class Later(Mine):
        pass

    assert vars(Mine()) == vars(Later()) == {"p": 4, "q": 0.25} and Mine(2, 3).q == 3
    assert fw.Node2Vec().q == 1 and Fixed().schema == [0, 1] and Fixed([2]).schema == [2]


def test_a_default_that_cannot_be_one_gets_a_warning():
    class Two(fw.Walk):
        first: float
        second: float

    with pytest.warns(UserWarning, match="Mine.first is ignored"):

        class Mine(Two):
            first = 1.0

    assert Mine(5.0, 6.0).first == 5.0
