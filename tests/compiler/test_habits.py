"""Ordinary Python in a walk, against weights worked out from the edge list."""

import pytest
import torch

import torch_flexiwalk as fw
from enumeration import odds
from support import SAMPLERS, assert_follows, interpreted_walks, preset_weight, sample, tangle

pytestmark = pytest.mark.filterwarnings("ignore:(Habits|Neighbours)")
EDGES = tangle(1)
CUBE = torch.arange(1.0, 29).view(2, 2, 7) % 5 + 1
FAVOURITES = (2, 3)


def doubled(weight, condition=True):
    return 2 * weight if condition else weight


class Habits(fw.Node2Vec):
    banned: list[int] = ()
    cube: torch.Tensor | None = None

    def get_weight(self, graph, walker, edge):
        assert edge.src == walker.node
        weight = doubled(super().get_weight(graph, walker, edge), condition=edge.dst in FAVOURITES)
        if self.cube is not None:
            weight *= self.cube[edge.label, walker.step & 1, edge.dst]
        for node in self.banned:
            weight *= 1 + (node == edge.src)
        mask = (1 << edge.dst | 1) ^ ~edge.id >> 1
        return weight * (1 + (mask & 3)) if edge.dst not in self.banned else 0.0


class Neighbours(fw.Walk):
    def get_weight(self, graph, walker, edge):
        weight = 1.0 + graph.common_neighbors(walker.prev, edge.dst)
        for other in graph.edges(edge.dst):
            weight += other.weight * other.label + (other.id + other.src) % 2
        if any(other.dst == walker.start for other in graph.edges(edge.dst)):
            weight *= 3
        if all(other.label for other in graph.edges(walker.prev)):
            weight += edge.dst
        return weight + sum(other.dst for other in graph.edges(edge.src) if other.id < edge.id)


def check(walk, weight, device):
    exact = odds(EDGES, weight)
    assert interpreted_walks(EDGES.graph(), walk, 0, 3) == pytest.approx(exact)
    for sampler, index in [*((sampler, True) for sampler in SAMPLERS), ("rejection", False)]:
        assert_follows(sample(EDGES.graph(device, index), walk, 0, 3, sampler=sampler), exact)


@pytest.mark.parametrize(("banned", "cube"), [([4], CUBE), ([0, 5], None)])
def test_habits(device, banned, cube):
    def weight(at, edge):
        u = EDGES.pairs[edge][1]
        base = float(preset_weight(EDGES, fw.Node2Vec(0.5, 2), at.prev, at.step, edge))
        entry = 1 if cube is None else float(cube[EDGES.label[edge], at.step % 2, u])
        bits = (2**u | 1) ^ (-edge - 1) // 2
        return base * (1 + (u in (2, 3))) * entry * (1 + bits % 4) * (u not in banned)

    check(Habits(0.5, 2, banned, cube), weight, device)


def test_neighbours(device):
    def reached(node):
        return {EDGES.pairs[e][1] for e in EDGES.out[node]}

    def weight(at, edge):
        u = EDGES.pairs[edge][1]
        found = 1 + len(reached(at.prev) & reached(u))
        found += sum(EDGES.weight[e] * EDGES.label[e] + (e + u) % 2 for e in EDGES.out[u])
        found *= 3 if 0 in reached(u) else 1
        found += u * all(EDGES.label[e] for e in EDGES.out[at.prev])
        return found + sum(EDGES.pairs[e][1] for e in EDGES.out[at.node] if e < edge)

    check(Neighbours(), weight, device)
