"""Reading edge files, and writing walks and vectors. Arrow is imported only when a file is read."""

import logging
import os

from ..graph import Graph
from .edge_table import Column, Request


def read_graph(
    path: str | os.PathLike[str],
    directed: bool = False,
    weighted: bool | None = None,
    *,
    source: Column | None = None,
    target: Column | None = None,
    weight: Column | None = None,
    label: Column | None = None,
    sep: str | None = None,
    header: bool | None = None,
    skip_rows: int = 0,
    comments: str | None = None,
    encoding: str | None = None,
    decimal: str | None = None,
    bipartite: bool = False,
    index: bool = True,
) -> Graph:
    """Reads delimited text, Parquet, Matrix Market, SciPy's .npz or a saved graph.

    `graph.names` holds the nodes' names, exactly as written. What was read, ignored or merged is
    logged at level INFO. Options left at None are worked out from the file; see docs/files.md.

    Args:
        directed: if False, each line is an edge both ways, and a pair listed in both directions
            is one edge with the mean of the two weights.
        weighted: by default a column headed "weight" is used. True also takes an unnamed third
            column, and False ignores all weights.
        source, target, weight, label: columns, by heading or by position from 0.
        sep: one character; " " stands for any run of spaces and tabs.
        header: whether the first row holds headings.
        skip_rows: the number of lines to ignore at the top.
        comments: the characters that begin a comment line; by default # and %.
        decimal: "." or ",".
        bipartite: the two columns name different nodes, even where they use the same ids. Names
            then begin with their column's heading and a colon.
        index: as in `Graph`.
    """
    from . import reading

    request = Request(
        os.fspath(path),
        weighted,
        source,
        target,
        weight,
        label,
        sep,
        header,
        skip_rows,
        comments,
        encoding,
        decimal,
        bipartite,
        directed,
    )
    graph = reading.read(request, index)
    logging.getLogger("torch_flexiwalk").info(reading.summary(request, graph))
    return graph
