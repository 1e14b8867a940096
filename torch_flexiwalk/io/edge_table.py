"""What every format's reader is given, and what it returns."""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any

Column = str | int
ROLES = "source", "target", "weight", "label", "time"


@dataclass
class Request:
    """The arguments of `read_graph`, and notes on what was made of them."""

    path: str
    weighted: bool | None = None
    source: Column | None = None
    target: Column | None = None
    weight: Column | None = None
    label: Column | None = None
    sep: str | None = None
    header: bool | None = None
    skip_rows: int = 0
    comments: str | None = None
    encoding: str | None = None
    decimal: str | None = None
    bipartite: bool | None = None
    directed: bool | None = None
    format: str | None = None
    tidy_names: bool | None = None
    time: Column | None = None
    inverse: bool = False
    fold_names: bool | None = None
    inherits_direction: bool = False  # `directed` is an earlier file's, and not the user's choice
    on_command_line: bool = False
    notes: list[str] = field(default_factory=list)
    doubts: list[str] = field(default_factory=list)

    @property
    def direction_is_given(self) -> bool:
        """Whether the user has overruled what the file declares of its rows."""
        return self.directed is not None and not self.inherits_direction

    def option(self, name: str, value: Any = ...) -> str:
        """An option, spelled as this user would give it."""
        if not self.on_command_line:
            return f"{name}={'' if value is ... else repr(value)}"
        flag = f"--{'no-' * (value is False)}{name.replace('_', '-')}"
        return flag if value is ... or isinstance(value, bool) else f"{flag} {value!r}"

    def error(self, problem: str, place: str = "") -> ValueError:
        return ValueError(f"{', '.join(filter(None, (self.path, place)))}: {problem}")

    def doubt(self, problem: str, place: str = "") -> None:
        """Becomes a warning, once the graph has been read."""
        self.doubts.append(str(self.error(problem, place)))

    def columns(self) -> list[Column]:
        """Those that the user chose."""
        return [column for role in ROLES if (column := getattr(self, role)) is not None]

    def refuse_columns(self, what: str, *roles: str) -> None:
        """By default, those of every role."""
        for role in roles or ROLES:
            if getattr(self, role) is not None:
                raise self.error(f"{what} has no columns to choose with {self.option(role)}")


@dataclass
class EdgeTable:
    """Arrow columns. The ends are strings, or integers that print as they were written."""

    source: Any
    target: Any
    weight: Any
    label: Any
    place: Callable[[int], str]  # where a row stands in the file
    sides: tuple[str, str] = ("source", "target")  # the types of node, if there are two
    names: tuple[Any, Any] | None = None  # if the nodes are listed, the ends are places in these
    loners: Any = None  # else, names that are nodes even if no edge has them
    directed: bool = False  # as the file declares, like the next
    bipartite: bool = False
    may_drop_weights: bool = False  # nobody asked for them, so invalid ones are only warned of
    headings: list[str] | None = None
    chosen: dict[str, int] = field(default_factory=dict)  # the position of each role's column
    time: Any = None
    holds_triples: bool = False  # a label is a relation, which has a direction
    has_repeats: bool = False  # as the file declares, so `u v` and `v u` are two edges
    direction: Any = None  # each row's own, as in Gephi's column "Type"
    width: int = 0  # of a table that is not text, like the next
    sample: Callable[[int], list[str]] | None = None  # some cells of the column at a position

    @classmethod
    def of(
        cls,
        columns: dict[str, Any],
        place: Callable[[int], str],
        headings: list[str] | None,
        chosen: dict[str, int],
    ) -> "EdgeTable":
        ends = columns["source"], columns["target"], columns.get("weight"), columns.get("label")
        table = cls(*ends, place, headings=headings, chosen=chosen, time=columns.get("time"))
        table.direction = columns.get("direction")
        if headings:
            table.sides = headings[chosen["source"]], headings[chosen["target"]]
        return table
