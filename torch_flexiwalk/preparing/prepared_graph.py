"""A checked graph on the device that walks it, with the indexes that its walks have needed."""

import functools
from typing import Any

import torch
from torch import Tensor

from ..base import engines
from ..base.memo import Memo
from ..base.stamps import Caution
from ..compiler.bounds import Statistic
from ..compiler.program import Program
from . import candidates, indexes, statistics
from .candidates import Candidates
from .csr import Csr

_INTEGERS_READ_IN_PLACE = (torch.bool, torch.uint8, torch.int8, torch.int16, torch.int32)
_READ_IN_PLACE = (*_INTEGERS_READ_IN_PLACE, torch.int64, torch.float32, torch.float64)


@functools.lru_cache(maxsize=256)
def _list_tensor(items: tuple[Any, ...], is_real: bool, device: torch.device) -> Tensor:
    with torch.inference_mode(False):
        return torch.tensor(items, dtype=torch.float64 if is_real else torch.int64, device=device)


class Prepared:
    def __init__(self, csr: Csr, plain: Candidates, indexed: bool, labelled: bool) -> None:
        self.csr = csr
        self.plain = plain
        self.indexed = indexed
        self.labelled = labelled  # also when there are no edges to carry the labels
        self.home = csr.col.device
        self.num_nodes = len(csr.rowptr) - 1
        self.num_edges = len(csr.col)
        self.label_groups: Candidates | None = None
        self._num_labels: int | None = None
        self._derived = Memo()
        self.nothing = engines.nothing(self.home)
        self.bindings: dict[Any, Any] = {}

    def __getstate__(self) -> dict[str, Any]:
        return {**vars(self), "bindings": {}}

    @staticmethod
    def build(csr: Csr, indexed: bool, labelled: bool) -> "Prepared":
        csr = csr._replace(summary=indexes.summary(csr))
        parts = {}
        if indexed:
            csr = csr._replace(filter=indexes.edge_filter(csr))
            parts["alias"] = indexes.alias_table(csr)
        return Prepared(csr, Candidates(parts), indexed, labelled)

    def to(self, home: torch.device) -> "Prepared":
        if home == self.home:
            return self
        moved = Prepared(self.csr.to(home), self.plain.to(home), self.indexed, self.labelled)
        moved.label_groups = self.label_groups and self.label_groups.to(home)
        return moved

    def grouped_by_label(self) -> Candidates:
        if self.label_groups is None and self.indexed and len(self.csr.label):
            self.label_groups = candidates.by_label(self.csr)
        return self.label_groups or self.plain

    def label_span(self) -> int:
        """The cost model's guess at the number of labels, where rows are not grouped."""
        if self._num_labels is None:
            low, high = map(int, torch.aminmax(self.csr.label)) if self.num_edges else (0, 0)
            self._num_labels = min(high - low + 1, 16)
        return self._num_labels

    def candidates_for(
        self, program: Program, values: dict[str, Any], caution: Caution
    ) -> Candidates:
        analysis = program.analysis
        if analysis.wanted_label:
            return self.grouped_by_label()
        if analysis.key_field and self.indexed and self.num_edges:
            field = self.array(values[analysis.key_field], caution)
            build = functools.partial(candidates.by_key, self.csr, field)
            return self._derived.get("window", [field], build, caution) or self.plain
        return self.plain

    def array(self, value: Tensor | tuple[Any, ...], caution: Caution) -> Tensor:
        """A list or tensor field, in a form that the kernels read."""
        if isinstance(value, tuple):
            return _list_tensor(value, bool(value) and isinstance(value[0], float), self.home)
        dtype = value.dtype
        if dtype not in _READ_IN_PLACE:
            dtype = torch.float32 if dtype.is_floating_point else torch.int64
        if value.dtype == dtype and value.device == self.home and value.is_contiguous():
            return value

        def convert() -> Tensor:
            with torch.inference_mode(False):
                return torch.empty(value.shape, dtype=dtype, device=self.home).copy_(value)

        return self._derived.get("array", [value], convert, caution)

    def statistic(self, statistic: Statistic, values: dict[str, Any], caution: Caution) -> Tensor:
        field = self.array(values[statistic.source], caution) if statistic.is_field else None
        build = functools.partial(statistics.compute, self.csr, statistic, field)
        return self._derived.get(statistic, [] if field is None else [field], build, caution)
