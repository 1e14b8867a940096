"""What it costs to run a walk's code, in units of one plain edge scanned. These are estimates that
follow from the code alone, so the cost model stays a function of the arguments.
"""

from collections.abc import Iterable, Mapping
from typing import Any, NamedTuple

from ..ir import Expr, Function, Statement, Type, flatten, reachable
from ..parsing.operations import BINARY_MATH, UNARY_MATH
from ..unfolding.dag import Dag
from . import bounds

TRIAL = 15.0
_ROUNDS_OF_A_LOOP = 16
_COSTS = {
    **dict.fromkeys((*UNARY_MATH, *BINARY_MATH), 4.0),
    **{"common_neighbors": 100.0, "has_edge": 6.0, "edge_weight": 8.0, "visits": 6.0},
    **dict.fromkeys(("index", "degree", "weighted_degree", "sqrt", "floordiv", "mod"), 0.5),
}


def _of_nodes(nodes: Iterable[Expr], with_loops: bool) -> float:
    cost = 0.0
    for node in nodes:
        cost += _COSTS.get(node.op, 0) * (with_loops or node.op != "common_neighbors")
        if node.op in ("call", "loop"):
            function: Function = node.value if node.op == "call" else node.value.function
            cost += _of_block(function.body, with_loops)
    return cost


def _of_block(block: tuple[Statement, ...], with_loops: bool) -> float:
    cost = 0.0
    for statement in block:
        cost += _of_nodes(reachable(*statement.args), with_loops)
        if statement.op == "if":
            cost += max(_of_block(part, with_loops) for part in (statement.body, statement.orelse))
        elif statement.body and with_loops:
            cost += _ROUNDS_OF_A_LOOP * (1 + _of_block(statement.body, with_loops))
    return cost


class Costs(NamedTuple):
    """Of one trial and of one scanned edge. Loops count their own work as they run."""

    trial: float  # beyond a preset's
    scan: float  # likewise
    trial_without_loops: float
    scan_without_loops: float


def of_step(weight: Expr, rest: Expr, dag: Dag) -> Costs:
    prev, dst = dag.leaf("walker.prev"), dag.leaf("edge.dst")
    free = {dag.make("has_edge", Type.BOOL, prev, dst)}

    def of(root: Expr, with_loops: bool) -> float:
        nodes = (n for n in reachable(root) if n not in free and (dag.varies(n) or n.op == "loop"))
        return _of_nodes(nodes, with_loops)

    return Costs(of(rest, True), of(weight, True), TRIAL + of(rest, False), 1 + of(weight, False))


def of_bounds(*cases: Expr) -> float:
    """Of working them out for a step. An interval takes several operations for each of a number."""
    varies = bounds.varying(*cases)
    return sum(2 + _COSTS.get(node.op, 0) for node in varies if node.args)


def of_class(factor: Expr) -> float:
    """Of weighing one class for a step."""
    return 3 + _of_nodes(reachable(factor), with_loops=False)


def is_worth_keeping(node: Expr) -> bool:
    """Whether its own operation costs more than looking its value up would."""
    return node.op == "loop" or _COSTS.get(node.op, 0) > 1


def of_round(loop: Statement) -> int:
    """Without the loops inside it, which count their own rounds."""
    return round(1 + _of_block(loop.body, with_loops=False))


def costliest_loop(function: Function) -> Statement | None:
    helpers = [node.value for node in function.expressions() if node.op == "call"]
    loops = [s for f in (function, *helpers) for s in flatten(f.body) if s.op in ("for", "while")]
    return max(loops, key=lambda loop: _of_block((loop,), with_loops=True), default=None)


def rounds_in(root: Expr, values: Mapping[str, Any], degree: float) -> float:
    """How often the bodies of its loops run, given the fields' values. A loop that does not end at
    a number or at a field's length is taken to run over `degree` neighbours.
    """

    def count_of(loop: Statement) -> float:
        end = loop.args[1 if loop.op == "for" else 0]
        if end.op == "len":
            field, axis = values[end.value[0]], end.value[1]
            return int(field.shape[axis]) if axis else len(field)
        if loop.op == "for" and end.op in ("const", "field"):
            return abs(int(end.value if end.op == "const" else values[end.value]))
        return degree

    def of_nodes(*roots: Expr) -> float:
        nodes = reachable(*roots)
        functions = [n.value for n in nodes if n.op == "call"]
        functions += [n.value.function for n in nodes if n.op == "loop"]
        counts = sum(node.op == "common_neighbors" for node in nodes)
        return counts * degree + sum(of_block(function.body) for function in functions)

    def of_block(block: tuple[Statement, ...]) -> float:
        rounds = 0.0
        for statement in block:
            inner = of_block(statement.body) + of_block(statement.orelse)
            is_loop = statement.op in ("for", "while")
            rounds += of_nodes(*statement.args)
            rounds += count_of(statement) * (1 + inner) if is_loop else inner
        return rounds

    return of_nodes(root)
