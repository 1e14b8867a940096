"""Reads Parquet, Matrix Market and SciPy's .npz."""

import io
import zipfile
import zlib
from typing import Any

import pyarrow as pa

from . import values
from .edge_table import EdgeTable, Request, choose_columns


def read_parquet(request: Request, data: bytes) -> EdgeTable:
    from pyarrow import parquet

    try:
        file = parquet.ParquetFile(pa.BufferReader(data))
        names = [name for name in file.schema_arrow.names if not name.startswith("__index_level_")]
        request.notes.append("Parquet")
        chosen = {role: names[i] for role, i in choose_columns(request, names, len(names)).items()}
        table = file.read(list(chosen.values()))
        columns = {role: table[name] for role, name in chosen.items()}
        for role in ("source", "target"):
            column = columns[role]
            if (
                column.type not in (pa.int32(), pa.int64())
                and len(column)
                and not column.null_count
            ):
                columns[role] = values.joined(
                    [values.as_integers(c) for c in column.cast(pa.string()).chunks]
                )
    except (pa.ArrowException, OSError) as error:
        raise request.error(f"cannot read it as a Parquet edge list ({error})") from None
    ends = columns["source"], columns["target"], columns.get("weight"), columns.get("label")
    return EdgeTable(*ends, lambda row: f"row {row + 1}", (chosen["source"], chosen["target"]))


def _matrix_table(request: Request, matrix: Any, first_id: int, has_values: bool) -> EdgeTable:
    from scipy import sparse

    for name in ("source", "target", "weight", "label"):
        if getattr(request, name) is not None:
            raise request.error(f"a matrix has no columns to choose with {request.option(name)}")
    entries = sparse.coo_array(matrix)
    rows, columns = entries.shape
    if rows != columns and not request.bipartite:
        advice = f"if rows and columns are different nodes, use {request.option('bipartite', True)}"
        raise request.error(f"the matrix is {rows} x {columns}, not square; {advice}")
    if request.weighted and not has_values:
        raise request.error(
            f"{request.option('weighted', True)} was given, but the matrix is a pattern"
        )
    weight = None
    if has_values and request.weighted is not False and not (entries.data == 1).all():
        if entries.data.dtype.kind == "c":
            raise request.error(
                f"its values are complex; ignore them with {request.option('weighted', False)}"
            )
        weight = pa.chunked_array([entries.data.astype("float64")])
    return EdgeTable(
        pa.chunked_array([entries.row]),
        pa.chunked_array([entries.col]),
        weight,
        None,
        lambda i: f"entry ({entries.row[i] + first_id}, {entries.col[i] + first_id})",
        ("row", "column"),
        (range(first_id, first_id + rows), range(first_id, first_id + columns)),
    )


def read_matrix_market(request: Request, data: bytes) -> EdgeTable:
    from scipy.io import mmread

    try:
        matrix = mmread(io.BytesIO(data.rstrip() + b"\n"))
    except (ValueError, OverflowError) as error:
        raise request.error(f"it is not valid Matrix Market ({error})") from None
    request.notes.append("Matrix Market")
    return _matrix_table(request, matrix, 1, b"pattern" not in data[:100].split(b"\n")[0].lower())


def read_npz(request: Request, data: bytes) -> EdgeTable:
    from scipy import sparse

    try:
        matrix = sparse.load_npz(io.BytesIO(data))
        getattr(matrix, "check_format", lambda: None)()
    except (ValueError, KeyError, OSError, zipfile.BadZipFile, zlib.error):
        problem = "it is a zip archive, but not a whole sparse matrix from scipy.sparse.save_npz"
        raise request.error(
            f"{problem}. Unpack an archive, and save a spreadsheet as CSV"
        ) from None
    request.notes.append("SciPy .npz")
    return _matrix_table(request, matrix, 0, True)
