"""Finds the structure in a weight that lets the engines take their fast paths.

The weight becomes a product: a static factor that edges are proposed by, a factor that the order of
the rows takes care of, and a rest that trials test against its bounds.
"""

from __future__ import annotations

from collections import Counter
from dataclasses import dataclass

from ..errors import Line
from ..ir import Expr, Module, Type, reachable
from ..unfolding import logarithms
from ..unfolding.dag import Dag, is_costly, is_zero
from ..unfolding.symbolic import enclose, uses_of, weight_expression
from . import bounds, costs, keys, outliers
from .derivation import Derivation, derivation_of, with_loops
from .factoring import Factoring, as_products
from .keys import Keying
from .slopes import Sloping

FLOAT, BOOL = Type.FLOAT, Type.BOOL


@dataclass
class Trials:
    """What trials test, on rows in one order. Tuples hold the first step, then later steps."""

    rest: tuple[Expr, ...] | None  # None where get_weight itself serves
    cases: dict[str, Expr]  # to be bounded: the first step, and later back, near and far edges
    statistics: list[bounds.Statistic]
    asks_adjacency: bool
    asks_return: bool
    reads_edge: bool  # whether the walk needs to know which edge, beyond its two ends
    costs: costs.Costs

    @property
    def flat(self) -> bool:
        roots = list(self.cases.values())
        return not bounds.varying(*roots) and len(set(roots[1:])) == 1


@dataclass
class Analysis:
    factors_weight: bool  # it is edge.weight times something free of that
    factor: Expr | None  # the part that depends on the edge alone
    own_factor: Derivation | None  # unless that is edge.weight
    factor_bound: Expr | None  # if the factor has a loop and a bound; see csrc/cpu/screening.h
    keying: Keying | None
    from_anchor: Expr | None  # the log weight, for a scan, if it is sloped
    plain: Trials  # on the graph's own rows
    ordered: Trials | None  # on rows sorted by the key
    linked: Expr | None  # the weight has this times edge_weight(walker.prev, edge.dst) added
    outliers: tuple[Expr, Expr] | None  # the cap and the height of csrc/core/outliers.h
    per_kernel: bool
    asks_symmetry: bool
    reads_label: bool
    reads_link: bool  # edge_weight(walker.prev, edge.dst)
    ties_step_to_prev: bool  # whether it took step 0 to be the one with no previous node
    key_uses: set[Expr]  # the places in `update` that work out the edge's key
    unbounded: Line | None
    riskiest: Line | None
    costliest_loop: Line | None

    @property
    def modes(self) -> list[Trials]:
        return [self.plain, self.ordered] if self.ordered else [self.plain]

    @property
    def statistics(self) -> list[bounds.Statistic]:
        return list(dict.fromkeys(each for trials in self.modes for each in trials.statistics))


def _is_proportional(root: Expr) -> bool:
    """Whether the weight is edge.weight times something that does not depend on it."""
    linear: set[Expr] = set()
    free: set[Expr] = set()
    for node in reachable(root):
        own = node.value.ops if node.op == "loop" else {node.op}
        if own.isdisjoint(("edge.weight", "unknown")) and free.issuperset(node.args):
            free.add(node)
        roles = "".join("l" if arg in linear else "f" if arg in free else "?" for arg in node.args)
        allowed = {
            "edge.weight": ("",),
            "mul": ("lf", "fl"),
            "div": ("lf",),
            "select": ("fll",),
            "asserted": ("lf",),
            **dict.fromkeys(("add", "sub", "min", "max"), ("ll",)),
            **dict.fromkeys(("neg", "abs"), ("l",)),
        }
        if roles in allowed.get(node.op, ()) or (is_zero(node) and node.type == FLOAT):
            linear.add(node)
    return root in linear and root not in free


