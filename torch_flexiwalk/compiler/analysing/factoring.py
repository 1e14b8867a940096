"""Takes out of a weight the factors that something other than a trial can take care of."""

from __future__ import annotations

from collections import Counter
from collections.abc import Callable
from typing import NamedTuple

from ..ir import Expr, Type
from ..unfolding.dag import Dag, is_zero

FLOAT = Type.FLOAT
# These pass their first operand on. A step in which one may fail is scanned.
CONDITIONS = ("nonnegative", "moderate")


def _moderate(node: Expr, limit: float, dag: Dag) -> Expr:
    """`node`, in a step that is scanned if its size exceeds `limit`."""
    return dag.make("moderate", FLOAT, node, dag.const(limit))


def exp_in_range(exponent: Expr, dag: Dag) -> Expr:
    """An exponential that cannot overflow or underflow, even together with another."""
    return dag.make("exp", FLOAT, _moderate(exponent, 300.0, dag))


def _multiplied(node: Expr) -> list[Expr]:
    return [part for arg in node.args for part in _multiplied(arg)] if node.op == "mul" else [node]


def as_products(root: Expr, dag: Dag) -> Expr:
    """The same weight, with its conversions pushed inward and each of its guards by itself."""

    def gated(condition: Expr, holds: bool, value: Expr) -> Expr:
        if condition.op == "not":
            return gated(condition.args[0], not holds, value)
        if condition.op == "select":
            test, a, b = condition.args
            for ruled_out, other, test_holds in ((a, b, False), (b, a, True)):
                if ruled_out.op == "const" and ruled_out.value != holds:
                    return gated(test, test_holds, gated(other, holds, value))
        positive = dag.make("lt", Type.BOOL, dag.zero, dag.edge_weight)
        if condition is positive and holds and dag.edge_weight in _multiplied(value):
            return value  # which is 0 there anyway
        return dag.select(condition, *((value, dag.zero) if holds else (dag.zero, value)))

    def select(condition: Expr, a: Expr, b: Expr) -> Expr:
        if is_zero(a) or is_zero(b):
            return gated(condition, is_zero(b), a if is_zero(b) else b)
        return dag.select(condition, a, b)

    converted: dict[Expr, Expr] = {}

    def as_float(node: Expr) -> Expr:
        if node not in converted:
            if node.op == "const":
                converted[node] = dag.const(float(node.value))
            elif (node.type == Type.BOOL and node.op != "asserted") or node.op == "to_count":
                truth = node if node.type == Type.BOOL else node.args[0]
                converted[node] = gated(truth, True, dag.one)
            elif node.op == "asserted":
                converted[node] = dag.product(
                    dag.make("asserted", FLOAT, dag.one, node.args[1]), as_float(node.args[0])
                )
            elif node.op == "select":
                converted[node] = select(node.args[0], *map(as_float, node.args[1:]))
            elif node.op == "mul":
                parts = _multiplied(node)
                floats = [as_float(part) for part in parts if part.op != "to_count"]
                if (
                    len(floats) > 1
                ):  # as integers they could overflow, and the walk must then say so
                    floats = [_moderate(x, 2.0 ** (62 // len(floats)), dag) for x in floats]
                truths = (as_float(part) for part in parts if part.op == "to_count")
                converted[node] = dag.product(*floats, *truths)
            else:
                converted[node] = dag.make("to_float", FLOAT, node)
        return converted[node]

    def change(_: Expr, node: Expr) -> Expr:
        if node.op == "to_float" or (node.op == "widen" and node.args[0].op == "to_count"):
            return as_float(node.args[0])
        if node.op == "asserted" and node.type == FLOAT:
            return dag.product(dag.share(node, dag.one, node.args[1]), node.args[0])
        return select(*node.args) if node.op == "select" and node.type == FLOAT else node

    return dag.rewrite(root, change)


class Split(NamedTuple):
    """A value, as the product of `factors` and `rest`. It holds where no factor is negative."""

    factors: tuple[Expr, ...]
    rest: Expr


class Factoring:
    """`owns` says which expressions may be in a factor, its conditions and exponents included."""

    def __init__(self, dag: Dag, owns: Callable[[Expr], bool]) -> None:
        self.dag, self.owns = dag, owns
        self._done: dict[Expr, Split] = {}

    def joined(self, factors: tuple[Expr, ...]) -> Expr:
        """Their product, checked where the signs of two could cancel."""
        return self._checked(factors) if len(factors) > 1 else self.dag.product(*factors)

    def split(self, node: Expr) -> Split:
        if node not in self._done:
            self._done[node] = self._split(node)
        return self._done[node]

    def _split(self, node: Expr) -> Split:
        dag, op = self.dag, node.op
        if not dag.varies(node):
            return Split((), node)
        if op in ("mul", "div"):
            a, b = map(self.split, node.args)
            if op == "mul":
                return Split(a.factors + b.factors, dag.product(a.rest, b.rest))
            inverses = tuple(dag.share(node, dag.one, factor) for factor in b.factors)
            return Split(
                a.factors + inverses,
                a.rest if b.rest is dag.one else dag.share(node, a.rest, b.rest),
            )
        if op in ("select", "add", "sub", "min", "max"):
            found = self._of_branches(node) if op == "select" else self._of_terms(node)
            if not (self.owns(node) and dag.varies(found.rest)):
                return found
            if found.factors == (dag.edge_weight,):  # apart, since other branches may share it
                return Split((dag.edge_weight, found.rest), dag.one)
        if self.owns(node):
            return Split((node,), dag.one)
        if op in ("abs", "sqrt") or (op == "pow" and self.owns(node.args[1])):
            base = self.split(node.args[0])
            if base.factors:
                factor = dag.share(node, self._checked(base.factors), *node.args[1:])
                return Split((factor,), dag.share(node, base.rest, *node.args[1:]))
        if op == "exp":
            own, rest = self._terms_of(node.args[0])
            if own and rest:
                return Split((exp_in_range(own, dag),), exp_in_range(rest, dag))
        return Split((), node)

    def _checked(self, factors: tuple[Expr, ...]) -> Expr:
        return self.dag.product(*(self.dag.make("nonnegative", FLOAT, each) for each in factors))

    def keeping(self, node: Expr, kept: tuple[Expr, ...]) -> Expr:
        """What is left of `node` when only `kept` of its factors are taken out."""
        if not kept:
            return node
        split = self.split(node)
        return self.dag.product(split.rest, self._checked(_less(split.factors, kept)))

    def _common(self, a: Expr, b: Expr) -> tuple[Expr, ...]:
        if is_zero(a) or is_zero(b):
            return self.split(b if is_zero(a) else a).factors
        return tuple((Counter(self.split(a).factors) & Counter(self.split(b).factors)).elements())

    def _of_terms(self, node: Expr) -> Split:
        common = self._common(*node.args)
        return Split(common, self.dag.share(node, *(self.keeping(x, common) for x in node.args)))

    def _of_branches(self, node: Expr) -> Split:
        dag, (condition, a, b) = self.dag, node.args
        common = self._common(a, b)
        if self.owns(condition):
            ends = self.split(a), self.split(b)
            if is_zero(a) or is_zero(b):
                if dag.varies(condition):  # the guard goes with the factors, which may need it
                    own = [x if is_zero(x) else self._checked(common) for x in (a, b)]
                    return Split((dag.select(condition, *own),), ends[is_zero(a)].rest)
            elif any(others := [_less(end.factors, common) for end in ends]):
                factor = dag.select(condition, *map(self._checked, others))
                return Split((*common, factor), dag.select(condition, ends[0].rest, ends[1].rest))
        return Split(
            common, dag.select(condition, self.keeping(a, common), self.keeping(b, common))
        )

    def _terms_of(self, node: Expr) -> tuple[Expr | None, Expr | None]:
        """A sum, as its terms that are owned and its others. None stands for 0."""
        dag, op = self.dag, node.op
        if not dag.varies(node):
            return None, node
        if self.owns(node):
            return node, None
        if op == "to_float" and node.args[0].op in ("add", "sub", "neg"):
            inner = (dag.make("to_float", FLOAT, arg) for arg in node.args[0].args)
            return self._terms_of(dag.make(node.args[0].op, FLOAT, *inner))
        if op in ("add", "sub"):
            left, right = map(self._terms_of, node.args)
            own, rest = (
                dag.share(node, a or dag.zero, b) if b else a
                for a, b in zip(left, right, strict=True)
            )
            return own, rest
        for place in {"neg": (0,), "div": (0,), "mul": (0, 1)}.get(op, ()):
            if all(self.owns(arg) for i, arg in enumerate(node.args) if i != place):
                before, after = node.args[:place], node.args[place + 1 :]
                own, rest = (
                    x and dag.share(node, *before, x, *after)
                    for x in self._terms_of(node.args[place])
                )
                return own, rest
        return None, node


def _less(factors: tuple[Expr, ...], others: tuple[Expr, ...]) -> tuple[Expr, ...]:
    return tuple((Counter(factors) - Counter(others)).elements())
