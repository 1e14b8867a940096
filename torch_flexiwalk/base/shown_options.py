"""Spells out a function's `**options` for `help`, notebooks and the reference."""

import inspect
import re
from collections.abc import Callable
from typing import Any, TypeVar

Documented = TypeVar("Documented", bound=Callable[..., Any])


def _entry(name: str, docstring: str) -> re.Match[str] | None:
    """An argument's lines under `Args:`."""
    return re.search(rf"^    {re.escape(name)}: .*(\n        .*)*", docstring, re.MULTILINE)


def shows_options(
    options: type, source: Callable[..., Any], default: object = None
) -> Callable[[Documented], Documented]:
    """Changes the signature and the docstring that a function or a class shows, and nothing else.

    Args:
        options: the TypedDict that types its `**options`, which is what editors read.
        source: the function whose arguments those are. They are copied from there, but for any
            that the docstring already explains.
        default: if given, it is shown in place of each option's default.
    """

    def decorate(target: Documented) -> Documented:
        function: Any = target.__init__ if isinstance(target, type) else target  # type: ignore[misc]
        signature = inspect.signature(function)
        *own, _ = signature.parameters.values()
        added = [
            each.replace(kind=each.KEYWORD_ONLY, default=default or each.default)
            for each in inspect.signature(source).parameters.values()
            if each.name in options.__annotations__
        ]
        function.__signature__ = signature.replace(parameters=[*own, *added])
        docstring, known = inspect.getdoc(target) or "", inspect.getdoc(source) or ""
        if place := _entry("**options", docstring):  # `python -OO` drops docstrings
            found = (_entry(each.name, known) for each in added if not _entry(each.name, docstring))
            lines = "\n".join(entry[0] for entry in found if entry)
            target.__doc__ = docstring.replace(place[0], lines)
        return target

    return decorate
