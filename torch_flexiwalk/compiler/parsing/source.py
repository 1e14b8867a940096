"""Finds a method's syntax tree, and the values of the names that it takes from outside."""

import ast
import builtins
import contextlib
import inspect
import weakref
from dataclasses import dataclass
from types import FunctionType
from typing import Any

from ..errors import CompileError, Line

MISSING = object()
_remembered: weakref.WeakKeyDictionary[FunctionType, tuple[list[str], int]] = (
    weakref.WeakKeyDictionary()
)


def _remember(function: FunctionType) -> None:
    with contextlib.suppress(OSError):
        _remembered[function] = inspect.getsourcelines(function.__code__)
        for called in map(function.__globals__.get, function.__code__.co_names):
            if isinstance(called, FunctionType) and called not in _remembered:
                if called.__globals__ is function.__globals__:
                    _remember(called)


def remember(cls: type) -> None:
    """Reads the methods' text as the class is defined: its file may be edited before first use."""
    for base in cls.__mro__[:-1]:
        for member in vars(base).values():
            function = getattr(member, "__func__", member)
            if isinstance(function, FunctionType) and function not in _remembered:
                _remember(function)


@dataclass
class Source:
    function: FunctionType
    tree: ast.FunctionDef
    lines: list[str]
    first_line: int

    def line(self, node: ast.AST) -> Line:
        number = getattr(node, "lineno", self.first_line)
        text = self.lines[number - self.first_line].strip()
        return Line(self.function.__code__.co_filename, number, text)

    def look_up(self, name: str) -> Any:
        cells = self.function.__code__.co_freevars
        if name in cells and self.function.__closure__:
            return self.function.__closure__[cells.index(name)].cell_contents
        return self.function.__globals__.get(name, getattr(builtins, name, MISSING))


def source_of(function: FunctionType) -> Source:
    try:
        lines, first = _remembered.get(function) or inspect.getsourcelines(function.__code__)
    except OSError:
        raise CompileError(
            f"the source of {function.__qualname__} is not available. Define the walk in a file "
            "or a notebook cell, not in `python -c`, `exec` or the plain interactive prompt"
        ) from None
    # Nesting the text keeps its indentation valid; dedent fails on comments at the margin.
    indented = lines[0][:1].isspace()
    tree = None
    with contextlib.suppress(SyntaxError):
        tree = ast.parse("if 1:\n" * indented + "".join(lines)).body[0]
        ast.increment_lineno(tree, first - 1 - indented)
    if indented and isinstance(tree, ast.If):
        tree = tree.body[0]
    if not isinstance(tree, ast.FunctionDef):
        line = Line(function.__code__.co_filename, first, lines[0].strip())
        raise CompileError(f"a method that is not a plain `def` is not supported\n  {line}")
    return Source(function, tree, lines, first)
