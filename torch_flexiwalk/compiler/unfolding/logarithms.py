"""Lets the analysis of weights serve log weights, of which only differences within a row matter."""

from __future__ import annotations

import functools
import math
import sys

from ..ir import Expr, Type
from .dag import Dag, is_zero

FLOAT = Type.FLOAT


def exponential_of(root: Expr, dag: Dag) -> Expr:
    """exp(root), as a product in which logarithms have cancelled and -inf is 0."""

    @functools.cache
    def cancels(node: Expr) -> bool:
        if node.op in ("add", "sub", "neg", "mul", "div"):
            return any(map(cancels, node.args))
        return node.op in ("log", "select", "asserted") or node is dag.const(-math.inf)

    @functools.cache
    def of(node: Expr) -> Expr:
        op, args = node.op, node.args
        if op == "const" and node.value in (0, -math.inf):
            return dag.zero if node.value else dag.one
        if op == "neg" and args[0].op == "select":
            condition, *branches = args[0].args
            return of(
                dag.select(condition, *(x if is_zero(x) else dag.share(node, x) for x in branches))
            )
        if op == "select":
            return dag.select(args[0], of(args[1]), of(args[2]))
        if op == "asserted":
            return dag.share(node, of(args[0]), args[1])
        if op == "log":
            return args[0]
        if cancels(node) and op == "add":
            return dag.product(*map(of, args))
        if cancels(node) and op == "sub":
            if not cancels(args[1]) or args[1].op == "select":
                return dag.product(of(args[0]), of(dag.make("neg", FLOAT, args[1])))
            return dag.share(Expr("div", FLOAT, line=node.line), *map(of, args))
        return dag.share(Expr("exp", FLOAT, line=node.line), node)

    return of(root)


def without_scale(root: Expr, dag: Dag) -> Expr:
    """`root` less the exponentials that all edges of a step share, which may be out of range."""

    @functools.cache
    def of(node: Expr) -> Expr:
        op, args = node.op, node.args
        if op == "exp" and not dag.varies(node):
            exponent = args[0].args[0] if args[0].op == "moderate" else args[0]
            finite = dag.make("moderate", FLOAT, exponent, dag.const(sys.float_info.max))
            return dag.make("unit", FLOAT, finite)
        if op in ("mul", "div"):
            return dag.share(node, *map(of, args))
        if op == "select" and (not dag.varies(args[0]) or is_zero(args[1]) or is_zero(args[2])):
            return dag.select(args[0], of(args[1]), of(args[2]))
        return node

    return of(root)
