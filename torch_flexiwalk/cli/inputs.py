"""The graphs and the device that the command's flags name."""

import dataclasses
import os
from argparse import Namespace
from typing import Any

import torch

from ..base import ranks, streams
from ..graph import Graph
from ..io import reading
from ..io.edge_table import Request
from ..jobs.progress import say
from ..preparing.convert import Reading
from ..saving import container
from ..skipgram import fitted


def report(arguments: Namespace, message: str) -> None:
    if not arguments.quiet:
        say(message)


def device(name: str) -> torch.device:
    try:
        wanted = torch.device(name)
        if wanted.type == "cuda" and wanted.index is None:
            wanted = torch.device("cuda", int(os.environ.get("LOCAL_RANK", 0)))
        return torch.empty(0, device=wanted).device
    except (RuntimeError, AssertionError, ImportError) as error:
        raise ValueError(f"--device {name}: {str(error).splitlines()[0]}") from None


def reading_flags(arguments: Namespace) -> dict[str, Any]:
    given = {
        f.name: getattr(arguments, f.name)
        for f in dataclasses.fields(Request)
        if f.name in arguments
    }
    for name, opposite in (("directed", "undirected"), ("bipartite", "no_bipartite")):
        if given[name] and getattr(arguments, opposite):
            raise ValueError(f"--{name} contradicts --{opposite.replace('_', '-')}")
        given[name] = given[name] or (False if getattr(arguments, opposite) else None)
    return given


def read(arguments: Namespace, path: str, flags: dict[str, Any], index: bool = True) -> Graph:
    request = Request(path, on_command_line=True, **flags)
    graph = reading.read(request, index)
    if ranks.place()[0] == 0:
        report(arguments, reading.summary(request, graph))
    return graph


def _read_alike(
    arguments: Namespace, path: str, earlier: Reading | None, index: bool = True, **changes: Any
) -> Graph:
    """What the flags leave open is read as it was for an `earlier` graph."""
    flags = reading_flags(arguments) | changes
    if earlier and not container.is_container(path):
        flags["inverse"] = flags["inverse"] or (earlier.inverse and flags["directed"] is None)
        if flags["bipartite"] is None:
            flags["bipartite"] = earlier.bipartite
        if flags["directed"] is None and not earlier.mirrors_relations:  # which is still warned of
            flags["directed"] = earlier.directed
            flags["inherits_direction"] = not earlier.direction_was_given and not flags["inverse"]
    return read(arguments, path, flags, index)


def main_graph(arguments: Namespace, earlier: Reading | None = None) -> Graph:
    return _read_alike(arguments, arguments.file, earlier, arguments.index)


def other_graph(arguments: Namespace, path: str, earlier: Reading | None, **changes: Any) -> Graph:
    """Where there are several files, the flags are for those that are not saved graphs."""
    if container.is_container(path):
        return read(arguments, path, {})
    return _read_alike(arguments, path, earlier, arguments.index, **changes)


def graph_of_ends(arguments: Namespace, path: str, earlier: Reading | None) -> Graph:
    """For edges to leave out, whose file may lack the weights and times that the flags name."""
    try:
        return other_graph(arguments, path, earlier)
    except ValueError:
        if streams.is_stream(path):
            raise
    return other_graph(arguments, path, earlier, weight=None, weighted=False, time=None)


def model(path: str | os.PathLike[str]) -> fitted.Fitted:
    open(path, "rb").close()  # for the usual errors
    if not container.is_container(os.fspath(path)):
        raise ValueError(
            f"{path} is not a saved embedding. Make one with "
            "`flexiwalk embed EDGES -o model.embedding`"
        )
    return fitted.load(path)
