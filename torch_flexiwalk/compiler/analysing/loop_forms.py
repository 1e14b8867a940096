"""Finds the loops whose rounds can all be run at once, as tensors run them."""

from __future__ import annotations

from collections.abc import Iterator
from typing import NamedTuple

from ..ir import Expr, Function, Statement, Type, flatten, locals_in, reachable

Block = tuple[Statement, ...]
_EXITS = ("return", "break")


class Row(NamedTuple):
    """`field[*indices, i]`, for the loop's `i`."""

    field: str
    indices: tuple[Expr, ...]


class LoopForm(NamedTuple):
    """Of a `for` loop in which no round reads what another has left.

    Attributes:
        totals: the variables that rounds only add to, or take the min or max with, by that op.
        searches: whether a round may end the loop. It then has no totals.
        is_straight: whether its rounds have no branch, call or query of the graph.
        product: the two rows that it multiplies, if all that it does is to sum their products.
    """

    totals: dict[str, str]
    searches: bool
    is_straight: bool
    product: tuple[Row, Row] | None


def _live_before(block: Block, after: set[str], found: dict[int, set[str]]) -> set[str]:
    """The variables that may be read before they are set. `found` gains those after each loop."""
    live = set(after)
    for statement in reversed(block):
        if statement.op == "assign":
            live.discard(statement.name)
        elif statement.op == "if":
            branches = (_live_before(b, live, found) for b in (statement.body, statement.orelse))
            live = set.union(*branches)
        elif statement.op in ("for", "while"):
            found[id(statement)] = set(live)
            live |= locals_in(*statement.args) | _live_before(statement.body, set(), {})
            _live_before(statement.body, live, found)
        elif statement.op in ("break", "continue"):
            live |= after
        live |= locals_in(*statement.args)
        if any(each.op in ("break", "continue") for each in flatten((statement,))):
            live |= after
    return live


def _own_statements(block: Block) -> Iterator[Statement]:
    """But the `break` of an inner loop."""
    for statement in block:
        yield statement
        if statement.op == "if":
            yield from _own_statements(statement.body + statement.orelse)
        else:
            yield from (each for each in flatten(statement.body) if each.op != "break")


def _term_of(statement: Statement) -> Expr | None:
    """`x`, of `total = total + x`, or likewise of min or max."""
    value = statement.args[0]
    if value.op not in ("add", "min", "max"):
        return None
    for own, term in (value.args, value.args[::-1]):
        if own.op == "local" and own.value == statement.name:
            return None if statement.name in locals_in(term) else term
    return None


def _total_op(name: str, statements: list[Statement]) -> str | None:
    ops = set()
    for each in statements:
        if each.op == "assign" and each.name == name:
            ops.add(each.args[0].op if _term_of(each) else None)
        elif name in locals_in(*each.args):
            return None
    return ops.pop() if len(ops) == 1 else None


def _product(loop: Statement, total: str) -> tuple[Row, Row] | None:
    *first, last = loop.body
    term = _term_of(last) if last.op == "assign" and last.name == total else None
    if len(first) != 1 or first[0].args[0].op != "counter" or not term or term.op != "mul":
        return None
    rows, round_name = [], first[0].name
    for read in term.args:
        if read.op != "index" or read.type != Type.FLOAT or len(read.args) < 2:
            return None
        *indices, column = read.args
        if (column.op, column.value) != ("local", round_name) or round_name in locals_in(*indices):
            return None
        rows.append(Row(read.value, tuple(indices)))
    return rows[0], rows[1]


_NOT_STRAIGHT = {"select", "call", "has_edge", "edge_weight", "common_neighbors", "visits"}


def _form_of(loop: Statement, live_after: set[str]) -> LoopForm | None:
    statements = list(_own_statements(loop.body))
    nodes = reachable(*(arg for each in statements for arg in each.args))
    if any(each.op == "store" for each in statements) or any(
        node.op == "call" and node.value.stores for node in nodes
    ):
        return None
    assigned = {each.name for each in statements if each.op == "assign"}
    carried = assigned & (live_after | _live_before(loop.body, set(), {}))
    ops = {name: _total_op(name, statements) for name in sorted(carried)}
    totals = {name: op for name, op in ops.items() if op}
    searches = any(each.op in _EXITS for each in statements)
    if len(totals) < len(ops) or (searches and totals):
        return None
    is_straight = all(each.op == "assign" for each in statements) and _NOT_STRAIGHT.isdisjoint(
        node.op for node in nodes
    )
    is_one_sum = is_straight and list(totals.values()) == ["add"]
    return LoopForm(totals, searches, is_straight, _product(loop, *totals) if is_one_sum else None)


def loop_forms(function: Function) -> dict[int, LoopForm | None]:
    """By the id of each of its `for` statements."""
    live_after: dict[int, set[str]] = {}
    _live_before(function.body, set(), live_after)
    loops = (each for each in flatten(function.body) if each.op == "for")
    return {id(loop): _form_of(loop, live_after[id(loop)]) for loop in loops}
