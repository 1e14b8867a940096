"""What a kernel reads of a walk's list and tensor fields, and what is derived from them."""

import functools
from collections.abc import Callable, Hashable
from typing import Any, TypeVar

import torch
from torch import Tensor

from ..base import device_streams
from ..base.edits import Comparison, layout
from ..compiler.analysing.bounds import Statistic
from ..compiler.analysing.derivation import Derivation
from ..preparing import statistics
from ..preparing.prepared_graph import Prepared
from ..walks.base import NoiseThresholds
from . import cache

T = TypeVar("T")
_INTEGERS_READ_IN_PLACE = (torch.bool, torch.uint8, torch.int8, torch.int16, torch.int32)
_READ_IN_PLACE = (*_INTEGERS_READ_IN_PLACE, torch.int64, torch.float32, torch.float64)


def key_of(value: Any) -> Hashable:
    """Of a field. The two zeros of a float are equal, but a walk's code can tell them apart."""
    if isinstance(value, Tensor):
        return layout(value)
    return repr(value) if value == 0 or (type(value) is tuple and 0 in value) else value


class FieldData:
    """For one plan.

    Args:
        values: of the walk's fields.
        shares: whether what is derived from a tensor field goes through the cache.
    """

    def __init__(
        self,
        graph: Prepared,
        values: dict[str, Any],
        live: bool,
        shares: bool,
        comparison: Comparison,
    ) -> None:
        self.graph, self.values, self.live = graph, values, live
        self._shares, self._comparison = shares, comparison
        self._arrays: dict[str, Tensor] = {}

    def _kept(
        self,
        tag: Hashable,
        values: list[Any],
        build: Callable[[], T],
        reads_weights: bool = False,
        shares: bool = False,
    ) -> T:
        graph, tensors = self.graph, [value for value in values if isinstance(value, Tensor)]
        if tensors and not (shares or self._shares):
            return device_streams.built(graph.device, build)
        reads_weights = reads_weights or any(isinstance(v, NoiseThresholds) for v in values)
        owner = graph if reads_weights else graph.topology
        key = id(owner), tag, *map(key_of, values)
        # In a tuple, since the value may be None.
        found: tuple[T] = cache.find(key, tensors, self._comparison) or cache.add(
            key,
            tensors,
            self._comparison,
            lambda: (device_streams.built(graph.device, build),),
            owner,
        )
        return found[0]

    def remember(self, tag: Hashable, tensor: Tensor, work: Callable[[], T]) -> T:
        """For a walk's own checks, which a live call does not repeat either."""
        return self._kept(("check", tag), [tensor], work, shares=True)

    def derived(self, tag: Hashable, sources: list[Derivation], build: Callable[[], T]) -> T:
        names = dict.fromkeys(name for source in sources for name in source.fields)
        digests = tuple(source.digest for source in sources)
        reads_weights = any(source.reads_weights for source in sources)
        return self._kept((tag, digests), [self.values[n] for n in names], build, reads_weights)

    def _array(self, value: Any) -> Tensor:
        graph, device = self.graph, self.graph.device
        if isinstance(value, NoiseThresholds):
            build = functools.partial(statistics.noise_thresholds, graph.csr, graph.by_id)
            return self._kept("thresholds", [value], lambda: build(value.gamma))
        if not isinstance(value, Tensor):
            dtype = torch.float64 if value and isinstance(value[0], float) else torch.int64
            copy = functools.partial(torch.tensor, value, dtype=dtype, device=device)
            return self._kept(dtype, [value], copy)
        dtype = value.dtype
        if dtype in _READ_IN_PLACE and value.device == device and value.is_contiguous():
            return value
        if dtype not in _READ_IN_PLACE:
            dtype = torch.float32 if dtype.is_floating_point else torch.int64
        room = functools.partial(torch.empty, value.shape, dtype=dtype, device=device)
        return self._kept("array", [value], lambda: room().copy_(value))

    def array(self, name: str) -> Tensor:
        """The field itself, if the kernels can read it in place."""
        if name not in self._arrays:
            self._arrays[name] = self._array(self.values[name])
        return self._arrays[name]

    def statistic(self, statistic: Statistic) -> Tensor:
        graph, names = self.graph, [statistic.source] * statistic.is_field

        def compute() -> Tensor:
            return statistics.compute(graph.csr, graph.by_id, statistic, *map(self.array, names))

        values = [self.values[name] for name in names]
        return self._kept(statistic, values, compute, statistic.reads_weights)

    def is_read_afresh(self, source: Derivation) -> bool:
        values = (self.values[name] for name in source.fields)
        is_data = any(isinstance(value, Tensor | NoiseThresholds) for value in values)
        return self.live and (source.reads_weights or is_data)
