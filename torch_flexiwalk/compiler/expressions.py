"""Parses and types expressions. A construct with no handler here is refused by name."""

from __future__ import annotations

import ast
import inspect
import numbers
from collections.abc import Callable
from types import ModuleType
from typing import Any, NoReturn

from . import operations as ops
from .errors import CompileError
from .ir import Expr, FieldType, Function, Type, const
from .scope import ClassScope
from .source import MISSING, Source

_CONSTRUCTS = {
    **{"Tuple": "a tuple", "List": "a list display", "Set": "a set", "Dict": "a dict"},
    **{"ListComp": "a list comprehension", "SetComp": "a set comprehension"},
    **{"DictComp": "a dict comprehension", "GeneratorExp": "a generator expression"},
    **{"JoinedStr": "an f-string", "NamedExpr": "the walrus operator `:=`", "Slice": "a slice"},
    **{"Starred": "unpacking with `*`", "YieldFrom": "`yield from`", "Delete": "`del`"},
    **{"FunctionDef": "a nested function", "AsyncFunctionDef": "a nested function"},
    **{"ClassDef": "a nested class", "ImportFrom": "`import`", "TryStar": "`try`"},
    **{"BitAnd": "`&`", "BitOr": "`|`", "BitXor": "`^`", "Invert": "`~`", "MatMult": "`@`"},
    **{"LShift": "`<<`", "RShift": "`>>`", "NotIn": "`not in`", "IsNot": "`is not`"},
}
_ARITHMETIC = {
    **{"Add": "add", "Sub": "sub", "Mult": "mul", "Div": "div"},
    **{"FloorDiv": "floordiv", "Mod": "mod", "Pow": "pow"},
}
_COMPARISONS = {"Lt": "lt", "LtE": "le", "Gt": "gt", "GtE": "ge", "Eq": "eq", "NotEq": "ne"}
ATTRIBUTES = {
    "edge": ("src", "dst", "weight", "label", "id"),
    "walker": ("node", "prev", "start", "step"),
    "graph": ("num_nodes",),
}
# The number of nodes that each takes, and its result.
METHODS = {
    "edge": {},
    "walker": {"visits": (1, Type.INT)},
    "graph": {
        "degree": (1, Type.INT),
        "weighted_degree": (1, Type.FLOAT),
        "has_edge": (2, Type.BOOL),
        "edge_weight": (2, Type.FLOAT),
    },
}


