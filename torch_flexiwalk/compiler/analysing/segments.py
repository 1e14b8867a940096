"""Finds the guards that confine a step to one stretch of its row, once that is sorted by a key.

A key is any cheap expression of the edge alone. A guard that the segment settles is not removed but
made to depend on `ordered`, since a live call, for one, has no sorted rows.
"""

from __future__ import annotations

from typing import NamedTuple

from ..ir import Expr, Type, reachable
from ..unfolding.dag import Dag, is_costly, is_zero
from .derivation import with_loops

INT, FLOAT = Type.INT, Type.FLOAT


def bare(node: Expr) -> Expr:
    return bare(node.args[0]) if node.op in ("to_float", "widen") else node


def can_be_key(node: Expr, dag: Dag) -> bool:
    """Keys are worked out for the whole graph at once, so they must be cheap."""
    is_cheap = not any(map(is_costly, reachable(node)))
    return dag.varies(node) and dag.is_static(node) and is_cheap


class _Guard(NamedTuple):
    """`key <op> limit`. One that is not exact is only implied by the walk's own comparison."""

    key: Expr
    op: str  # "lt", "le", "eq", "ge" or "gt"
    limit: Expr
    is_exact: bool = True
    is_difference: bool = False


_SWAPPED = {"lt": "gt", "le": "ge", "eq": "eq", "ge": "le", "gt": "lt"}
_NEGATED = {"lt": "ge", "le": "gt"}


def _guard_of(condition: Expr, holds: bool, dag: Dag) -> _Guard | None:
    op = condition.op if holds else _NEGATED.get(condition.op)
    if op not in _SWAPPED:
        return None
    subject, limit = condition.args
    if dag.varies(limit):
        subject, limit, op = limit, subject, _SWAPPED[op]
    if dag.varies(limit):
        return None
    if can_be_key(subject, dag):
        return _Guard(subject, op, limit)
    if subject.op != "sub" or not can_be_key(key := max(subject.args, key=dag.varies), dag):
        return None
    key_is_first = key is subject.args[0]
    if dag.varies(origin := subject.args[key_is_first]):
        return None
    op = op if key_is_first else _SWAPPED[op]
    if is_zero(limit):
        return _Guard(key, op, origin, is_difference=True)
    if limit.type != subject.type:
        limit, origin = (
            x if x.type == FLOAT else dag.make("to_float", FLOAT, x) for x in (limit, origin)
        )
    moved = dag.make("add" if key_is_first else "sub", limit.type, origin, limit)
    if moved.type == INT:
        return _Guard(key, op, moved, is_difference=True)
    if op == "eq":
        return None
    # The difference was rounded, so the segment is a little wider and the guard stays.
    size = dag.make("add", FLOAT, *(dag.make("abs", FLOAT, x) for x in (origin, limit)))
    margin = dag.product(size, dag.const(2.0**-50 if op in ("lt", "le") else -(2.0**-50)))
    return _Guard(key, op[0] + "e", dag.make("add", FLOAT, moved, margin), False, True)


class Segment(NamedTuple):
    """The least and greatest key that can have weight, as csrc/core/keys.h encodes them."""

    lo: Expr | None
    hi: Expr | None
    weight: Expr


