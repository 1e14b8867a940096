"""Turns get_weight into one expression over its inputs, for the analysis alone.

Branches become `select`, helpers are inlined, and equal expressions are one node. What a loop
carries from one round to the next becomes `unknown`.
"""

from __future__ import annotations

import contextlib
import math
from collections.abc import Callable, Mapping
from typing import Any

from .errors import Line
from .ir import Expr, Function, Statement, Type, const, flatten, reachable
from .operations import never_negative

Variables = dict[str, Expr]
Block = tuple[Statement, ...]
_STATEMENT_BUDGET = 5000


class Dag:
    """Makes nodes, so that identity is equality."""

    def __init__(self) -> None:
        self._nodes: dict[Any, Expr] = {}
        self.unknowns: list[Expr] = []
        self.from_weight: set[Expr] = {self.leaf("edge.weight", Type.FLOAT)}

    def share(self, node: Expr, *args: Expr) -> Expr:
        """The one node like `node`, with these operands."""
        key = (node.op, node.type, args, repr(node.value))
        return self._nodes.setdefault(key, Expr(node.op, node.type, args, node.value, node.line))

    def make(self, op: str, kind: Type, *args: Expr) -> Expr:
        return self.share(Expr(op, kind), *args)

    def leaf(self, op: str, kind: Type = Type.INT) -> Expr:
        return self.make(op, kind)

    def const(self, value: float) -> Expr:
        return self.share(const(value))

    def select(self, condition: Expr, a: Expr, b: Expr) -> Expr:
        return a if a is b else self.make("select", a.type, condition, a, b)

    def unknown(self, kind: Type, line: Line | None) -> Expr:
        self.unknowns.append(self.share(Expr("unknown", kind, (), len(self.unknowns), line)))
        return self.unknowns[-1]

    def either(self, a: Expr, b: Expr, line: Line) -> Expr:
        return self.select(self.unknown(Type.BOOL, line), a, b)

    def reads_weight(self, *roots: Expr) -> bool:
        return not self.from_weight.isdisjoint(reachable(*roots))

    def specialise(self, root: Expr, facts: Mapping[Expr, Expr], first_step: bool) -> Expr:
        """`root` on the first step or on later ones, with `facts` put in and the rest folded."""
        ranges = {
            "walker.prev": (-1, -1) if first_step else (0, math.inf),
            "walker.step": (0, 0) if first_step else (1, math.inf),
        }

        def span(node: Expr) -> tuple[float, float]:
            if node.op == "const":
                return node.value, node.value
            if node.op in ("edge.dst", "walker.node", "walker.start"):
                return 0, math.inf
            return ranges.get(node.op, (math.nan, math.nan))

        done: dict[Expr, Expr] = {}
        for node in reachable(root):
            rebuilt = self.share(node, *(done[arg] for arg in node.args))
            done[node] = facts.get(node) or self._fold(rebuilt, span)
        return done[root]

    def _fold(self, node: Expr, span: Callable[[Expr], tuple[float, float]]) -> Expr:
        op, args = node.op, node.args
        if op == "select":
            return args[2 - args[0].value] if args[0].op == "const" else self.select(*args)
        if op in ("not", "to_count", "to_float") and args[0].op == "const":
            convert: Any = {"not": lambda x: not x, "to_count": int, "to_float": float}[op]
            return self.const(convert(args[0].value))
        if op == "mul" and self.const(1.0) in args:
            return args[args[0] is self.const(1.0)]
        if op == "has_edge" and span(args[0]) == (-1, -1):
            return self.const(False)
        if op in ("lt", "le", "eq"):
            (a_lo, a_hi), (b_lo, b_hi) = map(span, args)
            same = a_lo == a_hi == b_lo == b_hi or (args[0] is args[1] and args[0].type == Type.INT)
            always, never = {
                "lt": (a_hi < b_lo, a_lo >= b_hi),
                "le": (a_hi <= b_lo, a_lo > b_hi),
                "eq": (same, a_hi < b_lo or b_hi < a_lo),
            }[op]
            if always or never:
                return self.const(bool(always))
        return node


class _TooLarge(Exception):
    pass


