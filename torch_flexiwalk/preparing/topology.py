"""All that depends on a graph's edges alone. New weights keep it."""

import functools

import torch
from torch import Tensor

from ..base import engines
from ..base.memo import Memo
from . import indexes, orders, shortcuts
from .csr import Csr
from .demand import Demand
from .orders import Order


class Topology:
    """`csr` has no weights. `is_simple` says that it is known to have no parallel edges."""

    def __init__(self, csr: Csr, is_simple: bool, indexed: bool, labelled: bool) -> None:
        self.csr = csr
        self.is_simple = is_simple
        self.indexed = indexed
        self.labelled = labelled  # also when there are no edges to carry the labels
        self.label_order: Order | None = None
        self.demand = Demand(len(csr.col))
        self.derived = Memo()  # from walks' fields

    @staticmethod
    def beneath(csr: Csr, indexed: bool, labelled: bool) -> "Topology":
        """Of a stored graph, whose summary may be that of its weights."""
        none = engines.nothing(csr.col.device)
        topology = Topology(csr._replace(weight=none, summary=none), False, indexed, labelled)
        if len(csr.weight) == 0:
            topology.summary = csr.summary
        return topology

    @property
    def lacks_filter(self) -> bool:
        return self.indexed and self.csr.filter.numel() == 0

    def build_filter(self) -> None:
        if self.lacks_filter:
            self.csr = self.csr._replace(filter=indexes.edge_filter(self.csr))

    @functools.cached_property
    def edge_set(self) -> shortcuts.Shortcut | None:
        fits = self.indexed and shortcuts.edge_set_fits(self.csr)
        return shortcuts.Shortcut(shortcuts.edge_set, self.csr.col.numel()) if fits else None

    @functools.cached_property
    def summary(self) -> Tensor:
        """Counts each row's parallel edges, and is empty if there are none."""
        return self.csr.summary if self.is_simple else indexes.summary(self.csr)

    @functools.cached_property
    def label_span(self) -> int:
        """The cost model's guess at the number of labels, where rows are not grouped."""
        low, high = map(int, torch.aminmax(self.csr.label)) if len(self.csr.label) else (0, 0)
        return min(high - low + 1, 16)

    @functools.cached_property
    def is_symmetric(self) -> bool:
        """Whether each edge has a reverse, whatever their weights."""
        return indexes.is_symmetric(self.csr)

    def by_label(self) -> Order | None:
        if self.label_order is None and self.indexed and len(self.csr.label):
            self.label_order = orders.by_label(self.csr, self.csr.label)
        return self.label_order
