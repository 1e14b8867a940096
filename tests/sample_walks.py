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
