"""The bound analysis: which parts of the weight vary over a row, and what encloses them.

Fields are run-time values, so a bound is an expression, not a number. Whatever is the same for
every edge of a step is computed exactly. Whatever varies is computed on intervals
(csrc/core/interval.h), starting from the minima, maxima and means that `statistic_of` asks for.
"""

from __future__ import annotations

from typing import NamedTuple

from ..errors import Line
from ..ir import Expr, Type, reachable
from ..unfolding.dag import Dag

_VARYING = {"edge.dst", "edge.weight", "edge.label", "edge.id", "unknown"}
_ALWAYS_BOUNDED = {"sin", "cos", "tanh", "asin", "acos", "atan", "atan2", "erf", "index"}
_ALWAYS_BOUNDED |= {"degree", "weighted_degree", "edge_weight", "visits", "common_neighbors"}
_ALWAYS_BOUNDED |= {"row_begin", "row_end", "other.dst", "other.id"}
REFINEMENTS = ("at_most", "at_least", "unequal")
_REFINEMENT_BUDGET = 400


class Statistic(NamedTuple):
    """The minimum, maximum and mean of a field, or of one of the graph's own arrays."""

    source: str
    is_field: bool
    over: str  # "edges" of each row, "neighbours" of each node, or "all"

    @property
    def reads_weights(self) -> bool:
        return not self.is_field and "weight" in self.source

    def __str__(self) -> str:
        scope = {"edges": "each row's edges", "neighbours": "each node's neighbours"}
        return f"{'self.' * self.is_field}{self.source} over {scope.get(self.over, 'all entries')}"


def varying(*roots: Expr) -> set[Expr]:
    """The nodes that can differ between the edges of one step."""
    found: set[Expr] = set()
    for node in reachable(*roots):
        if node.op in _VARYING or node.op in REFINEMENTS or not found.isdisjoint(node.args):
            found.add(node)
    return found


def _bare(node: Expr) -> Expr:
    return _bare(node.args[0]) if node.op in REFINEMENTS else node


def statistic_of(node: Expr, varies: set[Expr]) -> Statistic | None:
    """The preprocessing that bounds a node, if it is a look-up that varies."""
    if node.op in ("edge.weight", "edge.label"):
        return Statistic(node.op, False, "edges")
    if node.op not in ("index", "degree", "weighted_degree", "edge_weight") or node not in varies:
        return None
    key = _bare(node.args[0])
    if node.op == "edge_weight" and node.args[0] not in varies:
        return None
    over = "neighbours" if key.op == "edge.dst" else "all"
    if node.op != "index":
        return Statistic("pair_weight" if node.op == "edge_weight" else node.op, False, over)
    over = "edges" if key.op == "edge.id" else over
    return Statistic(node.value, True, over if len(node.args) == 1 else "all")


def holds_per_kernel(*roots: Expr) -> bool:
    varies = varying(*roots)
    for node in reachable(*roots):
        statistic = statistic_of(node, varies)
        if node.op.startswith("walker.") or node.op in ("state", "visits", "loop", "anchor"):
            return False
        if statistic and statistic.over != "all":
            return False
    return True


def refine(root: Expr, dag: Dag) -> Expr:
    """Narrows each compared value inside the branches that the comparison guards."""
    varies = varying(root)
    Known = tuple[tuple[Expr, str, Expr], ...]
    done: dict[tuple[Expr, Known], Expr] = {}
    contents = {node: set(reachable(node)) for node in reachable(root)}

    def visit(node: Expr, known: Known) -> Expr:
        known = tuple(fact for fact in known if fact[0] in contents[node])
        if len(done) > _REFINEMENT_BUDGET:
            return node
        if (node, known) not in done:
            branches = [known] * len(node.args)
            if node.op == "select":
                branches[1] += tuple(_facts(node.args[0], True, varies, dag))
                branches[2] += tuple(_facts(node.args[0], False, varies, dag))
            result = dag.share(node, *map(visit, node.args, branches))
            for subject, op, limit in known:
                if subject is node:
                    result = dag.make(op, node.type, result, limit)
            done[node, known] = result
        return done[node, known]

    return visit(root, ())


