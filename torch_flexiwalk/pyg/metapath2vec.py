"""PyG's MetaPath2Vec, with weights."""

from typing import Any

import torch
from torch import Tensor
from torch.utils.data import DataLoader
from torch_geometric.nn.models import MetaPath2Vec as StockMetaPath2Vec
from torch_geometric.nn.models import Node2Vec as StockNode2Vec
from torch_geometric.nn.models.metapath2vec import EPS

from ..base import checks
from ..graph import Graph
from ..preparing import convert
from ..walks import MetaPath
from . import sampling
from .loss import loss

EdgeType = tuple[str, str, str]


def _check_metapath(metapath: list[EdgeType], known: dict[EdgeType, Tensor]) -> None:
    if not metapath:
        raise ValueError("metapath must hold at least one edge type")
    for edge_type in metapath:
        if edge_type not in known:
            raise ValueError(
                f"the metapath's {edge_type} is not among the edge types {list(known)}"
            )
    for before, after in zip(metapath, metapath[1:], strict=False):
        if before[-1] != after[0]:
            raise ValueError(
                f"invalid metapath: its edge types do not chain, because {before} ends at "
                f"{before[-1]!r} and {after} begins at {after[0]!r}"
            )


class MetaPath2Vec(StockMetaPath2Vec):
    """PyG's `MetaPath2Vec` model, with edge weights and a faster loss.

    Its methods and its `state_dict` are PyG's. Samples are drawn on the device of the batch.

    Args:
        edge_index_dict: maps (source type, relation, destination type) to `[2, edges]` ids.
        embedding_dim: the length of each vector.
        metapath: the edge types that a walk follows in turn. Each begins where the last one ends.
        walk_length: the number of steps in each walk.
        context_size: the number of nodes in each window that is cut from a walk.
        walks_per_node: the number of walks from each node of a batch.
        num_negative_samples: the number of negative windows for each positive one.
        num_nodes_dict: the number of nodes of each type. By default, one more than its greatest id.
        sparse: give sparse gradients, as `torch.optim.SparseAdam` takes.
        edge_weight_dict: weights for some or all edge types, in the order of their edges. Samples
            follow later edits to these tensors, which may require grad.

    Raises:
        ValueError: the metapath's edge types are unknown or do not chain, or `context_size` is out
            of range.

    Examples:
        >>> from torch_flexiwalk.pyg import MetaPath2Vec
        >>> writes, by = ("author", "writes", "paper"), ("paper", "by", "author")
        >>> pairs = torch.tensor([[0, 1], [0, 0]])
        >>> model = MetaPath2Vec({writes: pairs, by: pairs.flip(0)}, 16, [writes, by], 4, 3)
        >>> model.loss(*next(iter(model.loader(batch_size=2)))).backward()
        >>> model("author").shape
        torch.Size([2, 16])
    """

    # TorchScript has no dicts with tuple keys, and cannot read the global in PyG's own `loss`.
    # Node2Vec's `loss` is the same function, with that constant as an attribute.
    __jit_ignored_attributes__ = (
        "rowptr_dict",
        "col_dict",
        "rowcount_dict",
        "_type_weights",
        "_type_sizes",
    )
    loss, _stock_loss = loss, StockNode2Vec.loss

    def __init__(
        self,
        edge_index_dict: dict[EdgeType, Tensor],
        embedding_dim: int,
        metapath: list[EdgeType],
        walk_length: int,
        context_size: int,
        walks_per_node: int = 1,
        num_negative_samples: int = 1,
        num_nodes_dict: dict[str, int] | None = None,
        sparse: bool = False,
        edge_weight_dict: dict[EdgeType, Tensor] | None = None,
    ) -> None:
        sampling.check_context(context_size, walk_length + 1)
        _check_metapath(metapath, edge_index_dict)
        if unknown := set(edge_weight_dict or ()) - set(edge_index_dict):
            raise ValueError(f"edge_weight_dict has {unknown.pop()}, which edge_index_dict lacks")
        counts = convert.type_sizes(edge_index_dict) if num_nodes_dict is None else num_nodes_dict
        used = {edge_type: edge_index_dict[edge_type].cpu() for edge_type in metapath}
        # PyG numbers the embedding's rows by the sorted names of the types.
        types = {name: counts[name] for name in sorted(convert.type_sizes(used))}
        weights = {
            kind: sampling.as_given(f"the weight of {kind}", w)
            for kind, w in (edge_weight_dict or {}).items()
            if kind in used
        }
        graph = Graph.from_edge_types(used, weights, types)
        sizes = walk_length, context_size, walks_per_node, num_negative_samples
        super().__init__(edge_index_dict, embedding_dim, metapath, *sizes, counts, sparse)
        self.graph, self.EPS = graph, EPS
        self.walk = MetaPath([list(used).index(edge_type) for edge_type in metapath])
        self._on_device = dict[torch.device, Graph]()
        self._type_weights, self._type_sizes = (
            weights,
            {kind: pairs.size(1) for kind, pairs in used.items()},
        )
        self._snapshot = sampling.Snapshot(self._weights())
        graph.walk([], 0, self.walk, seed=0)  # groups the rows once, not in every worker
        # For the negatives: how many nodes can stand at each later place of a walk.
        ends = (metapath[i % len(metapath)][-1] for i in range(walk_length))
        self._choices = torch.tensor([counts[name] for name in ends], device="cpu")

    def _weights(self) -> list[Tensor]:
        return list(self._type_weights.values())

    def _set_weights(self, weights: list[Tensor]) -> None:
        self._type_weights = dict(zip(self._type_weights, weights, strict=True))

    def _joined_weights(self) -> Tensor | None:
        return convert.joined_weights(self._type_weights, self._type_sizes)

    def __getstate__(self) -> dict[str, Any]:
        weights = {kind: sampling.storable(w) for kind, w in self._type_weights.items()}
        return {**super().__getstate__(), "_on_device": {}, "_type_weights": weights}

    def __setstate__(self, state: dict[str, Any]) -> None:
        # Release 0.1.0 kept the weights in the graph alone.
        defaults = {"_type_weights": {}, "_type_sizes": {}, "_snapshot": sampling.Snapshot([])}
        super().__setstate__(defaults | state)

    def loader(self, **kwargs: Any) -> DataLoader[Any]:
        """(positive, negative) windows from a DataLoader, which takes `kwargs`."""
        source = sampling.for_workers(self) if kwargs.get("num_workers") else self
        starts: Any = range(self.num_nodes_dict[self.metapath[0][0]])
        return DataLoader(starts, collate_fn=source._sample, **kwargs)

    def _pos_sample(self, batch: Tensor) -> Tensor:
        first_type = self.metapath[0][0]
        checks.nodes("batch", batch, self.num_nodes_dict[first_type])
        start = batch.long().repeat(self.walks_per_node) + self.start[first_type]
        walks = sampling.walks_of(self, start, self.walk)
        return sampling.windows(walks.masked_fill_(walks < 0, self.dummy_idx), self.context_size)

    def _neg_sample(self, batch: Tensor) -> Tensor:
        start = batch.repeat(self.walks_per_node * self.num_negative_samples)[:, None]
        choices, offset = self._choices.to(batch.device), self.offset.to(batch.device)
        drawn = torch.randint(2**62, (len(start), self.walk_length), device=batch.device)
        walks = torch.cat([start, drawn % choices.clamp(min=1)], dim=1) + offset
        walks[:, 1:].masked_fill_(choices == 0, self.dummy_idx)
        return sampling.windows(walks, self.context_size)
