"""Bounds on what a file may ask of memory and time. All lie far above real files."""

import re

import numpy as np
import pyarrow.compute as pc

from .edge_table import Request

LINE = 64 << 20
DOCUMENT_LINE = 512 << 20  # JSON and XML are often one line, and binary files have none
COLUMNS = 100_000
NESTING = 100
PACKINGS = 4
_FREE_NODES, _NODES_A_BYTE = 1 << 25, 16
_DOCUMENT = re.compile(
    rb"(?:\xef\xbb\xbf)?\s*(?:[\[{<]|PAR1|PK\x03\x04|MATLAB|graph\s*\[|....\0{4}\{)", re.S
)


class LimitError(ValueError):
    """No other way of reading the file is tried after this."""


def passed(request: Request, problem: str, limit: str, place: str = "") -> LimitError:
    return LimitError(*request.error(f"{problem}; the limit is {limit}", place).args)


def longest_line(start: bytes) -> int:
    """The limit for a file that begins so."""
    return DOCUMENT_LINE if _DOCUMENT.match(start) else LINE


def line_error(request: Request, most: int, place: str = "") -> LimitError:
    return passed(request, "a line is too long", f"{most >> 20} MiB", place)


def check_lines(request: Request, text: bytes, most: int) -> None:
    begin = 0
    while begin + most < len(text):
        if (end := text.rfind(b"\n", begin, begin + most + 1)) < 0:
            number = text.count(b"\n", 0, begin) + 1
            raise line_error(request, most, f"line {number}")
        begin = end + 1


def check_columns(request: Request, count: int, place: str = "") -> None:
    if count > COLUMNS:
        raise passed(request, f"there are {count:,} columns", f"{COLUMNS:,}", place)


def check_nodes(request: Request, declared: int, file_size: int) -> None:
    """Nodes with no edges take memory, but no room in the file."""
    if declared > (most := min(_FREE_NODES + _NODES_A_BYTE * file_size, 2**31 - 1)):
        raise passed(request, f"it declares {declared:,} nodes", f"{most:,} for a file of its size")


def check_depth(request: Request, depth: int) -> None:
    if depth > NESTING:
        raise passed(request, "its nesting is too deep", f"{NESTING} levels")


def check_brackets(request: Request, text: bytes, strings: str) -> None:
    """The nesting of JSON or GML, outside of what the pattern `strings` matches."""
    bare = pc.replace_substring_regex(text, strings, "").as_py()
    others = bytes(set(range(256)) - set(b"[]{}"))
    steps = np.frombuffer(bare.translate(bytes.maketrans(b"[{]}", b"\1\1\xff\xff"), others), "i1")
    check_depth(request, int(steps.cumsum(dtype=np.int32).max(initial=0)))
