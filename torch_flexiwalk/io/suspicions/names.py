"""A name may be a piece of something else, or a slip."""

import pyarrow as pa
import pyarrow.compute as pc

from .. import values
from .case import Case, Doubt

_INTEGER = r"^-?[0-9]+$"


def cut_brackets(case: Case) -> Doubt | None:
    name = case.edge(len(case.table.source) - 1)[0]
    opened, closed = (sum(map(name.count, marks)) for marks in ("([{", ")]}"))
    if (
        not case.content
        or case.request.sep is not None
        or name[:1] not in "([{"
        or opened <= closed
    ):
        return None
    suspicion = f"the name {name!r} could have been cut at a separator within its brackets"
    advice = f"quote such names, or see {case.request.option('sep')}"
    return Doubt(f"{suspicion}; {advice}", case.table.place(len(case.table.source) - 1))


def stray_among_integers(case: Case) -> Doubt | None:
    """One name in a hundred, or fewer, that is no integer."""
    rows = len(case.table.source)
    if case.are_integers or rows < 4 or not case.content:
        return None
    texts = [end for end in case.columns if not pa.types.is_integer(end.type)]
    if any(pc.sum(pc.match_substring_regex(end[:4], _INTEGER)).as_py() < 2 for end in texts):
        return None
    strays = [pc.invert(pc.match_substring_regex(end, _INTEGER)) for end in texts]
    if not 0 < (count := sum(pc.sum(stray).as_py() for stray in strays)) <= max(rows // 100, 1):
        return None
    row, side = min((values.first_row(s), i) for i, s in enumerate(strays) if pc.any(s).as_py())
    suspicion = (
        f"all but {count:,} of the ends are integers, so {texts[side][row].as_py()!r} could be"
    )
    return Doubt(f"{suspicion} a slip; if so, mend it", case.table.place(row))
