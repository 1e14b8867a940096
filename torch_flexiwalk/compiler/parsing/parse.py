"""Parses and types a walk class.

A variable has one type, the widest of all it is given. Since a later assignment can widen an
earlier use, the class is parsed again until no type changes.
"""

from __future__ import annotations

import ast
import dataclasses
import functools
import inspect
import itertools
from collections.abc import Mapping
from typing import Any

from ..errors import CompileError
from ..ir import Expr, FieldType, Function, Module, Statement, Type, reachable
from . import operations as ops
from .entries import ROLES, entries_of
from .expressions import ATTRIBUTES, METHODS
from .iteration import IterationParser
from .scope import ClassScope
from .source import Source

Block = tuple[Statement, ...]
_SETTERS = ("init", "update")


class MethodParser(IterationParser):
    def parse(self) -> None:
        function, tree = self.function, self.source.tree
        self.reachable = True
        self.temporaries = itertools.count()
        self.exits: list[tuple[ast.stmt, set[str], bool]] = []  # where, assigned, with a value
        self.breaks: list[list[set[str]]] = []
        for name, kind in function.parameters.items():
            self.owner.widen(function.variables, name, kind)
        function.body = self.block(tree.body)
        if self.reachable:
            self.exits.append((tree.body[-1], self.assigned, False))
        for node, _, has_value in self.exits:
            if not has_value and (function.result is not None or function.is_getter):
                self.fail(node, f"`{function.name}` must return a number on every path")
        always = set.intersection(*(names for _, names, _ in self.exits)) if self.exits else set()
        function.sets = frozenset(name for name in always if "." in name)

    def block(self, nodes: list[ast.stmt]) -> Block:
        statements: list[Statement] = []
        for node in nodes:
            if self.reachable:
                statements += getattr(self, f"do_{type(node).__name__}", self.refuse)(node)
        return tuple(statements)

    def _make(self, node: ast.AST, op: str, *args: Expr, **parts: Any) -> Block:
        return (Statement(op, self.source.line(node), args, **parts),)

    def _join(self, paths: list[set[str]]) -> None:
        self.reachable = bool(paths)
        if paths:
            self.assigned = set.intersection(*paths)

    def do_Pass(self, node: ast.Pass) -> Block:
        return ()

    def do_Expr(self, node: ast.Expr) -> Block:
        value = node.value
        if isinstance(value, ast.Constant):
            return ()
        if isinstance(value, ast.Call) and (call := self.own_call(value)):
            if call.value.stores:
                self._note_store(node)
            self.assigned |= call.value.sets
            return self._make(node, "call", call)
        return self._make(node, "call", self.expression(value))

    def do_Assert(self, node: ast.Assert) -> Block:
        message = str(node.msg.value) if isinstance(node.msg, ast.Constant) else ""
        condition = self.condition(node.test)
        if ops.settled(condition) is False:
            self.fail(node, f"the assertion fails{f': {message}' * bool(message)}")
        return self._make(node, "assert", condition, name=message)

    def _note_store(self, node: ast.AST) -> None:
        if self.function.is_getter:
            self.fail(node, f"{self.function.name} must not change the walker; do that in update")
        self.function.stores = True

    def _assign(self, target: ast.expr, value: Expr) -> Block:
        if isinstance(target, ast.Name) and target.id not in self.roles:
            op, name, types = "assign", target.id, self.function.variables
            self.assigned.add(name)
        elif isinstance(target, ast.Attribute) and self.role(target.value) == "walker":
            op, name, types = "store", target.attr, self.owner.state
            if name == "index":  # a walk's own takes the place of ours, also where that was read
                self.owner.changed |= name not in types
            elif name in ATTRIBUTES["walker"] or name in METHODS["walker"]:
                self.fail(target, f"walker.{name} is read-only")
            self._note_store(target)
            self.assigned.add(f"walker.{name}")
        elif isinstance(target, ast.Tuple | ast.List):
            self.refuse(target, "unpacking", "assign one name at a time")
        else:
            self.refuse(
                target,
                f"assignment to `{ast.unparse(target)}`",
                "keep what changes in a variable, or on the walker",
            )
        value = ops.widen(
            value, self.owner.widen(types, name, value.type), self.source.line(target)
        )
        return self._make(target, op, value, name=name)

    def do_Assign(self, node: ast.Assign) -> Block:
        first = node.targets[0]
        if isinstance(first, ast.Tuple | ast.List):
            return self._assign_together(node, first)
        block = self._assign(first, self.expression(node.value))
        for target in node.targets[1:]:
            block += self._assign(target, self.expression(first))
        return block

    def _assign_together(self, node: ast.Assign, targets: ast.Tuple | ast.List) -> Block:
        """`a, b = x, y`: all values are computed before any is assigned."""
        values = node.value.elts if isinstance(node.value, ast.Tuple) else []
        if len(values) != len(targets.elts) or len(node.targets) > 1:
            self.refuse(node, "unpacking, other than `a, b = x, y`,", "assign one name at a time")
        held = [ast.copy_location(ast.Name(f"#{next(self.temporaries)}"), node) for _ in values]
        block: Block = ()
        for target, value in (
            *zip(held, values, strict=True),
            *zip(targets.elts, held, strict=True),
        ):
            block += self._assign(target, self.expression(value))
        return block

    def do_AnnAssign(self, node: ast.AnnAssign) -> Block:
        return self._assign(node.target, self.expression(node.value)) if node.value else ()

    def do_AugAssign(self, node: ast.AugAssign) -> Block:
        value = ast.copy_location(ast.BinOp(node.target, node.op, node.value), node)
        return self._assign(node.target, self.expression(value))

    def do_Return(self, node: ast.Return) -> Block:
        function, args = self.function, []
        if node.value and ast.unparse(node.value) != "None":
            if function.name in _SETTERS and function.is_entry:
                self.fail(node, f"`{function.name}` must not return a value")
            value = self.expression(node.value)
            if function.is_getter:
                value = ops.as_float(value)
            result = max(value.type, function.result or Type.BOOL)
            self.owner.changed |= result != function.result
            function.result = result
            args.append(ops.widen(value, result, self.source.line(node)))
        self.exits.append((node, set(self.assigned), bool(args)))
        self.reachable = False
        return self._make(node, "return", *args)

    def do_If(self, node: ast.If) -> Block:
        condition, before = self.condition(node.test), self.assigned
        if (outcome := ops.settled(condition)) is not None:
            return self.block(node.body if outcome else node.orelse)
        blocks, paths = [], []
        for branch in (node.body, node.orelse):
            self.assigned, self.reachable = set(before), True
            blocks.append(self.block(branch))
            paths += [self.assigned] * self.reachable
        self._join(paths)
        return self._make(node, "if", condition, body=blocks[0], orelse=blocks[1])

    def _loop_body(self, node: ast.For | ast.While, skipped: list[set[str]]) -> Block:
        if node.orelse:
            self.refuse(node, "`else` on a loop", "set a flag before `break`")
        self.breaks.append([])
        body = self.block(node.body)
        self._join(skipped + self.breaks.pop())
        return body

    def do_While(self, node: ast.While) -> Block:
        condition = self.condition(node.test)
        endless = isinstance(node.test, ast.Constant) and bool(node.test.value)
        body = self._loop_body(node, [] if endless else [set(self.assigned)])
        return self._make(node, "while", condition, body=body)

    def do_For(self, node: ast.For) -> Block:
        iteration, before, target = self.iteration(node.iter), set(self.assigned), node.target
        counter = str(len(self.breaks))
        value = iteration.item(Expr("counter", Type.INT, value=counter))
        held: Block = ()  # the variables that the items come from, which the body may change
        for read in {
            e.value: e for e in reachable(value, iteration.source or value) if e.op == "local"
        }.values():
            held += self._assign(ast.copy_location(ast.Name(f"#{counter}{read.value}"), node), read)

        def from_held(part: Expr) -> Expr:
            if part.op == "local":
                return dataclasses.replace(part, value=f"#{counter}{part.value}")
            return dataclasses.replace(part, args=tuple(map(from_held, part.args)))

        parts, roles = {target: value}, dict(self.roles)
        if iteration.source and isinstance(target, ast.Name):
            if roles.get(target.id, "other") != "other" or target.id in before:
                self.fail(node, f"`{target.id}` is in use; give the loop's edge another name")
            self.roles[target.id] = "other"
            named = {"at": value, "src": iteration.source}
            parts = {
                ast.copy_location(ast.Name(f"{target.id}.{k}"), node): v for k, v in named.items()
            }
        elif isinstance(target, ast.Name) and roles.get(target.id) == "other":
            del self.roles[target.id]
        first = sum((self._assign(name, from_held(part)) for name, part in parts.items()), ())
        body = first + self._loop_body(node, [before])
        self.roles = roles
        return held + self._make(node, "for", *iteration.range, name=counter, body=body)

    def do_Break(self, node: ast.Break) -> Block:
        self.breaks[-1].append(set(self.assigned))
        self.reachable = False
        return self._make(node, "break")

    def do_Continue(self, node: ast.Continue) -> Block:
        self.reachable = False
        return self._make(node, "continue")


