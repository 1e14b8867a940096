"""Parses what `for` can run over, and `in`, `sum`, `any` and `all`, which become loops."""

from __future__ import annotations

import ast
import copy
import dataclasses
import numbers
from collections.abc import Callable
from typing import Any, NamedTuple

from ..ir import Expr, Type, const
from . import operations as ops
from .calls import CallParser

_ITERABLES = "range(), graph.edges(v), a list or tensor field, or a tuple of numbers"
_BODIES = {
    sum: ("total = START", "total += ITEM", "return total"),
    any: ("pass", "if ITEM: return True", "return False"),
    all: ("pass", "if not ITEM: return False", "return True"),
}


class Iteration(NamedTuple):
    range: list[Expr]  # start, stop and step
    item: Callable[[Expr], Expr]  # from the counter
    source: Expr | None = None  # the node, if the items are its edges


class _Filling(ast.NodeTransformer):
    def __init__(self, place: ast.AST, **parts: ast.expr) -> None:
        self.place, self.parts = place, parts

    def visit(self, node: ast.AST) -> Any:
        if isinstance(node, ast.Name) and node.id in self.parts:
            return self.parts[node.id]
        return ast.copy_location(self.generic_visit(node), self.place)


class IterationParser(CallParser):
    def _listed(self, node: ast.expr) -> list[Expr] | None:
        """The items of a display, or of a collection of numbers from outside."""
        if isinstance(node, ast.Tuple | ast.List | ast.Set):
            return [self.expression(item) for item in node.elts]
        value = self.outside(node)
        if isinstance(node, ast.Attribute) and self.role(node.value) == "self":
            value = None if node.attr in self.owner.signature else self.class_attribute(node.attr)
        if not isinstance(value, tuple | list | set | frozenset):
            return None
        if not all(isinstance(item, numbers.Real) for item in value):
            return None
        items = list(value)
        self.owner.watch(lambda: list(value) == items)
        return [self.number(node, item) for item in items]

    def iteration(self, node: ast.expr) -> Iteration:
        line, from_zero = self.source.line(node), lambda stop: [const(0), stop, const(1)]
        if isinstance(node, ast.Call) and self.outside(node.func) is range:
            if not 1 <= len(node.args) <= 3 or node.keywords:
                self.fail(node, "range() takes one to three positional arguments")
            args = [self.integer(arg, "an argument of range()") for arg in node.args]
            return Iteration(
                [const(0)] * (len(args) == 1) + args + [const(1)] * (len(args) < 3),
                lambda counter: counter,
            )
        if isinstance(node, ast.Call) and isinstance(node.func, ast.Attribute):
            if (self.role(node.func.value), node.func.attr, len(node.args)) == (
                "graph",
                "edges",
                1,
            ):
                source = self.integer(node.args[0], "a node")
                ends = [Expr(op, Type.INT, (source,), line=line) for op in ("row_begin", "row_end")]
                return Iteration([*ends, const(1)], lambda counter: counter, source)
        if (items := self._listed(node)) is not None:

            def chosen(counter: Expr) -> Expr:
                item = items[-1] if items else const(0)
                for i in reversed(range(len(items) - 1)):
                    item = ops.select(ops.compare("eq", counter, const(i)), items[i], item, line)
                return item

            return Iteration(from_zero(const(len(items))), chosen)
        if not self.is_field(node):
            self.refuse(node, f"a loop over `{ast.unparse(node)}`", f"loop over {_ITERABLES}")
        name, field, indices = self.indexed_field(node)
        if len(indices) != field.dims - 1:
            self.refuse(
                node, f"a loop over `{ast.unparse(node)}`", "index it down to one dimension"
            )
        places = tuple(self.integer(index, "an index") for index in indices)
        return Iteration(
            from_zero(self.length(node)),
            lambda counter: Expr("index", field.type, (*places, counter), name, line),
        )

    def membership(self, item: ast.expr, container: ast.expr) -> Expr:
        if (items := self._listed(container)) is not None:
            value = self.expression(item)
            tests = [ops.compare("eq", value, each) for each in items]
            return self.chain(container, ast.Or(), tests or [const(False)])
        filling = _Filling(container, ITEM=item, ALL=container)
        test = ast.parse("(ITEM == each for each in ALL)", mode="eval").body
        for name in ast.walk(test):
            if isinstance(name, ast.Name) and name.id == "each":
                name.id = "#each"
        return self._loop_function(container, filling.visit(test), any, [])

    def reduction(self, node: ast.Call, function: Any) -> Expr:
        if not isinstance(node.args[0], ast.GeneratorExp | ast.ListComp) or len(node.args) > 1 + (
            function is sum
        ):
            name = function.__name__
            self.refuse(
                node, f"`{name}` of anything but a generator", f"write {name}(x for x in ...)"
            )
        return self._loop_function(node, node.args[0], function, node.args[1:])

    def _loop_function(
        self, place: ast.expr, generator: Any, function: Any, start: list[ast.expr]
    ) -> Expr:
        """A helper of its own, which takes the variables that the generator reads."""
        first, each, last = (ast.parse(text).body[0] for text in _BODIES[function])
        for name in (n for part in (first, each, last) for n in ast.walk(part)):
            if isinstance(name, ast.Name) and name.id == "total":
                name.id = "#total"
        zero = ast.copy_location(ast.Constant(0), place)
        filling = _Filling(place, ITEM=generator.elt, START=start[0] if start else zero)
        loop = filling.visit(each)
        for clause in reversed(generator.generators):
            for condition in reversed(clause.ifs):
                loop = ast.copy_location(ast.If(condition, [loop], []), place)
            loop = ast.copy_location(ast.For(clause.target, clause.iter, [loop], []), place)
        body = [filling.visit(first), loop, filling.visit(last)]
        read = {n.id for part in body for n in ast.walk(part) if isinstance(n, ast.Name)}
        own = {
            n.id
            for clause in generator.generators
            for n in ast.walk(clause.target)
            if isinstance(n, ast.Name)
        }
        outermost = {
            n.id for n in ast.walk(generator.generators[0].iter) if isinstance(n, ast.Name)
        }
        taken = read - (own - outermost)
        roles = {
            name: role for name, role in self.roles.items() if name in taken or role != "other"
        }
        names = [
            name
            for name in sorted(self.assigned)
            if name.partition(".")[0] in taken and name in self.function.variables
        ]
        values = {name: self.local(name) for name in names}
        tree = copy.copy(self.source.tree)
        tree.name, tree.body = function.__name__, body
        ast.copy_location(tree, place)
        source = dataclasses.replace(self.source, tree=tree)
        return self.calling(
            self.owner.function(source, roles, {k: x.type for k, x in values.items()}), values
        )
