"""Writes what a policy says of one step: the parts of its weight, their bounds, and its segment."""

from collections.abc import Iterable

from ..analysing import costs
from ..analysing.analysis import Analysis, Trials
from ..analysing.keys import Keying
from ..ir import Expr, Type, const, reachable
from . import emit_exact
from .emit_bounds import enclosures
from .emit_exact import Call
from .spelling import CPP_TYPES, braced, literal

_MEMO_SIZE = 8  # as in csrc/core/policy.h
_WALKER = "Scope& s, const Walker<State>& walker"
_EDGE = f"{_WALKER}, const Edge& edge"


def _either(condition: str, yes: list[str], no: list[str]) -> list[str]:
    return no if yes == no else [*braced(f"if ({condition})", yes), *no]


def _method(head: str, parameters: str, body: list[str]) -> list[str]:
    if "Edge" not in parameters and any("walker, edge" in line for line in body):
        body = ["const Edge edge{walker.node};  // for loops that read only its source", *body]
    return ["", *braced(f"FW_INLINE {head}({parameters}) const", body)]


class StepEmitter:
    def __init__(self, analysis: Analysis, call: Call) -> None:
        self.analysis, self.call = analysis, call

    def _exact(self, root: Expr, knows_key: bool = False) -> list[str]:
        keying = self.analysis.keying
        return emit_exact.statements(
            root, self.call, keying.held_key if keying and knows_key else None
        )

    def _by_age(self, ages: Iterable[Expr], knows_key: bool = False) -> list[str]:
        return _either("walker.prev < 0", *(self._exact(age, knows_key) for age in ages))

    def _bounds(self, trials: Trials) -> list[str]:
        first, later = (
            enclosures([trials.cases[name] for name in names], self.analysis.statistics, self.call)
            for names in (("first",) * 3, ("back", "near", "far"))
        )
        return _either("walker.prev < 0", first, later)

    def _by_order(self, bodies: list[list[str]]) -> list[str]:
        return _either("s.ordered", bodies[-1], bodies[0])

    def _class_factor(self, ages: tuple[Expr, ...]) -> list[str]:
        """It runs for each class in turn, so its costly parts that ignore the class are kept."""
        shared = [
            node
            for node in reachable(*ages)
            if costs.is_worth_keeping(node) and all(x.op != "class" for x in reachable(node))
        ][:_MEMO_SIZE]
        bodies = (emit_exact.statements(age, self.call, memoised=shared) for age in ages)
        parameters = f"{_WALKER}, int64_t value, Memo& memo"
        return _method("double class_factor", parameters, _either("walker.prev < 0", *bodies))

    def _segment(self, keying: Keying) -> list[str]:
        is_real = keying.key.type == Type.FLOAT
        traits = ", ".join(map(literal, (is_real, keying.is_mirrored, keying.needs_finite_keys)))
        kind = CPP_TYPES[max(keying.key.type, Type.INT)]
        lines = ["", f"using Key = KeyCode<{traits}>;"]
        lines += _method(f"{kind} key", _EDGE, self._exact(keying.key))
        if keying.segment == "kClass":
            return lines + self._class_factor(keying.class_factors)
        ends = ("least_key", -(2**63)), ("greatest_key", 2**63 - 1)
        for side, (name, end) in enumerate(ends[: 1 if keying.segment == "kLabel" else 2]):
            body = self._by_age(limits[side] or const(end) for limits in keying.limits)
            lines += _method(f"int64_t {name}", _WALKER, body)
        if keying.slope:
            lines += _method("double slope", _WALKER, self._exact(keying.slope))
            lines += _method("bool has_slope", _WALKER, self._by_age(keying.slope_applies))
        return lines

    def methods(self) -> list[str]:
        analysis, lines = self.analysis, []
        if analysis.keying:
            lines += self._segment(analysis.keying)
        if analysis.from_anchor:
            body = self._exact(analysis.from_anchor)
            lines += _method("double log_weight_from_anchor", _EDGE, body)
        if analysis.factor and analysis.own_factor:
            lines += _method("double factor", _EDGE, self._exact(analysis.factor))
        if analysis.factor_bound:
            body = enclosures([analysis.factor_bound], analysis.statistics, self.call)
            lines += _method("Interval factor_bound", _WALKER, body)
        if rests := [self._by_age(trials.rest, True) for trials in analysis.modes if trials.rest]:
            lines += _method("double rest", _EDGE, self._by_order(rests))
        if analysis.linked:
            lines += _method("double linked", _EDGE, self._exact(analysis.linked))
        if analysis.outliers:
            body = enclosures(list(analysis.outliers), analysis.statistics, self.call)
            lines += _method("OutlierBounds outliers", _WALKER, body)
        bounds = self._by_order([self._bounds(trials) for trials in analysis.modes])
        return lines + _method("Bounds bounds", _WALKER, bounds)
