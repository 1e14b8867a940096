"""Names an expression of the edge alone, so that what is built from it can be kept and shared."""

import hashlib
from typing import NamedTuple

from ..ir import Expr, Function, flatten, reachable

READ_WEIGHTS = {"edge.weight", "other.weight", "weighted_degree", "edge_weight"}


class Derivation(NamedTuple):
    digest: str
    fields: tuple[str, ...]  # those that it reads
    reads_weights: bool
    per_edge_field: str | None  # if it is just `self.<field>[edge.id]`


WEIGHTS = Derivation("edge.weight", (), True, None)


def with_loops(*roots: Expr) -> list[Expr]:
    """Every node under the roots, and within their loops."""
    nodes = reachable(*roots)
    return nodes + [
        e for node in nodes if node.op == "loop" for e in node.value.function.expressions()
    ]


def _text(*roots: Expr) -> str:
    number = {node: i for i, node in enumerate(reachable(*roots))}
    parts = []
    for node in number:
        function = getattr(node.value, "function", node.value)
        value = _function_text(function) if isinstance(function, Function) else repr(node.value)
        parts.append((node.op, int(node.type), value, [number[arg] for arg in node.args]))
    return repr((parts, [number[root] for root in roots]))


def _function_text(function: Function) -> str:
    body = [
        (s.op, s.name, len(s.body), len(s.orelse), _text(*s.args)) for s in flatten(function.body)
    ]
    return repr((function.parameters, function.variables, body))


def derivation_of(*roots: Expr) -> Derivation:
    nodes, first = with_loops(*roots), roots[0]
    names = [node.value for node in nodes if node.op in ("field", "index")]
    names += [node.value[0] for node in nodes if node.op == "len"]
    is_field = first.op == "index" and [arg.op for arg in first.args] == ["edge.id"]
    return Derivation(
        hashlib.sha256(_text(*roots).encode()).hexdigest(),
        tuple(dict.fromkeys(names)),
        any(node.op in READ_WEIGHTS for node in nodes),
        first.value if is_field and len(roots) == 1 else None,
    )
