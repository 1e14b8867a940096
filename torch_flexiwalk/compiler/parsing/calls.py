"""Parses calls: to built-ins, to the graph, and to the walk's own methods and functions."""

from __future__ import annotations

import ast
import inspect
from types import FunctionType
from typing import Any

from ..errors import CompileError
from ..ir import Expr, Function, Type, const
from . import operations as ops
from .expressions import METHODS, ExpressionParser
from .source import MISSING, Source


class CallParser(ExpressionParser):
    def reduction(self, node: ast.Call, function: Any) -> Expr:
        raise NotImplementedError

    def on_Call(self, node: ast.Call) -> Expr:
        if call := self.own_call(node):
            if call.value.stores or call.value.result is None:
                self.refuse(
                    node,
                    "in an expression, a helper that sets state or returns nothing",
                    "call it on a line of its own",
                )
            return call
        if node.keywords:
            self.refuse(
                node, "a keyword argument to anything but a helper method", "pass it by position"
            )
        if isinstance(node.func, ast.Attribute) and (role := self.role(node.func.value)):
            return self._method_call(node, node.func, role)
        function = self.outside(node.func)
        if any(function is known for known in (sum, any, all)) and node.args:
            return self.reduction(node, function)
        if function is len and len(node.args) == 1:
            return self.length(node.args[0])
        if function is float and ast.unparse(node)[-5:].lower() in ("inf')", "nan')"):
            return const(float(ast.literal_eval(node.args[0])))
        build = next((b for known, b in ops.FUNCTIONS.items() if known is function), None)
        if build is None:
            self.refuse(
                node,
                f"a call to `{ast.unparse(node.func)}`",
                "use `math`, or write it as a plain function of numbers",
            )
        args = [self.source.line(node), *map(self.expression, node.args)]
        try:
            inspect.signature(build).bind(*args)
        except TypeError:
            self.refuse(
                node,
                f"`{ast.unparse(node.func)}` with {len(node.args)} argument(s)",
                "pass it numbers, one by one",
            )
        return build(*args)

    def _method_call(self, node: ast.Call, method: ast.Attribute, role: str) -> Expr:
        count, result = METHODS[role].get(method.attr, (None, Type.INT))
        if count != len(node.args):
            self.unknown_member(method, role)
        args = tuple(self.integer(arg, "a node") for arg in node.args)
        return Expr(method.attr, result, args, line=self.source.line(node))

    def _class_before(self, node: ast.expr) -> Any:
        """If `node` is a call of super(), the class after which it looks. Else None."""
        if not isinstance(node, ast.Call) or self.outside(node.func) is not super:
            return None
        cls = self.outside(node.args[0]) if node.args else self.source.look_up("__class__")
        if cls not in self.owner.cls.__mro__:
            self.fail(node, f"`{ast.unparse(node)}` names no base of this class")
        return cls

    def own_call(self, node: ast.Call) -> Expr | None:
        """A call of Python code that is compiled along with the walk, or None for any other."""
        callee = node.func
        if isinstance(callee, ast.Attribute):
            after = self._class_before(callee.value)
            if after or self.role(callee.value) == "self":
                found = self.owner.method(callee.attr, after)
                source, takes_self = found or self.fail(node, f"`{callee.attr}` is no method")
                return self._call(node, source, ["self"] * takes_self)
        function = self.outside(callee)
        if not isinstance(function, FunctionType) or function in ops.FUNCTIONS:
            return None
        try:
            return self._call(node, self.owner.source_of(function), [])
        except CompileError as error:
            if function.__globals__ is self.source.function.__globals__:
                raise
            raise CompileError(f"{error}\ncalled from\n  {self.source.line(node)}") from None

    def _call(self, node: ast.Call, source: Source, bound_roles: list[str]) -> Expr:
        name = source.function.__name__
        if any(keyword.arg is None for keyword in node.keywords):
            self.refuse(node, "unpacking with `**`", "pass the values one by one")
        try:
            bound = inspect.signature(source.function).bind(
                *[MISSING] * len(bound_roles),
                *node.args,
                **{str(keyword.arg): keyword.value for keyword in node.keywords},
            )
        except TypeError as error:
            self.fail(node, f"`{name}` cannot be called so: {error}")
        bound.apply_defaults()
        roles, values = {}, {}
        for parameter, given in bound.arguments.items():
            if given is MISSING:
                roles[parameter] = "self"
            elif not isinstance(given, ast.expr):
                values[parameter] = self.number(node, given)
            elif role := self.role(given):
                roles[parameter] = role
                if role == "other" and isinstance(given, ast.Name):
                    values |= {
                        f"{parameter}.{part}": self.local(f"{given.id}.{part}")
                        for part in ("src", "at")
                    }
            else:
                values[parameter] = self.expression(given)
        if source.function in self.owner.active:
            self.refuse(node, "recursion", "use a loop")
        return self.calling(
            self.owner.function(source, roles, {k: x.type for k, x in values.items()}), values
        )

    def calling(self, helper: Function, values: dict[str, Expr]) -> Expr:
        for state, line in helper.needs.items():
            if f"walker.{state}" not in self.assigned:
                self.function.needs.setdefault(state, line)
        return Expr("call", helper.result or Type.BOOL, tuple(values.values()), helper)
