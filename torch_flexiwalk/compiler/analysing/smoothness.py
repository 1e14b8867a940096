"""Finds the inputs of a walk that its weight depends on, but not in a way that has a gradient."""

from __future__ import annotations

from collections import defaultdict

from ..errors import Line
from ..ir import Expr, Function, Module, Type, flatten, reachable
from .derivation import READ_WEIGHTS

WEIGHT = "`weight`"  # which is no name of a field
_ROUNDING = {"to_int", "floor", "ceil", "floordiv"}


class _Flow:
    """Which inputs each variable depends on smoothly, wherever in its function it is read."""

    def __init__(self, module: Module) -> None:
        self.functions = [*module.helpers, *module.entries.values()]
        self.inputs: dict[tuple[Function | None, str], set[str]] = defaultdict(set)
        known = -1
        while known < (known := sum(map(len, self.inputs.values()))):
            for function in self.functions:
                self._spread(function)

    def _spread(self, function: Function) -> None:
        for statement in flatten(function.body):
            if statement.op in ("assign", "store", "return") and statement.args:
                owner = None if statement.op == "store" else function
                self.inputs[owner, statement.name] |= self.of(statement.args[0], function)
            for call in (node for node in reachable(*statement.args) if node.op == "call"):
                for name, arg in zip(call.value.parameters, call.args, strict=True):
                    self.inputs[call.value, name] |= self.of(arg, function)

    def of(self, node: Expr, function: Function) -> set[str]:
        op = node.op
        if node.type != Type.FLOAT or op in _ROUNDING:
            return set()
        if op in ("field", "index"):
            return {node.value}
        if op in ("local", "state"):
            return self.inputs[function if op == "local" else None, node.value]
        if op == "call":
            return self.inputs[node.value, ""]
        own = {WEIGHT} if op in READ_WEIGHTS else set()
        return own.union(*(self.of(arg, function) for arg in node.args))


def only_rounded(module: Module) -> dict[str, Line | None]:
    """The inputs that are rounded, and reach the weight in no other way; each with such a line."""
    flow, found = _Flow(module), dict[str, Line | None]()
    for function in flow.functions:
        if function.is_getter and function is not module.weight:
            continue
        for statement in flatten(function.body):
            for node in reachable(*statement.args):
                for arg in node.args if node.op in _ROUNDING else ():
                    found |= dict.fromkeys(flow.of(arg, function), statement.line)
    smooth = flow.inputs[module.weight, ""]
    return {name: line for name, line in found.items() if name not in smooth}
