"""Graphs and walks that between them take every path of preparation."""

import math

import torch

import torch_flexiwalk as fw

PRESETS = {
    "deepwalk": (fw.DeepWalk(), []),
    "node2vec": (fw.Node2Vec(0.5, 2), [0.5, 2.0]),
    "metapath": (fw.MetaPath([0, 1]), [0.0, 1.0]),
    "second_order_pagerank": (fw.SecondOrderPageRank(0.3), [0.3]),
    "non_backtracking": (fw.NonBacktracking(), []),
    "node2vec_plus": (fw.Node2VecPlus(0.5, 2), [0.5, 2.0, 0.0]),
}


def random_edges(nodes, edges, device):
    """Unsorted, with loops and parallel edges. The weights and labels have many ties."""
    generator = torch.Generator().manual_seed(0)
    pairs = (torch.rand(2, edges, generator=generator) ** 2 * nodes).long()
    pairs[:, -1] = nodes - 1
    weight, label = (torch.randint(n, (edges,), generator=generator) for n in (5, 2))
    return pairs.to(device), weight.float().to(device), label.to(device)


class ByDegree(fw.Walk):
    def get_weight(self, graph, walker, edge):
        closes = graph.has_edge(edge.dst, walker.prev)
        return edge.weight * math.sqrt(graph.degree(edge.dst)) * (3.0 if closes else 1.0)


class Alternating(fw.Walk):
    kind: torch.Tensor

    def get_weight(self, graph, walker, edge):
        return edge.weight if self.kind[edge.dst] == walker.step % 3 else 0.0


OWN_WALKS = {
    "by degree": lambda nodes, edges, device: ByDegree(),
    "by kind": lambda nodes, edges, device: Alternating(torch.arange(nodes, device=device) % 3),
    "in time": lambda nodes, edges, device: fw.Temporal(
        torch.arange(edges, device=device) * 7919 % 1000 - 500, decay=0.01
    ),
}
