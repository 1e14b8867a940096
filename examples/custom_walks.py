"""Four walks of your own, each in a few lines. The first run compiles them."""

import math

import torch

import example_data
import torch_flexiwalk as fw


class Temporal(fw.Walk):
    """Follows edges in order of time."""

    time: torch.Tensor

    def init(self, graph: fw.GraphView, walker: fw.Walker) -> None:
        walker.now = -math.inf

    def get_weight(self, graph: fw.GraphView, walker: fw.Walker, edge: fw.Edge) -> float:
        return edge.weight if self.time[edge.id] > walker.now else 0.0

    def update(self, graph: fw.GraphView, walker: fw.Walker, edge: fw.Edge) -> None:
        walker.now = self.time[edge.id]


class NonBacktracking(fw.Walk):
    """Never goes straight back."""

    def get_weight(self, graph: fw.GraphView, walker: fw.Walker, edge: fw.Edge) -> float:
        return 0.0 if edge.dst == walker.prev else edge.weight


class SelfAvoiding(fw.Walk):
    """Never meets a node twice."""

    def get_weight(self, graph: fw.GraphView, walker: fw.Walker, edge: fw.Edge) -> float:
        return 0.0 if walker.visits(edge.dst) else edge.weight


class Node2VecPlus(fw.Walk):
    """node2vec+ (Liu, Hirn and Krishnan): a light edge to the previous node counts only in part."""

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


def main() -> None:
    graph = example_data.les_miserables()
    time = torch.rand(graph.num_edges, generator=torch.Generator().manual_seed(0))
    for walk in (Temporal(time), NonBacktracking(), SelfAvoiding(), Node2VecPlus(p=4, q=0.25)):
        (nodes,) = graph.walk([graph.names.index("Valjean")], 7, walk, seed=1).tolist()
        print(f"{type(walk).__name__:>16}:", *(graph.names[node] for node in nodes if node >= 0))
    print(fw.explain(Temporal(time)).partition("Generated source")[0])


if __name__ == "__main__":
    main()
