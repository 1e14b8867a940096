"""Works out a text file's separator, title and header from its first lines."""

import re
from collections import Counter
from dataclasses import dataclass
from typing import NamedTuple

import pyarrow as pa
import pyarrow.compute as pc

from . import splitting
from .columns import named_ends, plain, twins_among
from .edge_table import Request
from .splitting import SPACES, is_number

SEPARATORS = {"\t": "tab", ";": "semicolon", ",": "comma", "|": "pipe", SPACES: "space"}
MOST_TITLE_LINES = 8
_LONGEST_SEPARATOR = 32
Rows = list[list[str]]


class Sample(NamedTuple):
    """The first lines that hold something, and the comments above them."""

    lines: list[str]
    numbers: list[int]
    comments: list[str]


@dataclass
class Layout:
    sep: str
    width: int
    headings: list[str] | None
    header_text: str | None
    first_line: int  # of the edges
    has_dictionaries: bool
    titles: int  # the number of lines skipped as such
    commented_headings: list[str] | None = None


def rows_of(lines: list[str], sep: str) -> Rows:
    text = splitting.without_trailing_comments(pa.array(lines, pa.string()), sep)
    rows: Rows = splitting.fields(text, sep, quotes=True).to_pylist()
    return rows


def _filled(row: list[str]) -> int:
    return sum(map(bool, row))


def usual_width(rows: Rows) -> int:
    """Ties go to the later lines, since a title comes first."""
    return Counter(map(len, reversed(rows))).most_common(1)[0][0]


def _header_row(rows: Rows, wanted: set[str]) -> int | None:
    for i, row in enumerate(rows[: MOST_TITLE_LINES + 1]):
        if named_ends(row) or (wanted and wanted <= set(map(plain, row))):
            if len(row) >= usual_width(rows[i:]) - 1 and (len(row) <= usual_width(rows[i:]) + 1):
                return i
    return None


def chosen_separator(request: Request, given: str) -> str:
    names = {name: sep for sep, name in SEPARATORS.items()} | {r"\t": "\t", r"\s+": SPACES}
    sep = names.get(given, given)
    if not 0 < len(sep) <= _LONGEST_SEPARATOR or '"' in sep or "\n" in sep:
        raise request.error(
            f"{request.option('sep', sep)} must be a few characters, none a quote; or tab or space"
        )
    return sep


def separator(request: Request, lines: list[str]) -> str:
    if request.sep is not None:
        return chosen_separator(request, request.sep)
    split = {sep: rows_of(lines, sep) for sep in SEPARATORS}
    fitting = [
        sep
        for sep, rows in split.items()
        if sep != SPACES and 2 * sum(len(r) > 1 for r in rows) >= len(rows)
    ]
    if not fitting:
        return SPACES
    for sep in fitting:
        if _header_row(split[sep], set()) is not None:
            return sep
    spaced, best = split[SPACES], fitting[0]
    even = {sep for sep, rows in split.items() if len(set(map(len, rows[len(rows) > 2 :]))) == 1}
    all_numbers = all(
        len(row) > 1 and all(map(is_number, row)) for row in spaced[len(spaced) > 2 :]
    )
    if best == "\t":
        for sep in fitting[1:]:
            if all(line.count("\t") == line.count(sep + "\t") for line in lines):
                return sep  # the tabs only pad it
        if SPACES in even and split[best][0][1:2] == [""]:
            return SPACES  # columns aligned with tabs
        mixed = [[cell for cell in row if cell] for row in split[best]] != spaced
        return SPACES if mixed and SPACES in even and (all_numbers or best not in even) else best
    rival = None
    if best == "," and all(
        re.fullmatch(r"\s*[^\s,]+\s+[^\s,]+\s+\d+,\d+\s*", x) for x in lines if "," in x
    ):
        if all_numbers or SPACES in even and best not in even:
            return SPACES
        rival = SPACES
    elif len(fitting) > 1:
        if len(even & set(fitting)) == 1:
            return (even & set(fitting)).pop()
        # Beside another separator, commas are decimal marks, or part of "Lovelace, Ada".
        cells = [cell for row in split[best] for cell in row if "," in cell]
        if fitting[1] != "," or not all(is_number(cell) or ", " in cell for cell in cells):
            rival = fitting[1]
    if rival:
        both = f"{SEPARATORS[best]}s or by {SEPARATORS[rival]}s"
        raise request.error(
            f"{lines[-1]!r} could be separated by {both}; choose with {request.option('sep')}"
        )
    return best


