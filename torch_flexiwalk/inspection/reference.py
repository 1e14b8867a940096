"""Runs a walk's class as ordinary Python, to debug it and to test its compiled form against."""

from __future__ import annotations

import copy
import math
from collections import defaultdict
from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

import torch
from torch import Tensor

from ..base import checks
from ..graph import Graph, internals
from ..preparing.prepared_graph import Prepared
from ..walks import Walk, fields


class Edge(NamedTuple):
    src: int
    dst: int
    weight: float
    label: int | None
    id: int


class PythonTensor:
    """A tensor field whose entries are Python numbers, as they are in compiled code."""

    def __init__(self, tensor: Tensor) -> None:
        self._tensor = tensor

    def __len__(self) -> int:
        return len(self._tensor)

    def __getitem__(self, index: int | tuple[int, ...]) -> Any:
        entry = self._tensor[tuple(map(int, index)) if isinstance(index, tuple) else int(index)]
        return PythonTensor(entry) if entry.dim() else entry.item()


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

    def edge_weight(self, src: int, dst: int) -> float:
        return sum((edge.weight for edge in self._between(src, dst)), 0.0)


class PythonWalker:
    def __init__(self, start: int) -> None:
        self.node = self.start = start
        self.prev, self.step = -1, 0
        self._path: tuple[int, ...] = (start,)

    def visits(self, node: int) -> int:
        return self._path.count(node)


class Interpreter:
    def __init__(self, graph: Graph, walk: Walk) -> None:
        self.graph = PythonGraph(internals(graph).prepared)
        self.walk: Any = copy.copy(walk)
        for name, value in fields.values_of(walk).items():
            if value is not None:
                setattr(
                    self.walk, name, PythonTensor(value) if isinstance(value, Tensor) else value
                )

    def begin(self, start: int) -> PythonWalker:
        walker = PythonWalker(start)
        if hasattr(self.walk, "init"):
            self.walk.init(self.graph, walker)
        return walker

    def choices(self, walker: PythonWalker) -> Iterator[tuple[Edge, float]]:
        """The edges that can be taken next, with their probabilities."""
        edges = self.graph.edges(walker.node)
        weights = [float(self.walk.get_weight(self.graph, walker, edge)) for edge in edges]
        for edge, weight in zip(edges, weights, strict=True):
            if not 0 <= weight < math.inf:
                raise ValueError(f"{type(self.walk).__name__}: the weight of {edge} is {weight}")
        top = max(weights, default=0.0)
        total = math.fsum(weight / top for weight in weights if weight)
        return ((e, w / top / total) for e, w in zip(edges, weights, strict=True) if w)

    def moved(self, before: PythonWalker, edge: Edge) -> PythonWalker:
        walker = copy.copy(before)
        walker.prev, walker.node = edge.src, edge.dst
        walker.step += 1
        walker._path += (edge.dst,)
        if hasattr(self.walk, "update"):
            self.walk.update(self.graph, walker, edge)
        return walker


def transition_probabilities(graph: Graph, walk: Walk, path: Sequence[int] | Tensor) -> Tensor:
    """The exact distribution of the node that follows `path`, as `[num_nodes]` float64.

    The walk runs as ordinary Python, so `print` and breakpoints work. At a dead end the result is
    all 0. Where parallel edges leave the walker's state open, each state counts by its likelihood.
    """
    ids = checks.integers("path", path)
    checks.nodes("path", ids, graph.num_nodes)
    if len(ids) == 0:
        raise ValueError("path must hold at least the start node")
    start, *rest = ids.tolist()
    python = Interpreter(graph, walk)
    belief = [(python.begin(start), 1.0)]
    for position, node in enumerate(rest, 1):
        states: dict[str, tuple[PythonWalker, float]] = {}
        for walker, likelihood in belief:
            for edge, probability in python.choices(walker):
                if edge.dst == node:
                    after = python.moved(walker, edge)
                    earlier = states.get(key := repr(vars(after)), (after, 0.0))[1]
                    states[key] = after, earlier + likelihood * probability
        total = sum(likelihood for _, likelihood in states.values())
        if total == 0:
            raise ValueError(
                f"this walk never steps to path[{position}] = {node} after the nodes before it"
            )
        belief = [(walker, likelihood / total) for walker, likelihood in states.values()]

    odds: dict[int, float] = defaultdict(float)
    for walker, likelihood in belief:
        for edge, probability in python.choices(walker):
            odds[edge.dst] += likelihood * probability
    result = torch.zeros(graph.num_nodes, dtype=torch.float64)
    result[list(odds)] = result.new_tensor(list(odds.values()))
    return result
