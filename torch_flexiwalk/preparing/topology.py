"""All that depends on a graph's edges alone. New weights keep it."""

import functools

import torch
from torch import Tensor

from ..base import engines
from ..base.memo import Memo
from . import indexes, orders
from .csr import Csr
from .orders import Order

# An index costs about as much to build as it saves in this many steps: once, and for each edge.
_STEPS_FOR_ANY, _STEPS_PER_EDGE = 10_000, 1 / 4
_CALLS_OF_A_LOOP = 3


class Demand:
    """Says when an index that changes no draw has become worth building whole."""

    def __init__(self, num_edges: int) -> None:
        self._steps_left, self._calls_left = (
            _STEPS_FOR_ANY + num_edges * _STEPS_PER_EDGE,
            _CALLS_OF_A_LOOP,
        )

    def pays_for(self, steps: int) -> bool:
        self._steps_left -= steps
        self._calls_left -= 1
        return self._steps_left <= 0 or self._calls_left <= 0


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
