"""The class that walks derive from."""

import copy
import dataclasses
import functools
import inspect
import itertools
import re
import warnings
import weakref
from collections.abc import Callable, Hashable, Iterator
from multiprocessing.context import get_spawning_popen
from types import CodeType
from typing import Any, ClassVar, NamedTuple, SupportsIndex

from torch import Tensor
from typing_extensions import dataclass_transform  # comes with torch

from ..base import sharing
from ..compiler.parsing import source

# Operators take no Python objects, so traced code names a class by its key.
classes: weakref.WeakValueDictionary[str, type["Walk"]] = weakref.WeakValueDictionary()
_serial = itertools.count()


@dataclasses.dataclass(frozen=True)
class NoiseThresholds:
    """Stands for a tensor field that is worked out from the weights of the graph being walked."""

    gamma: float


class WalkLimit(NamedTuple):
    """A field with an entry for each walk, which serves no more walks than that."""

    field: str
    entries: int

    def check(self, num_walks: int) -> None:
        if self.entries < num_walks:
            raise ValueError(
                f"{self.field} has {self.entries} entries, but it needs one for each of "
                f"{num_walks} walks"
            )


# remember(tag, tensor, work) gives the result of work(), which is kept until the tensor is edited.
Remember = Callable[[Hashable, Tensor, Callable[[], Any]], Any]


def _declared_type(annotation: Any) -> str:
    """ "float", "int" or "bool" for such a field or a list of such, else ""."""
    plain = annotation in (float, int, bool)
    match = re.fullmatch(
        r"(?:[\w.]+\[)?(float|int|bool)(?:(?:, \.\.\.)?\])?",
        annotation.__name__ if plain else str(annotation),
    )
    return match[1] if match else ""


def _has_default(field: dataclasses.Field[Any]) -> bool:
    return not (field.default is field.default_factory is dataclasses.MISSING)


def _declare_new_defaults(cls: type) -> None:
    """Makes `q = 0.25` in a subclass mean `q: float = 0.25`, which a dataclass would ignore."""
    annotations = inspect.get_annotations(cls)
    inherited = list(getattr(cls, "__dataclass_fields__", {}).values())
    added: dict[str, Any] = {}
    for place, field in reversed(list(enumerate(inherited))):
        owner = next((base for base in cls.__mro__ if field.name in vars(base)), None)
        if owner is None or any(
            field.name in inspect.get_annotations(base) for base in (cls, owner)
        ):
            continue
        value = vars(owner)[field.name]
        if hasattr(value, "__get__"):  # a property, say, which is read for each walk as it is
            continue
        required = [
            f
            for f in inherited[place + 1 :]
            if not (_has_default(f) or f.kw_only or f.name in added)
        ]
        if not _has_default(field) and (
            required or any(not hasattr(cls, name) for name in annotations)
        ):
            warnings.warn(
                f"{cls.__name__}.{field.name} is ignored, since a field with no default "
                "follows it. Pass it as an argument",
                stacklevel=3,
            )
            continue
        if type(value).__hash__ is None:
            setattr(
                cls,
                field.name,
                dataclasses.field(default_factory=functools.partial(copy.copy, value)),
            )
        added[field.name] = field.type
    if added:
        cls.__annotations__ = added | annotations


def _names_in(code: Any) -> Iterator[str]:
    if isinstance(code, CodeType):
        yield from code.co_names
        for constant in code.co_consts:
            yield from _names_in(constant)
    elif isinstance(code, str) and code.isidentifier():
        yield code


def _mentioned_names(cls: type) -> tuple[str, ...]:
    """The class's attributes, and every name in its functions."""
    names: set[str] = set()
    for base in set(cls.__mro__) - {Walk, object}:
        for name, member in vars(base).items():
            function = inspect.unwrap(member) if inspect.isfunction(member) else None
            names.update([name], _names_in(getattr(function, "__code__", None)))
    return tuple(sorted(names))


