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


class Homesick(fw.Node2Vec):
    """Node2Vec, drawn to the neighbours of its start."""

    pull: float = 4.0

    def get_weight(self, graph: fw.GraphView, walker: fw.Walker, edge: fw.Edge) -> float:
        weight = super().get_weight(graph, walker, edge)
        return weight * self.pull if graph.has_edge(walker.start, edge.dst) else weight


def main() -> None:
    graph = example_data.les_miserables()
    time = torch.rand(graph.num_edges, generator=torch.Generator().manual_seed(0))
    for walk in (Temporal(time), NonBacktracking(), SelfAvoiding(), Homesick(p=4, q=0.25)):
        (nodes,) = graph.walk([graph.names.index("Valjean")], 7, walk, seed=1).tolist()
        print(f"{type(walk).__name__:>16}:", *(graph.names[node] for node in nodes if node >= 0))
    print(fw.explain(Temporal(time)).partition("Generated source")[0])


if __name__ == "__main__":
    main()
