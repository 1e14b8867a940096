"""The indexes hold what the weights say."""

import torch
from hypothesis import given
from hypothesis import strategies as st

import torch_flexiwalk as fw
from support import SEEDED
from torch_flexiwalk.graph import internals


@SEEDED
@given(
    st.lists(
        st.floats(0, 2.0**100, width=32) | st.sampled_from([0, 1, 2]), min_size=1, max_size=60
    ).filter(any)
)
def test_alias_tables_hold_the_weights(weights):
    size = len(weights)
    graph = fw.Graph([0] + [size] * size, range(size), torch.tensor(weights, dtype=torch.float32))
    threshold, other, own = internals(graph).prepared.complete().plain.parts["alias"].long().T
    keep = (threshold % 2**32).double() / 2**32
    mass = (
        torch.zeros(size, dtype=torch.float64).index_add(0, own, keep).index_add(0, other, 1 - keep)
        / size
    )
    wanted = torch.tensor(weights, dtype=torch.float64)
    assert (mass - wanted / wanted.sum()).abs().sum() / 2 < 2**-32
    assert (mass[wanted == 0] == 0).all()
