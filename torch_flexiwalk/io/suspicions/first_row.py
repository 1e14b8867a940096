"""The first edge may be no edge."""

import re

import pyarrow as pa
import pyarrow.compute as pc

from .. import sizes, titles
from .case import Case, Doubt
from .kinds import HEADING_WORDS, words_of


def _is_settled(case: Case) -> bool:
    request, table = case.request, case.table
    given = request.header is not None or request.skip_rows
    return bool(not case.content or given or len(table.source) < 3)


def size_line(case: Case) -> Doubt | None:
    if _is_settled(case) or not case.content or case.content.grid.titles:
        return None
    found, others = sizes.found_in(case.content.grid.rows[0]), len(case.table.source) - 1
    if len(found) < 2 or others not in found:
        return None
    rest = (pc.unique(end[1:]).cast(pa.string()).to_pylist() for end in case.columns)
    if not sizes.are_true(found, others, set().union(*rest)):
        return None
    line = case.content.grid.first_line
    suspicion = "it could give the numbers of nodes and edges, and not an edge"
    advice = case.options(skip_rows=line)
    return Doubt(f"{suspicion}; if so, use {advice}", f"line {line}", case.options(header=False))


def header_or_title(case: Case) -> Doubt | None:
    """Its two names never recur, and read as headings or stand apart from the rest."""
    if _is_settled(case) or not case.content:
        return None
    first, places = case.edge(0), [int(case.table.place(i).split()[1]) for i in range(3)]
    if places[0] != case.content.grid.first_line or any(re.search(r"^\d", n) for n in first):
        return None
    reads_as_header = all(words_of(name) and words_of(name) <= HEADING_WORDS for name in first)
    stands_apart = places[1] - 1 > places[0] and places[2] - 1 == places[1]
    if not (reads_as_header or (stands_apart and titles.TITLE_WORD.search(" ".join(first)))):
        return None
    for end in case.columns:
        if pc.any(pc.is_in(end[1:].cast(pa.string()), pa.array(first))).as_py():
            return None
    suspicion = f"{first[0]!r} and {first[1]!r} could be a header or a title, and not an edge"
    advice = case.options(header=True)
    return Doubt(
        f"{suspicion}; if so, use {advice}", case.table.place(0), case.options(header=False)
    )
