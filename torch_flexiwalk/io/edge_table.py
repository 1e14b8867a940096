"""What every format's reader is given, and what it returns."""

import re
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any

Column = str | int

# Pairs of headings that name the two ends of an edge.
_ENDS = (
    *(("source", "target"), ("source", "destination"), ("source", "dest"), ("from", "to")),
    *(("src", "dst"), ("src", "dest"), ("src", "tgt"), ("src", "trg"), ("src", "target")),
    *(("head", "tail"), ("start", "end"), ("sender", "receiver"), ("sender", "recipient")),
    *(("subject", "object"), ("origin", "destination"), ("parent", "child"), ("citing", "cited")),
)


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
    bipartite: bool = False
    on_command_line: bool = False
    notes: list[str] = field(default_factory=list)

    def option(self, name: str, value: Any = ...) -> str:
        """An option, spelled as this user would give it."""
        if not self.on_command_line:
            return f"{name}={'' if value is ... else repr(value)}"
        flag = f"--{'no-' * (value is False)}{name.replace('_', '-')}"
        return flag if value is ... or isinstance(value, bool) else f"{flag} {value!r}"

    def error(self, problem: str, place: str = "") -> ValueError:
        return ValueError(f"{', '.join(filter(None, (self.path, place)))}: {problem}")


@dataclass
class EdgeTable:
    """Arrow columns. The ends are strings, or integers that print as they were written."""

    source: Any
    target: Any
    weight: Any
    label: Any
    place: Callable[[int], str]  # where a row stands in the file
    headings: tuple[str, str] = ("source", "target")
    ids: tuple[range, range] | None = None  # a matrix's nodes, some of which may have no edge


def plain(heading: str) -> str:
    return re.sub(r"[\W_]", "", heading.casefold())


def named_ends(headings: list[str]) -> tuple[int, int] | None:
    stems = [re.sub(r"^node|(node|vertex)?(id|name)?$", "", plain(h)) for h in headings]
    for source, target in _ENDS:
        if source in stems and target in stems:
            return stems.index(source), stems.index(target)
    return None


def choose_columns(
    request: Request, headings: list[str] | None, width: int, has_weights: bool = False
) -> dict[str, int]:
    """The position of each role's column. `has_weights` says that weights come from elsewhere."""
    plains = [plain(heading) for heading in headings or ()]
    shown = [repr(h) for h in headings] if headings else [f"column {i}" for i in range(width)]
    chosen: dict[str, int] = {}
    for role in ("source", "target", "weight", "label"):
        wanted = getattr(request, role)
        if wanted is None:
            continue
        if headings and wanted in headings:
            chosen[role] = headings.index(wanted)
        elif isinstance(wanted, str) and plain(wanted) in plains:
            chosen[role] = plains.index(plain(wanted))
        elif str(wanted).isdigit() and int(wanted) < width:
            chosen[role] = int(wanted)
        else:
            raise request.error(f"{request.option(role, wanted)} is none of {', '.join(shown)}")
    if len(set(chosen.values())) < len(chosen):
        raise request.error(f"one column cannot serve twice, as in {chosen}")

    def unused() -> list[int]:
        # A column with no heading is a data frame's row numbers, or padding.
        return [
            i for i in range(width) if i not in chosen.values() and (not headings or headings[i])
        ]

    for role, column in zip(("source", "target"), named_ends(headings or []) or (), strict=False):
        if column in unused():
            chosen.setdefault(role, column)
    if "weight" not in chosen and request.weighted is not False:
        if headed := [
            i for i in unused() if plains[i : i + 1] in (["weight"], ["weights"], ["edgeweight"])
        ]:
            chosen["weight"] = headed[0]
    for role in ("source", "target"):
        if role not in chosen:
            free = unused()
            numbered = len(free) > 2 and plains[free[0] : free[0] + 1] in (
                ["id"],
                ["index"],
                ["edgeid"],
                ["unnamed0"],
            )
            if not free or numbered:
                advice = f"choose with {request.option('source')} and {request.option('target')}"
                raise request.error(
                    f"cannot tell which of {', '.join(shown)} is the {role}; {advice}"
                )
            chosen[role] = free[0]
    if request.weighted and "weight" not in chosen and not has_weights:
        if not unused():
            raise request.error(
                f"{request.option('weighted', True)} was given, but no column is left for weights"
            )
        if headings and len(unused()) > 1:
            others = ", ".join(shown[i] for i in unused())
            raise request.error(
                f"cannot tell which of {others} is the weight; "
                f"choose with {request.option('weight')}"
            )
        chosen["weight"] = unused()[0]

    request.notes.append(
        ", ".join(f"{role} = {shown[i]}" for role, i in sorted(chosen.items(), key=lambda x: x[1]))
    )
    if unused():
        hint = (
            ""
            if "weight" in chosen or headings
            else f" (if it holds weights, use {request.option('weighted', True)})"
        )
        request.notes.append(f"ignored {', '.join(shown[i] for i in unused())}{hint}")
    return chosen
