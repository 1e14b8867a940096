"""Finds the structure in a weight that lets the engines take their fast paths."""

from __future__ import annotations

from collections import Counter
from dataclasses import dataclass
from typing import NamedTuple

from . import bounds
from .dag import Dag
from .derivation import Derivation, derivation_of, with_loops
from .errors import Line
from .factoring import Factoring, as_products
from .ir import Expr, Module, Type, reachable
from .symbolic import enclose, weight_expression


class Limit(NamedTuple):
    """`key > value` or `key < value`, where an edge has any weight."""

    is_lower: bool
    strict: bool
    value: Expr


@dataclass
class Analysis:
    """Pairs hold the first step, then later steps."""

    factors_weight: bool  # it is edge.weight times something free of that
    factor: Expr | None  # the part that depends on the edge alone, which edges are proposed by
    own_factor: Derivation | None  # unless that is edge.weight
    rest: tuple[Expr, ...] | None  # the weight over the factor, unless get_weight can serve
    asks_adjacency: bool
    asks_return: bool
    flat: bool
    per_kernel: bool
    cases: dict[str, Expr]  # the weight on the first step, and later for back, near and far edges
    statistics: list[bounds.Statistic]
    wanted_label: tuple[Expr, ...] | None
    key_field: str | None
    key_limits: tuple[list[Limit], ...]
    unbounded: Line | None
    riskiest: Line | None
    reads_label: bool
    reads_edge: bool  # whether the walk needs to know which edge, beyond its two ends


def _split(ages: list[Expr], dag: Dag) -> tuple[Expr | None, list[Expr]]:
    """The static factor of later steps, and what it leaves of the first and of later ones."""
    if any(node.op == "unknown" for node in reachable(*ages)):
        return None, ages
    first, later = (as_products(age, dag) for age in ages)
    factoring = Factoring(dag, dag.is_static)
    factors = factoring.split(later).factors
    if not factors:
        return None, ages
    if (
        first is later
        and dag.is_static(later)
        and factors != (dag.leaf("edge.weight", Type.FLOAT),)
    ):
        return later, [dag.one, dag.one]
    if not _is_zero(first) and Counter(factors) - Counter(factoring.split(first).factors):
        first = dag.leaf("untabled", Type.FLOAT)
    elif not _is_zero(first):
        first = factoring.keeping(first, factors)
    return factoring.joined(factors), [first, factoring.split(later).rest]


def analyse(module: Module, may_split: bool = True) -> Analysis:
    dag = Dag()
    weight, edge_weight = (
        weight_expression(module.get_weight, dag),
        dag.leaf("edge.weight", Type.FLOAT),
    )
    factors = _is_proportional(weight)
    exact = [dag.specialise(weight, {}, first_step) for first_step in (True, False)]
    facts = {edge_weight: dag.one} if factors else {}
    ages = [dag.specialise(enclose(weight, dag), facts, first_step) for first_step in (True, False)]

    wanted = tuple(filter(None, map(_wanted_label, ages)))
    has_label_window = len(wanted) == 2
    key_field, key_limits = (None, ()) if has_label_window else _key_window(ages)
    factor, rest = (
        _split(exact, dag) if may_split and not (has_label_window or key_field) else (None, exact)
    )
    splits = factor is not None and not (factors and factor is edge_weight)
    if splits:
        ages = [dag.specialise(enclose(rest[i], dag), {}, i == 0) for i in (0, 1)]
    else:
        factor = edge_weight if factors else None
    if has_label_window:
        label = dag.leaf("edge.label")
        ages = [dag.specialise(ages[i], {label: wanted[i]}, i == 0) for i in (0, 1)]

    prev, dst = dag.leaf("walker.prev"), dag.leaf("edge.dst")
    adjacency = dag.make("has_edge", Type.BOOL, prev, dst)
    returns = [dag.make("eq", Type.BOOL, *pair) for pair in ((prev, dst), (dst, prev))]
    yes, no = dag.const(True), dag.const(False)
    cases = {"first": ages[0]}
    for name, known in (
        ("back", {**dict.fromkeys(returns, yes), adjacency: dag.unknown(Type.BOOL, None)}),
        ("near", {**dict.fromkeys(returns, no), adjacency: yes}),
        ("far", {**dict.fromkeys(returns, no), adjacency: no}),
    ):
        cases[name] = dag.specialise(ages[1], known, first_step=False)
    cases = {name: bounds.refine(case, dag) for name, case in cases.items()}

    roots = list(cases.values())
    varies, later = bounds.varying(*roots), reachable(ages[1])
    statistics = (bounds.statistic_of(node, varies) for node in reachable(*roots))
    used = {node.op for node in module.expressions()}
    in_update = {node.op for node in module.update.expressions()} if module.update else set()
    in_trials = {node.op for node in with_loops(*rest)} if splits else used - {"edge.weight"}
    return Analysis(
        factors_weight=factors,
        factor=factor,
        own_factor=derivation_of(factor) if factor and factor is not edge_weight else None,
        rest=tuple(rest) if splits else None,
        asks_adjacency=adjacency in later,
        asks_return=any(node in later for node in returns),
        flat=not varies and len(set(roots[1:])) == 1,
        per_kernel=bounds.holds_per_kernel(*roots),
        cases=cases,
        statistics=list(dict.fromkeys(filter(None, statistics))),
        wanted_label=wanted if has_label_window else None,
        key_field=key_field,
        key_limits=key_limits,
        unbounded=bounds.unbounded_line(*roots),
        riskiest=bounds.riskiest_line(*roots) or module.get_weight.body[-1].line,
        reads_label="edge.label" in used,
        reads_edge=bool({"edge.id", "edge.weight"} & (in_trials | in_update))
        or ("edge.label" in in_trials | in_update and not has_label_window),
    )


