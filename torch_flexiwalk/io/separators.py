"""Separators of several characters, such as MovieLens's `::`."""

import re

from .content import Content
from .splitting import SPACES, is_number

_MARK = r"[-=<>:;,|~^*+/\\@$&!]{2,}|<\w+>"


def _common(content: Content, pattern: str) -> Content | None:
    if content.request.sep is not None:
        return None
    lines = content.sample.lines
    lines = lines[len(lines) > 2 :]  # the first may be a title
    marks = {tuple(re.findall(pattern, line)[:1]) for line in lines}
    if len(marks) > 1 or not (mark := marks.pop()):
        return None
    return content.given(sep=mark[0])


def between_spaces(content: Content) -> Content | None:
    """As in "a -> b", whose arrow would be a node."""
    if content.grid.sep != SPACES or len(content.grid.rows[-1]) < 3:
        return None
    if all(is_number(cell) for row in content.grid.rows for cell in row[:2]):
        return None  # the ends are there, and the mark is a later column
    return _common(content, rf"(?<= )(?:{_MARK})(?= )")


def anywhere(content: Content) -> Content | None:
    return _common(content, _MARK)
