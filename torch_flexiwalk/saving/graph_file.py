"""The saved form of a graph. docs/files.md describes it."""

import json
import numbers
import os
from typing import Any

import numpy as np
import torch
from torch import Tensor

from ..base import checks, engines
from ..preparing.candidates import Candidates
from ..preparing.convert import Naming
from ..preparing.csr import Csr
from ..preparing.prepared_graph import Prepared
from ..preparing.topology import Topology
from . import container

FORMAT_VERSION = 1
# Raise this when a summary, the filter or an alias table changes. Older files are then re-indexed.
INDEX_VERSION = 1


def _to_json(value: Any) -> Any:
    if isinstance(value, tuple):
        return [_to_json(item) for item in value]
    if value is None or isinstance(value, str | bool | float):
        return value
    if isinstance(value, numbers.Integral):
        return int(value)
    raise TypeError(f"cannot save the name {value!r}: names must be strings, numbers or tuples")


def _from_json(value: Any) -> Any:
    return tuple(map(_from_json, value)) if isinstance(value, list) else value


def _bytes(buffer: Any) -> Tensor:
    return checks.tensor("names", np.frombuffer(buffer or b"", dtype=np.uint8))


def _name_tensors(names: Any) -> dict[str, Tensor]:
    import pyarrow as pa

    if isinstance(names, list) and not all(isinstance(name, str) for name in names):
        return {"names.json": _bytes(json.dumps([_to_json(name) for name in names]).encode())}
    texts = pa.concat_arrays([pa.array(names, pa.large_string())])
    _, offsets, data = texts.buffers()
    ends = _bytes(offsets)[: 8 * (len(texts) + 1)].view(torch.int64)
    return {"names.offsets": ends, "names.utf8": _bytes(data)[: int(ends[-1])]}


def _names(tensors: dict[str, Tensor]) -> Any:
    if "names.json" in tensors:
        return list(_from_json(json.loads(tensors["names.json"].numpy().tobytes())))
    if "names.offsets" not in tensors:
        return None
    import pyarrow as pa

    offsets, data = tensors["names.offsets"], tensors.get("names.utf8", _bytes(b""))
    buffers = [None, pa.py_buffer(offsets.numpy()), pa.py_buffer(data.numpy())]
    return pa.Array.from_buffers(pa.large_string(), len(offsets) - 1, buffers)


def save(path: str | os.PathLike[str], graph: Prepared, naming: Naming) -> None:
    names, label_names, node_types = naming
    graph.complete().grouped_by_label()
    tensors = graph.csr._asdict()
    for prefix, candidates in (("plain", graph.plain), ("by_label", graph.label_groups)):
        if candidates:
            tensors.update({f"{prefix}.{name}": t for name, t in candidates.parts.items()})
    if names is not None:
        tensors.update(_name_tensors(names))
    facts = {
        "index_version": INDEX_VERSION,
        "indexed": graph.indexed,
        "labelled": graph.labelled,
        "label_names": label_names and [_to_json(name) for name in label_names],
        "node_types": node_types and [[name, r.start, r.stop] for name, r in node_types.items()],
    }
    container.write(path, "graph", FORMAT_VERSION, tensors, facts)


def load(path: str | os.PathLike[str], mmap: bool) -> tuple[Prepared, Naming]:
    tensors, facts = container.read(path, "graph", FORMAT_VERSION, mmap)
    csr = Csr(*(tensors.get(name, engines.nothing(engines.HOST)) for name in Csr._fields))
    per_edge = {len(tensor) for tensor in csr[1:5]} - {0}
    if len(csr.rowptr) == 0 or per_edge - {int(csr.rowptr[-1])}:
        raise ValueError(f"{path} is damaged: its arrays disagree on the number of edges")

    def parts(prefix: str) -> dict[str, Tensor]:
        return {k.removeprefix(prefix): t for k, t in tensors.items() if k.startswith(prefix)}

    kind = facts["indexed"], facts["labelled"]
    if facts["index_version"] == INDEX_VERSION:
        groups = Candidates(parts("by_label.")) if parts("by_label.") else None
        graph = Prepared.restored(csr, Candidates(parts("plain.")), groups, *kind)
    else:
        topology = Topology(Csr.of(csr.rowptr, csr.col, None, csr.label, csr.id), False, *kind)
        graph = Prepared.of_sorted(topology, csr.weight).complete()
    label_names, node_types = facts["label_names"], facts["node_types"]
    return graph, Naming(
        _names(tensors),
        label_names and list(_from_json(label_names)),
        node_types and {name: range(*ends) for name, *ends in node_types},
    )
