"""Which of a class's methods the engines call. The compiler and the Python reference both ask."""

import inspect
import warnings
from collections.abc import Iterator
from types import CodeType, FunctionType
from typing import Any

ROLES = {
    "init": ("self", "graph", "walker"),
    "update": ("self", "graph", "walker", "edge"),
    "get_weight": ("self", "graph", "walker", "edge"),
    "get_log_weight": ("self", "graph", "walker", "edge"),
    "get_acceptance": ("self", "graph", "walker", "edge"),
    "get_stop": ("self", "graph", "walker"),
    "get_restart": ("self", "graph", "walker"),
}
# The others came later, and give way to a helper that a walk already had under their name.
_FIRST = ("init", "update", "get_weight")


def _names_in(code: CodeType) -> Iterator[str]:
    yield from code.co_names
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield from _names_in(constant)


def _mentioned_from(cls: type, roots: list[str]) -> set[str]:
    found: set[str] = set()
    while roots:
        name = roots.pop()
        for base in cls.__mro__:
            function = getattr(vars(base).get(name), "__func__", vars(base).get(name))
            if isinstance(function, FunctionType):
                fresh = set(_names_in(function.__code__)) - found
                found |= fresh
                roots += fresh
    return found


def _depth(cls: type, name: str) -> int:
    return next(i for i, base in enumerate(cls.__mro__) if name in vars(base))


def _has_the_form(cls: type, name: str) -> bool:
    method: Any = inspect.getattr_static(cls, name, None)
    is_field = name in getattr(cls, "__dataclass_fields__", ())
    if is_field or not isinstance(method, FunctionType):
        return False
    return len(inspect.signature(method).parameters) == len(ROLES[name])


def entries_of(cls: type) -> list[str]:
    names = [name for name in _FIRST if isinstance(getattr(cls, name, None), FunctionType)]
    later = [name for name in ROLES if name not in _FIRST and _has_the_form(cls, name)]
    helpers = _mentioned_from(cls, list(names)) if "get_weight" in names and later else set()
    for name in later:
        problem = None
        if name != "get_log_weight":
            problem = "its own code calls it, so it is only a helper" if name in helpers else None
        elif "get_weight" in names:
            lead = _depth(cls, "get_weight") - _depth(cls, name)
            if lead < 0 or name in helpers:
                continue
            if lead == 0:
                problem = "get_weight is defined beside it. Keep one of the two"
            else:
                names.remove("get_weight")
        if problem:
            warnings.warn(
                f"{cls.__name__}: walks do not go by {name}, since {problem}", stacklevel=2
            )
        else:
            names.append(name)
    for name in ROLES.keys() - names - set(later) - _mentioned_from(cls, list(names)) - set(_FIRST):
        if isinstance(getattr(cls, name, None), FunctionType):
            warnings.warn(
                f"{cls.__name__}: walks do not go by {name}, since it does not take "
                f"({', '.join(ROLES[name])})",
                stacklevel=2,
            )
    return names
