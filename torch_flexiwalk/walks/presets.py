"""The built-in walks. They are ordinary walks, compiled when the package is installed."""

import math
from collections.abc import Callable, Sequence
from typing import Any, ClassVar

import torch

from ..base import checks
from ..compiler.parsing.hints import fraction, unforeseen
from . import fields
from .base import NoiseThresholds, Walk
from .temporal import Temporal
from .views import Edge, GraphView, Walker

_LABEL_NAMES = str, tuple


def _check_biases(p: Any, q: Any) -> None:
    for name, value in (("p", p), ("q", q)):
        number = checks.real(name, value)
        if not (0 < number < math.inf and 1 / number < math.inf):
            raise ValueError(f"{name} must be positive and finite, as must 1/{name}; got {value}")


class DeepWalk(Walk):
    """The plain random walk, which takes each edge in proportion to its weight.

    From DeepWalk (Perozzi et al., 2014). It is the default wherever a walk may be left out.

    Examples:
        >>> fork = fw.Graph.from_edge_index([[0, 0], [1, 2]], weight=[1.0, 3.0])
        >>> fw.transition_probabilities(fork, fw.DeepWalk(), [0]).tolist()
        [0.0, 0.25, 0.75]
    """

    def _follows_weights_alone(self) -> bool:
        return type(self) is DeepWalk

    def get_weight(self, graph: GraphView, walker: Walker, edge: Edge) -> float:
        """The weight of `edge`, out of the node of `graph` where `walker` is."""
        return edge.weight


class Node2Vec(Walk):
    """The second-order walk of node2vec (Grover and Leskovec, 2016).

    An edge keeps its weight if it leads to a neighbour of the previous node. Otherwise its weight
    is divided by `p` or by `q`. The first step follows the weights alone.

    Args:
        p: divides the weight of an edge back to the previous node. A high `p` makes returns rare.
        q: divides the weight of an edge to any other node that the previous node has no edge to. A
            high `q` keeps the walk near its start, and a low one sends it outwards.

    Raises:
        ValueError: `p` or `q` is not positive and finite.

    Examples:
        >>> line = fw.Graph.from_edge_index([[0, 1, 1, 2], [1, 0, 2, 1]])  # 0 - 1 - 2
        >>> fw.transition_probabilities(line, fw.Node2Vec(p=3, q=1), [0, 1]).tolist()
        [0.25, 0.0, 0.75]
    """

    p: float = 1.0
    q: float = 1.0

    def __post_init__(self) -> None:
        self._check()

    def _check(self) -> None:
        _check_biases(self.p, self.q)

    def _follows_weights_alone(self) -> bool:
        return type(self) is Node2Vec and bool(self.p == self.q == 1)

    def get_weight(self, graph: GraphView, walker: Walker, edge: Edge) -> float:
        """The weight of `edge`, out of the node of `graph` where `walker` is."""
        if walker.prev < 0:
            return edge.weight
        if edge.dst == walker.prev:
            return edge.weight / self.p
        if graph.has_edge(walker.prev, edge.dst):
            return edge.weight
        return edge.weight / self.q


