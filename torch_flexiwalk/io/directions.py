"""Gephi's column "Type", which says for each row whether its edge is directed."""

from collections.abc import Callable, Iterable

import pyarrow as pa
import pyarrow.compute as pc
import torch
from torch import Tensor

from . import values
from .columns import plain
from .edge_table import EdgeTable, Request

_WORDS = ("directed", "undirected", "mutual")


def column(
    request: Request, headings: list[str] | None, first_cells: Callable[[int], Iterable[str]]
) -> int | None:
    """Its position, unless the user says how to read the rows."""
    for position, heading in enumerate(() if request.direction_is_given else headings or ()):
        if plain(heading) in ("type", "edgetype"):
            words = [word for cell in first_cells(position) if (word := cell.strip().lower())]
            if 2 * sum(word in _WORDS for word in words) > len(words):
                return position
    return None


def one_way(request: Request, table: EdgeTable) -> Tensor | None:
    """A mask of the rows, if any is directed, or the graph that they will join is."""
    if table.direction is None:
        return None
    words = pc.utf8_lower(pc.utf8_trim_whitespace(table.direction.fill_null("")))
    is_directed = pc.equal(words, "directed")
    if not request.directed and not pc.any(is_directed).as_py():
        return None
    is_strange = pc.invert(pc.is_in(words, pa.array(_WORDS)))
    if pc.any(is_strange).as_py():
        row = values.first_row(is_strange)
        request.doubt(
            f"the Type {words[row].as_py()!r} is neither Directed nor Undirected, so the edge goes "
            f"both ways. Mend it, or say for all rows with {request.option('directed', True)}",
            table.place(row),
        )
    request.notes.append("directions from the column Type")
    return torch.from_numpy(is_directed.to_numpy())
