"""Users' walks that several tests share."""

import math

import torch

import torch_flexiwalk as fw


class Graded(fw.Walk):
    """Outliers whose bounds are not points, and a weight that does not factor."""

    score: torch.Tensor
    table: torch.Tensor

    def init(self, graph, walker):
        self.remember(walker, 1)

    def remember(self, walker, label):
        walker.last = label

    def update(self, graph, walker, edge):
        self.remember(walker, label=edge.label)

    def get_weight(self, graph, walker, edge):
        base = math.sqrt(edge.weight) * self.table[walker.last, edge.label] + self.table[-1][0]
        if edge.dst == walker.prev:
            return base * (9 + graph.has_edge(walker.prev, edge.dst))
        if graph.has_edge(walker.prev, edge.dst):
            return 6 * base * self.score[edge.dst]
        return base / (1 + graph.degree(edge.dst))


class LightLinks(fw.Walk):
    """A light edge to the previous node counts only in part."""

    p: float = 1.0
    q: float = 1.0

    def tightness(self, graph: fw.GraphView, node: int, weight: float) -> float:
        """A weight over the mean weight at a node."""
        total = graph.weighted_degree(node)
        return weight * graph.degree(node) / total if total > 0 else 0.0

    def get_weight(self, graph: fw.GraphView, walker: fw.Walker, edge: fw.Edge) -> float:
        if walker.prev < 0:
            return edge.weight
        if edge.dst == walker.prev:
            return edge.weight / self.p
        link = self.tightness(graph, edge.dst, graph.edge_weight(edge.dst, walker.prev))
        if link >= 1:
            return edge.weight
        if self.tightness(graph, edge.src, edge.weight) < 1:
            return edge.weight * min(1, 1 / self.q)
        return edge.weight * (1 / self.q + (1 - 1 / self.q) * link)
