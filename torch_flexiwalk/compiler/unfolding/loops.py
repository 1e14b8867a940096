"""Cuts a loop out of its method, as a function for one thing that it computes.

Each such function holds only the statements that its result needs. So a count that depends on the
edge alone is known for that, even if the same loop also works out something about the walker.
"""

from __future__ import annotations

import dataclasses
import functools
import operator

from ..ir import Expr, Function, Statement, Type, const, flatten, locals_in, reachable
from .dag import Reads, reads_of

Block = tuple[Statement, ...]
# What a loop gives, beside its variables.
HAS_RETURNED, RETURNED, ASSERTIONS_HOLD = "#has returned", "#returned", "#assertions hold"


class Loop:
    """The value of a `loop` node, whose operands are the function's arguments."""

    def __init__(self, function: Function) -> None:
        self.function = function
        self.ops = {node.op for node in function.expressions()}
        self.reads = functools.reduce(operator.or_, map(reads_of, self.ops), Reads.NOTHING)


def asserts(statement: Statement) -> bool:
    """Whether it holds an assertion, or calls a helper that does."""
    for each in flatten((statement,)):
        helpers = [node.value for node in reachable(*each.args) if node.op == "call"]
        if each.op == "assert" or any(asserts(s) for helper in helpers for s in helper.body):
            return True
    return False


def _sliced(block: Block, needed: set[str], result: str) -> Block:
    kept = []
    for statement in block:
        body, orelse = (
            _sliced(part, needed, result) for part in (statement.body, statement.orelse)
        )
        if statement.op == "return" and result == HAS_RETURNED:
            kept.append(Statement("return", statement.line, (const(True),)))
        elif statement.op == "return" and result != RETURNED:
            kept.append(Statement("break", statement.line))  # the variables no longer matter
        elif statement.op in ("return", "break", "continue", "assert") or body or orelse:
            kept.append(dataclasses.replace(statement, body=body, orelse=orelse))
        elif asserts(statement) or (statement.op == "assign" and statement.name in needed):
            kept.append(statement)
    return tuple(kept)


def _read_before_set(block: Block, assigned: set[str]) -> set[str]:
    found, assigned = set(), set(assigned)
    for statement in block:
        found |= locals_in(*statement.args) - assigned
        for part in (statement.body, statement.orelse):
            found |= _read_before_set(part, assigned)
        if statement.op == "assign":
            assigned.add(statement.name)
    return found


def cut_out(loop: Statement, owner: Function, result: str) -> Loop:
    """`result` is one of the variables that `loop` sets, or one of the three other things."""
    needed, body = {result}, _sliced((loop,), {result}, result)
    while more := locals_in(*(arg for each in flatten(body) for arg in each.args)) - needed:
        needed |= more
        body = _sliced((loop,), needed, result)
    kind = owner.result or Type.BOOL
    if result != RETURNED:
        kind = owner.variables.get(result, Type.BOOL)
        outcomes = {HAS_RETURNED: const(False), ASSERTIONS_HOLD: const(True)}
        value = outcomes.get(result, Expr("local", kind, value=result))
        body += (Statement("return", loop.line, (value,)),)
    needed |= {each.name for each in flatten(body) if each.op == "assign"}
    variables = {name: own for name, own in owner.variables.items() if name in needed}
    inputs = {name: own for name, own in variables.items() if name in _read_before_set(body, set())}
    return Loop(Function("loop", owner.sees_edge, inputs, variables, kind, body))
