"""What `explain` says."""

import pytest
import torch

import torch_flexiwalk as fw
from custom_walks import Temporal
from sample_walks import Graded


@pytest.mark.parametrize(
    ("walk", "parts"),
    [
        (
            fw.Node2Vec(),
            [
                "back to walker.prev: 1.0 / self.p",
                "per kernel",
                "alias proposal",
                "deferred",
                "struct Policy",
            ],
        ),
        (fw.SecondOrderPageRank(), ["per step", "degree(walker.node)"]),
        (fw.MetaPath([1]), ["rows grouped by label", "no tests"]),
        (
            Temporal(torch.ones(1)),
            ["rows sorted by self.time", "self.time over each row's edges", "Fallback: none"],
        ),
        (
            Graded(torch.ones(3), torch.tensor([[1, 3], [1, 0]])),
            ["self.score over each node's neighbours", "self.table over all entries", "Bounds:"],
        ),
    ],
)
def test_explain(walk, parts):
    assert [part for part in parts if part not in fw.explain(walk)] == []
