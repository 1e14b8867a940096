"""Edges as Python prints them: (1, 2) on each line, or all in one list."""

import pyarrow.compute as pc

from ..content import Content

_VALUE = r"""(?:[-+.\w]+|'[^'"\\\n]*'|"[^"\\\n]*")"""
_EDGE = rf"[(\[] *({_VALUE}(?: *, *{_VALUE})+) *[)\]]"
_WHOLE = rf"^\s*[\[{{]?\s*{_EDGE}(?:(?:\s*,\s*|[ \t]*\n\s*){_EDGE})*[\s,]*[\]}}]?\s*$"


def guess(content: Content) -> Content | None:
    """The same edges as comma-separated text."""
    if not content.start.startswith(("(", "[", "{")) or content.request.sep is not None:
        return None
    text = content.text.decode()
    if not pc.match_substring_regex(text, _WHOLE).as_py():
        return None
    if pc.match_substring_regex(text, r"[)\]], ?[(\[][^\n]*[)\]]\n\s*[(\[]").as_py():
        return None  # two on each line are the ends of an edge
    rows = pc.replace_substring_regex(text, rf"[\[{{]?\s*{_EDGE}[\s,]*[\]}}]?", "\\1\n")
    rows = pc.replace_substring_regex(rows, r"""("[^"]*")|'([^']*)'""", '\\1"\\2"')
    content.request.notes.append("Python's tuples")
    plain = pc.replace_substring(rows, '"""', '"').as_py().encode()
    return Content(content.request, plain).given(sep=",", header=False, encoding=None)
