"""The types of Python's operators and numeric functions."""

import math
from collections.abc import Callable
from typing import Any

from ..errors import Line
from ..ir import Expr, Type, const
from . import hints

UNARY_MATH = (
    *("sqrt", "exp", "exp2", "expm1", "erf", "log", "log2", "log10", "log1p"),
    *("sin", "cos", "tan", "asin", "acos", "atan", "sinh", "cosh", "tanh"),
)
BINARY_MATH = ("atan2", "fmod", "hypot", "copysign", "pow")
_SETTLED = (const(False), const(True))
_NEVER_NEGATIVE = {
    "walker.index",
    "common_neighbors",
    "other.weight",
    "walker.step",
    "degree",
    "visits",
    "len",
    "num_nodes",
    "abs",
    "to_count",
}


def as_int(x: Expr) -> Expr:
    if x.type != Type.BOOL:
        return x
    return const(int(x.value)) if x.op == "const" else Expr("to_count", Type.INT, (x,))


def as_float(x: Expr) -> Expr:
    if x.type == Type.FLOAT:
        return x
    return const(float(x.value)) if x.op == "const" else Expr("to_float", Type.FLOAT, (x,))


def as_bool(x: Expr) -> Expr:
    return x if x.type == Type.BOOL else negate(compare("eq", x, const(0)))


def widen(x: Expr, target: Type, line: Line) -> Expr:
    """`x` where it shares a variable or a conditional with values of type `target`."""
    if x.type == target:
        return x
    if target == Type.INT:
        return as_int(x)
    if x.type == Type.BOOL or (x.op == "const" and float(x.value) == x.value):
        return as_float(x)
    return Expr("widen", Type.FLOAT, (x,), line=line)


def settle(outcome: bool) -> Expr:
    """A test that the fields' types settle, so that the branch not taken is not compiled."""
    return _SETTLED[outcome]


def settled(x: Expr) -> bool | None:
    return x.value if x in _SETTLED else None


def negate(x: Expr) -> Expr:
    return settle(not x.value) if x in _SETTLED else Expr("not", Type.BOOL, (x,))


def compare(op: str, a: Expr, b: Expr) -> Expr:
    if op in ("gt", "ge"):
        return compare("l" + op[1], b, a)
    if op == "ne":
        return negate(compare("eq", a, b))
    a, b = as_int(a), as_int(b)
    if a.type != b.type:
        a, b = (as_float(x) if x.op == "const" and abs(x.value) < 2**53 else x for x in (a, b))
    return Expr(op, Type.BOOL, (a, b))


def select(condition: Expr, a: Expr, b: Expr, line: Line) -> Expr:
    result = max(a.type, b.type)
    return Expr("select", result, (condition, widen(a, result, line), widen(b, result, line)))


def never_negative(x: Expr) -> bool:
    if x.op == "const":
        return bool(x.value >= 0)
    if x.op in ("add", "mul", "floordiv", "min", "to_float"):
        return all(map(never_negative, x.args))
    if x.op == "mod":
        return never_negative(x.args[1])
    if x.op == "max":
        return any(map(never_negative, x.args))
    return x.op in _NEVER_NEGATIVE or x.op == "edge.weight" or x.type == Type.BOOL


def arithmetic(op: str, args: tuple[Expr, ...], line: Line) -> Expr:
    args = tuple(map(as_int, args))
    # int ** int is a float in Python when the exponent is negative.
    real = op == "div" or (op == "pow" and not never_negative(args[1]))
    if real or any(x.type == Type.FLOAT for x in args):
        args = tuple(map(as_float, args))
    return Expr(op, args[0].type, args, line=line)


def bitwise(op: str, *sides: Expr, line: Line) -> Expr:
    result = Expr(op, Type.INT, tuple(map(as_int, sides)), line=line)
    of_truths = all(side.type == Type.BOOL for side in sides) and not op.startswith("shift")
    return as_bool(result) if of_truths else result


def _extreme(op: str) -> Callable[..., Expr]:
    def build(line: Line, first: Expr, second: Expr, *rest: Expr) -> Expr:
        for other in (second, *rest):
            result = max(first.type, other.type, Type.INT)
            first = Expr(op, result, (widen(first, result, line), widen(other, result, line)))
        return first

    return build


def _rounding(op: str | None) -> Callable[..., Expr]:
    def build(line: Line, x: Expr) -> Expr:
        if x.type != Type.FLOAT:
            return as_int(x)
        return Expr("to_int", Type.INT, (Expr(op, Type.FLOAT, (x,)) if op else x,), line=line)

    return build


def _real(op: str, line: Line, *args: Expr) -> Expr:
    return Expr(op, Type.FLOAT, tuple(map(as_float, args)), line=line)


def _unary(op: str) -> Callable[..., Expr]:
    return lambda line, x: _real(op, line, x)


def _binary(op: str) -> Callable[..., Expr]:
    return lambda line, x, y: _real(op, line, x, y)


def _log(line: Line, x: Expr, base: Expr | None = None) -> Expr:
    natural = _real("log", line, x)
    return natural if base is None else _real("div", line, natural, _real("log", line, base))


# Keyed by the function itself, so that any way of importing it works.
FUNCTIONS: dict[Any, Callable[..., Expr]] = {
    **{getattr(math, op): _unary(op) for op in UNARY_MATH if hasattr(math, op)},
    **{getattr(math, op): _binary(op) for op in BINARY_MATH},
    math.log: _log,
    math.fabs: _unary("abs"),
    math.floor: _rounding("floor"),
    math.ceil: _rounding("ceil"),
    math.trunc: _rounding(None),
    math.isnan: lambda line, x: compare("ne", x, x),
    math.isinf: lambda line, x: compare("eq", _real("abs", line, x), const(math.inf)),
    math.isfinite: lambda line, x: compare("lt", _real("abs", line, x), const(math.inf)),
    hints.unforeseen: lambda line, x: Expr("opaque", Type.BOOL, (as_bool(x),)),
    hints.fraction: lambda line, x: Expr("fraction", Type.FLOAT, (as_float(x),)),
    min: _extreme("min"),
    max: _extreme("max"),
    abs: lambda line, x: arithmetic("abs", (x,), line),
    int: _rounding(None),
    float: lambda line, x: as_float(x),
    bool: lambda line, x: as_bool(x),
}
