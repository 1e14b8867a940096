"""Runs a walk's class as ordinary Python, to debug it and to test its compiled form against."""

from __future__ import annotations

import copy
import math
from collections import defaultdict
from collections.abc import Callable, Iterator, Sequence
from typing import Any, NamedTuple

import torch
from torch import Tensor

from ..base import checks
from ..compiler.errors import CompileError
from ..compiler.parsing.entries import entries_of
from ..graph import Graph, accepted, as_graph, internals
from ..preparing import statistics
from ..preparing.prepared_graph import Prepared
from ..walks import Walk, fields
from ..walks.base import NoiseThresholds

_PRECISE_LOG = 2.0**20  # as in csrc/core/timeline.h


class Edge(NamedTuple):
    src: int
    dst: int
    weight: float
    label: int | None
    id: int


class PythonTensor:
    """A tensor field whose entries are Python numbers, as they are in compiled code."""

    def __init__(self, tensor: Tensor, real: Callable[[float], Any] = float) -> None:
        self._tensor, self._real = tensor, real

    def __len__(self) -> int:
        return len(self._tensor)

    def __iter__(self) -> Iterator[Any]:
        return map(self.__getitem__, range(len(self)))

    def __getitem__(self, index: int | tuple[int, ...]) -> Any:
        entry = self._tensor[tuple(map(int, index)) if isinstance(index, tuple) else int(index)]
        if entry.dim():
            return PythonTensor(entry, self._real)
        return self._real(entry.item()) if entry.is_floating_point() else entry.item()


class PythonGraph:
    def __init__(self, graph: Prepared) -> None:
        self.num_nodes = graph.num_nodes
        self._csr = graph.csr
        self._rows: dict[int, list[Edge]] = {-1: []}

    def edges(self, node: int) -> list[Edge]:
        if node not in self._rows:
            if not 0 <= node < self.num_nodes:
                raise IndexError(f"{node} is not a node of the graph")
            csr = self._csr
            begin, end = csr.rowptr[node : node + 2].tolist()
            size = end - begin
            self._rows[node] = list(
                map(
                    Edge,
                    [node] * size,
                    csr.col[begin:end].tolist(),
                    csr.weight[begin:end].double().tolist() or [1.0] * size,
                    csr.label[begin:end].tolist() or [None] * size,
                    csr.id[begin:end].tolist() or range(begin, end),
                )
            )
        return self._rows[node]

    def degree(self, node: int) -> int:
        return len(self.edges(node))

    def weighted_degree(self, node: int) -> float:
        degree, summary = self.degree(node), self._csr.summary
        return float(summary[node, 1] if degree and len(summary) else degree)

    def _between(self, src: int, dst: int) -> list[Edge]:
        if not -1 <= dst < self.num_nodes:
            raise IndexError(f"{dst} is not a node of the graph")
        return [edge for edge in self.edges(src) if edge.dst == dst]

    def has_edge(self, src: int, dst: int) -> bool:
        return bool(self._between(src, dst))

    def common_neighbors(self, a: int, b: int) -> int:
        return len({edge.dst for edge in self.edges(a)} & {edge.dst for edge in self.edges(b)})

    def edge_weight(self, src: int, dst: int) -> float:
        return sum((edge.weight for edge in self._between(src, dst)), 0.0)


class PythonWalker:
    def __init__(self, start: int, prev: int, index: int) -> None:
        self.node = self.start = start
        self.prev, self.step = prev, 0
        self.index = self._index = index  # a walk may have an `index` of its own
        self._path: tuple[int, ...] = (start,)

    def visits(self, node: int) -> int:
        return self._path.count(node)


class Outcome(NamedTuple):
    walker: PythonWalker | None  # None where the walk ends
    edge: Edge | None  # None where none was taken
    probability: float


