"""Python's operators and `math` on tensors, with the faults of csrc/core/python_math.h."""

from __future__ import annotations

import functools
from collections.abc import Callable

import torch
from torch import Tensor

from ..compiler.errors import Fault
from ..compiler.parsing.operations import UNARY_MATH

# Raises that fault if it is met in any lane.
Check = Callable[[Tensor, Fault], None]

_PLAIN: dict[str, Callable[..., Tensor]] = {
    "not": torch.logical_not,
    "min": lambda a, b: torch.where(b < a, b, a),
    "max": lambda a, b: torch.where(b > a, b, a),
    "to_count": Tensor.long,
    "to_float": Tensor.double,
    "floor": lambda x: x.detach().floor(),
    "ceil": lambda x: x.detach().ceil(),
    "copysign": torch.copysign,
    "bit_and": torch.bitwise_and,
    "bit_or": torch.bitwise_or,
    "bit_xor": torch.bitwise_xor,
    "fraction": lambda x: x,
    "opaque": lambda x: x,
    "asserted": lambda x, _: x,  # in the parts of a weight, which has itself been run
    "is_computed": lambda x: x.new_ones((), dtype=torch.bool),
}
_MAY_OVERFLOW = {name: getattr(torch, name) for name in ("add", "sub", "mul", "neg", "abs")}
_COMPARISONS = {"lt": torch.lt, "le": torch.le, "eq": torch.eq}
_MATH = {name: getattr(torch, name) for name in (*UNARY_MATH, "atan2", "fmod", "pow")}
_WITH_STEEP_POINTS = {"sqrt", "pow", "asin", "acos", "atan2", "hypot"}


def _flat_where_steep(x: Tensor) -> Tensor:
    """At a point such as the 0 of a square root, the gradient is taken to be 0."""
    if x.requires_grad:
        x = x.view_as(x)
        x.register_hook(lambda gradient: gradient.nan_to_num(0, 0, 0))
    return x


def _order(a: Tensor, b: Tensor) -> Tensor:
    """The sign of an int less a float, also for ints that no float holds."""
    rounded, fits = a.double(), b < 2.0**63
    exact = torch.where(fits, a - torch.where(fits & (rounded == b), b, 0).long(), -1)
    return torch.where(rounded == b, exact.double(), rounded - b)


def _compare(op: str, a: Tensor, b: Tensor) -> Tensor:
    if a.dtype == b.dtype:
        return _COMPARISONS[op](a, b)
    order = -_order(b, a.detach()) if a.is_floating_point() else _order(a, b.detach())
    return _COMPARISONS[op](order, 0)


def _fitting(wrapped: Tensor, rough: Tensor, check: Check) -> Tensor:
    """An int that has wrapped round is far from the same result in floats."""
    check((rough - wrapped).abs() > 2.0**62, Fault.OVERFLOW)
    return wrapped


def _math(op: str, args: list[Tensor], check: Check) -> Tensor:
    a, b = args[0], args[-1]
    if op == "pow":
        check((a == 0) & (b < 0) & b.isfinite(), Fault.ZERO_DIVISION)
    result: Tensor = _MATH[op](*args)
    if not result.detach().sum().isfinite():
        check(result.isnan() & ~a.isnan() & ~b.isnan(), Fault.DOMAIN)
        has_left = result.isinf() & a.isfinite() & b.isfinite()
        check(has_left & ((a == 0) | (a == -1)), Fault.DOMAIN)
        check(has_left, Fault.OVERFLOW)
    return result


def _divide(op: str, a: Tensor, b: Tensor, check: Check) -> Tensor:
    check(b == 0, Fault.ZERO_DIVISION)
    if op == "div":
        return a / b
    if a.is_floating_point():
        return a % b if op == "mod" else torch.div(a.detach(), b.detach(), rounding_mode="floor")
    negates = b == -1  # by which a processor cannot divide the least int
    b = torch.where(negates, 1, b)
    if op == "mod":
        return a % b
    check(negates & (a == -(2**63)), Fault.OVERFLOW)
    return torch.where(negates, -a, torch.div(a, b, rounding_mode="floor"))


def _shift(op: str, a: Tensor, count: Tensor, check: Check) -> Tensor:
    check(count < 0, Fault.DOMAIN)
    bits = count.clamp(max=63)
    if op == "shift_right":
        return a >> bits
    check((a != 0) & ((count > 63) | (a << bits >> bits != a)), Fault.OVERFLOW)
    return a << bits


def apply(op: str, args: list[Tensor], check: Check) -> Tensor:
    """Floats are float64, and ints int64."""
    if op in _PLAIN:
        return _PLAIN[op](*args)
    if op in _COMPARISONS:
        return _compare(op, *args)
    x, is_whole = args[0], not args[0].is_floating_point()
    if op in _MAY_OVERFLOW or (op == "pow" and is_whole):
        function = _MAY_OVERFLOW.get(op, torch.pow)
        result: Tensor = function(*args)
        return _fitting(result, function(*map(Tensor.double, args)), check) if is_whole else result
    if op in ("div", "mod", "floordiv"):
        return _divide(op, x, args[1], check)
    if op in ("shift_left", "shift_right"):
        return _shift(op, x, args[1], check)
    if op == "to_int":
        check(x.isnan(), Fault.DOMAIN)
        check((x < -(2.0**63)) | (x >= 2.0**63), Fault.OVERFLOW)
        return x.long()
    if op == "widen":
        check(_order(x, x.double()) != 0, Fault.INEXACT)
        return x.double()
    if op in _WITH_STEEP_POINTS:
        args = [*map(_flat_where_steep, args)]
    return torch.hypot(*args) if op == "hypot" else _math(op, args, check)


def difference(a: Tensor, b: Tensor) -> Tensor:
    """As a float, but exact where two large ints are close."""
    if a.is_floating_point():
        return a - b
    halves = functools.partial(torch.div, other=1 << 32, rounding_mode="floor")
    return (halves(a) - halves(b)).double() * 2.0**32 + (a % (1 << 32) - b % (1 << 32))
