"""From a path or a pipe to the bytes within, through any compression and zip archive."""

import bz2
import gzip
import io
import lzma
import re
import zipfile
import zlib
from collections.abc import Callable
from pathlib import PurePosixPath
from typing import IO, Any

from ..base import streams
from . import limits
from .edge_table import Request

_CHUNK = 1 << 20
_COMPRESSIONS: dict[bytes, Callable[[IO[bytes]], Any]] = {
    rb"\x1f\x8b": gzip.open,
    rb"BZh[1-9](1AY&SY|\x17rE8P\x90)": bz2.open,
    rb"\xfd7zXZ": lzma.open,
}
# Archives that are documents of their own, by a member that each has.
_NOT_GRAPHS = {
    r"\[Content_Types\]\.xml|mimetype": "a spreadsheet or other office file; save it as CSV",
    r".*/data\.pkl": "a pickle from torch.save; load it with torch, and give its edges to Graph",
}
_BESIDE_A_GRAPH = r"(?i)(.*/)?(__MACOSX/.*|\..*|(read_?me|licen[cs]e|copying|citation)\b.*|)"
ZIP_ERRORS = (zipfile.BadZipFile, zlib.error, lzma.LZMAError, OSError, EOFError, RuntimeError)


def _drain(request: Request, stream: IO[bytes]) -> bytes:
    """Stops at an endless line, before it has filled the memory."""
    whole, most, line = io.BytesIO(), 0, 0
    while chunk := stream.read(_CHUNK):
        most = most or limits.longest_line(chunk)
        last_break = max(chunk.rfind(b"\n"), chunk.rfind(b"\r"))
        line = line + len(chunk) if last_break < 0 else len(chunk) - last_break - 1
        if line > most:
            raise limits.line_error(request, most)
        whole.write(chunk)
    return whole.getvalue()


def _only_graph(request: Request, members: list[str]) -> str:
    for pattern, what in _NOT_GRAPHS.items():
        if any(re.fullmatch(pattern, member) for member in members):
            raise request.error(f"it is {what}")
    files = [member for member in members if not re.fullmatch(_BESIDE_A_GRAPH, member)]
    if len(files) != 1:
        listed = "".join(f", {name!r}" for name in files[:8]) + ", ..." * (len(files) > 8)
        raise request.error(f"the zip archive holds {len(files)} files{listed}; unpack the graph")
    request.notes.append(f"{files[0]} of the archive")
    return files[0]


def _unzip(request: Request, data: bytes) -> tuple[bytes, str] | None:
    try:
        with zipfile.ZipFile(io.BytesIO(data)) as archive:
            members = archive.namelist()
            if members and all(member.endswith(".npy") for member in members):
                return None  # NumPy's, which has its own reader
            with archive.open(name := _only_graph(request, members)) as member:
                return _drain(request, member), name
    except (*ZIP_ERRORS, UnicodeError, OverflowError) as error:
        advice = "Unpack an archive, and save a spreadsheet as CSV"
        raise request.error(f"the zip archive is damaged or locked ({error}). {advice}") from None


def _unwrap(request: Request, data: bytes, name: str) -> tuple[bytes, str] | None:
    if data.startswith((b"PK\x03\x04", b"PK\x05\x06")):
        return _unzip(request, data)
    for magic, decompress in _COMPRESSIONS.items():
        if re.match(magic, data):
            try:
                inner = _drain(request, decompress(io.BytesIO(data)))
            except (OSError, EOFError, zlib.error, lzma.LZMAError) as error:
                problem = f"the compressed data is truncated or damaged ({error})"
                raise request.error(problem) from None
            return inner, re.sub(r"\.(gz|bz2|xz)$", "", name)
    return None


def unpack(request: Request, data: bytes) -> tuple[bytes, str]:
    """The innermost bytes, and the suffix of their name."""
    name = request.path
    for _ in range(limits.PACKINGS + 1):
        if (inner := _unwrap(request, data, name)) is None:
            return data, PurePosixPath(name).suffix.lower()
        data, name = inner
    raise limits.passed(request, "its packing is nested too deep", f"{limits.PACKINGS} levels")


def read_bytes(request: Request) -> bytes:
    with streams.opened(request.path, "rb") as file:
        return _drain(request, file) if streams.is_stream(request.path) else file.read()
