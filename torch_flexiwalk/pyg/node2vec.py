"""PyG's Node2Vec, with p, q, weights and any walk."""

from typing import Any

import torch
from torch import Tensor
from torch.utils.data import DataLoader
from torch_geometric.nn.models import Node2Vec as StockNode2Vec

from .. import walks
from ..graph import Graph, internals
from ..ops import stay_at_dead_ends
from . import edge_list_op, sampling  # noqa: F401 (the first registers an operator)
from .borrowing import borrowed
from .loss import loss
from .sampling import windows

_stock_init = borrowed(StockNode2Vec.__init__)


class Node2Vec(StockNode2Vec):
    """PyG's `Node2Vec` model, with any `p` and `q`, edge weights, any walk, and a faster loss.

    Its methods and its `state_dict` are PyG's. Samples are drawn on the device of the batch.

    Args:
        edge_index: `[2, num_edges]` sources and destinations.
        embedding_dim: the length of each vector.
        walk_length: the number of nodes in each walk, which is one more than its steps.
        context_size: the number of nodes in each window that is cut from a walk.
        walks_per_node: the number of walks from each node of a batch.
        p: divides the weight of an edge back to the previous node.
        q: divides the weight of an edge to a node that the previous node has no edge to.
        num_negative_samples: the number of negative windows for each positive one.
        num_nodes: the number of nodes. By default, one more than the greatest id.
        sparse: give sparse gradients, as `torch.optim.SparseAdam` takes.
        edge_weight: `[num_edges]` weights, in the order of `edge_index`. Samples follow later edits
            to this tensor. It may require grad, but does not become one of the model's parameters.
        walk: any `fw.Walk`, in place of `p` and `q`.
        edge_label: `[num_edges]` integers, for a walk that reads labels.

    Raises:
        ValueError: `context_size` is under 2 or over `walk_length`, or both `walk` and `p` or `q`
            are given.

    Examples:
        >>> from torch_flexiwalk.pyg import Node2Vec
        >>> edge_index = torch.tensor([[0, 1, 1, 2], [1, 0, 2, 1]])
        >>> model = Node2Vec(edge_index, 16, walk_length=5, context_size=3, q=0.5)
        >>> for positive, negative in model.loader(batch_size=2):
        ...     model.loss(positive, negative).backward()
    """

    loss, _stock_loss = loss, StockNode2Vec.loss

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
        self.has_own_walk = walk is not None
        self._set_weights(
            [] if edge_weight is None else [sampling.as_given("edge_weight", edge_weight)]
        )
        self._snapshot = sampling.Snapshot(self._weights())
        self.given_pairs: Tensor | None = None

    def _weights(self) -> list[Tensor]:
        return [] if self.edge_weight is None else [self.edge_weight]

    def _set_weights(self, weights: list[Tensor]) -> None:
        self.__dict__["edge_weight"] = weights[0] if weights else None  # not in the state_dict

    def _joined_weights(self) -> Any:
        return self.edge_weight

    def __prepare_scriptable__(self) -> "Node2Vec":
        """A scripted model has no Graph. It walks `rowptr` and `col` through the operator, or the
        edges as they were given, if that is another order than theirs.
        """
        rows = internals(self.graph).prepared.csr
        if self.edge_weight is not None and len(rows.id):
            pairs = torch.stack([torch.repeat_interleave(rows.rowptr.diff()).int(), rows.col])
            self.given_pairs = pairs[:, rows.id.argsort()]
        return self

    def __getattr__(self, name: str) -> Any:
        return (
            torch.ops.flexiwalk.random_walk
            if name == "random_walk_fn"
            else super().__getattr__(name)
        )

    def __getstate__(self) -> dict[str, Any]:
        state = {**super().__getstate__(), "_on_device": {}}
        if state.get("edge_weight") is not None:
            state["edge_weight"] = sampling.storable(state["edge_weight"])
        return state

    def __setstate__(self, state: dict[str, Any]) -> None:
        super().__setstate__(state)
        if "_snapshot" not in state:  # release 0.1.0 kept the weights in the graph's order
            ids = internals(self.graph).prepared.csr.id
            self._set_weights(
                [w[ids.argsort()] if len(ids) else w.clone() for w in self._weights()]
            )
            self._snapshot, self.given_pairs = sampling.Snapshot(self._weights()), None

    def loader(self, **kwargs: Any) -> DataLoader[Any]:
        """(positive, negative) windows from a DataLoader, which takes `kwargs`."""
        source = sampling.for_workers(self) if kwargs.get("num_workers") else self
        return DataLoader(range(self.num_nodes), collate_fn=source.sample, **kwargs)  # type: ignore[arg-type]

    @torch.jit.unused
    def _eager_walks(self, start: Tensor) -> Tensor:
        return sampling.walks_of(self, start, self.walk or walks.Node2Vec(self.p, self.q))

    @torch.jit.export
    def pos_sample(self, batch: Tensor) -> Tensor:
        """The `[windows, context_size]` windows of the walks from the nodes in `batch`."""
        start, pairs = batch.repeat(self.walks_per_node), self.given_pairs
        if not torch.jit.is_scripting():
            sampled = self._eager_walks(start)
        elif self.has_own_walk:
            raise RuntimeError(
                "a scripted Node2Vec cannot sample with `walk=`; sample with the unscripted model"
            )
        elif pairs is not None:
            sampled = torch.ops.flexiwalk._walk_edge_list(
                pairs[0],
                pairs[1],
                start,
                self.walk_length,
                self.p,
                self.q,
                self.num_nodes,
                False,
                self.edge_weight,
            )[0].to(batch.device)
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