class _Executor:
    def __init__(self, dag: Dag) -> None:
        self.dag = dag
        self.budget = _STATEMENT_BUDGET
        self.evaluated: list[Expr] = []

    def value(self, expr: Expr, variables: Variables) -> Expr:
        done: dict[Expr, Expr] = {}
        for node in reachable(expr):
            args = [done[arg] for arg in node.args]
            if node.op in ("local", "counter"):
                done[node] = variables[node.value]
            elif node.op == "call":
                done[node] = self.call(node.value, args)
            elif node.op == "edge.src":
                done[node] = self.dag.leaf("walker.node")
            else:
                done[node] = self.dag.share(node, *args)
        self.evaluated.append(done[expr])
        return done[expr]

    def call(self, function: Function, args: list[Expr]) -> Expr:
        variables = {}
        for name, arg in zip(function.parameters, args, strict=True):
            kind = function.variables[name]
            cast = "to_float" if kind == Type.FLOAT else "to_count"
            variables[name] = arg if arg.type == kind else self.dag.make(cast, kind, arg)
        return self.result(function.body, variables, function.result or Type.BOOL)

    def result(self, block: Block, variables: Variables, kind: Type) -> Expr:
        """What is returned by running `block` to the end of the function."""
        for i, statement in enumerate(block):
            rest = block[i + 1 :]
            if statement.op == "return":
                return self.value(statement.args[0], variables)
            if statement.op == "if" and any(s.op == "return" for s in flatten((statement,))):
                self.spend()
                return self.dag.select(
                    self.value(statement.args[0], variables),
                    self.result(statement.body + rest, dict(variables), kind),
                    self.result(statement.orelse + rest, dict(variables), kind),
                )
            early: list[Expr] = []
            first_unknown = len(self.dag.unknowns)
            self.run((statement,), variables, early, [])
            if early:
                loop_reads_weight = self.dag.reads_weight(*self.dag.unknowns[first_unknown:])
                outcome = self.result(rest, variables, kind) if rest else early[0]
                for value in early:
                    outcome = self.dag.either(value, outcome, statement.line)
                    if loop_reads_weight:
                        self.dag.from_weight.add(self.dag.unknowns[-1])
                return outcome
        return self.dag.unknown(kind, block[-1].line if block else None)

    def spend(self) -> None:
        self.budget -= 1
        if self.budget < 0:
            raise _TooLarge

    def run(
        self,
        block: Block,
        variables: Variables,
        returned: list[Expr],
        given: list[tuple[str, Expr]],
    ) -> None:
        """Runs statements, ignoring jumps, and notes every value returned or assigned."""
        for statement in block:
            self.spend()
            if statement.op == "assign":
                variables[statement.name] = self.value(statement.args[0], variables)
                given.append((statement.name, variables[statement.name]))
            elif statement.op == "return":
                returned.append(self.value(statement.args[0], variables))
            elif statement.op == "if":
                condition, other = self.value(statement.args[0], variables), dict(variables)
                self.run(statement.body, variables, returned, given)
                self.run(statement.orelse, other, returned, given)
                for name, value in other.items():
                    variables[name] = self.dag.select(condition, variables.get(name, value), value)
            elif statement.op in ("for", "while"):
                self.loop(statement, variables, returned, given)

    def loop(
        self,
        loop: Statement,
        variables: Variables,
        returned: list[Expr],
        given: list[tuple[str, Expr]],
    ) -> None:
        dag, line = self.dag, loop.line
        first_unknown, first_value = len(dag.unknowns), len(self.evaluated)
        dag.unknown(Type.BOOL, line)  # stands for the loop's control, even if it sets nothing
        assignments = [s for s in flatten(loop.body) if s.op == "assign"]
        inside = dict(variables)
        for name, before in variables.items():
            if own := [s for s in assignments if s.name == name]:
                self.evaluated.append(before)
                inside[name] = dag.unknown(before.type, line)
                if all(map(_only_grows, own)):
                    inside[name] = dag.make("at_least", before.type, inside[name], before)
        if loop.op == "for":
            start, stop, _ = (self.value(arg, variables) for arg in loop.args)
            inside[loop.name] = dag.make(
                "within", Type.INT, dag.unknown(Type.BOOL, line), start, stop
            )
        else:
            self.value(loop.args[0], inside)
        values: list[tuple[str, Expr]] = []
        self.run(loop.body, inside, returned, values)
        for name, value in values:
            variables[name] = dag.either(value, variables.get(name, value), line)
        given += values
        if dag.reads_weight(*self.evaluated[first_value:]):
            dag.from_weight.update(dag.unknowns[first_unknown:])


def _only_grows(assignment: Statement) -> bool:
    value = assignment.args[0]
    if value.op != "add" or value.args[0].op != "local":
        return False
    return value.args[0].value == assignment.name and never_negative(value.args[1])


def weight_expression(get_weight: Function, dag: Dag) -> Expr:
    with contextlib.suppress(_TooLarge, RecursionError):
        return _Executor(dag).call(get_weight, [])
    return dag.unknown(Type.FLOAT, get_weight.body[0].line)
