"""Turns get_weight into one expression over its inputs.

Branches become `select`, helpers are inlined, and what a loop computes becomes a `loop` node that
can be run. For the bounds, `enclose` opens those nodes: what a loop carries from one round to the
next is then `unknown`.
"""

from __future__ import annotations

import contextlib
from typing import Any

from ..ir import Expr, Function, Statement, Type, flatten, reachable
from ..parsing.operations import never_negative
from . import loops
from .dag import Dag
from .loops import Block

Variables = dict[str, Expr]
_STATEMENT_BUDGET = 5000
_ZERO = {Type.BOOL: False, Type.INT: 0, Type.FLOAT: 0.0}


class _TooLarge(Exception):
    pass


class _Executor:
    def __init__(self, dag: Dag) -> None:
        self.dag = dag
        self.budget = _STATEMENT_BUDGET
        self._loops: dict[Any, loops.Loop] = {}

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
        return done[expr]

    def call(self, function: Function, args: list[Expr]) -> Expr:
        variables = {loops.ASSERTIONS_HOLD: self.dag.const(True)}
        for name, arg in zip(function.parameters, args, strict=True):
            kind = function.variables[name]
            cast = "to_float" if kind == Type.FLOAT else "to_count"
            variables[name] = arg if arg.type == kind else self.dag.make(cast, kind, arg)
        return self.result(function.body, variables, function)

    def result(self, block: Block, variables: Variables, function: Function) -> Expr:
        """What is returned by running `block` to the end of the function."""
        for i, statement in enumerate(block):
            rest = block[i + 1 :]
            returns = any(each.op == "return" for each in flatten((statement,)))
            if statement.op == "return":
                value = (
                    self.value(statement.args[0], variables)
                    if statement.args
                    else self.dag.const(True)
                )
                return self._checked(value, variables)
            if statement.op == "if" and returns:
                self.spend()
                return self.dag.select(
                    self.value(statement.args[0], variables),
                    self.result(statement.body + rest, dict(variables), function),
                    self.result(statement.orelse + rest, dict(variables), function),
                )
            if returns:
                return self._checked(
                    self.returning_loop(statement, rest, variables, function), variables
                )
            self.run((statement,), variables, function)
        if function.result is None:
            return self._checked(self.dag.const(True), variables)
        return self.dag.unknown(function.result or Type.BOOL, block[-1].line if block else None)

    def _checked(self, value: Expr, variables: Variables) -> Expr:
        holds = variables[loops.ASSERTIONS_HOLD]
        return (
            value
            if holds is self.dag.const(True)
            else self.dag.make("asserted", value.type, value, holds)
        )

    def require(self, condition: Expr, variables: Variables) -> None:
        so_far, no = variables[loops.ASSERTIONS_HOLD], self.dag.const(False)
        is_first = so_far is self.dag.const(True)
        variables[loops.ASSERTIONS_HOLD] = (
            condition if is_first else self.dag.select(so_far, condition, no)
        )

    def spend(self) -> None:
        self.budget -= 1
        if self.budget < 0:
            raise _TooLarge

    def run(self, block: Block, variables: Variables, function: Function) -> None:
        for statement in block:
            self.spend()
            if statement.op == "if":
                condition, other = self.value(statement.args[0], variables), dict(variables)
                self.run(statement.body, variables, function)
                self.run(statement.orelse, other, function)
                for name, value in other.items():
                    variables[name] = self.dag.select(condition, variables.get(name, value), value)
            elif statement.op in ("for", "while"):
                self.loop(statement, variables, function)
            else:
                self.step(statement, variables)

    def step(self, statement: Statement, variables: Variables) -> None:
        if statement.op == "assign":
            variables[statement.name] = self.value(statement.args[0], variables)
        elif statement.op == "assert":
            self.require(self.value(statement.args[0], variables), variables)
        elif loops.asserts(statement):  # a call made for its assertions alone
            value = self.value(statement.args[0], variables)
            self.require(self.dag.make("is_computed", Type.BOOL, value), variables)

    def _computed(
        self, loop: Statement, result: str, variables: Variables, owner: Function
    ) -> Expr:
        if (key := (id(loop), result)) not in self._loops:
            self._loops[key] = loops.cut_out(loop, owner, result)
        function = self._loops[key].function
        inputs = [
            variables.get(name) or self.dag.const(_ZERO[kind])
            for name, kind in function.parameters.items()
        ]
        node = Expr("loop", function.result or Type.BOOL, (), self._loops[key], loop.line)
        return self.dag.share(node, *inputs)

    def loop(self, loop: Statement, variables: Variables, function: Function) -> None:
        if loops.asserts(loop):
            self.require(
                self._computed(loop, loops.ASSERTIONS_HOLD, variables, function), variables
            )
        names = dict.fromkeys(each.name for each in flatten(loop.body) if each.op == "assign")
        variables.update({name: self._computed(loop, name, variables, function) for name in names})

    def returning_loop(
        self, loop: Statement, rest: Block, variables: Variables, function: Function
    ) -> Expr:
        value = self._computed(loop, loops.RETURNED, variables, function)
        if not rest:
            return value
        returned = [each.args[0] for each in flatten(loop.body) if each.op == "return"]
        if all(each.op == "const" and each.value == returned[0].value for each in returned):
            value = self.dag.share(returned[0])
        has_returned = self._computed(loop, loops.HAS_RETURNED, variables, function)
        self.loop(loop, variables, function)
        return self.dag.select(has_returned, value, self.result(rest, variables, function))