@dataclass_transform()
class Walk:
    """The base class of walks. Subclass it to write your own, which is compiled at first use.

    Annotated fields are constructor arguments, as in a dataclass, and changing their values
    compiles nothing. Define one of the first two methods, and any of the others:

    ```python
    def get_weight(self, graph, walker, edge): ...  # edges are drawn in proportion to this
    def get_log_weight(self, graph, walker, edge): ...  # or to the exponential of this
    def init(self, graph, walker): ...  # sets the walker's state, at the start and at a restart
    def update(self, graph, walker, edge): ...  # changes that state after each move
    def get_acceptance(self, graph, walker, edge): ...  # the chance of taking the edge drawn
    def get_stop(self, graph, walker): ...  # the chance of ending before a step
    def get_restart(self, graph, walker): ...  # the chance of jumping back to the start
    ```

    `graph` is a `GraphView`, `walker` is a `Walker` and `edge` is an `Edge`. The methods are
    written in a subset of Python, which docs/custom-walks.md describes.

    Examples:
        >>> class Avoiding(fw.Walk):
        ...     node: int
        ...
        ...     def get_weight(self, graph, walker, edge):
        ...         return 0.0 if edge.dst == self.node else edge.weight
        >>> line = fw.Graph.from_edge_index([[0, 1, 1, 2], [1, 0, 2, 1]])  # 0 - 1 - 2
        >>> line.walk([1], 3, Avoiding(node=0))
        tensor([[1, 2, 1, 2]])
    """

    _key: ClassVar[str] = ""
    _fields: ClassVar[tuple[tuple[str, str], ...]] = ()  # name, declared type
    _mentioned: ClassVar[tuple[str, ...]] = ()
    _programs: ClassVar[dict[Any, Any]] = {}

    def __init_subclass__(cls, _numbered: bool = True, **options: Any) -> None:
        super().__init_subclass__(**options)
        source.remember(cls)
        _declare_new_defaults(cls)
        # A second @dataclass would not find default factories again, so put them back after.
        declared = {k: v for k, v in vars(cls).items() if isinstance(v, dataclasses.Field)}
        fields = dataclasses.fields(dataclasses.dataclass(eq=False)(cls))  # type: ignore[arg-type]
        for name, field in declared.items():
            setattr(cls, name, field)
        cls._fields = tuple((field.name, _declared_type(field.type)) for field in fields)
        cls._mentioned, cls._programs = _mentioned_names(cls), {}
        # Exported models hold these numbers, so a preset that is added must not take one.
        cls._key = f"{cls.__name__}#{next(_serial) if _numbered else ''}"
        classes[cls._key] = cls

    def _check(self) -> None:
        """Raises if a field is invalid. Runs at every call, since fields can be reassigned."""

    def _follows_weights_alone(self) -> bool:
        """Whether it is known to take every edge in proportion to the edge's weight."""
        return False

    def _with_labels(self, number_of: Callable[[Any], int]) -> "Walk":
        """A copy with numbers for the labels that its fields name, or itself."""
        return self

    def _on_graph(self, is_weighted: bool) -> "Walk":
        """A simpler walk that takes the same steps on such a graph, or itself."""
        return self

    def _check_on(self, num_edges: int, remember: Remember) -> WalkLimit | None:
        """Raises or warns if a field does not suit the graph. Runs whenever fields are read."""
        return None

    def __reduce_ex__(self, protocol: SupportsIndex) -> Any:
        if get_spawning_popen():  # torch is about to move the fields, which a kernel may be reading
            sharing.move_to_shared_memory(v for v in vars(self).values() if isinstance(v, Tensor))
        return super().__reduce_ex__(protocol)

    def __deepcopy__(self, memo: dict[int, Any]) -> "Walk":
        """A field may be worked out from a parameter, and torch copies no such tensor."""
        for value in vars(self).values():
            if isinstance(value, Tensor) and not value.is_leaf:
                memo.setdefault(id(value), value.detach().clone())
        return copy._reconstruct(self, memo, *self.__reduce_ex__(4))  # type: ignore[attr-defined, no-any-return]

    def _adjust(self, values: dict[str, Any]) -> None:
        """May change the values that compiled code gets for the fields, or add to them."""
