"""Chooses what a walk's rows are sorted by, and what that takes off its trials."""

from __future__ import annotations

import functools
from dataclasses import dataclass

from ..ir import Expr, Type, reachable
from ..unfolding.dag import Dag, is_zero
from . import forms
from .derivation import Derivation, derivation_of
from .factoring import Factoring
from .segments import Narrowing, Segment, can_be_key, possible_keys
from .slopes import Sloping

_MOST_CLASS_KEYS = 12


@dataclass
class Keying:
    """Tuples hold the first step, then later steps."""

    segment: str  # a Segment of csrc/core/candidates.h: "kLabel", "kClass" or "kRange"
    key: Expr
    weights: tuple[Expr, ...]  # which, where `ordered`, lack what the order takes care of
    limits: tuple[tuple[Expr | None, Expr | None], ...] = ()
    class_factors: tuple[Expr, ...] = ()
    slope: Expr | None = None
    slope_applies: tuple[Expr, ...] = ()
    is_mirrored: bool = False  # sorted from the greatest key, so that segments run to a row's end
    needs_finite_keys: bool = False
    copies: int = 1  # of each row, one for each form; see forms.py
    factor: Expr | None = None  # of those forms, which `weights` then lack

    @property
    def held_key(self) -> Expr | None:
        """The key, if the engine hands it to the walk's code. That spares it a cache miss."""
        is_plain = all(node.op != "walker.node" for node in reachable(self.key))
        return self.key if self.segment == "kRange" and is_plain else None

    @property
    def begins_strictly(self) -> bool:
        """Whether a later step's segment leaves out the key that it begins at."""
        limit = self.limits[1][self.is_mirrored]
        ops = {node.op for node in reachable(limit)} if limit else set()
        return not ops.isdisjoint(("least_above", "greatest_below"))

    @functools.cached_property
    def derivation(self) -> Derivation:
        found = derivation_of(self.key)
        return found._replace(digest=f"{found.digest} {self.is_mirrored} {self.needs_finite_keys}")

    @functools.cached_property
    def slope_derivation(self) -> Derivation | None:
        return derivation_of(self.slope) if self.slope else None


def _is_point(segment: Segment) -> bool:
    return is_zero(segment.weight) or (segment.lo is not None and segment.lo is segment.hi)


def _size(limit: Expr | None) -> float:
    return float("inf") if limit is None else len(reachable(limit))


def _by_range(narrowing: Narrowing, segments: list[Segment], dag: Dag) -> Keying:
    sloping = Sloping(narrowing.key, dag)
    first, later = (sloping.of(segment.weight) for segment in segments)
    if first.slope is not later.slope:
        first = sloping.none(segments[0].weight)
    return Keying(
        "kRange",
        narrowing.key,
        (first.weight, later.weight),
        tuple(segment[:2] for segment in segments),
        slope=later.slope,
        slope_applies=(first.applies, later.applies),
        # Of two limits, the plainer is taken for the present, where a decay puts most weight.
        is_mirrored=_size(segments[1].hi) < _size(segments[1].lo),
        needs_finite_keys=narrowing.needs_finite_keys or later.slope is not None,
    )


def _by_segment(ages: list[Expr], dag: Dag) -> Keying | None:
    ranges = []
    for key in possible_keys(ages[1], dag):
        narrowing = Narrowing(key, dag)
        segments = [narrowing.segment(age) for age in ages]
        if key.type == Type.INT and all(map(_is_point, segments)):
            weights, limits = zip(
                *((w.weight, (w.lo or dag.const(0), None)) for w in segments), strict=True
            )
            return Keying("kLabel", key, weights, limits)
        if segments[1].lo or segments[1].hi:
            ranges.append(_by_range(narrowing, segments, dag))
    return ranges[0] if ranges else None


def _by_class_of(key: Expr, ages: list[Expr], dag: Dag) -> Keying | None:
    @functools.cache
    def sees_only_the_class(node: Expr) -> bool:
        if node is key or not dag.varies(node):
            return True
        return not dag.itself_varies(node) and all(map(sees_only_the_class, node.args))

    factoring = Factoring(dag, sees_only_the_class)
    splits = [factoring.split(age) for age in ages]
    if all(map(dag.is_static, splits[1].factors)):
        return None
    factors = [factoring.joined(split.factors) for split in splits]
    weights = (
        dag.product(dag.select(dag.ordered, dag.one, factor), split.rest)
        for factor, split in zip(factors, splits, strict=True)
    )
    value = dag.leaf("class")
    value = value if key.type == Type.INT else dag.make("eq", Type.BOOL, value, dag.const(1))
    by_value = tuple(dag.specialise(factor, {key: value}) for factor in factors)
    return Keying("kClass", key, tuple(weights), class_factors=by_value)


def _by_form(ages: list[Expr], dag: Dag) -> Keying | None:
    if (found := forms.find(ages, dag)) is None:
        return None
    limits = tuple((choice, None) for choice in found.choices)
    key = dag.leaf("edge.form")
    return Keying("kLabel", key, found.rests, limits, copies=found.number, factor=found.factor)


def _by_form_or_class(ages: list[Expr], dag: Dag) -> Keying | None:
    def left_to_trials(keying: Keying) -> int:
        rest = dag.specialise(keying.weights[1], {dag.ordered: dag.const(True)})
        return sum(dag.varies(node) and not dag.is_static(node) for node in reachable(rest))

    keys = [
        node
        for node in reversed(reachable(ages[1]))  # the coarsest first
        if node.type != Type.FLOAT
        and node.op not in ("edge.dst", "edge.id")
        and can_be_key(node, dag)
    ]
    found = (_by_class_of(key, ages, dag) for key in keys[:_MOST_CLASS_KEYS])
    return min(filter(None, (_by_form(ages, dag), *found)), key=left_to_trials, default=None)


def choose(ages: list[Expr], dag: Dag) -> Keying | None:
    return _by_segment(ages, dag) or _by_form_or_class(ages, dag)
