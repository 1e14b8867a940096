"""Parses and types expressions. A construct with no handler here is refused by name."""

from __future__ import annotations

import ast
import numbers
from collections.abc import Callable
from types import ModuleType
from typing import Any, NoReturn

from ..errors import CompileError
from ..ir import ABSENT, Expr, FieldType, Function, Type, const
from . import operations as ops
from .refusals import CONSTRUCTS, OTHERWISE
from .scope import ClassScope
from .source import MISSING, Source

_ARITHMETIC = {
    **{"Add": "add", "Sub": "sub", "Mult": "mul", "Div": "div"},
    **{"FloorDiv": "floordiv", "Mod": "mod", "Pow": "pow"},
}
_BITWISE = {
    "BitAnd": "bit_and",
    "BitOr": "bit_or",
    "BitXor": "bit_xor",
    "LShift": "shift_left",
    "RShift": "shift_right",
}
_COMPARISONS = {"Lt": "lt", "LtE": "le", "Gt": "gt", "GtE": "ge", "Eq": "eq", "NotEq": "ne"}
ATTRIBUTES = {
    "edge": ("src", "dst", "weight", "label", "id"),
    "other": ("src", "dst", "weight", "label", "id"),  # an edge from graph.edges()
    "walker": ("node", "prev", "start", "step", "index"),
    "graph": ("num_nodes",),
}
# The number of nodes that each takes, and its result.
METHODS = {
    "edge": {},
    "other": {},
    "walker": {"visits": (1, Type.INT)},
    "graph": {
        "degree": (1, Type.INT),
        "weighted_degree": (1, Type.FLOAT),
        "has_edge": (2, Type.BOOL),
        "edge_weight": (2, Type.FLOAT),
        "common_neighbors": (2, Type.INT),
    },
}