class MetaPath(Walk):
    """Follows only edges whose labels repeat a pattern, as in metapath2vec (Dong et al., 2017).

    The walk ends at a node that has no edge with the next label.

    Args:
        schema: the pattern of labels, by number or by their names in `Graph.label_names`. An edge
            type such as ("author", "writes", "paper") may be named "writes", if no other type has
            that relation.

    Raises:
        ValueError: `schema` is empty.

    Examples:
        >>> graph = fw.Graph.from_edge_index([[0, 0, 2], [1, 2, 0]], label=[0, 1, 2])
        >>> graph.walk([0], 4, fw.MetaPath([1, 2]))
        tensor([[0, 2, 0, 2, 0]])
    """

    schema: Sequence[int]

    def __post_init__(self) -> None:
        if isinstance(self.schema, str):
            raise TypeError(f"schema must be a list of labels, such as [{self.schema!r}]")
        schema = self.schema.tolist() if hasattr(self.schema, "tolist") else self.schema
        self.schema = [
            label
            if isinstance(label, _LABEL_NAMES)
            else checks.whole("each label of schema", label)  # type: ignore[misc]
            for label in schema
        ]
        self._with_labels(lambda _: 0)._check()

    def _first_name(self) -> Any:
        if type(self.schema) is list or type(self.schema) is tuple:
            for label in self.schema:
                if type(label) is not int and isinstance(label, _LABEL_NAMES):
                    return label
        return None

    def _with_labels(self, number_of: Callable[[Any], int]) -> Walk:
        if self._first_name() is None:
            return self
        numbered = object.__new__(type(self))
        for name, _ in fields.names_of(self):
            setattr(numbered, name, getattr(self, name))
        numbered.schema = [number_of(x) if isinstance(x, _LABEL_NAMES) else x for x in self.schema]
        return numbered

    def _check(self) -> None:
        if len(self.schema) == 0:
            raise ValueError("schema must hold at least one label, but it is empty")
        if (name := self._first_name()) is not None:
            raise TypeError(
                f"schema names the label {name!r}, which only a Graph with label_names can look "
                "up. Give the labels' numbers"
            )

    def get_weight(self, graph: GraphView, walker: Walker, edge: Edge) -> float:
        """The weight of `edge`, out of the node of `graph` where `walker` is."""
        if edge.label == self.schema[walker.step % len(self.schema)]:
            return edge.weight
        return 0.0


class SecondOrderPageRank(Walk):
    """The autoregressive walk of second-order PageRank (Wu et al., 2016).

    At node `v`, reached from `t`, an edge's weight is multiplied by `(1 - gamma) / degree(v)`, with
    `gamma / degree(t)` added if the edge leads to another node that `t` has an edge to.

    Args:
        gamma: the influence of the previous node, from 0 to 1.

    Raises:
        ValueError: `gamma` is out of range.

    Examples:
        >>> walk = fw.SecondOrderPageRank(gamma=0.2)
        >>> nodes, scores = fw.pagerank(networkx.karate_club_graph(), [0], walk, top_k=1)
        >>> nodes
        tensor([[0]])
    """

    gamma: float = 0.2

    def __post_init__(self) -> None:
        self._check()

    def _check(self) -> None:
        checks.probability("gamma", self.gamma)

    def get_weight(self, graph: GraphView, walker: Walker, edge: Edge) -> float:
        """The weight of `edge`, out of the node of `graph` where `walker` is."""
        if walker.prev < 0:
            return edge.weight
        share = (1 - self.gamma) / graph.degree(walker.node)
        if edge.dst != walker.prev and graph.has_edge(walker.prev, edge.dst):
            return edge.weight * (share + self.gamma / graph.degree(walker.prev))
        return edge.weight * share


class NonBacktracking(Walk, _numbered=False):
    """Follows the weights, but never goes straight back unless no other edge can be taken.

    Examples:
        >>> line = fw.Graph.from_edge_index([[0, 1, 1, 2], [1, 0, 2, 1]])  # 0 - 1 - 2
        >>> line.walk([0], 4, fw.NonBacktracking())
        tensor([[0, 1, 2, 1, 0]])
    """

    def get_weight(self, graph: GraphView, walker: Walker, edge: Edge) -> float:
        """The weight of `edge`, out of the node of `graph` where `walker` is."""
        if edge.dst == walker.prev:
            for other in graph.edges(edge.src):
                if other.dst != edge.dst and other.weight > 0:
                    return 0.0
        return edge.weight


