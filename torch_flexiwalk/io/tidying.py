"""Names that look alike and differ: by the kind of space, by composed accents, or as 1 and 1.0."""

import re
import unicodedata
from typing import Any

import pyarrow as pa
import pyarrow.compute as pc

from .edge_table import EdgeTable, Request

_INVISIBLE = "[\u00ad\u200b\u200e\u200f\u2060\ufeff]"


def _tidy(name: str) -> str:
    spaced = " ".join(re.sub(_INVISIBLE, "", name).split())
    return re.sub(r"^(-?[0-9]+)\.0$", r"\1", unicodedata.normalize("NFC", spaced)) or name


def _untidy(names: Any) -> dict[str, str]:
    """Those that tidying changes, and to what."""
    pattern = r"[^ -~]|  |^ | $|^-?[0-9]+\.0$"
    candidates = names.filter(pc.match_substring_regex(names, pattern)).to_pylist()
    return {name: tidy for name in candidates if (tidy := _tidy(name)) != name}


def tidied(column: Any) -> Any:
    if column is None or pa.types.is_integer(column.type):
        return column
    changes = _untidy(pc.unique(column))
    old, new = (pa.array(names, column.type) for names in (changes.keys(), changes.values()))
    return pc.coalesce(new.take(pc.index_in(column, old)), column)


def doubt_lookalikes(request: Request, table: EdgeTable, names: Any) -> None:
    """`names` are distinct, and are those of the table's ends."""
    if not (changes := _untidy(names)):
        return
    tidy_ones = names.filter(pc.is_in(names, pa.array(changes.values(), names.type))).to_pylist()
    seen = {name: name for name in tidy_ones}
    for name, tidy in changes.items():
        if (twin := seen.setdefault(tidy, name)) != name:
            ends = [end.cast(pa.string()) for end in (table.source, table.target)]
            rows = [row for end in ends if (row := pc.index(end, name).as_py()) >= 0]
            join, keep = (request.option("tidy_names", value) for value in (True, False))
            request.doubt(
                f"{ascii(name)} and {ascii(twin)} look alike, but became two nodes; "
                f"to join such names, use {join}. To keep them apart, use {keep}",
                table.place(min(rows)) if rows else "",
            )
            return
