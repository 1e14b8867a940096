"""Writes vectors and walks, always with the nodes' names, and always atomically."""

import contextlib
import gzip
import json
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from torch import Tensor

from ..base import atomic
from ..graph import Graph, internals

_VALUES_AT_A_TIME = 1 << 20
_BINARY_FORMATS = {"vectors": (".npz", ".parquet"), "walks": (".npy", ".parquet")}


def names_of(graph: Graph) -> Any:
    """As Arrow strings. A graph with no names has its ids."""
    names = internals(graph).naming.nodes
    if names is None:
        return pa.array(np.arange(graph.num_nodes)).cast(pa.large_string())
    return pa.array(map(str, names), pa.large_string()) if isinstance(names, list) else names


def format_of(path: Path, content: str) -> str:
    """The suffix of a binary format, or "text"."""
    suffix, formats = path.suffix.lower(), _BINARY_FORMATS[content]
    if suffix in {".npy", ".npz", ".bin", ".pt", ".safetensors"} - set(formats):
        raise ValueError(
            f"{path}: {content} are written as text, {' or '.join(formats)}, not as {suffix}"
        )
    return suffix if suffix in formats else "text"


def check_names(path: Path, content: str, names: Any) -> None:
    if format_of(path, content) == "text":
        unfit = names.filter(pc.match_substring_regex(names, r"^$|[\s\pZ\x{85}\x0b\x1c-\x1f]"))
        if len(unfit):
            raise ValueError(
                f"{path}: text separates names by spaces, so it cannot hold the name "
                f"{unfit[0].as_py()!r}. Write {' or '.join(_BINARY_FORMATS[content])} instead"
                + ", or use --output-format csv"
                * (content == "vectors")
            )


@contextlib.contextmanager
def _text_file(path: Path) -> Iterator[Any]:
    with atomic.writing(path) as file:
        if path.suffix.lower() != ".gz":
            yield file
            return
        with gzip.GzipFile("", "wb", 1, file, mtime=0) as packed:  # no time stamp, so runs agree
            yield packed


def _large(text: str) -> Any:
    return pa.scalar(text, pa.large_string())


def _write_lines(file: Any, *columns: Any, sep: str = " ") -> None:
    """Each column holds a string, or a list of strings, for each line."""
    texts = [pc.binary_join(c, _large(sep)) if pa.types.is_nested(c.type) else c for c in columns]
    lines = pc.binary_join_element_wise(*texts, _large(sep))
    if len(lines):
        whole = pc.binary_join(pa.LargeListArray.from_arrays([0, len(lines)], lines), _large("\n"))
        file.write(whole[0].as_buffer())
        file.write(b"\n")


def _as_cells(names: Any) -> Any:
    """Quoted, and with an apostrophe before what a spreadsheet would run as a formula."""
    text = pc.replace_substring_regex(names, r"^('*(?:[\t\r]|\s*[-=+@]))", r"'\1")
    quote = _large('"')
    return pc.binary_join_element_wise(
        quote, pc.replace_substring(text, '"', '""'), quote, _large("")
    )


def write_vectors(path: Path, names: Any, vectors: Tensor, table: str | None = None) -> None:
    """word2vec text, a `table` of "csv" or "tsv", .npz or Parquet."""
    from pyarrow import parquet

    values, kind, dim = vectors.cpu().numpy(), format_of(path, "vectors"), vectors.size(1)
    if kind == ".npz":
        with atomic.replacing(path) as draft, open(draft, "wb") as file:
            np.savez(file, names=np.array(names.to_pylist(), dtype=str), vectors=values)
    elif kind == ".parquet":
        rows = pa.FixedSizeListArray.from_arrays(values.ravel(), dim)
        with atomic.replacing(path) as draft:
            parquet.write_table(pa.table({"name": names, "vector": rows}), draft)
    else:
        sep, header = " ", f"{len(values)} {dim}"
        if table:
            sep, names = {"csv": ",", "tsv": "\t"}[table], _as_cells(names)
            header = sep.join(["name", *(f"v{i}" for i in range(dim))])
        with _text_file(path) as file:
            file.write(f"{header}\n".encode())
            for first in range(0, len(values), size := _VALUES_AT_A_TIME // dim + 1):
                text = pa.array(values[first : first + size].ravel()).cast(pa.large_string())
                rows = pa.LargeListArray.from_arrays(np.arange(0, len(text) + 1, dim), text)
                _write_lines(file, names[first : first + size], rows, sep=sep)


def _named(walks: Tensor, names: Any) -> Any:
    ids = walks.cpu().numpy()
    present = ids >= 0
    offsets = np.concatenate([[0], present.sum(1).cumsum()])
    return pa.LargeListArray.from_arrays(offsets, names.take(ids[present]))


def write_walks(path: Path, names: Any, batches: Iterable[Tensor], shape: tuple[int, int]) -> None:
    """Text, Parquet with a `walk` column, or an int32 .npy of ids padded with -1."""
    from pyarrow import parquet

    kind = format_of(path, "walks")
    if kind == ".npy":
        with atomic.writing(path) as file:
            np.lib.format.write_array_header_1_0(
                file, {"descr": "<i4", "fortran_order": False, "shape": shape}
            )
            for walks in batches:
                file.write(walks.cpu().numpy().astype("<i4", copy=False).data)
    elif kind == ".parquet":
        schema = pa.schema({"walk": pa.large_list(names.type)})
        with atomic.replacing(path) as draft, parquet.ParquetWriter(draft, schema) as writer:
            for walks in batches:
                writer.write_table(pa.table([_named(walks, names)], schema=schema))
    else:
        with _text_file(path) as file:
            for walks in batches:
                _write_lines(file, _named(walks, names))


def write_names(walks_path: Path, names: Any) -> None:
    """What the ids of a .npy stand for: walks.npy has walks.names.json."""
    if format_of(walks_path, "walks") == ".npy":
        with atomic.replacing(walks_path.with_suffix(".names.json")) as draft:
            draft.write_text(json.dumps(names.to_pylist(), ensure_ascii=False), encoding="utf-8")