class Narrowing:
    """The segments of one key."""

    def __init__(self, key: Expr, dag: Dag) -> None:
        self.key, self.dag = key, dag
        self.needs_finite_keys = False
        self._done: dict[Expr, Segment] = {}

    def segment(self, node: Expr) -> Segment:
        if node not in self._done:
            self._done[node] = self._segment(node)
        return self._done[node]

    def _segment(self, node: Expr) -> Segment:
        dag = self.dag
        if node.op == "mul":
            a, b = map(self.segment, node.args)
            return self._within(a, b.lo, b.hi, dag.share(node, a.weight, b.weight))
        if node.op == "div":
            a = self.segment(node.args[0])
            return a._replace(weight=dag.share(node, a.weight, node.args[1]))
        if node.op != "select":
            return Segment(None, None, node)
        condition, yes, no = node.args
        if is_zero(yes) or is_zero(no):
            return self._guarded(condition, is_zero(no), yes if is_zero(no) else no)
        a, b = self.segment(yes), self.segment(no)
        weight = dag.select(condition, a.weight, b.weight)
        if a[:2] == b[:2]:
            return a._replace(weight=weight)
        if dag.varies(condition):
            return Segment(None, None, node)
        lo, hi = (
            (x or y) and dag.select(condition, x or dag.const(end), y or dag.const(end))
            for x, y, end in ((a.lo, b.lo, -(2**63)), (a.hi, b.hi, 2**63 - 1))
        )
        return Segment(lo, hi, weight)

    def _within(self, inner: Segment, lo: Expr | None, hi: Expr | None, weight: Expr) -> Segment:
        lo, hi = (
            self.dag.make(op, INT, x, y) if x and y and x is not y else x or y
            for op, x, y in (("max", inner.lo, lo), ("min", inner.hi, hi))
        )
        return Segment(lo, hi, weight)

    def _guarded(self, condition: Expr, holds: bool, body: Expr) -> Segment:
        dag, lo, hi = self.dag, None, None
        guard = _guard_of(condition, holds, dag)
        if guard and guard.key is self.key:
            self.needs_finite_keys |= guard.is_difference
            lo, hi = self._limits(guard)
            if guard.is_exact:
                kept = dag.make("opaque", Type.BOOL, condition) if guard.op == "eq" else condition
                condition = dag.select(dag.ordered, dag.const(holds), kept)
                body = self._with_known_sign(body, guard)
        inner = self.segment(body)
        branches = (inner.weight, dag.zero) if holds else (dag.zero, inner.weight)
        return self._within(inner, lo, hi, dag.select(condition, *branches))

    def _limits(self, guard: _Guard) -> tuple[Expr | None, Expr | None]:
        if guard.op == "eq" and guard.limit.type == self.key.type == INT:
            return guard.limit, guard.limit
        lower = {"eq": "least_from", "ge": "least_from", "gt": "least_above"}.get(guard.op)
        upper = {"eq": "greatest_to", "le": "greatest_to", "lt": "greatest_below"}.get(guard.op)
        lo, hi = (self.dag.make(op, INT, guard.limit) if op else None for op in (lower, upper))
        return lo, hi

    def _with_known_sign(self, body: Expr, guard: _Guard) -> Expr:
        """Under the guard, abs(key - limit) is a plain difference."""
        ends = bare(guard.key), bare(guard.limit)

        def change(_: Expr, node: Expr) -> Expr:
            if node.op != "abs" or (difference := bare(node.args[0])).op != "sub":
                return node
            if (operands := tuple(map(bare, difference.args))) not in (ends, ends[::-1]):
                return node
            is_positive = (operands == ends) == (guard.op in ("ge", "gt"))
            return node.args[0] if is_positive else self.dag.make("neg", node.type, node.args[0])

        return self.dag.rewrite(body, change)


def possible_keys(weight: Expr, dag: Dag) -> list[Expr]:
    """Those of its guards. One against a constant is left to the static factor, but on a label or
    a per-edge field, where rows sorted once serve any constant.
    """
    keys = []
    for node in reversed(reachable(weight)):
        if node.op == "select" and (is_zero(node.args[1]) or is_zero(node.args[2])):
            guard = _guard_of(node.args[0], is_zero(node.args[2]), dag)
            if guard and not (guard.op == "eq" and guard.key.op in ("edge.dst", "edge.id")):
                ops = {part.op for part in with_loops(guard.key)} - {"to_float", "widen"}
                if not dag.is_static(guard.limit) or ops in ({"edge.label"}, {"index", "edge.id"}):
                    keys.append(guard.key)
    return list(dict.fromkeys(keys))
