"""Writes an expression as C++ that computes only the branches taken, and each part once."""

import functools
from collections.abc import Callable, Sequence

from ..ir import Expr, reachable
from .spelling import CPP_TYPES, braced, from_held_key, spell

Call = Callable[[Expr, list[str]], str]  # spells a `loop` node
_BUDGET = 3000


class TooLarge(Exception):
    """Branches that share parts can repeat those parts beyond all use."""


def _inline(node: Expr) -> str:
    return spell(node, [_inline(arg) for arg in node.args], lambda: "s.at(0)")


def statements(
    root: Expr, call: Call, key: Expr | None = None, memoised: Sequence[Expr] = ()
) -> list[str]:
    """They end by returning the value. Faults are left in `s`, with no place in the source.

    The `memoised` parts are worked out only if `memo` lacks them. See csrc/core/policy.h.
    """
    order = {node: i for i, node in enumerate(reachable(root))}
    count = 0

    @functools.cache
    def always_needed(node: Expr) -> frozenset[Expr]:
        needs = [always_needed(arg) for arg in node.args]
        if node is key:
            needs = []
        elif node.op == "select":
            needs[1:] = [needs[1] & needs[2]]
        return frozenset({node}).union(*needs)

    def value(node: Expr, names: dict[Expr, str], lines: list[str]) -> str:
        nonlocal count
        if node in names:
            return names[node]
        if (count := count + 1) > _BUDGET:
            raise TooLarge
        name, kind = f"v{order[node]}", CPP_TYPES[node.type]
        if node is key:
            lines.append(f"const {kind} {name} = {from_held_key(_inline(node))};")
        elif node.op == "select":
            for part in sorted(always_needed(node) - {node}, key=order.__getitem__):
                value(part, names, lines)
            branches: list[list[str]] = [[], []]
            for branch, arg in zip(branches, node.args[1:], strict=True):
                branch.append(f"{name} = {value(arg, dict(names), branch)};")
            lines += [f"{kind} {name};", *braced(f"if ({names[node.args[0]]})", branches[0])[:-1]]
            lines += braced("} else", branches[1])
        else:
            args = [value(arg, names, lines) for arg in node.args]
            text = call(node, args) if node.op == "loop" else spell(node, args, lambda: "s.at(0)")
            if not args and node.op != "loop":
                return names.setdefault(node, text)
            if node in memoised:
                i = memoised.index(node)
                text = f"memo.has({i}) ? memo.get<{kind}>({i}) : memo.put<{kind}>({i}, {text})"
            lines.append(f"const {kind} {name} = {text};")
        return names.setdefault(node, name)

    lines: list[str] = []
    result = value(root, {}, lines)
    return [*lines, f"return {result};"]
