"""A line above the edges that gives the numbers of nodes and edges."""

import re

import pyarrow.compute as pc

from .content import Content
from .titles import words_in


def found_in(cells: list[str]) -> list[int]:
    """The numbers, if a line could give sizes."""
    cells = list(filter(None, cells))
    fits = len(cells) <= 3 and all(re.fullmatch(r"[0-9]{1,12}", cell) for cell in cells)
    return list(map(int, cells)) if fits else []


def are_true(sizes: list[int], edges: int, names: set[str]) -> bool:
    """Whether those are the counts of edges and of nodes, of which some may have no edge."""
    ids = [int(name) for name in names if re.fullmatch(r"[0-9]{1,12}", name)]
    least = max(max(ids, default=0), len(names)) if len(ids) == len(names) else len(names)
    if len(sizes) == 1:
        return sizes[0] in (edges, len(names), least, least + 1)
    others = [*sizes]
    if edges not in others or edges < 3:  # small numbers agree by chance
        return False
    others.remove(edges)
    return least <= max(others) <= 2 * least + 1 or len(names) == sum(others)


def below_them(content: Content) -> Content | None:
    """Sizes of another shape than the rows below, and true of them, cannot be an edge."""
    lines, numbers, _ = content.sample
    rows = [words_in(content, line) for line in lines[:2]]
    count = 2 if len(lines) > 2 and all(len(row) == 1 for row in rows) else 1
    sizes = found_in([word for row in rows[:count] for word in row])
    if not sizes or len(lines) <= count or lines[0].lstrip(" ")[0] in "\t,;|":
        return None
    rest, names = content.given(skip_rows=numbers[count - 1]), set[str]()
    if len(rest.grid.rows[0]) == len(rows[0]):
        return None
    for _, lists in rest.cells(rest.grid.sep):
        names.update(pc.unique(pc.list_slice(lists, 0, 2).flatten()).to_pylist())
    if not are_true(sizes, rest.count(), names):
        return None
    content.request.notes.append(f"skipped the sizes on line {numbers[0]}")
    return rest
