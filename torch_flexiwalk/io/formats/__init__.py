"""The formats that are read, and the order in which they are tried."""

from collections.abc import Callable

from .. import text
from ..content import Content
from ..edge_table import EdgeTable
from . import matrices, tables

_SIGNATURES: tuple[tuple[Callable[[Content], bool], Callable[[Content], EdgeTable]], ...] = (
    (tables.is_parquet, tables.read_parquet),
    (matrices.is_npz, matrices.read_npz),
    (matrices.is_matrix_market, matrices.read_matrix_market),
)


def read(content: Content) -> EdgeTable:
    return next((read for fits, read in _SIGNATURES if fits(content)), text.read_text)(content)
