"""PyG's Node2Vec, with p, q, weights and any walk."""

from typing import Any

import torch
from torch import Tensor
from torch.utils.data import DataLoader
from torch_geometric.nn.models import Node2Vec as StockNode2Vec

from .. import walks
from ..graph import Graph, internals
from ..ops import stay_at_dead_ends
from . import sampling
from .borrowing import borrowed
from .sampling import windows

_stock_init = borrowed(StockNode2Vec.__init__)


class Node2Vec(StockNode2Vec):
    """As `torch_geometric.nn.Node2Vec`. Samples are drawn on the device of the batch.

    Args:
        edge_weight: `[num_edges]`, in the order of `edge_index`.
        walk: any walk, in place of `p` and `q`.
        edge_label: `[num_edges]`, for a walk that reads labels.
    """

    def __init__(
        self,
        edge_index: Tensor,
        embedding_dim: int,
        walk_length: int,
        context_size: int,
        walks_per_node: int = 1,
        p: float = 1.0,
        q: float = 1.0,
        num_negative_samples: int = 1,
        num_nodes: int | None = None,
        sparse: bool = False,
        edge_weight: Tensor | None = None,
        walk: walks.Walk | None = None,
        edge_label: Tensor | None = None,
    ) -> None:
        sampling.check_context(context_size, walk_length)
        bias = walks.Node2Vec(p, q)
        if walk is not None and (p, q) != (1, 1):
            raise ValueError(f"give either `walk`, or p and q; got both (p={p}, q={q})")
        graph = Graph.from_edge_index(edge_index.cpu(), edge_weight, edge_label, num_nodes)
        graph.walk([], 0, walk or bias, seed=0)  # a bad walk fails here, not in a worker
        sizes = embedding_dim, walk_length, context_size, walks_per_node
        _stock_init(
            self,
            edge_index,
            *sizes,
            float(p),
            float(q),
            num_negative_samples,
            graph.num_nodes,
            sparse,
        )
        del self.random_walk_fn  # operators cannot be pickled
        self.graph, self.walk = graph, walk
        self._on_device = dict[torch.device, Graph]()
        # A scripted model has no Graph, and walks these tensors through the operator.
        rows = internals(graph).prepared.csr
        self.edge_weight = None if edge_weight is None else rows.weight
        self.has_own_walk = walk is not None

    def __getattr__(self, name: str) -> Any:
        return (
            torch.ops.flexiwalk.random_walk
            if name == "random_walk_fn"
            else super().__getattr__(name)
        )

    def __getstate__(self) -> dict[str, Any]:
        return {**super().__getstate__(), "_on_device": {}}

    def loader(self, **kwargs: Any) -> DataLoader[Any]:
        source = sampling.for_workers(self) if kwargs.get("num_workers") else self
        return DataLoader(range(self.num_nodes), collate_fn=source.sample, **kwargs)  # type: ignore[arg-type]

    @torch.jit.unused
    def _eager_walks(self, start: Tensor) -> Tensor:
        walk = self.walk or walks.Node2Vec(self.p, self.q)
        result: Tensor = sampling.graph_on(self, start.device).walk(start, self.walk_length, walk)
        return result

    @torch.jit.export
    def pos_sample(self, batch: Tensor) -> Tensor:
        start = batch.repeat(self.walks_per_node)
        if not torch.jit.is_scripting():
            sampled = self._eager_walks(start)
        elif self.has_own_walk:
            raise RuntimeError(
                "a scripted Node2Vec cannot sample with `walk=`; sample with the unscripted model"
            )
        else:
            sampled = torch.ops.flexiwalk.walk(
                self.rowptr,
                self.col,
                start,
                self.walk_length,
                "node2vec",
                [self.p, self.q],
                self.edge_weight,
            ).to(batch.device)
        return windows(stay_at_dead_ends(sampled), self.context_size)
