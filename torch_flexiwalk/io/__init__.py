"""Reading edge files, and writing walks and vectors. Arrow is imported only when a file is read."""

import logging
import os
from typing import Any

from ..graph import Graph
from .edge_table import Column, Request


def read_graph(
    path: str | os.PathLike[str] | Any,
    directed: bool | None = None,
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
    bipartite: bool | None = None,
    index: bool = True,
    format: str | None = None,
    tidy_names: bool | None = None,
    time: Column | None = None,
    inverse: bool = False,
    fold_names: bool | None = None,
) -> Graph:
    """Reads a graph from a file or a data frame. The format is recognised from the content.

    `graph.names` holds the nodes' names, exactly as written. Options that you leave out are worked
    out from the file. What was read, ignored or merged is logged at level INFO.
    docs/reference/formats.md lists the formats.

    Args:
        path: a file or a pipe, which may be compressed; or a pandas or Polars DataFrame, or an
            Arrow table.
        directed: if True, each line is an edge in one direction. If False, each line is an edge in
            both, and a pair that is listed both ways is one edge with the mean of the two weights.
            By default the file decides, and a file that declares no direction is undirected.
        weighted: True takes weights from an unnamed third column, and False ignores all weights. By
            default a column headed "weight" is used.
        source: the column of the edges' sources, by heading or by position from 0.
        target: the column of the edges' targets, likewise.
        weight: the column or attribute of the edges' weights.
        label: the column or attribute of the edges' labels, such as relations.
        sep: the separator between columns, of one character or several. " " stands for any run of
            spaces and tabs.
        header: whether the first row holds headings.
        skip_rows: the number of lines to ignore at the top.
        comments: the characters that begin a comment line. By default, # and %.
        encoding: the text's encoding, such as "latin-1". By default UTF-8, UTF-16 and Windows-1252
            are recognised.
        decimal: the decimal mark in numbers, "." or ",".
        bipartite: the two columns name different nodes, such as users and films, even where their
            ids coincide. The headings become node types, and names become "user:7" and "film:7". By
            default this holds only if the file declares it.
        index: whether to build per-edge indexes, which take memory and make walks faster.
        format: the format's name, such as "edges", "adjlist" or "graphml", in place of the guess.
        tidy_names: True joins names that differ only in their spaces, in how an accent is stored,
            or as 1 and 1.0 do. False keeps them apart with no warning.
        time: the column or attribute of the edges' times, which become `graph.time`: numbers, or
            dates that begin with the year. Lines with times are never merged.
        inverse: read labelled edges as directed, and give each a reverse edge labelled `^name`.
        fold_names: True also joins names that differ only in letter case, in full-width letters or
            by a full stop at the end, under the commonest spelling. False keeps them apart with no
            warning.

    Raises:
        ValueError: the file cannot be read as a graph. The message names the line and the cause.

    Warns:
        UserWarning: the content leaves a doubt. The message names the option that settles it.

    Examples:
        >>> networkx.write_edgelist(networkx.path_graph(["Ada", "Charles", "Mary"]), "edges.txt")
        >>> graph = fw.read_graph("edges.txt")
        >>> graph.names, graph.num_edges
        (['Ada', 'Charles', 'Mary'], 4)
    """
    from . import reading

    is_path = isinstance(path, str | bytes | os.PathLike)
    request = Request(
        os.fsdecode(path) if is_path else f"the {type(path).__name__}",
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
        format,
        tidy_names,
        time,
        inverse,
        fold_names,
    )
    graph = reading.read(request, index) if is_path else reading.read_frame(request, index, path)
    logging.getLogger("torch_flexiwalk").info(reading.summary(request, graph))
    return graph