def _split(ages: list[Expr], dag: Dag) -> tuple[Expr | None, list[Expr]]:
    """The static factor of later steps, and what it leaves of the first and of later ones."""
    first, later = ages
    factoring = Factoring(dag, dag.is_static)
    factors = factoring.split(later).factors
    if not factors:
        return None, ages
    if first is later and dag.is_static(later) and factors != (dag.edge_weight,):
        return later, [dag.one, dag.one]
    if not is_zero(first):
        divides = not Counter(factors) - Counter(factoring.split(first).factors)
        first = factoring.keeping(first, factors) if divides else dag.leaf("untabled", FLOAT)
    return factoring.joined(factors), [first, factoring.split(later).rest]


def _split_link(ages: list[Expr], dag: Dag) -> tuple[Expr, list[Expr]] | None:
    """For edge.weight * p + edge_weight(walker.prev, edge.dst) * q: q, and p by age."""
    linked = outliers.coefficient(ages[1], outliers.link_weight(dag), dag)
    if linked is None or is_zero(linked) or _split(ages, dag)[0]:
        return None
    factor, rest = _split([outliers.without_link(age, dag) for age in ages], dag)
    if factor is not dag.edge_weight:
        return None
    return linked, [dag.make("nonnegative", FLOAT, age) for age in rest]


def _bound_of_costly(factor: Expr | None, dag: Dag) -> Expr | None:
    if factor is None or not any(map(is_costly, reachable(factor))):
        return None
    bound = bounds.refine(enclose(factor, dag), dag)
    return None if bounds.unbounded_line(bound) else bound


def _cases(first: Expr, later: Expr, dag: Dag) -> tuple[dict[str, Expr], bool, bool]:
    """With whether they tell apart the previous node's neighbours, and that node itself."""
    prev, dst = dag.leaf("walker.prev"), dag.leaf("edge.dst")
    pairs, yes, no = ((prev, dst), (dst, prev)), dag.const(True), dag.const(False)
    returns = [dag.make("eq", BOOL, *pair) for pair in pairs]
    adjacent, reverse = (dag.make("has_edge", BOOL, *pair) for pair in pairs)
    link, reverse_link = (dag.make("edge_weight", FLOAT, *pair) for pair in pairs)
    symmetric, unknown = dag.leaf("symmetric", BOOL), dag.unknown(BOOL, None)
    others = dict.fromkeys(returns, no)
    facts = {
        "back": {**dict.fromkeys(returns, yes), adjacent: unknown},
        "near": {**others, adjacent: yes, reverse: dag.select(symmetric, yes, unknown)},
        "far": {
            **{**others, adjacent: no, reverse: dag.select(symmetric, no, unknown)},
            **{link: dag.zero, reverse_link: dag.select(symmetric, dag.zero, reverse_link)},
        },
    }
    cases = {"first": first} | {
        k: dag.specialise(later, known, False) for k, known in facts.items()
    }
    present = set(reachable(later))
    asks_adjacency = not present.isdisjoint((adjacent, reverse, link, reverse_link))
    refined = {name: bounds.refine(case, dag) for name, case in cases.items()}
    return refined, asks_adjacency, not present.isdisjoint(returns)


def _ties_step_to_prev(weight: Expr, dag: Dag) -> bool:
    return any(
        dag.specialise(form, {}, first_step) is not dag.specialise(form, {}, first_step, False)
        for form in (weight, enclose(weight, dag))
        for first_step in (True, False)
    )


def _statistics(*roots: Expr) -> list[bounds.Statistic]:
    varies = bounds.varying(*roots)
    found = (bounds.statistic_of(node, varies) for node in reachable(*roots))
    return list(dict.fromkeys(filter(None, found)))


def _trials(
    ages: list[Expr], facts: dict[Expr, Expr], splits: bool, whole: Expr, module: Module, dag: Dag
) -> Trials:
    rest = [dag.specialise(ages[i], facts, i == 0) for i in (0, 1)]
    enclosed = [dag.specialise(enclose(rest[i], dag), facts, i == 0) for i in (0, 1)]
    cases, asks_adjacency, asks_return = _cases(enclosed[0], enclosed[1], dag)
    nodes = with_loops(*rest) if splits else module.weight.expressions()
    used = {node.op for node in nodes} - {node.op for node in facts}
    afterwards = filter(None, map(module.entries.get, ("update", "get_acceptance")))
    used |= {node.op for method in afterwards for node in method.expressions()}
    return Trials(
        tuple(rest) if splits else None,
        cases,
        _statistics(*cases.values()),
        asks_adjacency,
        asks_return,
        reads_edge=not used.isdisjoint(("edge.id", "edge.label", "edge.weight")),
        costs=costs.of_step(whole, rest[1], dag),
    )


