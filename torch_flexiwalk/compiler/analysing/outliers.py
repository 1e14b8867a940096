"""Finds the few edges that a walker's own past sets apart: those to nodes that it has visited, and
those that its previous node also has. See csrc/core/outliers.h.
"""

from __future__ import annotations

import functools

from ..ir import Expr, Type, reachable
from ..unfolding.dag import Dag, is_zero

FLOAT = Type.FLOAT


def link_weight(dag: Dag) -> Expr:
    return dag.make("edge_weight", FLOAT, dag.leaf("walker.prev"), dag.leaf("edge.dst"))


def visit_count(dag: Dag) -> Expr:
    return dag.make("visits", Type.INT, dag.leaf("edge.dst"))


def coefficient(root: Expr, variable: Expr, dag: Dag) -> Expr | None:
    """q, if `root` is p + q * variable, where neither p nor q reads the variable."""

    def real(node: Expr) -> Expr:
        return node if node.type == FLOAT else dag.make("to_float", FLOAT, node)

    @functools.cache
    def is_free(node: Expr) -> bool:
        return node is not variable and all(map(is_free, node.args))

    @functools.cache
    def of(node: Expr) -> Expr | None:
        op, args = node.op, node.args
        if node is variable or is_free(node):
            return dag.one if node is variable else dag.zero
        if op in ("to_float", "widen", "moderate"):
            return of(args[0])
        if op in ("add", "sub", "neg"):
            parts = [part for part in map(of, args) if part]
            if len(parts) < len(args):
                return None
            return (
                max(parts, key=lambda x: not is_zero(x))
                if op == "add" and dag.zero in parts
                else dag.make(op, FLOAT, *parts)
            )
        if op == "select" and is_free(args[0]):
            yes, no = map(of, args[1:])
            return yes and no and dag.select(args[0], yes, no)
        for place in {"div": (0,), "mul": (0, 1)}.get(op, ()):
            if is_free(args[1 - place]) and (inner := of(args[place])):
                return dag.share(Expr(op, FLOAT, line=node.line), inner, real(args[1 - place]))
        return None

    return of(root)


def without_link(root: Expr, dag: Dag) -> Expr:
    """`root` where the previous node has no edge to the destination, less the terms that vanish."""
    link = link_weight(dag)

    def change(old: Expr, node: Expr) -> Expr:
        zeros = [arg is dag.zero for arg in node.args]
        if (
            old is link
            or (node.op == "mul" and any(zeros))
            or (node.op in ("div", "neg") and zeros[0])
        ):
            return dag.zero
        if node.op in ("add", "sub") and zeros[1]:
            return node.args[0]
        if node.op == "add" and zeros[0]:
            return node.args[1]
        return dag.select(*node.args) if node.op == "select" else node

    return dag.rewrite(root, change)


def bounds_of_visited(rest: Expr, dag: Dag) -> tuple[Expr, Expr] | None:
    """A cap for edges to fresh nodes, and a height: one visit adds at most height - cap to it."""
    visits = visit_count(dag)
    if visits not in reachable(rest):
        return None
    never = dag.make("eq", Type.BOOL, visits, dag.const(0))
    some = dag.make("lt", Type.BOOL, dag.const(0), visits)
    visited = dag.specialise(rest, {never: dag.const(False), some: dag.const(True)})
    if is_zero(visited):
        return None
    # The previous node has been visited, whatever else sets it apart.
    ends = dag.leaf("walker.prev"), dag.leaf("edge.dst")
    returns = {dag.make("eq", Type.BOOL, *pair): dag.const(False) for pair in (ends, ends[::-1])}
    cap = dag.specialise(rest, {visits: dag.const(0), **returns})
    if slope := coefficient(rest, visits, dag):
        once = dag.specialise(rest, {visits: dag.const(1)})
        return cap, dag.make("max", FLOAT, once, dag.make("add", FLOAT, cap, slope))
    return cap, visited
