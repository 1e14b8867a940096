"""A walk's fields."""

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
