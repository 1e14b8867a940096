"""Finds the loops that only count how many nodes of a list one node has an edge to.

That is how common neighbours are counted by hand. Scope::count_edges runs such a loop's rounds
without their checks and branches.
"""

from typing import NamedTuple

from ..ir import Expr, Statement, Type

_STEADY = ("local", "edge.src", "edge.dst", "walker.node")  # which cost nothing and cannot raise


class EdgeCount(NamedTuple):
    total: str  # the variable that counts
    source: Expr  # of the edges
    field: str | None  # that lists the nodes; None for the graph's own destinations


def _added_by(statement: Statement) -> Expr | None:
    """`x`, of `total = total + x` in integers."""
    if statement.op != "assign" or (value := statement.args[0]).op != "add":
        return None
    for own, term in (value.args, value.args[::-1]):
        if (own.op, own.value, value.type) == ("local", statement.name, Type.INT):
            return term
    return None


def _counted(statement: Statement) -> tuple[str, Expr] | None:
    """The variable and the test, of `total += test` or of `if test: total += 1`."""
    if statement.op == "if" and len(statement.body) == 1 and not statement.orelse:
        term = _added_by(statement.body[0])
        is_one = term and (term.op, term.value) == ("const", 1)
        return (statement.body[0].name, statement.args[0]) if is_one else None
    term = _added_by(statement)
    return (statement.name, term.args[0]) if term and term.op == "to_count" else None


def edge_count_of(loop: Statement) -> EdgeCount | None:
    if loop.op != "for" or not loop.body or not (counted := _counted(loop.body[-1])):
        return None
    (total, test), names = counted, dict[str, Expr]()

    def resolved(node: Expr) -> Expr:
        return names.get(node.value, node) if node.op == "local" else node

    def is_counter(node: Expr) -> bool:
        return (resolved(node).op, resolved(node).value) == ("counter", loop.name)

    if test.op != "has_edge":
        return None
    # The statements before it may only name the round's number and its node.
    for statement in loop.body[:-1]:
        if statement.op != "assign" or statement.name in (total, *names):
            return None
        value = resolved(statement.args[0])
        if not all(map(is_counter, value.args or (value,))):
            return None
        names[statement.name] = value
    source, listed = test.args[0], resolved(test.args[1])
    is_steady = source.op in _STEADY and source.value not in (total, *names)
    is_listed = listed.op in ("index", "other.dst") and listed.type == Type.INT
    if not (is_steady and is_listed and len(listed.args) == 1 and is_counter(listed.args[0])):
        return None
    if not all(value is listed or is_counter(value) for value in names.values()):
        return None
    return EdgeCount(total, source, listed.value if listed.op == "index" else None)
