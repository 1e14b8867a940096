"""Arbitrary CSR input: every step is possible, and every end is a dead end."""

import contextlib

from hypothesis import given
from hypothesis import strategies as st

import torch_flexiwalk as fw
from support import SAMPLERS, SEEDED, Edges, preset_weight

BIAS = st.floats(1e-300, 1e300) | st.sampled_from([0.25, 1, 4])
WALKS = st.one_of(
    st.just(fw.DeepWalk()),
    st.builds(fw.Node2Vec, BIAS, BIAS),
    st.builds(fw.MetaPath, st.lists(st.integers(-1, 2), min_size=1, max_size=3)),
    st.builds(fw.SecondOrderPageRank, st.sampled_from([0, 0.2, 1])),
)


@st.composite
def edge_lists(draw):
    node = st.integers(0, draw(st.integers(0, 9)))
    pairs = sorted(
        draw(st.lists(st.tuples(node, node), min_size=1, max_size=80)), key=lambda p: p[0]
    )
    size = {"min_size": len(pairs), "max_size": len(pairs)}
    weight = draw(
        st.none() | st.lists(st.floats(0, allow_infinity=False) | st.sampled_from([0, 1]), **size)
    )
    return Edges(pairs, weight, draw(st.lists(st.integers(-1, 1), **size)))


@SEEDED
@given(
    edge_lists(),
    WALKS,
    st.sampled_from(SAMPLERS),
    st.booleans(),
    st.booleans(),
    st.integers(0, 2**64 - 1),
)
def test_walks_are_valid(device, edges, walk, sampler, index, live, seed):
    graph = fw.Graph(*edges.csr(), edges.label, index=index).to(device)
    start = list(range(edges.num_nodes))
    walks, taken = graph.walk(
        start, 6, walk, seed=seed, sampler=sampler, return_edges=True, live=live
    )
    assert walks[:, 0].tolist() == start
    for nodes, ids in zip(walks.tolist(), taken.tolist(), strict=True):
        for step, edge in enumerate(ids):
            prev = nodes[step - 1] if step else -1
            if edge < 0:
                assert not any(
                    preset_weight(edges, walk, prev, step, e) for e in edges.out[nodes[step]]
                )
                assert set(nodes[step + 1 :] + ids[step:]) == {-1}
                break
            assert edges.pairs[edge] == (nodes[step], nodes[step + 1])
            assert preset_weight(edges, walk, prev, step, edge) > 0


NUMBERS = st.lists(st.integers(-1, 4), max_size=5)


@SEEDED
@given(NUMBERS.map(lambda x: [0, *x]) | NUMBERS, NUMBERS, NUMBERS)
def test_exactly_the_malformed_input_is_refused(rowptr, col, start):
    valid = rowptr[:1] == [0] and rowptr == sorted(rowptr) and rowptr[-1] == len(col)
    valid = valid and all(0 <= node < len(rowptr) - 1 for node in col + start)
    accepted = False
    with contextlib.suppress(ValueError, IndexError):
        accepted = fw.flexi_walk(rowptr, col, start, 3).shape == (len(start), 4)
    assert accepted == valid
