"""Finds a factor that is exponential in a segment's key, as a decay in time is.

Sums in log space along the sorted row then propose by it (csrc/core/timeline.h). What is left in
the weight is its value at one key of the segment, the anchor, which is the same for every edge.
"""

from __future__ import annotations

import math
from typing import NamedTuple

from ..ir import Expr, Type, reachable
from ..unfolding.dag import Dag, Reads, is_zero
from .factoring import exp_in_range
from .segments import bare

FLOAT = Type.FLOAT


class Sloped(NamedTuple):
    slope: Expr | None  # of the weight's logarithm; the same throughout a call
    applies: Expr  # whether this step has the factor
    weight: Expr


class Sloping:
    def __init__(self, key: Expr, dag: Dag) -> None:
        self.key, self.dag = key, dag
        self._done: dict[Expr, Sloped] = {}

    def none(self, node: Expr) -> Sloped:
        return Sloped(None, self.dag.const(False), node)

    def of(self, node: Expr) -> Sloped:
        if node not in self._done:
            self._done[node] = self._of(node) if self.dag.varies(node) else self.none(node)
        return self._done[node]

    def _is_fixed(self, node: Expr) -> bool:
        in_memory = (
            "loop",
            "index",
            "degree",
            "weighted_degree",
            "has_edge",
            "edge_weight",
            "common_neighbors",
        )
        is_number = all(
            part.op not in in_memory for part in reachable(node)
        )  # for the host to read
        return self.dag.reads[node] == Reads.NOTHING and is_number

    def _of(self, node: Expr) -> Sloped:
        dag = self.dag
        if node.op == "exp" or (
            node.op == "pow" and node.type == FLOAT and self._is_fixed(node.args[0])
        ):
            return self._exponential(node)
        if node.op in ("mul", "div"):
            a, b = map(self.of, node.args)
            if a.slope:
                return a._replace(weight=dag.share(node, a.weight, node.args[1]))
            if b.slope:
                slope = b.slope if node.op == "mul" else dag.make("neg", FLOAT, b.slope)
                return Sloped(slope, b.applies, dag.share(node, node.args[0], b.weight))
        return self._branches(node) if node.op == "select" else self.none(node)

    def _branches(self, node: Expr) -> Sloped:
        dag, (condition, yes, no) = self.dag, node.args
        a, b = self.of(yes), self.of(no)
        weight = dag.select(condition, a.weight, b.weight)
        if is_zero(yes) or is_zero(no) or a[:2] == b[:2]:
            return (b if is_zero(yes) else a)._replace(weight=weight)
        slope = a.slope or b.slope
        if a.slope and b.slope and a.slope is not b.slope:
            slope = dag.select(condition, a.slope, b.slope)
        if dag.varies(condition) or slope is None or not self._is_fixed(slope):
            return self.none(node)
        return Sloped(slope, dag.select(condition, a.applies, b.applies), weight)

    def _exponential(self, node: Expr) -> Sloped:
        dag, exponent = self.dag, node.args[-1]
        if node.op == "pow":
            exponent = dag.product(dag.make("log", FLOAT, node.args[0]), exponent)
        if (slope := self._derivative(exponent)) is None:
            return self.none(node)
        at_anchor = dag.specialise(exponent, {self.key: dag.leaf("anchor", self.key.type)})
        return Sloped(
            slope, dag.const(True), dag.select(dag.ordered, exp_in_range(at_anchor, dag), node)
        )

    def from_anchor(self, node: Expr) -> Expr:
        """A log weight, where it is finite, less a term that all edges of a step share. Only
        differences of keys enter what is left, so that large times swallow no other term.
        """
        dag, op = self.dag, node.op
        if not dag.varies(node):
            return dag.zero
        if slope := self._derivative(node):
            return dag.product(slope, dag.make("past_anchor", FLOAT, self.key))
        if op in ("add", "sub", "neg"):
            return dag.share(node, *map(self.from_anchor, node.args))
        if op == "asserted":  # the log weight itself has been run
            return self.from_anchor(node.args[0])
        if op == "select":
            finite = [x for x in node.args[1:] if x is not dag.const(-math.inf)]
            if len(finite) == 1:
                return self.from_anchor(finite[0])
            if not dag.varies(node.args[0]):
                return dag.select(node.args[0], *map(self.from_anchor, finite))
        return node

    def _derivative(self, node: Expr) -> Expr | None:
        """By the key, if `node` varies through that alone and in proportion."""
        dag, op = self.dag, node.op
        if node is self.key:
            return dag.one
        if not dag.varies(node):
            return dag.zero
        if bare(node) is not node:
            return self._derivative(node.args[0])
        if op in ("add", "sub", "neg"):
            parts = [part for part in map(self._derivative, node.args) if part]
            if op != "neg" and parts[1:] == [dag.zero]:
                return parts[0]
            return dag.make(op, FLOAT, *parts) if len(parts) == len(node.args) else None
        if op == "select" and self._is_fixed(node.args[0]):
            yes, no = map(self._derivative, node.args[1:])
            return yes and no and dag.select(node.args[0], yes, no)
        for place in {"div": (0,), "mul": (0, 1)}.get(op, ()):
            scale, inner = node.args[1 - place], self._derivative(node.args[place])
            if inner and self._is_fixed(scale):
                scale = scale if scale.type == FLOAT else dag.make("to_float", FLOAT, scale)
                return (
                    dag.product(inner, scale) if op == "mul" else dag.make(op, FLOAT, inner, scale)
                )
        return None