def _is_zero(node: Expr) -> bool:
    return node.op == "const" and node.value == 0


def _is_proportional(root: Expr) -> bool:
    """Whether the weight is edge.weight times something that does not depend on it."""
    linear: set[Expr] = set()
    free: set[Expr] = set()
    for node in reachable(root):
        if "edge.weight" not in (
            node.value.ops if node.op == "loop" else [node.op]
        ) and free.issuperset(node.args):
            free.add(node)
        roles = "".join("l" if arg in linear else "f" if arg in free else "?" for arg in node.args)
        allowed = {
            "edge.weight": ("",),
            "mul": ("lf", "fl"),
            "div": ("lf",),
            "select": ("fll",),
            **dict.fromkeys(("add", "sub", "min", "max"), ("ll",)),
            **dict.fromkeys(("neg", "abs"), ("l",)),
        }
        if roles in allowed.get(node.op, ()) or (_is_zero(node) and node.type == Type.FLOAT):
            linear.add(node)
    return root in linear and root not in free


def _guards(root: Expr) -> list[tuple[Expr, bool]]:
    """The comparisons, with their results, without which the weight is 0."""
    found: dict[Expr, list[tuple[Expr, bool]]] = {}
    for node in reachable(root):
        args = [found[arg] for arg in node.args]
        if node.type == Type.BOOL:
            guards = bounds.implied(node, True)
        elif node.op == "select" and _is_zero(node.args[1]):
            guards = bounds.implied(node.args[0], False) + args[2]
        elif node.op == "select" and _is_zero(node.args[2]):
            guards = bounds.implied(node.args[0], True) + args[1]
        elif node.op == "select":
            guards = [guard for guard in args[1] if guard in args[2]]
        elif node.op == "mul":
            guards = args[0] + args[1]
        else:
            guards = args[0] if node.op in ("div", "to_float", "to_count", "widen") else []
        found[node] = list(dict.fromkeys(guards))
    return found[root]


def _guards_by_edge(root: Expr) -> list[tuple[Expr, str, bool, Expr, bool]]:
    """(what varies, op, whether it is on the left, the fixed side, result) for each guard."""
    varies, found = bounds.varying(root), []
    for comparison, holds in _guards(root):
        for side in (0, 1):
            subject, other = comparison.args[side], comparison.args[1 - side]
            if subject in varies and other not in varies:
                found.append((subject, comparison.op, side == 0, other, holds))
    return found


def _wanted_label(root: Expr) -> Expr | None:
    for subject, op, _, other, holds in _guards_by_edge(root):
        if subject.op == "edge.label" and op == "eq" and holds and other.type == Type.INT:
            return other
    return None


def _key_window(ages: list[Expr]) -> tuple[str | None, tuple[list[Limit], ...]]:
    by_field: dict[str, tuple[list[Limit], list[Limit]]] = {}
    for age in (1, 0):
        for subject, op, on_left, other, holds in _guards_by_edge(ages[age]):
            key = subject.args[0] if subject.op in ("widen", "to_float") else subject
            if key.op != "index" or [arg.op for arg in key.args] != ["edge.id"]:
                continue
            if op != "eq":
                limits = [Limit(on_left != holds, (op == "lt") == holds, other)]
            elif holds:
                limits = [Limit(True, False, other), Limit(False, False, other)]
            else:
                continue
            by_field.setdefault(key.value, ([], []))[age].extend(limits)
    return next(iter(by_field.items()), (None, ()))
