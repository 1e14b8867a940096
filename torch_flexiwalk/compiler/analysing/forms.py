"""Finds a weight that takes turns between static factors, as one that tests walker.step does.

Each such *form* gets a copy of the rows with a table of its own, and a step picks its copy as it
would pick a label's group.
"""

from __future__ import annotations

import functools
import operator
from collections import Counter
from collections.abc import Callable
from typing import NamedTuple

from ..ir import Expr, Type, reachable
from ..unfolding.dag import Dag, is_zero
from .factoring import Factoring

_MOST_FORMS = 4  # each costs 20 bytes an edge
_MOST_CONDITIONS_TRIED = 64
_SET_APART = ("visits", "edge_weight")  # their regions need the graph's own rows


class Forms(NamedTuple):
    """Tuples hold the first step, then later steps."""

    number: int
    factor: Expr  # by `edge.form`; on the graph's own rows, what all forms share
    choices: tuple[Expr, ...]  # of the form
    rests: tuple[Expr, ...]


class _Branch(NamedTuple):
    condition: Expr
    yes: _Branch | Expr
    no: _Branch | Expr


class _Branching:
    def __init__(self, dag: Dag) -> None:
        self.dag, self.factoring, self.tries = dag, Factoring(dag, dag.is_static), 0

    def factors(self, weight: Expr) -> Counter[Expr]:
        return Counter(self.factoring.split(weight).factors)

    def tree(self, weight: Expr) -> _Branch | Expr:
        """Divided by each test of the walker alone that changes the static factor."""
        dag = self.dag
        for condition in (n.args[0] for n in reversed(reachable(weight)) if n.op == "select"):
            if dag.varies(condition) or dag.is_static(condition):
                continue
            self.tries += 1
            if self.tries > _MOST_CONDITIONS_TRIED:
                break
            yes, no = (dag.specialise(weight, {condition: dag.const(x)}) for x in (True, False))
            if self.factors(yes) != self.factors(no):
                return _Branch(condition, self.tree(yes), self.tree(no))
        return weight

    def joined(self, tree: _Branch | Expr, value_of: Callable[[Expr], Expr]) -> Expr:
        if isinstance(tree, Expr):
            return value_of(tree)
        return self.dag.select(tree.condition, *(self.joined(x, value_of) for x in tree[1:]))


def _weights(tree: _Branch | Expr) -> list[Expr]:
    if isinstance(tree, Expr):
        return [] if is_zero(tree) else [tree]
    return _weights(tree.yes) + _weights(tree.no)


def find(ages: list[Expr], dag: Dag) -> Forms | None:
    if any(node.op in _SET_APART for node in reachable(ages[1])):
        return None
    branching = _Branching(dag)
    factoring, later = branching.factoring, branching.tree(ages[1])
    forms: list[Counter[Expr]] = []

    def number_of(weight: Expr) -> int:
        if is_zero(weight):
            return 0
        if (factors := branching.factors(weight)) not in forms:
            forms.append(factors)
        return forms.index(factors)

    if len(set(map(number_of, _weights(later)))) < 2:
        return None
    trees = branching.tree(ages[0]), later
    choices = tuple(branching.joined(tree, lambda w: dag.const(number_of(w))) for tree in trees)
    if len(forms) > _MOST_FORMS:
        return None
    shared = tuple(functools.reduce(operator.and_, forms).elements())
    factor = factoring.joined(shared)
    for number, form in enumerate(forms):
        is_own = dag.make("eq", Type.BOOL, dag.leaf("edge.form"), dag.const(number))
        factor = dag.select(is_own, factoring.joined(tuple(form.elements())), factor)

    def rest_of(weight: Expr) -> Expr:
        if is_zero(weight):
            return weight
        return dag.select(
            dag.ordered, factoring.split(weight).rest, factoring.keeping(weight, shared)
        )

    return Forms(len(forms), factor, choices, tuple(branching.joined(t, rest_of) for t in trees))
