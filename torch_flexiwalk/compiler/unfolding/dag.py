"""Expressions in which equal parts are one node, and what each of them depends on."""

from __future__ import annotations

import enum
import math
from collections.abc import Callable, Mapping
from typing import Any

from ..errors import Line
from ..ir import Expr, Type, const, reachable


class Reads(enum.Flag):
    NOTHING = 0  # but fields and the graph, so it is the same throughout a call
    NODE = enum.auto()
    EDGE = enum.auto()
    HISTORY = enum.auto()  # anything of the walker but its node


def reads_of(op: str) -> Reads:
    """What an operation reads, beyond its operands."""
    if op in ("walker.node", "edge.src"):
        return Reads.NODE
    if op.startswith("edge."):
        return Reads.EDGE
    if op.startswith("walker.") or op in ("state", "visits", "ordered", "anchor", "class"):
        return Reads.HISTORY
    return Reads.EDGE | Reads.HISTORY if op == "unknown" else Reads.NOTHING


def _own_reads(node: Expr) -> Reads:
    return node.value.reads if node.op == "loop" else reads_of(node.op)


def is_costly(node: Expr) -> bool:
    return node.op in ("loop", "common_neighbors")


def is_zero(node: Expr) -> bool:
    return node.op == "const" and node.value == 0


class Dag:
    """Makes nodes, so that identity is equality."""

    def __init__(self) -> None:
        self._nodes: dict[Any, Expr] = {}
        self._unknowns = 0
        self.reads: dict[Expr, Reads] = {}
        self.zero, self.one = self.const(0.0), self.const(1.0)
        self.edge_weight = self.leaf("edge.weight", Type.FLOAT)
        self.ordered = self.leaf("ordered", Type.BOOL)  # whether the rows are sorted by the key

    def share(self, node: Expr, *args: Expr) -> Expr:
        """The one node like `node`, with these operands."""
        key = (node.op, node.type, args, repr(node.value))
        if key not in self._nodes:
            made = self._nodes[key] = Expr(node.op, node.type, args, node.value, node.line)
            self.reads[made] = _own_reads(made)
            for arg in args:
                self.reads[made] |= self.reads[arg]
        return self._nodes[key]

    def make(self, op: str, kind: Type, *args: Expr) -> Expr:
        return self.share(Expr(op, kind), *args)

    def leaf(self, op: str, kind: Type = Type.INT) -> Expr:
        return self.make(op, kind)

    def const(self, value: float) -> Expr:
        return self.share(const(value))

    def select(self, condition: Expr, a: Expr, b: Expr) -> Expr:
        return a if a is b else self.make("select", a.type, condition, a, b)

    def product(self, *factors: Expr) -> Expr:
        result = self.one
        for factor in factors:
            if factor is not self.one:
                result = (
                    factor if result is self.one else self.make("mul", Type.FLOAT, result, factor)
                )
        return result

    def unknown(self, kind: Type, line: Line | None) -> Expr:
        self._unknowns += 1
        return self.share(Expr("unknown", kind, (), self._unknowns, line))

    def either(self, a: Expr, b: Expr, line: Line | None) -> Expr:
        return self.select(self.unknown(Type.BOOL, line), a, b)

    def varies(self, node: Expr) -> bool:
        """Whether it can differ between the edges of one step."""
        return Reads.EDGE in self.reads[node]

    def itself_varies(self, node: Expr) -> bool:
        """Whether it would, even with operands that do not."""
        return Reads.EDGE in _own_reads(node)

    def is_static(self, node: Expr) -> bool:
        """Whether it is the same for every walker that stands at one node."""
        return Reads.HISTORY not in self.reads[node]

    def rewrite(self, root: Expr, change: Callable[[Expr, Expr], Expr]) -> Expr:
        """Rebuilds `root` from its leaves up. `change` gets each node as it was and as it is."""
        done: dict[Expr, Expr] = {}
        for node in reachable(root):
            done[node] = change(node, self.share(node, *(done[arg] for arg in node.args)))
        return done[root]

    def specialise(
        self,
        root: Expr,
        facts: Mapping[Expr, Expr],
        first_step: bool | None = None,
        by_step: bool = True,
    ) -> Expr:
        """`root` on the first step, on later ones or on any, with `facts` put in and folded."""
        ranges: dict[str, tuple[float, float]] = {}
        if first_step is not None:
            ranges["walker.prev"] = (-1, -1) if first_step else (0, math.inf)
        if first_step is not None and by_step:
            ranges["walker.step"] = (0, 0) if first_step else (1, math.inf)

        def span(node: Expr) -> tuple[float, float]:
            if node.op == "const":
                return node.value, node.value
            if node.op in ("edge.dst", "walker.node", "walker.start"):
                return 0, math.inf
            return ranges.get(node.op, (math.nan, math.nan))

        return self.rewrite(root, lambda old, new: facts.get(old) or self._fold(new, span))

    def _fold(self, node: Expr, span: Callable[[Expr], tuple[float, float]]) -> Expr:
        op, args = node.op, node.args
        if op == "select":
            return args[2 - args[0].value] if args[0].op == "const" else self.select(*args)
        if op in ("not", "to_count", "to_float") and args[0].op == "const":
            convert: Any = {"not": lambda x: not x, "to_count": int, "to_float": float}[op]
            return self.const(convert(args[0].value))
        if op == "mul" and self.one in args:
            return args[args[0] is self.one]
        if op in ("has_edge", "edge_weight") and (-1, -1) in map(span, args):
            return self.const(False) if op == "has_edge" else self.zero
        if op in ("lt", "le", "eq"):
            (a_lo, a_hi), (b_lo, b_hi) = map(span, args)
            same = a_lo == a_hi == b_lo == b_hi or (args[0] is args[1] and args[0].type == Type.INT)
            always, never = {
                "lt": (a_hi < b_lo, a_lo >= b_hi),
                "le": (a_hi <= b_lo, a_lo > b_hi),
                "eq": (same, a_hi < b_lo or b_hi < a_lo),
            }[op]
            if always or never:
                return self.const(bool(always))
        return node
