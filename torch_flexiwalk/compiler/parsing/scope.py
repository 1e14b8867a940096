"""What the methods of one class share while they are parsed: fields, state and constants."""

import abc
import inspect
from collections.abc import Callable, Mapping
from types import FunctionType
from typing import Any

from ..errors import CompileError
from ..ir import FieldType, Function, Type
from .source import Source, source_of

Watch = tuple[Callable[[], Any], Any]


class ClassScope(abc.ABC):
    def __init__(self, cls: type, signature: Mapping[str, FieldType | None]) -> None:
        self.cls = cls
        self.signature = signature
        self.state: dict[str, Type] = {}
        self.fields: dict[str, FieldType] = {}
        self.watches: list[Watch] = []
        self.changed = False
        self.active: list[FunctionType] = []

    def watch(self, read: Callable[[], Any]) -> Any:
        """Reads a value that gets baked into the code, so that a change to it can be noticed."""
        self.watches.append((read, read()))
        return self.watches[-1][1]

    def widen(self, types: dict[str, Type], name: str, kind: Type) -> Type:
        if name in types and kind <= types[name]:
            return types[name]
        self.changed |= name in types
        types[name] = kind
        return kind

    def source_of(self, function: FunctionType) -> Source:
        source = source_of(inspect.unwrap(function))
        variadic = source.tree.args.vararg or source.tree.args.kwarg
        if variadic or function is not source.function:
            construct = "`*args` or `**kwargs`" if variadic else "a decorator that wraps a method"
            advice = "name each argument" if variadic else "leave it out"
            raise CompileError(
                f"{self.cls.__name__}: {construct} is not supported in a walk: {advice}\n"
                f"  {source.line(source.tree)}"
            )
        return source

    def method(self, name: str, after: type | None = None) -> tuple[Source, bool] | None:
        """A method's source, and whether it takes `self`. With `after`, as super() finds it."""
        holder: Any = self.cls if after is None else super(after, self.cls)
        function = self.watch(lambda: getattr(holder, name, None))
        if not isinstance(function, FunctionType):
            return None
        takes_self = any(vars(base).get(name) is function for base in self.cls.__mro__)
        return self.source_of(function), takes_self

    @abc.abstractmethod
    def function(
        self, source: Source, roles: dict[str, str], parameters: dict[str, Type]
    ) -> Function:
        """Parsed for these arguments."""