def implied(condition: Expr, outcome: bool) -> list[tuple[Expr, bool]]:
    """The comparisons whose results follow from a condition's."""
    if condition.op == "not":
        return implied(condition.args[0], not outcome)
    if condition.op == "select":
        test, a, b = condition.args
        for ruled_out, other, test_outcome in ((a, b, False), (b, a, True)):
            if ruled_out.op == "const" and ruled_out.value != outcome:
                return implied(test, test_outcome) + implied(other, outcome)
    return [(condition, outcome)] if condition.op in ("lt", "le", "eq") else []


def _facts(
    condition: Expr, outcome: bool, varies: set[Expr], dag: Dag
) -> list[tuple[Expr, str, Expr]]:
    facts = []
    for comparison, holds in implied(condition, outcome):
        a, b = comparison.args
        integers = a.type == b.type == Type.INT
        if comparison.op == "eq":
            ops = ("at_most", "at_least") if holds else ("unequal",) * integers
            facts += [(x, op, y) for op in ops for x, y in ((a, b), (b, a))]
            continue
        low, high = (a, b) if holds else (b, a)
        below, above = high, low
        if integers and (comparison.op == "lt") == holds:
            below = dag.make("sub", Type.INT, high, dag.const(1))
            above = dag.make("add", Type.INT, low, dag.const(1))
        facts += [(low, "at_most", below), (high, "at_least", above)]
    return [fact for fact in facts if fact[0] in varies]


def _looks_negative(node: Expr) -> bool:
    """A wrong guess only moves the warning to the first step that finds no bound."""
    return node.op == "neg" or (node.op == "const" and node.value < 0)


def unbounded_line(*roots: Expr) -> Line | None:
    """The line that leaves the weight with no upper bound whatever the data, if there is one."""
    # For each node, the line to blame for its missing lower and upper bound.
    blame: dict[Expr, tuple[Line | None, Line | None]] = {}
    for node in reachable(*roots):
        lows, highs = ([blame[arg][side] for arg in node.args] for side in (0, 1))
        any_low, any_high = next(filter(None, lows), None), next(filter(None, highs), None)
        op, any_side = node.op, any_low or any_high
        if node.type == Type.BOOL or op in _ALWAYS_BOUNDED or op == "loop":
            blame[node] = None, None
        elif op == "asserted":
            blame[node] = lows[0], highs[0]
        elif op == "other.weight":
            blame[node] = None, node.line
        elif op in ("unknown", "other.label"):
            blame[node] = node.line, node.line
        elif op in ("min", "at_most"):
            blame[node] = any_low, highs[1] and highs[0]
        elif op in ("max", "at_least"):
            blame[node] = lows[1] and lows[0], any_high
        elif op == "neg":
            blame[node] = any_high, any_low
        elif op == "sub":
            blame[node] = lows[0] or highs[1], highs[0] or lows[1]
        elif op == "abs":
            blame[node] = None, any_side
        elif op in ("exp", "exp2", "expm1", "sqrt"):
            blame[node] = None, any_high
        elif op in ("mod", "fmod"):
            blame[node] = (lows[1] or highs[1],) * 2
        elif op in ("div", "floordiv"):  # by something positive, as is usual
            blame[node] = lows[0] or (lows[1] and highs[1]), highs[0] or (lows[1] and highs[1])
        elif op == "mul" and (scales := [arg for arg in node.args if blame[arg] == (None, None)]):
            blame[node] = (any_high, any_low) if _looks_negative(scales[0]) else (any_low, any_high)
        elif op == "pow":
            blame[node] = None, lows[0] or highs[0] or (lows[1] and highs[1])
        elif op in ("mul", "tan", "cosh", "hypot", "copysign"):
            blame[node] = any_side, any_side
        else:
            blame[node] = any_low, any_high
    return next(filter(None, (blame[root][1] for root in roots)), None)


def riskiest_line(*roots: Expr) -> Line | None:
    """The likeliest cause when the data leaves some step without a finite bound."""
    varies = varying(*roots)
    for ops in (("div", "floordiv", "pow", "tan", "exp", "log"), ("index", "unknown", "mul")):
        for node in reachable(*roots):
            suspect = node.args[1] if node.op in ("div", "floordiv") else node
            if node.op in ops and suspect in varies and node.line:
                return node.line
    return None