class ExpressionParser:
    def __init__(
        self, owner: ClassScope, source: Source, function: Function, roles: dict[str, str]
    ) -> None:
        self.owner = owner
        self.source = source
        self.function = function
        self.roles = roles  # which parameter is self, graph, walker or edge
        # Locals, and "walker.<name>", that have a value on every path to here.
        self.assigned = set(function.parameters)

    def fail(self, node: ast.AST, message: str) -> NoReturn:
        raise CompileError(f"{self.owner.cls.__name__}: {message}\n  {self.source.line(node)}")

    def refuse(self, node: ast.AST, construct: ast.AST | str | None = None) -> NoReturn:
        if not isinstance(construct, str):
            kind = type(construct or node).__name__
            construct = _CONSTRUCTS.get(kind, f"`{kind.lower()}`")
        self.fail(node, f"{construct} is not supported in a walk")

    def expression(self, node: ast.expr) -> Expr:
        handler: Callable[[Any], Expr] = getattr(self, f"on_{type(node).__name__}", self.refuse)
        return handler(node)

    def condition(self, node: ast.expr) -> Expr:
        """Only the truth of `node`, so the operands of `and` and `or` need no common type."""
        if isinstance(node, ast.BoolOp):
            return self._chain(node, node.op, [self.condition(value) for value in node.values])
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
        if isinstance(node, ast.Name) and node.id not in self.source.function.__code__.co_varnames:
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
            self.refuse(node, f"`{node.id}` as a value")
        if node.id in self.assigned:
            return Expr("local", self.function.variables[node.id], value=node.id)
        if node.id in self.source.function.__code__.co_varnames:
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
        if name in ATTRIBUTES[role]:
            op = name if role == "graph" else f"{role}.{name}"
            return Expr(op, Type.FLOAT if name == "weight" else Type.INT)
        if role == "walker" and name in self.owner.state:
            if f"walker.{name}" not in self.assigned:
                self.function.needs.setdefault(name, self.source.line(node))
            return Expr("state", self.owner.state[name], value=name)
        self._unknown_member(node, role)

    def _unknown_member(self, node: ast.Attribute, role: str) -> NoReturn:
        offers = [*ATTRIBUTES[role], *(f"{method}()" for method in METHODS[role])]
        offers += ["what init sets"] * (role == "walker")
        self.fail(node, f"{role} has no `{node.attr}` of this form; it offers {', '.join(offers)}")

    def _own_attribute(self, node: ast.Attribute) -> Expr:
        if field := self._field(node):
            if field.dims:
                self.refuse(node, f"`{ast.unparse(node)}` without an index")
            return Expr("field", field.type, value=node.attr)
        cls = self.owner.cls
        value = self.owner.watch(lambda: getattr(cls, node.attr, MISSING))
        if value is MISSING:
            self.fail(node, f"`{node.attr}` is not a field; declare it, as `{node.attr}: float`")
        return self.number(node, value)

    def _field(self, node: ast.expr) -> FieldType | None:
        if not isinstance(node, ast.Attribute) or self.role(node.value) != "self":
            return None
        if node.attr not in self.owner.signature:
            return None
        field = self.owner.signature[node.attr]
        if field is None:
            kinds = "a number, a list of numbers, or a real tensor of one or two dimensions"
            self.fail(node, f"the field `{node.attr}` must be {kinds}")
        self.owner.fields[node.attr] = field
        return field

    def _indexed_field(self, node: ast.expr) -> tuple[str, FieldType, list[ast.expr]]:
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
        name, field, indices = self._indexed_field(node)
        if len(indices) != field.dims:
            self.fail(node, f"`{name}` takes {field.dims} index(es), not {len(indices)}")
        args = tuple(self.integer(index, "an index") for index in indices)
        return Expr("index", field.type, args, name, self.source.line(node))

    def on_UnaryOp(self, node: ast.UnaryOp) -> Expr:
        if isinstance(node.op, ast.Not):
            return ops.negate(self.condition(node.operand))
        if isinstance(node.op, ast.Invert):
            self.refuse(node, node.op)
        if isinstance(node.op, ast.UAdd):
            return ops.as_int(self.expression(node.operand))
        if ast.unparse(node.operand) in ("2 ** 63", str(2**63)):
            return const(-(2**63))
        value = ops.as_int(self.expression(node.operand))
        if value.op == "const":
            return self.number(node, -value.value)
        return ops.arithmetic("neg", (value,), self.source.line(node))

    def on_BinOp(self, node: ast.BinOp) -> Expr:
        op = _ARITHMETIC.get(type(node.op).__name__) or self.refuse(node, node.op)
        args = (self.expression(node.left), self.expression(node.right))
        return ops.arithmetic(op, args, self.source.line(node))

    def _chain(self, node: ast.expr, op: ast.boolop, values: list[Expr]) -> Expr:
        result, line = values[-1], self.source.line(node)
        is_and = isinstance(op, ast.And)
        for value in reversed(values[:-1]):
            early = const(not is_and) if value.type == Type.BOOL else value
            branches = (result, early) if is_and else (early, result)
            result = ops.select(ops.as_bool(value), *branches, line)
        return result

    def on_BoolOp(self, node: ast.BoolOp) -> Expr:
        return self._chain(node, node.op, [self.expression(value) for value in node.values])

    def on_Compare(self, node: ast.Compare) -> Expr:
        names = [_COMPARISONS.get(type(op).__name__) or self.refuse(node, op) for op in node.ops]
        values = [self.expression(value) for value in (node.left, *node.comparators)]
        return self._chain(node, ast.And(), list(map(ops.compare, names, values, values[1:])))

    def on_IfExp(self, node: ast.IfExp) -> Expr:
        branches = self.expression(node.body), self.expression(node.orelse)
        return ops.select(self.condition(node.test), *branches, self.source.line(node))

    def on_Call(self, node: ast.Call) -> Expr:
        role = self.role(node.func.value) if isinstance(node.func, ast.Attribute) else None
        if role == "self":
            call = self.helper_call(node)
            if call.value.stores or call.value.result is None:
                self.refuse(node, "in an expression, a helper that sets state or returns nothing")
            return call
        if node.keywords:
            self.refuse(node, "a keyword argument to anything but a helper method")
        if role and isinstance(node.func, ast.Attribute):
            return self._method_call(node, node.func, role)
        function = self.outside(node.func)
        if function is len and len(node.args) == 1:
            name, field, indices = self._indexed_field(node.args[0])
            if len(indices) >= field.dims:
                self.fail(node, f"`{ast.unparse(node.args[0])}` is a number, and has no len()")
            return Expr("len", Type.INT, value=(name, len(indices)))
        if function is float and ast.unparse(node)[-5:].lower() in ("inf')", "nan')"):
            return const(float(ast.literal_eval(node.args[0])))
        build = next((b for known, b in ops.FUNCTIONS.items() if known is function), None)
        if build is None:
            self.refuse(node, f"a call to `{ast.unparse(node.func)}`")
        args = [self.source.line(node), *map(self.expression, node.args)]
        try:
            inspect.signature(build).bind(*args)
        except TypeError:
            self.refuse(node, f"`{ast.unparse(node.func)}` with {len(node.args)} argument(s)")
        return build(*args)

    def _method_call(self, node: ast.Call, method: ast.Attribute, role: str) -> Expr:
        count, result = METHODS[role].get(method.attr, (None, Type.INT))
        if count != len(node.args):
            self._unknown_member(method, role)
        args = tuple(self.integer(arg, "a node") for arg in node.args)
        return Expr(method.attr, result, args, line=self.source.line(node))

    def helper_call(self, node: ast.Call) -> Expr:
        assert isinstance(node.func, ast.Attribute)
        name = node.func.attr
        source, takes_self = self.owner.method(name) or self.fail(node, f"`{name}` is no method")
        if any(keyword.arg is None for keyword in node.keywords):
            self.refuse(node, "unpacking with `**`")
        try:
            bound = inspect.signature(source.function).bind(
                *[node.func.value] * takes_self,
                *node.args,
                **{str(keyword.arg): keyword.value for keyword in node.keywords},
            )
        except TypeError as error:
            self.fail(node, f"`{name}` cannot be called so: {error}")
        bound.apply_defaults()
        roles, values = {}, {}
        for parameter, given in bound.arguments.items():
            if not isinstance(given, ast.expr):
                values[parameter] = self.number(node, given)
            elif role := self.role(given):
                roles[parameter] = role
            else:
                values[parameter] = self.expression(given)
        if name in self.owner.active:
            self.refuse(node, "recursion")
        helper = self.owner.function(name, roles, {key: x.type for key, x in values.items()})
        for state, line in helper.needs.items():
            if f"walker.{state}" not in self.assigned:
                self.function.needs.setdefault(state, line)
        return Expr("call", helper.result or Type.BOOL, tuple(values.values()), helper)
