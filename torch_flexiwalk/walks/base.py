"""The class that walks derive from."""

import dataclasses
import itertools
import re
import weakref
from typing import Any, ClassVar

from typing_extensions import dataclass_transform  # comes with torch

from ..compiler import source

# Operators take no Python objects, so traced code names a class by its key.
classes: weakref.WeakValueDictionary[str, type["Walk"]] = weakref.WeakValueDictionary()
_serial = itertools.count()


def _declared_type(annotation: Any) -> str:
    """ "float", "int" or "bool" for such a field or a list of such, else ""."""
    plain = annotation in (float, int, bool)
    match = re.fullmatch(
        r"(?:[\w.]+\[)?(float|int|bool)(?:(?:, \.\.\.)?\])?",
        annotation.__name__ if plain else str(annotation),
    )
    return match[1] if match else ""


@dataclass_transform()
class Walk:
    """A random walk, written in a subset of Python and compiled at first use.

    Annotated fields are constructor arguments, as in a dataclass. They are run-time values:
    changing one compiles nothing. Subclasses define the first of these, and may define the others::

        def get_weight(self, graph, walker, edge): ...  # the whole transition weight
        def init(self, graph, walker): ...              # at the start, and after a restart
        def update(self, graph, walker, edge): ...      # after each move

    See docs/custom-walks.md for the language.
    """

    _key: ClassVar[str] = ""
    _fields: ClassVar[tuple[tuple[str, str], ...]] = ()  # name, declared type
    _programs: ClassVar[dict[Any, Any]] = {}

    def __init_subclass__(cls, **options: Any) -> None:
        super().__init_subclass__(**options)
        source.remember(cls)
        # A second @dataclass would not find default factories again, so put them back after.
        declared = {k: v for k, v in vars(cls).items() if isinstance(v, dataclasses.Field)}
        fields = dataclasses.fields(dataclasses.dataclass(eq=False)(cls))  # type: ignore[arg-type]
        for name, field in declared.items():
            setattr(cls, name, field)
        cls._fields = tuple((field.name, _declared_type(field.type)) for field in fields)
        cls._programs = {}
        cls._key = f"{cls.__name__}#{next(_serial)}"
        classes[cls._key] = cls

    def _check(self) -> None:
        """Raises if a field is invalid. Runs at every call, since fields can be reassigned."""
