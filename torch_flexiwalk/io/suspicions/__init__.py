"""Signs that a table which reads as an edge list is something else. They change no edge."""

from collections.abc import Callable

from ..content import Content
from ..edge_table import EdgeTable, Request
from . import ends, first_row, kinds, names, shapes
from .case import Case, Doubt

# The likelier explanation comes first, and only one is given.
_SUSPICIONS: tuple[Callable[[Case], Doubt | None], ...] = (
    shapes.foreign_format,
    shapes.two_rows,
    shapes.matrix,
    first_row.size_line,
    first_row.header_or_title,
    ends.paired_headings,
    ends.row_numbers,
    shapes.adjacency_list,
    ends.later_columns,
    ends.third_column,
    ends.fractions,
    kinds.two_kinds,
    names.cut_brackets,
    names.stray_among_integers,
)


def examine(request: Request, table: EdgeTable, content: Content | None = None) -> None:
    """`content` is the text that the table was read from, if any."""
    if request.format is not None or not len(table.source):
        return
    if table.source.null_count or table.target.null_count:
        return  # an error is to come
    case = Case(request, table, content)
    if doubt := next(filter(None, (suspect(case) for suspect in _SUSPICIONS)), None):
        as_read = doubt.confirmation or request.option("format", "edges")
        request.doubt(f"{doubt.suspicion}. To keep it as it was read, use {as_read}", doubt.place)
