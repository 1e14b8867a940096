"""Checks a caller's tensors, and brings them into the form that the engines read."""

from collections.abc import Iterator
from typing import Any, NamedTuple

import torch
from torch import Tensor

from ..base import checks, engines
from ..base.engines import CPU, HOST

MAX_NODES = 2**31 - 1
_CHUNK = 1 << 24
_READ_IN_PLACE = (torch.float32, torch.float64, torch.float16, torch.bfloat16, torch.uint8)


class Csr(NamedTuple):
    """Rows are sorted by destination. An empty tensor stands for none. See csrc/core/graph.h."""

    rowptr: Tensor
    col: Tensor
    weight: Tensor
    label: Tensor
    id: Tensor
    filter: Tensor
    summary: Tensor

    @staticmethod
    def of(rowptr: Tensor, col: Tensor, *rest: Tensor | None) -> "Csr":
        none = engines.nothing(col.device)
        given = [none if tensor is None else tensor for tensor in rest]
        return Csr(rowptr, col, *given, *[none] * (5 - len(given)))

    def to(self, device: torch.device) -> "Csr":
        return Csr(*(tensor.to(device) for tensor in self))


def _checked_weight(weight: Any, num_edges: int) -> Tensor | None:
    if weight is None:
        return None
    values = _per_edge("weight", checks.vector("weight", weight), num_edges)
    if values.is_complex():
        raise TypeError(f"weight must be real, got {values.dtype}")
    if values.dtype == torch.bool:
        values = values.view(torch.uint8)
    elif values.dtype not in (*_READ_IN_PLACE, torch.int8):
        wide, narrow = values.double(), values.float()
        values = narrow if torch.equal(narrow.double(), wide) else wide
    if num_edges > 0:
        low, high = map(float, torch.aminmax(values))
        if not (low >= 0 and high < float("inf")):
            at = checks.first(~((values >= 0) & values.isfinite()))
            problem = "weights must be finite and not negative"
            raise ValueError(f"weight[{at}] is {values[at].item()}, but {problem} (edge {at})")
    return values.view(torch.uint8) if values.dtype == torch.int8 else values


def _checked_label(label: Any, num_edges: int) -> Tensor | None:
    return None if label is None else _per_edge("label", checks.integers("label", label), num_edges)


def _per_edge(name: str, values: Tensor, num_edges: int) -> Tensor:
    if len(values) != num_edges:
        raise ValueError(f"{name} has {len(values)} entries, but there are {num_edges} edges")
    return values


def _checked_rowptr(rowptr: Any, num_edges: int) -> Tensor:
    offsets = checks.integers("rowptr", rowptr)
    if len(offsets) == 0:
        raise ValueError("rowptr is empty, but it must begin with 0")
    checks.integer("the number of nodes, len(rowptr) - 1,", len(offsets) - 1, 0, MAX_NODES + 1)
    if offsets[0] != 0:
        raise ValueError(f"rowptr must begin at 0, but rowptr[0] is {int(offsets[0])}")
    if (falls := offsets[1:] < offsets[:-1]).any():
        at = checks.first(falls) + 1
        raise ValueError(
            f"rowptr must not fall, but rowptr[{at}] is {int(offsets[at])} "
            f"after {int(offsets[at - 1])}"
        )
    if int(offsets[-1]) != num_edges:
        raise ValueError(f"rowptr must end at len(col) = {num_edges}, not at {int(offsets[-1])}")
    return offsets


def _chunks(size: int) -> Iterator[tuple[int, int]]:
    return ((begin, min(begin + _CHUNK, size)) for begin in range(0, size, _CHUNK))


def _rows_are_sorted(rowptr: Tensor, col: Tensor) -> bool:
    for begin, end in _chunks(len(col) - 1):
        falls = col[begin + 1 : end + 1] < col[begin:end]
        low, high = torch.searchsorted(rowptr, rowptr.new_tensor([begin + 1, end + 1])).tolist()
        falls[rowptr[low:high] - begin - 1] = False
        if falls.any():
            return False
    return True


def stored(
    tensor: Tensor, dtype: torch.dtype, device: torch.device, borrow: bool = False
) -> Tensor:
    if borrow and (tensor.dtype, tensor.device) == (dtype, device) and tensor.is_contiguous():
        return tensor
    return engines.allocate(tensor.shape, dtype, device).copy_(tensor)


def gather(tensor: Tensor, order: Tensor) -> Tensor:
    result = engines.allocate(order.shape, tensor.dtype, order.device)
    return torch.index_select(tensor.to(order.device), 0, order, out=result)


def edge_order(rowptr: Tensor, keys: Tensor, source: Tensor | None = None) -> Tensor:
    """The stable order of the edges by (source, key). `keys` is int32 or float64."""
    dtype = torch.int32 if len(keys) < 2**31 else torch.int64
    order = engines.allocate(keys.shape, dtype, HOST)
    source = engines.nothing(HOST) if source is None else source.cpu()
    engines.operator(CPU, "sort_edges")(rowptr.cpu(), source, keys.cpu(), order)
    return order.to(keys.device)


def _reordered(rowptr: Tensor, col: Tensor, order: Tensor, *per_edge: Tensor | None) -> Csr:
    values = [None if tensor is None else gather(tensor, order) for tensor in per_edge]
    return Csr.of(rowptr, gather(col, order), *values, order)


def from_rows(
    rowptr: Any, col: Tensor, weight: Any, label: Any, home: torch.device, borrow: bool
) -> Csr:
    """With `borrow`, per-edge tensors that are already in form are not copied."""
    col = checks.integers("col", col)
    offsets = stored(_checked_rowptr(rowptr, len(col)), torch.int64, home)
    checks.nodes("col", col, len(offsets) - 1)
    per_edge = [_checked_weight(weight, len(col)), _checked_label(label, len(col))]
    col = stored(col, torch.int32, home, borrow)
    if not _rows_are_sorted(offsets, col):
        return _reordered(offsets, col, edge_order(offsets, col), *per_edge)
    return Csr.of(
        offsets, col, *(t if t is None else stored(t, t.dtype, home, borrow) for t in per_edge)
    )


def from_pairs(
    src: Any, dst: Any, weight: Any, label: Any, num_nodes: int | None, home: torch.device
) -> Csr:
    ends = {
        name: checks.integers(name, end)
        for name, end in (("edge_index[0]", src), ("edge_index[1]", dst))
    }
    if num_nodes is None:
        num_nodes = max(max(int(end.max()) + 1 if len(end) else 0 for end in ends.values()), 0)
    num_nodes = checks.integer("num_nodes", num_nodes, 0, MAX_NODES + 1)
    for name, end in ends.items():
        checks.nodes(name, end, num_nodes)
    source, col = (stored(end, torch.int32, home, borrow=True) for end in ends.values())
    _per_edge("edge_index[1]", col, len(source))
    rowptr = offsets_of(torch.bincount(source, minlength=num_nodes))
    if not (source[1:] < source[:-1]).any():
        return from_rows(rowptr, col, weight, label, home, borrow=False)
    per_edge = _checked_weight(weight, len(col)), _checked_label(label, len(col))
    return _reordered(rowptr, col, edge_order(rowptr, col, source), *per_edge)


def offsets_of(counts: Tensor) -> Tensor:
    offsets = engines.allocate((len(counts) + 1,), torch.int64, counts.device)
    offsets[0] = 0
    torch.cumsum(counts, 0, out=offsets[1:])
    return offsets