class ExpressionParser:
    def __init__(
        self, owner: ClassScope, source: Source, function: Function, roles: dict[str, str]
    ) -> None:
        self.owner = owner
        self.source = source
        self.function = function
        self.roles = dict(roles)  # which name is self, graph, walker, edge or some other edge
        # Locals, and "walker.<name>", that have a value on every path to here.
        self.assigned = set(function.parameters)

    def fail(self, node: ast.AST, message: str) -> NoReturn:
        raise CompileError(f"{self.owner.cls.__name__}: {message}\n  {self.source.line(node)}")

    def refuse(
        self, node: ast.AST, construct: ast.AST | str | None = None, advice: str = OTHERWISE
    ) -> NoReturn:
        if not isinstance(construct, str):
            kind = type(construct or node).__name__
            construct, advice = CONSTRUCTS.get(kind, (f"`{kind.lower()}`", advice))
        self.fail(node, f"{construct} is not supported in a walk: {advice}")

    def membership(self, item: ast.expr, container: ast.expr) -> Expr:
        raise NotImplementedError

    def local(self, name: str) -> Expr:
        return Expr("local", self.function.variables[name], value=name)

    def is_local(self, name: str) -> bool:
        code = self.source.function.__code__
        return name in code.co_varnames or name in code.co_cellvars or name in self.assigned

    def class_attribute(self, name: str) -> Any:
        cls = self.owner.cls
        return self.owner.watch(lambda: getattr(cls, name, MISSING))

    def expression(self, node: ast.expr) -> Expr:
        handler: Callable[[Any], Expr] = getattr(self, f"on_{type(node).__name__}", self.refuse)
        return handler(node)

    def condition(self, node: ast.expr) -> Expr:
        """Only the truth of `node`, so the operands of `and` and `or` need no common type."""
        if isinstance(node, ast.BoolOp):
            return self._short_circuit(node, self.condition)
        return ops.as_bool(self.expression(node))

    def integer(self, node: ast.expr, use: str) -> Expr:
        value = self.expression(node)
        if value.type == Type.FLOAT:
            self.fail(node, f"{use} must be an int, but `{ast.unparse(node)}` can be a float")
        return ops.as_int(value)

    def role(self, node: ast.expr) -> str | None:
        return self.roles.get(node.id) if isinstance(node, ast.Name) else None

    def number(self, node: ast.expr, value: Any) -> Expr:
        if isinstance(value, bool):
            return const(value)
        if isinstance(value, numbers.Integral):
            if not -(2**63) <= int(value) < 2**63:
                self.fail(node, f"`{ast.unparse(node)}` does not fit in 64 bits")
            return const(int(value))
        if isinstance(value, numbers.Real):
            return const(float(value))
        if value is MISSING:
            self.fail(node, f"`{ast.unparse(node)}` is not defined")
        self.refuse(node, f"`{ast.unparse(node)}`, a value of type {type(value).__name__},")

    def outside(self, node: ast.expr) -> Any:
        """The value of a global, or of an attribute of a module or class. Else MISSING."""
        if isinstance(node, ast.Name) and not self.is_local(node.id):
            look_up = self.source.look_up
            return self.owner.watch(lambda: look_up(node.id))
        if isinstance(node, ast.Attribute):
            parent = self.outside(node.value)
            if isinstance(parent, ModuleType | type):
                return self.owner.watch(lambda: getattr(parent, node.attr, MISSING))
        return MISSING

    def on_Constant(self, node: ast.Constant) -> Expr:
        return self.number(node, node.value)

    def on_Name(self, node: ast.Name) -> Expr:
        if node.id in self.roles:
            self.refuse(
                node, f"`{node.id}` as a value", "read its attributes, or pass it to a helper"
            )
        if node.id in self.assigned:
            return self.local(node.id)
        if self.is_local(node.id):
            self.fail(node, f"`{node.id}` may be read before it is assigned")
        return self.number(node, self.outside(node))

    def on_Attribute(self, node: ast.Attribute) -> Expr:
        role, name = self.role(node.value), node.attr
        if role is None:
            value = self.outside(node)
            if value is MISSING:
                self.refuse(node, f"the attribute `{ast.unparse(node)}`")
            return self.number(node, value)
        if role == "self":
            return self._own_attribute(node)
        if role == "walker" and name in self.owner.state:  # which a walk's own `index` is
            if f"walker.{name}" not in self.assigned:
                self.function.needs.setdefault(name, self.source.line(node))
            return Expr("state", self.owner.state[name], value=name)
        if name not in ATTRIBUTES[role]:
            self.unknown_member(node, role)
        kind = Type.FLOAT if name == "weight" else Type.INT
        if role != "other":
            return Expr(name if role == "graph" else f"{role}.{name}", kind)
        edge = ast.unparse(node.value)
        if f"{edge}.at" not in self.assigned:
            self.fail(node, f"`{edge}` may be read before it is assigned")
        if name == "src":
            return self.local(f"{edge}.src")
        return Expr(f"other.{name}", kind, (self.local(f"{edge}.at"),), line=self.source.line(node))

    def unknown_member(self, node: ast.Attribute, role: str) -> NoReturn:
        offers = [*ATTRIBUTES[role], *(f"{method}()" for method in METHODS[role])]
        offers += {"walker": ["what init sets"], "graph": ["edges() to loop over"]}.get(role, [])
        role = "edge" if role == "other" else role
        self.fail(node, f"{role} has no `{node.attr}` of this form; it offers {', '.join(offers)}")

    def _own_attribute(self, node: ast.Attribute) -> Expr:
        if field := self._field(node):
            if field.dims:
                self.refuse(
                    node, f"`{ast.unparse(node)}` without an index", "index it, or loop over it"
                )
            return Expr("field", field.type, value=node.attr)
        value = self.class_attribute(node.attr)
        if value is MISSING:
            self.fail(node, f"`{node.attr}` is not a field; declare it, as `{node.attr}: float`")
        return self.number(node, value)

    def _field(self, node: ast.expr) -> FieldType | None:
        if not isinstance(node, ast.Attribute) or self.role(node.value) != "self":
            return None
        if node.attr not in self.owner.signature:
            return None
        field = self.owner.signature[node.attr]
        if field is ABSENT:
            self.fail(node, f"the field `{node.attr}` is None; test for that with `is None` first")
        if field is None:
            kinds = "a number, a list of numbers, or a real tensor of up to three dimensions"
            self.fail(node, f"the field `{node.attr}` must be {kinds}")
        self.owner.fields[node.attr] = field
        return field

    def is_field(self, node: ast.expr) -> bool:
        return (
            self.is_field(node.value)
            if isinstance(node, ast.Subscript)
            else bool(self._field(node))
        )

    def length(self, node: ast.expr) -> Expr:
        name, field, indices = self.indexed_field(node)
        if len(indices) >= field.dims:
            self.fail(node, f"`{ast.unparse(node)}` is a number, and has no len()")
        return Expr("len", Type.INT, value=(name, len(indices)))

    def indexed_field(self, node: ast.expr) -> tuple[str, FieldType, list[ast.expr]]:
        indices: list[ast.expr] = []
        while isinstance(node, ast.Subscript):
            index = node.slice
            indices[:0] = index.elts if isinstance(index, ast.Tuple) else [index]
            node = node.value
        field = self._field(node)
        if not isinstance(node, ast.Attribute) or field is None or field.dims == 0:
            self.fail(node, f"`{ast.unparse(node)}` is not a list or tensor field")
        return node.attr, field, indices

    def on_Subscript(self, node: ast.Subscript) -> Expr:
        name, field, indices = self.indexed_field(node)
        if len(indices) != field.dims:
            self.fail(node, f"`{name}` takes {field.dims} index(es), not {len(indices)}")
        args = tuple(self.integer(index, "an index") for index in indices)
        return Expr("index", field.type, args, name, self.source.line(node))

    def on_UnaryOp(self, node: ast.UnaryOp) -> Expr:
        if isinstance(node.op, ast.Not):
            return ops.negate(self.condition(node.operand))
        if isinstance(node.op, ast.Invert):
            args = const(-1), self.integer(node.operand, "the operand of `~`")
            return ops.arithmetic("sub", args, self.source.line(node))
        if isinstance(node.op, ast.UAdd):
            return ops.as_int(self.expression(node.operand))
        if ast.unparse(node.operand) in ("2 ** 63", str(2**63)):
            return const(-(2**63))
        value = ops.as_int(self.expression(node.operand))
        if value.op == "const":
            return self.number(node, -value.value)
        return ops.arithmetic("neg", (value,), self.source.line(node))

    def on_BinOp(self, node: ast.BinOp) -> Expr:
        if op := _BITWISE.get(type(node.op).__name__):
            sides = [self.expression(side) for side in (node.left, node.right)]
            if Type.FLOAT in (side.type for side in sides):
                self.fail(node, f"`{ast.unparse(node)}` needs ints, but an operand can be a float")
            return ops.bitwise(op, *sides, line=self.source.line(node))
        op = _ARITHMETIC.get(type(node.op).__name__) or self.refuse(node, node.op)
        args = (self.expression(node.left), self.expression(node.right))
        return ops.arithmetic(op, args, self.source.line(node))

    def chain(self, node: ast.expr, op: ast.boolop, values: list[Expr]) -> Expr:
        result, line = values[-1], self.source.line(node)
        is_and = isinstance(op, ast.And)
        for value in reversed(values[:-1]):
            early = const(not is_and) if value.type == Type.BOOL else value
            branches = (result, early) if is_and else (early, result)
            result = ops.select(ops.as_bool(value), *branches, line)
        return result

    def _short_circuit(self, node: ast.BoolOp, parse: Callable[[ast.expr], Expr]) -> Expr:
        """What follows a settled `is None` is not parsed, since it may read the absent field."""
        values, settles = [], isinstance(node.op, ast.Or)
        for operand in node.values:
            values.append(parse(operand))
            if ops.settled(values[-1]) is settles:
                break
        if all(ops.settled(value) is (not settles) for value in values[:-1]):
            return values[-1]
        return self.chain(node, node.op, values)

    def _is_none(self, node: ast.expr, comparison: ast.Compare) -> bool:
        value = self.outside(node)
        if isinstance(node, ast.Attribute) and self.role(node.value) == "self":
            if node.attr in self.owner.signature:
                return self.owner.signature[node.attr] is ABSENT
            value = self.class_attribute(node.attr)
        if value is MISSING:
            self.refuse(comparison, comparison.ops[0])
        return value is None

    def on_BoolOp(self, node: ast.BoolOp) -> Expr:
        return self._short_circuit(node, self.expression)

    def on_Compare(self, node: ast.Compare) -> Expr:
        first, right = node.ops[0], node.comparators[0]
        if len(node.ops) == 1 and isinstance(first, ast.In | ast.NotIn):
            found = self.membership(node.left, right)
            return found if isinstance(first, ast.In) else ops.negate(found)
        if len(node.ops) == 1 and isinstance(first, ast.Is | ast.IsNot):
            if ast.unparse(right) != "None":
                self.refuse(node, first)
            return ops.settle(self._is_none(node.left, node) == isinstance(first, ast.Is))
        names = [_COMPARISONS.get(type(op).__name__) or self.refuse(node, op) for op in node.ops]
        values = [self.expression(value) for value in (node.left, *node.comparators)]
        return self.chain(node, ast.And(), list(map(ops.compare, names, values, values[1:])))

    def on_IfExp(self, node: ast.IfExp) -> Expr:
        condition = self.condition(node.test)
        if (outcome := ops.settled(condition)) is not None:
            return self.expression(node.body if outcome else node.orelse)
        branches = self.expression(node.body), self.expression(node.orelse)
        return ops.select(condition, *branches, self.source.line(node))
