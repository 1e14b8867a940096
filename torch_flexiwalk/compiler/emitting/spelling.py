"""How each operation is written in C++, for the exact code and the bounds alike."""

import math
from collections.abc import Callable, Sequence

from ..ir import Expr, Type
from ..parsing.operations import UNARY_MATH

CPP_TYPES = {Type.BOOL: "bool", Type.INT: "int64_t", Type.FLOAT: "double"}
AXES = ("rows", "columns", "depth")
_INFIX = {"bit_and": "&", "bit_or": "|", "bit_xor": "^"}
_INFIX |= {"add": "+", "sub": "-", "mul": "*", "lt": "<", "le": "<=", "eq": "=="}
_CHECKED = {"div", "floordiv", "mod", "pow", "atan2", "fmod", "to_int", "widen", *UNARY_MATH}
_CHECKED |= {"shift_left", "shift_right", "asserted"}
_GRAPH_QUERIES = {
    "degree",
    "weighted_degree",
    "has_edge",
    "edge_weight",
    "common_neighbors",
    "row_begin",
    "row_end",
}
_KEY_LIMITS = {"least_from", "least_above", "greatest_to", "greatest_below"}
_TEMPLATES = {
    "not": "!{0}",
    "neg": "(-{0})",
    "abs": "fabs({0})",
    "min": "lesser({0}, {1})",
    "max": "greater({0}, {1})",
    "select": "({0} ? {1} : {2})",
    "to_count": "int64_t({0})",
    "to_float": "double({0})",
    "floor": "::floor({0})",
    "ceil": "::ceil({0})",
    "hypot": "::hypot({0}, {1})",
    "copysign": "::copysign({0}, {1})",
    "nonnegative": "s.nonnegative({0})",
    "moderate": "s.moderate({0}, {1})",
    "other.dst": "int64_t{{s.graph.confine(s.graph.col[{0}])}}",
    "other.weight": "s.graph.stored_weight({0})",
    "other.label": "s.graph.label.integer({0})",
    "other.id": "s.graph.id_at({0})",
    "is_computed": "((void){0}, true)",
    "unit": "((void){0}, 1.0)",
    "fraction": "{0}",
    "opaque": "{0}",
    "symmetric": "s.graph.is_symmetric",
    "anchor": "Key::decode(s.anchor)",
    "past_anchor": "Key::past({0}, s.anchor)",
    "class": "value",
    "untabled": "0.0",
    "visits": "s.visits(walker.step, {0})",
    "num_nodes": "s.graph.num_nodes",
    "edge.weight": "edge.weight",
    "edge.label": "s.graph.label.integer(edge.position)",
    "edge.id": "s.graph.id_at(edge.position)",
}


def identifier(prefix: str, name: str) -> str:
    """A distinct ASCII name. The prefix keeps it clear of keywords and macros."""
    if name.isascii() and name.isidentifier():
        return f"{prefix}_{name}"
    return f"{prefix}x_{name.encode().hex()}"


def literal(value: float) -> str:
    if isinstance(value, bool):
        return str(value).lower()
    if isinstance(value, int):
        return "int64_t{INT64_MIN}" if value == -(2**63) else f"int64_t{{{value}}}"
    if math.isnan(value):
        return "double(NAN)"
    text = "kInfinity" if math.isinf(value) else repr(abs(value))
    return f"(-{text})" if math.copysign(1, value) < 0 else text


def spell(node: Expr, args: Sequence[str], site: Callable[[], str]) -> str:
    """`node` with its operands already spelled. `site` is called if it can fault."""
    op = node.op
    if op == "const":
        return literal(node.value)
    if op in ("local", "field", "state"):
        name = identifier({"local": "var", "field": "self", "state": "my"}[op], node.value)
        return "walker." * (op == "state") + name
    if op == "counter":
        return f"range{node.value}.value"
    if op == "len":
        return f"{identifier('self', node.value[0])}.{AXES[node.value[1]]}"
    if op == "index":
        reader = "real" if node.type == Type.FLOAT else "integer"
        read = f"{identifier('self', node.value)}.{reader}({', '.join(args)}, {site()})"
        return f"({read} != 0)" if node.type == Type.BOOL else read
    if op in _KEY_LIMITS:
        return f"Key::{op}({args[0]}, {site()})"
    if op in _GRAPH_QUERIES:
        return f"s.{op}({', '.join(args)}, {site()})"
    if op in _CHECKED or (node.type == Type.INT and op in ("add", "sub", "mul", "neg", "abs")):
        return f"py::{op}({', '.join(args)}, {site()})"
    if op in _INFIX:
        a, b = args
        if node.args[0].type < node.args[1].type:
            a, b = f"py::order({a}, {b})", "0"
        elif node.args[0].type > node.args[1].type:
            a, b = "0", f"py::order({b}, {a})"
        return f"({a} {_INFIX[op]} {b})"
    if op == "select" and node.type == Type.BOOL and "false" in args[2:]:
        return f"({args[0]} && {args[1]})"
    if op == "select" and node.type == Type.BOOL and args[1] == "true":
        return f"({args[0]} || {args[2]})"
    return _TEMPLATES[op].format(*args) if op in _TEMPLATES else f"int64_t{{{op}}}"


def from_held_key(otherwise: str) -> str:
    """The edge's key. A key of 0 is worked out anew, since sorting drops the sign of -0.0."""
    return f"(s.ordered && Key::decode(s.key) != 0 ? Key::decode(s.key) : {otherwise})"


def indent(lines: Sequence[str]) -> list[str]:
    return ["  " + line if line else line for line in lines]


def braced(head: str, lines: Sequence[str], tail: str = "}") -> list[str]:
    return [head + " {", *indent(lines), tail]