class Node2VecPlus(Walk, _numbered=False):
    """node2vec+ for weighted graphs (Liu, Hirn and Krishnan, 2023), as PecanPy computes it.

    Each node has a threshold, under which an edge's weight counts as noise. If the previous node's
    edge to a destination is under that destination's threshold, the destination counts as a
    neighbour only in part. Without weights this is `Node2Vec`.

    Args:
        p: divides the weight of an edge back to the previous node.
        q: divides the weight of an edge that leads away from the previous node's neighbours.
        gamma: a node's threshold is the mean of its weights plus `gamma` standard deviations.

    Raises:
        ValueError: `p` or `q` is not positive and finite, or `gamma` is not finite.

    Examples:
        >>> graph = fw.Graph.from_networkx(networkx.karate_club_graph())
        >>> graph.walk([0, 33], 10, fw.Node2VecPlus(p=1, q=0.5)).shape
        torch.Size([2, 11])
    """

    p: float = 1.0
    q: float = 1.0
    gamma: float = 0.0
    _threshold: ClassVar[Sequence[float]]

    def __post_init__(self) -> None:
        self._check()

    def _check(self) -> None:
        _check_biases(self.p, self.q)
        if not math.isfinite(checks.real("gamma", self.gamma)):
            raise ValueError(f"gamma must be finite, got {self.gamma}")

    def _on_graph(self, is_weighted: bool) -> Walk:
        """Without weights no edge is under a threshold."""
        if is_weighted or type(self) is not Node2VecPlus:
            return self
        self._check()
        return Node2Vec(self.p, self.q)

    def _adjust(self, values: dict[str, Any]) -> None:
        values["_threshold"] = NoiseThresholds(values["gamma"])

    def get_weight(self, graph: GraphView, walker: Walker, edge: Edge) -> float:
        """The weight of `edge`, out of the node of `graph` where `walker` is."""
        if walker.prev < 0:
            return edge.weight
        if edge.dst == walker.prev:
            return edge.weight / self.p
        tie = 0.0
        if graph.has_edge(walker.prev, edge.dst):
            link = graph.edge_weight(walker.prev, edge.dst)
            if unforeseen(link >= self._threshold[edge.dst]):
                return edge.weight
            tie = fraction(link / self._threshold[edge.dst])
        if unforeseen(edge.weight < self._threshold[edge.src]):
            return edge.weight * min(1.0, 1 / self.q)
        return edge.weight * (1 / self.q + (1 - 1 / self.q) * tie)


# By the operator's `kind`, with the names of its `params`.
PRESETS: dict[str, tuple[type[Walk], tuple[str, ...]]] = {
    "deepwalk": (DeepWalk, ()),
    "node2vec": (Node2Vec, ("p", "q")),
    "metapath": (MetaPath, ("schema",)),
    "second_order_pagerank": (SecondOrderPageRank, ("gamma",)),
    "non_backtracking": (NonBacktracking, ()),
    "node2vec_plus": (Node2VecPlus, ("p", "q", "gamma")),
}
# Their fields are numbers, and their code cannot raise.
PRESET_CLASSES = {cls for cls, _ in PRESETS.values()}
# With those that take tensors, which the operator's `params` cannot hold.
BUILT_IN = PRESETS | {"temporal": (Temporal, ("time", "decay", "backward"))}
BUILT_IN_CLASSES = {cls for cls, _ in BUILT_IN.values()}


def preset(kind: str, params: Sequence[float]) -> Walk:
    if kind not in PRESETS:
        raise ValueError(f"kind must be one of {', '.join(map(repr, PRESETS))}; got {kind!r}")
    cls, names = PRESETS[kind]
    if cls is MetaPath:
        return MetaPath(params)  # type: ignore[arg-type]
    if len(params) not in (0, len(names)):
        raise ValueError(f"params of {kind!r} must be [{', '.join(names)}]; got {list(params)}")
    return cls(*params)


def one_of_each() -> list[Walk]:
    return [
        DeepWalk(),
        Node2Vec(),
        MetaPath([0]),
        SecondOrderPageRank(),
        NonBacktracking(),
        Node2VecPlus(),
        *(
            Temporal(torch.zeros(1, dtype=dtype, device="cpu"))
            for dtype in (torch.int64, torch.float64)
        ),
    ]
