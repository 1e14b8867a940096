"""The ends may be in other columns than the first two."""

import itertools
import re
import statistics

import numpy as np
import pyarrow as pa

from ..columns import ENDS, named_ends, twins_among
from ..splitting import is_number
from .case import Case, Doubt, share

_TWINS = (("a", "b"), ("1", "2"), ("i", "j"), *ENDS)
_WIDEST = 20
_FEWEST_IDS = 10  # fewer small integers than this could be ratings or kinds


def _doubt(case: Case, why: str, pair: tuple[int, int]) -> Doubt:
    def chosen(source: int, target: int) -> str:
        return case.options(source=source, target=target)

    return Doubt(f"{why}; if those are the ends, use {chosen(*pair)}", "", chosen(*case.ends))


def paired_headings(case: Case) -> Doubt | None:
    headings = case.table.headings
    if not headings or not case.ends_were_guessed:
        return None
    named = named_ends(headings)
    pairs = [named] if named else twins_among(headings, _TWINS)
    if not pairs or any(set(pair) == set(case.ends) for pair in pairs):
        return None
    if min(pairs[0]) > max(case.ends) and share(*case.distinct) > 0:
        return None  # the ends fit together, and the twins are about them
    shown = " and ".join(repr(headings[i]) for i in pairs[0])
    return _doubt(case, f"{shown} belong together, and were not read as an edge", pairs[0])


def _could_be_elsewhere(case: Case) -> bool:
    is_named = named_ends(case.table.headings or [])
    is_free = 2 not in case.table.chosen.values() and case.ends == (0, 1)
    return case.width > 2 and case.ends_were_guessed and is_free and not is_named


def _are_alike(first: list[str], second: list[str]) -> bool:
    """Whether two columns hold the same sort of value. Counts and times are told by their size."""
    if not any(map(is_number, first + second)):
        return True
    if not all(re.fullmatch(r"[0-9]{1,18}", cell) for cell in first + second):
        return False
    low, high = sorted(statistics.median(map(int, column)) + 1 for column in (first, second))
    return high <= 3 * low and min(len(set(first)), len(set(second))) > (
        2 if low > 100 else _FEWEST_IDS
    )


def row_numbers(case: Case) -> Doubt | None:
    source = case.table.source
    if not _could_be_elsewhere(case) or len(source) < 3 or not pa.types.is_integer(source.type):
        return None
    if source[0].as_py() not in (0, 1) or source[-1].as_py() - source[0].as_py() != len(source) - 1:
        return None
    if (np.diff(source.to_numpy()) != 1).any() or len(case.rows[0]) < 3:
        return None
    _, second, third = ([row[i] for row in case.rows] for i in range(3))
    is_path = second == [str(source[0].as_py() + 1 + i) for i in range(len(second))]
    both, shared = {*second, *third}, set(second) & set(third)
    is_dense = len(second) > len(both) > 3 and 2 * len(shared) > len(both)
    is_tree = all(
        re.fullmatch(r"[0-9]{1,9}", cell) and int(cell) <= i + 1 for i, cell in enumerate(second)
    )
    if is_path or is_tree or not (_are_alike(second, third) or is_dense):
        return None
    return _doubt(case, "column 0 could number the rows, with an edge in columns 1 and 2", (1, 2))


def third_column(case: Case) -> Doubt | None:
    """It shares names with one of the first two, which share none with each other."""
    if not _could_be_elsewhere(case) or len(case.rows) < 3 or len(case.rows[0]) < 3:
        return None
    columns = [[row[i] for row in case.rows] for i in range(3)]
    for side in (0, 1):
        if not _are_alike(columns[side], columns[2]) or columns[side] == columns[2]:
            continue
        own, other = case.distinct[side], case.distinct[1 - side]
        third = pa.array(set(columns[2]))
        is_small = side == 0 and 4 * len(other) <= min(len(own), len(third))  # as relations are
        is_apart = share(other, own) == 0
        is_small |= is_apart and side == 0 and 2 * len(other) <= min(len(own), len(third))
        is_shared = share(third, own) >= 0.2
        if (is_shared and (is_apart or is_small)) or (is_apart and is_small):
            why = f"column 2 looks more like column {side} than column {1 - side} does"
            return _doubt(case, why, (side, 2))
    return None


def later_columns(case: Case) -> Doubt | None:
    """Two columns of words share many, and the first two columns make a far smaller graph."""
    if case.width < 4 or not _could_be_elsewhere(case) or share(*case.distinct) > 0:
        return None
    columns = [set(column) - {""} for column in list(zip(*case.rows, strict=True))[:_WIDEST]]
    named = [i for i, own in enumerate(columns) if i > 1 and not any(map(is_number, own))]
    for first, second in itertools.combinations(named, 2):
        shared = len(columns[first] & columns[second])
        if shared > max(len(columns[first] | columns[second]) / 5, *map(len, case.distinct)):
            return _doubt(case, f"columns {first} and {second} share their names", (first, second))
    return None


def fractions(case: Case) -> Doubt | None:
    """Such as a weight or a rating in front of the ends."""
    if case.width < 3 or not case.ends_were_guessed or named_ends(case.table.headings or []):
        return None
    for position in case.ends:
        cells = [cell for row in case.rows for cell in row[position : position + 1]]
        if 2 * sum(bool(re.fullmatch(r"-?[0-9]\.[0-9]+", cell)) for cell in cells) > len(cells):
            advice = f"{case.request.option('source')} and {case.request.option('target')}"
            suspicion = f"column {position} holds fractions, such as {cells[0]!r}, and not names"
            return Doubt(f"{suspicion}; choose the ends with {advice}")
    return None