def _reappears(row: list[str], body: Rows) -> bool:
    return any(cell in other[:2] for other in body if other != row for cell in row[:2] if cell)


def _looks_like_header(row: list[str], body: Rows) -> bool:
    if body and row[: _filled(row) + 1] == ["", *map(str, range(max(_filled(row), 2)))]:
        return True  # as pandas writes columns that have no names
    if not body or _reappears(row, body) or any(map(is_number, row)):
        return False
    if "weight" in map(plain, row):
        return True
    for source, _ in twins_among(row)[:1]:  # unless the names below are src1, src2 and so on
        if not any(
            plain("".join(r[source : source + 1]))[:3] == plain(row[source])[:3] for r in body
        ):
            return True
    over_numbers = [all(is_number(r[i]) for r in body if i < len(r)) for i in range(len(row))]
    if all(over_numbers[:2]) or any(over_numbers[2:]) or (len(row) > 2 and not row[0]):
        return True
    # As in "protein1,protein2" or "user_id,item_id", unless the names below have that form too.
    pair = re.fullmatch(
        r"([a-z]{2,})(?:1 \1[2]|a \1b)|([a-z]*)id [a-z]*id", " ".join(map(plain, row[:2]))
    )
    if pair and pair[2] is not None:
        return all(re.search(r"(_id|_ID| id| ID|[a-z]Id|[a-z]ID)$", cell) for cell in row[:2])
    return bool(pair and not any(plain(r[0]).startswith(pair[1]) for r in body))


def count_titles(rows: Rows) -> int:
    """The first rows, as long as they have another shape than most and begin with no number."""
    width = usual_width(rows)
    for count, row in enumerate(rows[:MOST_TITLE_LINES]):
        if is_number(next(filter(None, row), "")) or (_filled(row) > 1 and len(row) == width):
            return count
    return min(MOST_TITLE_LINES, len(rows) - 1)


def _commented_headings(comments: list[str], sep: str, width: int) -> list[str] | None:
    """The last comment above the edges that has a word for each column."""
    for comment in reversed(comments[-MOST_TITLE_LINES:]):
        line = comment.lstrip(comment[0] + " \t")
        for row in (rows_of([line], own)[0] for own in dict.fromkeys([sep, ",", SPACES])):
            if len(row) == width == len(set(row) - {""}) and not any(map(is_number, row)):
                return row
    return None


def without_dictionaries(lines: list[str]) -> list[str] | None:
    """If most lines end in attributes, as NetworkX writes them."""
    parts = pc.extract_regex(pa.array(map(str.rstrip, lines), pa.string()), splitting.DICTIONARY)
    if 2 * parts.null_count > len(lines):
        return None
    bare: list[str] = pc.coalesce(pc.struct_field(parts, 0), pa.array(lines)).to_pylist()
    return bare


def sniff(request: Request, sample: Sample) -> Layout:
    bare, numbers = without_dictionaries(sample.lines), sample.numbers
    lines, has_dictionaries = bare or sample.lines, bare is not None
    sep = separator(request, lines)
    rows = rows_of(lines, sep)

    ends = request.source, request.target
    wanted = {plain(name) for name in ends if isinstance(name, str) and not name.isdigit()}
    header = None if request.header is False else _header_row(rows, wanted)
    first = header or 0
    if header is not None and request.header is None and not wanted:
        if _reappears(rows[header], rows[header + 1 :]):
            advice = (
                f"say with {request.option('header', True)} or {request.option('header', False)}"
            )
            raise request.error(
                f"{lines[header]!r} could be a header or an edge; {advice}",
                f"line {numbers[header]}",
            )
    if header is None:
        titles = count_titles(rows)
        has_header = request.header
        if has_header is None:
            has_header = _looks_like_header(rows[titles], rows[titles + 1 :])
        # Above names, an odd line may as well be a broken edge, and is reported as one.
        if has_header or all(is_number(row[0]) for row in rows[titles:]):
            first, header = titles, titles if has_header else None

    if header is None:
        width = max(usual_width(rows[first:]), 2)
        commented = _commented_headings(sample.comments, sep, width)
        return Layout(sep, width, None, None, numbers[first], has_dictionaries, first, commented)
    headings = rows[header]
    # R writes row names with no heading above them.
    body = rows[header + 1 :]
    if body and all(len(row) == len(headings) + 1 and row[-1] for row in body):
        if [row[0] for row in body] == [str(i + 1) for i in range(len(body))]:
            headings = ["", *headings]
    return Layout(
        sep, len(headings), headings, lines[header], numbers[header] + 1, has_dictionaries, first
    )