def analyse(module: Module, may_split: bool = True) -> Analysis:
    dag = Dag()
    weight = as_written = weight_expression(module.weight, dag)
    is_logarithmic = module.is_logarithmic
    if is_logarithmic:
        weight = logarithms.exponential_of(weight, dag)
    proportional = not is_logarithmic and _is_proportional(weight)
    whole = [dag.specialise(weight, {}, first_step) for first_step in (True, False)]

    keying = factor = linked = None
    ages = whole
    if may_split and not any(node.op == "unknown" for node in reachable(weight)):
        ages = [as_products(age, dag) for age in whole]
        keying = keys.choose(ages, dag)
        if not keying and (found := _split_link(ages, dag)):
            factor, (linked, ages) = dag.edge_weight, found
        elif keying and keying.factor:
            factor, ages = keying.factor, list(keying.weights)
        else:
            factor, ages = _split(list(keying.weights) if keying else ages, dag)
        if is_logarithmic and not linked:
            ages = [logarithms.without_scale(age, dag) for age in ages]
    elif is_logarithmic:
        ages = [dag.leaf("untabled", FLOAT)] * 2
    splits = bool(
        is_logarithmic
        or keying
        or linked
        or (factor and not (proportional and factor is dag.edge_weight))
    )
    facts = {dag.ordered: dag.const(False)}
    if not splits:
        factor, ages = dag.edge_weight if proportional else None, whole
        facts = {dag.edge_weight: dag.one} if proportional else {}
    plain = _trials(ages, facts, splits, whole[1], module, dag)
    ordered = (
        _trials(ages, {dag.ordered: dag.const(True)}, True, whole[1], module, dag)
        if keying
        else None
    )

    apart, factor_bound = None, None if keying else _bound_of_costly(factor, dag)
    if linked:
        apart = dag.zero, dag.make("nonnegative", FLOAT, enclose(linked, dag))
    elif not (keying or factor_bound):
        apart = outliers.bounds_of_visited(dag.specialise(enclose(ages[1], dag), facts, False), dag)
    others = _statistics(*filter(None, (*(apart or ()), factor_bound)))
    plain.statistics = list(dict.fromkeys(plain.statistics + others))

    roots = [case for trials in filter(None, (plain, ordered)) for case in trials.cases.values()]
    usual = list((ordered or plain).cases.values())
    loop = costs.costliest_loop(module.weight)
    return Analysis(
        factors_weight=proportional,
        factor=factor,
        own_factor=derivation_of(factor) if factor and factor is not dag.edge_weight else None,
        factor_bound=factor_bound,
        keying=keying,
        from_anchor=Sloping(keying.key, dag).from_anchor(as_written)
        if is_logarithmic and keying and keying.slope
        else None,
        plain=plain,
        ordered=ordered,
        linked=linked,
        outliers=apart,
        per_kernel=bounds.holds_per_kernel(*roots) and not apart,
        asks_symmetry=any(node.op == "symmetric" for node in reachable(*roots)),
        reads_label=any(node.op in ("edge.label", "other.label") for node in module.expressions()),
        reads_link=outliers.link_weight(dag) in reachable(weight),
        ties_step_to_prev=_ties_step_to_prev(weight, dag),
        key_uses=uses_of(keying.held_key, module.entries.get("update"), dag) if keying else set(),
        unbounded=bounds.unbounded_line(*usual),
        riskiest=bounds.riskiest_line(*usual) or module.weight.body[-1].line,
        costliest_loop=loop.line if loop else None,
    )
