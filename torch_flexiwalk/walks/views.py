"""The three objects that a walk's methods receive, as types to annotate them with."""

from collections.abc import Iterable
from typing import Any, Protocol


class Edge(Protocol):
    """The type of `edge` in a walk's methods: an edge out of the walker's node.

    `GraphView.edges` gives other edges in the same form.

    Examples:
        >>> class Ascending(fw.Walk):
        ...     def get_weight(self, graph, walker, edge: fw.Edge):
        ...         return edge.weight if edge.dst > edge.src else 0.0
        >>> line = fw.Graph.from_edge_index([[0, 1, 1, 2], [1, 0, 2, 1]])  # 0 - 1 - 2
        >>> fw.transition_probabilities(line, Ascending(), [1]).tolist()
        [0.0, 0.0, 1.0]
    """

    @property
    def src(self) -> int:
        """The node that the edge leaves."""

    @property
    def dst(self) -> int:
        """The node that the edge leads to."""

    @property
    def weight(self) -> float:
        """The edge's weight, or 1.0 if the graph has no weights."""

    @property
    def label(self) -> int:
        """The edge's label. The graph must have labels."""

    @property
    def id(self) -> int:
        """The edge's position in the order that you gave the edges, by which to index a field."""


class Walker(Protocol):
    """The type of `walker` in a walk's methods: the state of one walk so far.

    The walker also holds any numbers that `init` assigns to it under other names.

    Examples:
        >>> class SelfAvoiding(fw.Walk):
        ...     def get_weight(self, graph, walker: fw.Walker, edge):
        ...         return 0.0 if walker.visits(edge.dst) > 0 else edge.weight
        >>> line = fw.Graph.from_edge_index([[0, 1, 1, 2], [1, 0, 2, 1]])  # 0 - 1 - 2
        >>> fw.transition_probabilities(line, SelfAvoiding(), [0, 1]).tolist()
        [0.0, 0.0, 1.0]
    """

    @property
    def node(self) -> int:
        """The node where the walker stands."""

    @property
    def prev(self) -> int:
        """The node before that one, or -1 at the first step."""

    @property
    def start(self) -> int:
        """The node where the walk began."""

    @property
    def step(self) -> int:
        """The number of steps since the start or the last restart."""

    @property
    def index(self) -> int:
        """The walk's number: `first_walk + i` for row `i` of `start`, even if shuffled."""

    def visits(self, node: int, /) -> int:
        """How often the walker has stood on `node`, since the start or the last restart."""

    def __getattr__(self, name: str) -> Any: ...

    def __setattr__(self, name: str, value: Any) -> None: ...


class GraphView(Protocol):
    """The type of `graph` in a walk's methods. The node -1 is valid, and has no edges.

    Examples:
        >>> class ShyOfHubs(fw.Walk):
        ...     def get_weight(self, graph: fw.GraphView, walker, edge):
        ...         return edge.weight / (1 + graph.degree(edge.dst))
        >>> fw.transition_probabilities(networkx.path_graph(4), ShyOfHubs(), [1]).round(decimals=2)
        tensor([0.6000, 0.0000, 0.4000, 0.0000], dtype=torch.float64)
    """

    @property
    def num_nodes(self) -> int:
        """The number of nodes."""

    def degree(self, node: int, /) -> int:
        """The number of edges out of `node`."""

    def weighted_degree(self, node: int, /) -> float:
        """The sum of the weights of the edges out of `node`."""

    def has_edge(self, src: int, dst: int, /) -> bool:
        """Whether there is an edge from the node `src` to the node `dst`."""

    def edge_weight(self, src: int, dst: int, /) -> float:
        """The total weight of the edges from `src` to `dst`, or 0.0 if there is none."""

    def common_neighbors(self, a: int, b: int, /) -> int:
        """The number of nodes that both the node `a` and the node `b` have an edge to."""

    def edges(self, node: int, /) -> Iterable[Edge]:
        """The edges out of `node`, for a `for` loop."""
