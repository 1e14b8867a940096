"""What to say of a node's name that is not known."""

import difflib
from collections.abc import Iterable
from typing import Any

_MOST_COMPARED = 20_000  # difflib takes microseconds for each


def near(name: Any, names: Iterable[Any]) -> list[Any]:
    wanted = str(name).casefold()
    letters, slack = set(wanted), len(wanted) // 3 + 1
    scored = []
    for each in names:
        text = str(each).casefold()
        if wanted in text or abs(len(text) - len(wanted)) <= slack:
            shares_an_end = text[:2] == wanted[:2] or text[-2:] == wanted[-2:]
            scored.append((len(letters.symmetric_difference(text)) - shares_an_end, text, each))
    scored.sort(key=lambda entry: entry[0])
    by_text = {text: each for _, text, each in reversed(scored[:_MOST_COMPARED])}
    close = difflib.get_close_matches(wanted, by_text) or [t for t in by_text if wanted in t][-3:]
    return [by_text[text] for text in close]


def unknown(name: Any, names: Iterable[Any]) -> str:
    close = near(name, names)
    hint = f". Did you mean {' or '.join(map(repr, close))}?" if close else ""
    return f"no node is named {name!r}{hint}"
