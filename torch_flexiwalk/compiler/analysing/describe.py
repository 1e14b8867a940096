"""Writes a bound for people. `[x]` is the range of x over the edges of the step."""

from ..ir import Expr
from . import bounds

_INFIX = {"add": "+", "sub": "-", "mul": "*", "div": "/", "floordiv": "//", "mod": "%"}
_INFIX |= {"pow": "**", "lt": "<", "le": "<=", "eq": "=="}
_DEPTH = 7


def _unbracketed(text: str) -> str:
    return text[1:-1] if text.startswith("[") and text.endswith("]") else text


def expression(root: Expr, as_bound: bool = True) -> str:
    varies = bounds.varying(root) if as_bound else set()

    def text(node: Expr, depth: int) -> str:
        op = node.op
        if op in (
            "to_float",
            "to_count",
            "widen",
            "nonnegative",
            "moderate",
            "opaque",
            "fraction",
            "asserted",
            *bounds.REFINEMENTS,
        ):
            return text(node.args[0], depth)
        if op == "unit":
            return "1.0"
        if depth == _DEPTH:
            return "..."
        args = [text(arg, depth + 1) for arg in node.args]
        if op in _INFIX:
            plain = f"{args[0]} {_INFIX[op]} {args[1]}"
            return f"({plain})" if depth else plain
        if op == "select":
            if node.args[0] in varies:
                return f"either({args[1]}, {args[2]})"
            return f"({args[1]} if {args[0]} else {args[2]})"
        if op in ("const", "field", "state"):
            return {"const": "", "field": "self.", "state": "walker."}[op] + str(node.value)
        if op in ("unknown", "untabled"):
            return "unknown"
        if op == "loop":
            return f"<the loop at line {node.line.number if node.line else '?'}>"
        if op == "len":
            return f"len(self.{node.value[0]}{'[0]' * node.value[1]})"
        if op == "index":
            plain = f"self.{node.value}[{', '.join(_unbracketed(arg) for arg in args)}]"
        else:
            plain = f"{op}({', '.join(args)})" if args else op
        return f"[{plain}]" if as_bound and bounds.statistic_of(node, varies) else plain

    return text(root, 0)
