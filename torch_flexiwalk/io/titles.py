"""Lines of prose above the edges."""

import re
from collections.abc import Callable

import pyarrow.compute as pc

from . import sniffing
from .columns import named_ends
from .content import Content
from .decoding import as_array
from .splitting import is_number, literal

TITLE_WORD = re.compile(r"(?i)\b(graph|network|edges?|edgelist|links|data|export|report|table)\b")
_MOST_WORDS = 40


def words_in(content: Content, line: str) -> list[str]:
    return re.findall(r"[^\s,;|\"]+", line.replace(content.request.sep or " ", " "))


def _could_be_an_edge(words: list[str], is_known: Callable[[str], bool]) -> bool:
    numbers = sum(map(is_number, words))
    names = sum(not is_number(word) and is_known(word) for word in words)
    return 2 * (numbers + names) >= len(words) and (names > 0 or numbers > 1)


def account_for(content: Content, count: int) -> None:
    """Notes the first lines as skipped, and doubts one that resembles those below."""
    if not count:
        return
    (lines, numbers, _), request = content.sample, content.request
    request.notes.append(f"skipped {count} title line(s)")
    known = {word for line in lines[count:] for word in words_in(content, line)}
    for line, number in zip(lines[:count], numbers, strict=False):
        if request.format != "edges" and _could_be_an_edge(
            words_in(content, line), known.__contains__
        ):
            advice = f"Mend it, or confirm with {request.option('skip_rows', number)}"
            problem = f"{line[:200]!r} was skipped as a title, but could be a damaged edge"
            request.doubt(f"{problem}. {advice}", f"line {number}")


def _below_the_first_line(content: Content) -> Content | None:
    lines, numbers, comments = content.sample
    words = words_in(content, lines[0])
    is_header = named_ends(words) and not content.grid.titles
    if len(lines) < 2 or not 2 <= len(words) <= _MOST_WORDS or is_header:
        return None
    if numbers[0] > sniffing.MOST_TITLE_LINES + len(comments):
        return None

    def recurs(word: str) -> bool:
        pattern = rf'[\s,;|":]{literal(word[:100])}(?:[\s,;|":]|$)'
        return bool(pc.match_substring_regex(below, pattern)[0].as_py())

    below = as_array(b"\n" + content.text.split(b"\n", numbers[0])[-1])
    if _could_be_an_edge(words, recurs):
        return None
    content.request.notes.append(f"skipped line {numbers[0]}, a title")
    return content.given(skip_rows=numbers[0])


def _is_plainly_a_title(content: Content) -> bool:
    lines, numbers, _ = content.sample
    gaps = [later - earlier > 1 for earlier, later in zip(numbers, numbers[1:3], strict=False)]
    return gaps == [True, False] or TITLE_WORD.search(lines[0]) is not None


def below_a_title(content: Content) -> Content | None:
    """Above names, a line must say that it is a title, or stand apart as one."""
    return _below_the_first_line(content) if _is_plainly_a_title(content) else None


def below_a_phrase(content: Content) -> Content | None:
    """Several words in another shape than the rows, where those are no lists of neighbours."""
    is_phrase = len(words_in(content, content.sample.lines[0])) > 3 and content.grid.titles
    is_untried = is_phrase and not _is_plainly_a_title(content)
    return _below_the_first_line(content) if is_untried else None
