"""The saved form of a graph. docs/reference/stored.md describes it."""

import os
from typing import Any

import torch
from torch import Tensor

from ..base import engines
from ..preparing.candidates import Candidates
from ..preparing.convert import Reading
from ..preparing.csr import Csr
from ..preparing.parts import GraphParts
from ..preparing.prepared_graph import Prepared
from ..preparing.topology import Topology
from . import container, stored_names

FORMAT_VERSION = 2
# Raise this when a summary, the filter or an alias table changes. Older files are then re-indexed.
INDEX_VERSION = 1


def save(path: str | os.PathLike[str], parts: GraphParts) -> None:
    graph, naming, time, reading = parts
    graph.complete().grouped_by_label()
    tensors = graph.csr._asdict() | ({} if time is None else {"time": time})
    for prefix, candidates in (("plain", graph.plain), ("by_label", graph.label_groups)):
        if candidates:
            tensors.update({f"{prefix}.{name}": t for name, t in candidates.parts.items()})
    names, name_facts = stored_names.pack(naming)
    facts = {
        "index_version": INDEX_VERSION,
        "indexed": graph.indexed,
        "labelled": graph.labelled,
        "timed": time is not None,
        "reading": reading and reading._asdict(),
    }
    container.write(path, "graph", FORMAT_VERSION, tensors | names, facts | name_facts)


def load(path: str | os.PathLike[str], mmap: bool) -> GraphParts:
    with container.opened(path, "graph", FORMAT_VERSION, mmap) as (tensors, facts):
        none = torch.empty(0, dtype=torch.int64, device="cpu") if facts.get("timed") else None
        return GraphParts(
            _restored(path, tensors, facts),
            stored_names.unpack(tensors, facts),
            tensors.get("time", none),
            Reading(**facts["reading"]) if facts.get("reading") else None,
        )


def _restored(
    path: str | os.PathLike[str], tensors: dict[str, Tensor], facts: dict[str, Any]
) -> Prepared:
    csr = Csr(*(tensors.get(name, engines.nothing(engines.HOST)) for name in Csr._fields))
    per_edge = {len(tensor) for tensor in (*csr[1:5], tensors.get("time", ()))} - {0}
    if len(csr.rowptr) == 0 or per_edge - {int(csr.rowptr[-1])}:
        raise ValueError(f"{path} is damaged: its arrays disagree on the number of edges")

    def parts(prefix: str) -> dict[str, Tensor]:
        return {k.removeprefix(prefix): t for k, t in tensors.items() if k.startswith(prefix)}

    kind = facts["indexed"], facts["labelled"]
    if facts["index_version"] == INDEX_VERSION:
        groups = Candidates(parts("by_label.")) if parts("by_label.") else None
        return Prepared.restored(csr, Candidates(parts("plain.")), groups, *kind)
    topology = Topology(Csr.of(csr.rowptr, csr.col, None, csr.label, csr.id), False, *kind)
    return Prepared.of_sorted(topology, csr.weight).complete()
