"""A graph of more than 2**31 edges. Run with `make test-huge`."""

import resource
import time

import pytest
import torch

import torch_flexiwalk as fw

DEGREE, NODES = 2**14, 2**17 + 2**10


@pytest.mark.huge
def test_offsets_beyond_32_bits():
    began = time.perf_counter()
    # Edge k of node v leads to 8k + v % 8 + 1016, so any step can be checked by arithmetic.
    col = torch.empty(NODES // 8, 8, DEGREE, dtype=torch.int32)
    col[:] = torch.arange(DEGREE) * 8 + torch.arange(8)[:, None] + 1016
    weight = torch.empty(NODES * DEGREE // 4, 4, dtype=torch.int8)
    weight[:] = torch.tensor([1, 0, 3, 0])
    graph = fw.Graph(torch.arange(NODES + 1) * DEGREE, col.view(-1), weight.view(-1), index=False)
    assert graph.num_edges > 2**31
    prepared = time.perf_counter()

    start = torch.arange(2**17, NODES).repeat(4)
    for walk, sampler in [
        (None, "auto"),
        (fw.Node2Vec(0.25, 4), "auto"),
        (fw.Node2Vec(2, 0.5), "reservoir"),
    ]:
        nodes, edges = graph.walk(start, 8, walk, return_edges=True, sampler=sampler, seed=0)
        src, place = edges // DEGREE, edges % DEGREE
        assert (edges[:, 0] >= 2**31).all() and torch.equal(src, nodes[:, :-1])
        assert torch.equal(nodes[:, 1:], place * 8 + src % 8 + 1016)
        assert (place % 2 == 0).all()
        assert (place[:, 0] % 4 == 2).float().mean() == pytest.approx(0.75, abs=0.03)

    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * 1024
    assert peak < col.nbytes + weight.nbytes + 1.5e9
    print(
        f"\n{graph.num_edges:,} edges: {prepared - began:.0f} s to make and prepare, "
        f"{time.perf_counter() - prepared:.1f} s to walk, peak {peak / 1e9:.1f} GB"
    )