class _Encloser(_Executor):
    """Runs a loop's body once, ignoring jumps, and notes every value returned or assigned."""

    def __init__(self, dag: Dag) -> None:
        super().__init__(dag)
        self.returned: list[Expr] = []
        self.given: list[tuple[str, Expr]] = []

    def call(self, function: Function, args: list[Expr]) -> Expr:
        outer, self.returned, self.given = (self.returned, self.given), [], []
        result = super().call(function, args)
        self.returned, self.given = outer
        return result

    def step(self, statement: Statement, variables: Variables) -> None:
        super().step(statement, variables)
        if statement.op == "assign":
            self.given.append((statement.name, variables[statement.name]))
        elif statement.op == "return":
            self.returned.append(self.value(statement.args[0], variables))

    def loop(self, loop: Statement, variables: Variables, function: Function) -> None:
        dag, line = self.dag, loop.line
        assignments = [each for each in flatten(loop.body) if each.op == "assign"]
        inside = dict(variables)
        for name, before in variables.items():
            if own := [each for each in assignments if each.name == name]:
                inside[name] = dag.unknown(before.type, line)
                if all(map(_only_grows, own)):
                    inside[name] = dag.make("at_least", before.type, inside[name], before)
        if loop.op == "for":
            start, stop, _ = (self.value(arg, variables) for arg in loop.args)
            any_round = dag.unknown(Type.BOOL, line)
            inside[loop.name] = dag.make("within", Type.INT, any_round, start, stop)
        if loops.asserts(loop):
            self.require(dag.unknown(Type.BOOL, line), variables)
        first = len(self.given)
        self.run(loop.body, inside, function)
        for name, value in self.given[first:]:
            variables[name] = dag.either(value, variables.get(name, value), line)

    def returning_loop(
        self, loop: Statement, rest: Block, variables: Variables, function: Function
    ) -> Expr:
        self.returned = []
        self.loop(loop, variables, function)
        early = self.returned
        outcome = self.result(rest, variables, function) if rest else early[0]
        for value in early:
            outcome = self.dag.either(value, outcome, loop.line)
        return outcome


def _only_grows(assignment: Statement) -> bool:
    value = assignment.args[0]
    if value.op != "add" or value.args[0].op != "local":
        return False
    return value.args[0].value == assignment.name and never_negative(value.args[1])


def _within_budget(executor: _Executor, function: Function, args: list[Expr]) -> Expr:
    with contextlib.suppress(_TooLarge, RecursionError):
        return executor.call(function, args)
    kind = Type.FLOAT if function.result is None else function.result
    return executor.dag.unknown(kind, function.body[0].line)


def weight_expression(get_weight: Function, dag: Dag) -> Expr:
    return _within_budget(_Executor(dag), get_weight, [])


def uses_of(value: Expr | None, method: Function | None, dag: Dag) -> set[Expr]:
    """The parts of a method's own code that are `value`."""
    nodes = reachable(
        *(arg for each in flatten(method.body if method else ()) for arg in each.args)
    )
    closed = [n for n in nodes if not any(p.op in ("local", "counter") for p in reachable(n))]
    with contextlib.suppress(_TooLarge, RecursionError):
        executor = _Executor(dag)
        pure = [
            n for n in closed if not any(p.op == "call" and p.value.stores for p in reachable(n))
        ]
        return {node for node in pure if value and executor.value(node, {}) is value}
    return set()


def enclose(root: Expr, dag: Dag) -> Expr:
    """`root` with each loop that varies opened. Those that do not are run once a step."""

    def opened(old: Expr, new: Expr) -> Expr:
        if old.op == "opaque":  # a test whose bounds would cost more than they tell
            return dag.unknown(Type.BOOL, None)
        if old.op == "fraction":
            return dag.either(dag.zero, dag.one, None)
        if old.op != "loop" or not dag.varies(old):
            return new
        return _within_budget(_Encloser(dag), old.value.function, list(new.args))

    return dag.rewrite(root, opened)
