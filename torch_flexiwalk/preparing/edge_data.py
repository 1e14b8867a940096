"""From edge ids back to what the edges were given with."""

from typing import Any, NamedTuple

import torch
from torch import Tensor

from ..base import checks
from .prepared_graph import Prepared


class EdgeData(NamedTuple):
    """What `Graph.edge_data` returns. Each tensor has the shape of the edge ids.

    Attributes:
        src: the int64 source nodes; -1 for the id -1.
        dst: the int64 destination nodes; -1 for the id -1.
        weight: the weights; 0 for the id -1. None if the graph has no weights.
        label: the int64 labels; -1 for the id -1. None if the graph has no labels.
        time: the times; 0 for the id -1. None if the graph has no times.
    """

    src: Tensor
    dst: Tensor
    weight: Tensor | None
    label: Tensor | None
    time: Tensor | None


def _checked(given: Any, num_edges: int) -> Tensor:
    shaped = checks.tensor("ids", given)
    ids = checks.integers("ids", shaped.flatten()).long()
    if (unfit := (ids < -1) | (ids >= num_edges)).any():
        at = checks.first(unfit)
        place = list(map(int, torch.unravel_index(torch.tensor(at, device="cpu"), shaped.shape)))
        raise IndexError(
            f"ids{place or ''} is {int(ids[at])}, but the graph's edges are in [0, {num_edges})"
        )
    return ids.view(shaped.shape)


def _picked(
    values: Tensor, places: Tensor, absent: int, dtype: torch.dtype | None = None
) -> Tensor:
    places = places.to(values.device)
    if len(values) == 0:
        return values.new_full(places.shape, absent, dtype=dtype)
    found = values.index_select(0, places.flatten().clamp(min=0)).to(dtype or values.dtype)
    return found.view(places.shape).masked_fill_(places < 0, absent)


def _positions(graph: Prepared, ids: Tensor) -> Tensor:
    positions = graph.topology.positions
    return _picked(positions, ids, -1, torch.int64) if len(positions) else ids


def labels_of(graph: Prepared, ids: Tensor) -> Tensor:
    """Of edge ids that a walk returned."""
    return _picked(graph.csr.label, _positions(graph, ids), -1, torch.int64)


def look_up(graph: Prepared, time: Tensor | None, given: Any, device: torch.device) -> EdgeData:
    rows = graph.csr
    if given is None:
        ids = torch.arange(graph.num_edges, device=graph.device)
    else:
        ids = _checked(given, graph.num_edges).to(graph.device)
    places = _positions(graph, ids).contiguous()
    found = (
        torch.searchsorted(rows.rowptr, places, right=True) - 1,
        _picked(rows.col, places, -1, torch.int64),
        _picked(rows.weight, places, 0) if len(rows.weight) else None,
        _picked(rows.label, places, -1, torch.int64) if graph.labelled else None,
    )
    src, dst, weight, label = (part if part is None else part.to(device) for part in found)
    assert src is not None and dst is not None
    return EdgeData(src, dst, weight, label, None if time is None else _picked(time, ids, 0))