class Interpreter:
    def __init__(self, graph: Graph, walk: Walk) -> None:
        prepared, walk = internals(graph).prepared, accepted(graph, walk) or walk
        self.graph = PythonGraph(prepared)
        self.entries = entries_of(type(walk))
        self._given, self._values, self._csr = walk, fields.values_of(walk), prepared.csr
        self.walk = self._walk_with(float)

    def _walk_with(self, real: Callable[[float], Any]) -> Any:
        """A copy whose fields are Python's numbers, and whose floats are made by `real`."""
        walk = copy.copy(self._given)
        for name, value in self._values.items():
            if isinstance(value, NoiseThresholds):
                value = statistics.noise_thresholds(self._csr, False, value.gamma)
            if isinstance(value, Tensor):
                value = PythonTensor(value, real)
            if value is not None:
                setattr(walk, name, real(value) if isinstance(value, float) else value)
        return walk

    def _is_sloped(self) -> bool:
        try:
            return fields.program_of(self._given, self._values).analysis.from_anchor is not None
        except CompileError:
            return False

    def _precise_log_weights(self, walker: PythonWalker, edges: list[Edge]) -> list[float]:
        """Less the greatest. As in the engines, a vast decay swallows no other term."""
        import mpmath  # comes with torch

        with mpmath.workprec(256):
            walk = self._walk_with(mpmath.mpf)
            values = [walk.get_log_weight(self.graph, walker, edge) for edge in edges]
            top = max(values)
            return [float(value - top) for value in values]

    def begin(self, start: int, prev: int = -1, index: int = 0) -> PythonWalker:
        walker = PythonWalker(start, prev, index)
        if hasattr(self.walk, "init"):
            self.walk.init(self.graph, walker)
        return walker

    def _weights(self, walker: PythonWalker, edges: list[Edge]) -> list[float]:
        is_logarithmic = "get_log_weight" in self.entries
        method = self.walk.get_log_weight if is_logarithmic else self.walk.get_weight
        values = [float(method(self.graph, walker, edge)) for edge in edges]
        for edge, value in zip(edges, values, strict=True):
            if not (value < math.inf and (is_logarithmic or value >= 0)):
                kind = "log weight" if is_logarithmic else "weight"
                raise ValueError(f"{type(self.walk).__name__}: the {kind} of {edge} is {value}")
        top = max(values, default=0.0)
        if is_logarithmic and _PRECISE_LOG < abs(top) < math.inf and self._is_sloped():
            values, top = self._precise_log_weights(walker, edges), 0.0
        if is_logarithmic:
            return [math.exp(value - top) if value > -math.inf else 0.0 for value in values]
        return [value and value / top for value in values]

    def choices(self, walker: PythonWalker) -> Iterator[tuple[Edge, float]]:
        """The edges that can be drawn next, with their probabilities."""
        edges = self.graph.edges(walker.node)
        weights = self._weights(walker, edges)
        total = math.fsum(weights)
        return ((edge, w / total) for edge, w in zip(edges, weights, strict=True) if w)

    def _chance(self, name: str, otherwise: float, *arguments: Any) -> float:
        if name not in self.entries:
            return otherwise
        chance = float(getattr(self.walk, name)(self.graph, *arguments))
        return checks.probability(f"the result of {type(self.walk).__name__}.{name}", chance)

    def outcomes(self, walker: PythonWalker) -> list[Outcome]:
        """All that the next position can hold."""
        ends = self._chance("get_stop", 0.0, walker)
        restart = self._chance("get_restart", 0.0, walker) if ends < 1 else 0.0
        restarts, draws = (1 - ends) * restart, (1 - ends) * (1 - restart)
        choices, found, stays = list(self.choices(walker)) if draws else [], [], 0.0
        for edge, share in choices:
            if accepted := self._chance("get_acceptance", 1.0, walker, edge):
                found.append(Outcome(self.moved(walker, edge), edge, draws * share * accepted))
            stays += draws * share * (1 - accepted)
        if not choices:
            ends, restarts = (ends, restarts + draws) if restart else (ends + draws, restarts)
        if stays:
            found.append(Outcome(self._advanced(walker, walker.node), None, stays))
        if restarts:
            found.append(Outcome(self.begin(walker.start, index=walker._index), None, restarts))
        return found + [Outcome(None, None, ends)] * (ends > 0)

    def _advanced(self, before: PythonWalker, node: int) -> PythonWalker:
        walker = copy.copy(before)
        walker.node, walker.step, walker._path = node, before.step + 1, (*before._path, node)
        return walker

    def moved(self, before: PythonWalker, edge: Edge) -> PythonWalker:
        walker = self._advanced(before, edge.dst)
        walker.prev = edge.src
        if hasattr(self.walk, "update"):
            self.walk.update(self.graph, walker, edge)
        return walker


def transition_probabilities(
    graph: Graph | Any, walk: Walk, path: Sequence[int] | Tensor, *, prev: int = -1, index: int = 0
) -> Tensor:
    """Computes the exact distribution of the node that follows a path, for debugging a walk.

    The walk's methods run as ordinary Python, so `print` and breakpoints work in them. If several
    histories fit the path, as with parallel edges or restarts, each counts by its likelihood.

    Args:
        graph: a `Graph`; a graph of NetworkX, PyG or SciPy; a torch sparse tensor; or a
            `[2, num_edges]` edge_index.
        walk: a preset, or an instance of your own `Walk`.
        path: the node ids visited so far, beginning with the start node.
        prev: the node that the walker is taken to have come from before the start, or -1.
        index: the value of `walker.index`.

    Returns:
        `[num_nodes]` float64 probabilities. They sum to less than 1 if the walk may end here.

    Raises:
        ValueError: the path is empty, or the walk cannot take it.

    Examples:
        >>> line = fw.Graph.from_edge_index([[0, 1, 1, 2], [1, 0, 2, 1]])  # 0 - 1 - 2
        >>> fw.transition_probabilities(line, fw.Node2Vec(p=4, q=1), [0, 1])
        tensor([0.2000, 0.0000, 0.8000], dtype=torch.float64)
    """
    graph, ids = as_graph(graph), checks.integers("path", path)
    checks.nodes("path", ids, graph.num_nodes)
    if len(ids) == 0:
        raise ValueError("path must hold at least the start node")
    start, *rest = ids.tolist()
    python, prev = Interpreter(graph, walk), checks.integer("prev", prev, -1, graph.num_nodes)
    belief = [(python.begin(start, prev, checks.integer("index", index)), 1.0)]

    def next_states() -> Iterator[tuple[PythonWalker, float]]:
        for walker, likelihood in belief:
            for after, _, probability in python.outcomes(walker):
                if after is not None:
                    yield after, likelihood * probability

    for position, node in enumerate(rest, 1):
        states: dict[str, tuple[PythonWalker, float]] = {}
        for after, likelihood in next_states():
            if after.node == node:
                earlier = states.get(key := repr(vars(after)), (after, 0.0))[1]
                states[key] = after, earlier + likelihood
        total = sum(likelihood for _, likelihood in states.values())
        if total == 0:
            raise ValueError(
                f"this walk never steps to path[{position}] = {node} after the nodes before it"
            )
        belief = [(walker, likelihood / total) for walker, likelihood in states.values()]

    odds: dict[int, float] = defaultdict(float)
    for after, likelihood in next_states():
        odds[after.node] += likelihood
    result = torch.zeros(graph.num_nodes, dtype=torch.float64, device="cpu")
    result[list(odds)] = result.new_tensor(list(odds.values()))
    return result
