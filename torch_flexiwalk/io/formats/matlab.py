"""MATLAB's .mat, through SciPy: the one square matrix that it holds."""

import dataclasses
import io
import warnings
from collections.abc import Callable
from typing import Any

from .. import limits
from ..content import Content
from ..edge_table import EdgeTable
from . import matrices

_USUAL_NAMES = ("network", "a", "adj", "adjacency", "net", "graph", "w", "g")
_NOT_NUMBERS = ("char", "cell", "struct", "object", "function", "opaque", "unknown")


def is_mat(content: Content) -> bool:
    return content.data.startswith(b"MATLAB 5.0 MAT-file")


def _with_scipy(content: Content, read: Callable[..., Any], **options: Any) -> Any:
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            return read(io.BytesIO(content.data), **options)
    except Exception as error:  # on a damaged file SciPy raises nearly any kind
        raise content.request.error(f"it is not a whole MATLAB file ({error})") from None


def _variable(content: Content, shapes: dict[str, Any]) -> str:
    request = content.request
    if request.weight in shapes:
        return str(request.weight)
    fitting = [n for n, (a, b) in shapes.items() if min(a, b) > 1 and (a == b or request.bipartite)]
    usual = [name for name in fitting if name.lower() in _USUAL_NAMES]
    for names in (fitting, usual, list(shapes)):
        if len(names) == 1 and request.weight is None:
            return names[0]
    listed = ", ".join(f"{name!r} ({a} x {b})" for name, (a, b) in shapes.items()) or "none"
    raise request.error(
        f"its matrices are {listed}; name the graph's with {request.option('weight')}"
    )


def read(content: Content) -> EdgeTable:
    from scipy import sparse
    from scipy.io import loadmat, whosmat

    request, listed = content.request, _with_scipy(content, whosmat)
    shapes = {n: shape for n, shape, kind in listed if len(shape) == 2 and kind not in _NOT_NUMBERS}
    is_problem = ("Problem", (1, 1), "struct") in listed  # as in the SuiteSparse collection
    name = "Problem" if is_problem else _variable(content, shapes)
    limits.check_nodes(request, max(shapes.get(name, [0])), len(content.data))

    def load(file: io.BytesIO) -> Any:
        matrix = loadmat(file, variable_names=[name])[name]
        matrix = matrix["A"][0, 0] if is_problem else matrix
        getattr(matrix, "check_format", lambda: None)()
        return sparse.coo_array(matrix)

    matrix = _with_scipy(content, load)
    request.notes.append(f"MATLAB, the variable {name!r}")
    plain = Content(dataclasses.replace(request, weight=None), content.data)
    table = matrices.numbered(plain, matrix, 0)
    is_square = matrix.shape[0] == matrix.shape[1] and not request.bipartite
    table.directed = is_square and (matrix != matrix.T).nnz > 0
    return table