class ClassParser(ClassScope):
    def __init__(self, cls: type, signature: Mapping[str, FieldType | None]) -> None:
        super().__init__(cls, signature)
        self._functions: dict[Any, Function] = {}
        self._parsed: list[Function] = []

    def function(
        self, source: Source, roles: dict[str, str], parameters: dict[str, Type], entry: str = ""
    ) -> Function:
        tree = source.tree
        fresh = Function(
            entry or tree.name, "edge" in roles.values(), parameters, is_entry=bool(entry)
        )
        place = source.function, tree.name, tree.lineno, tree.col_offset, tree.end_col_offset, entry
        function = self._functions.setdefault((place, *roles.items(), *parameters.items()), fresh)
        if function not in self._parsed:
            self.active.append(source.function)
            MethodParser(self, source, function, roles).parse()
            self.active.pop()
            self._parsed.append(function)
        return function

    def _entry(self, name: str) -> Function:
        method = self.method(name)
        assert method is not None
        source, roles = method[0], ROLES[name]
        names = list(inspect.signature(source.function).parameters)
        if len(names) != len(roles):
            problem = f"{self.cls.__name__}: `{name}` must take ({', '.join(roles)})"
            raise CompileError(f"{problem}\n  {source.line(source.tree)}")
        return self.function(source, dict(zip(names, roles, strict=True)), {}, name)

    def parse(self) -> Module:
        names, self.changed = entries_of(self.cls), True
        if {"get_weight", "get_log_weight"}.isdisjoint(names):
            raise CompileError(
                f"{self.cls.__name__} must define get_weight(graph, walker, edge), "
                "or get_log_weight"
            )
        while self.changed:
            self.changed, self._parsed, self.watches = False, [], []
            entries = {name: self._entry(name) for name in names}
        for name in ROLES.keys() - entries.keys():
            self.watch(functools.partial(getattr, self.cls, name, None))
        init = entries.get("init")
        for entry in entries.values():
            for name, line in entry.needs.items():
                if entry is init or init is None or f"walker.{name}" not in init.sets:
                    problem = f"walker.{name} may be read before init has set it"
                    raise CompileError(f"{self.cls.__name__}: {problem}\n  {line}")
        helpers = [function for function in self._parsed if not function.is_entry]
        return Module(self.fields, self.state, helpers, entries)
