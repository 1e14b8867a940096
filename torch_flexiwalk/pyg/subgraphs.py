"""PyG's two samplers of subgraphs by random walks."""

from __future__ import annotations

import copy
import os
from types import SimpleNamespace
from typing import Any

import torch
from torch import Tensor
from torch_geometric import loader, transforms

from ..graph import Graph, internals
from ..ops import stay_at_dead_ends
from .borrowing import borrowed, builtins_with
from .functions import random_walk

_StockRooted: Any = transforms.RootedRWSubgraph
_StockSampler: Any = loader.GraphSAINTRandomWalkSampler


class RootedRWSubgraph(_StockRooted):
    """PyG's transform that collects, for each node, the subgraph that its random walks visit.

    Args:
        walk_length: the number of steps in each walk.
        repeat: the number of walks from each node.

    Examples:
        >>> from torch_flexiwalk.pyg import RootedRWSubgraph
        >>> from torch_geometric.data import Data
        >>> data = Data(edge_index=torch.tensor([[0, 1, 2], [1, 2, 0]]), num_nodes=3)
        >>> RootedRWSubgraph(walk_length=1)(data).n_id
        tensor([0, 1, 1, 2, 0, 2])
    """

    extract = borrowed(
        _StockRooted.extract,
        __builtins__=builtins_with(torch_cluster=SimpleNamespace(random_walk=random_walk)),
    )
    extract.__doc__ = (
        "The rooted subgraphs of the graph `data`, as tensors of their edges and nodes."
    )


class Adjacency:
    """The part of torch_sparse.SparseTensor that PyG's GraphSAINT uses. Values are edge ids."""

    def __init__(
        self, row: Tensor, col: Tensor, value: Tensor, sparse_sizes: tuple[int, int]
    ) -> None:
        self.graph: Any = Graph.from_edge_index(torch.stack([row, col]), num_nodes=sparse_sizes[0])
        rows = internals(self.graph).prepared.csr
        order = rows.id if len(rows.id) else slice(None)
        self._edges = row[order], col[order], value[order]

    @property
    def storage(self) -> Adjacency:
        return self

    def value(self) -> Tensor:
        return self._edges[2]

    def coo(self) -> tuple[Tensor, Tensor, Tensor]:
        return self._edges

    def random_walk(self, start: Tensor, walk_length: int) -> Tensor:
        return stay_at_dead_ends(self.graph.walk(start, walk_length))

    def saint_subgraph(self, nodes: Tensor) -> tuple[Adjacency, Tensor]:
        """The edges among the sorted `nodes`, renumbered. Reads only those nodes' rows."""
        rowptr, (_, col, value) = internals(self.graph).prepared.csr.rowptr, self._edges
        degrees = rowptr[nodes + 1] - rowptr[nodes]
        row = torch.repeat_interleave(degrees)
        edges = (
            torch.arange(len(row), device=row.device) + (rowptr[nodes + 1] - degrees.cumsum(0))[row]
        )
        place = torch.searchsorted(nodes, col[edges].long()).clamp_(max=len(nodes) - 1)
        inside = nodes[place] == col[edges]
        subgraph = copy.copy(self)
        subgraph.graph, subgraph._edges = None, (row[inside], place[inside], value[edges[inside]])
        return subgraph, subgraph.value()


_base_init = borrowed(loader.GraphSAINTSampler.__init__, SparseTensor=Adjacency)


class GraphSAINTRandomWalkSampler(_StockSampler):
    """PyG's GraphSAINT loader, whose mini-batches are the subgraphs that random walks visit.

    Args:
        data: the graph, as PyG's `Data`.
        batch_size: the number of walks in each mini-batch.
        walk_length: the number of steps in each walk.
        num_steps: the number of mini-batches in an epoch.
        sample_coverage: how often each node is sampled, on average, to estimate GraphSAINT's
            normalisation. With 0 none is estimated.
        save_dir: a folder in which to keep that normalisation for later runs.
        log: whether to show the progress of that estimate.
        **kwargs: further arguments of `torch.utils.data.DataLoader`, such as `num_workers`.

    Examples:
        >>> from torch_flexiwalk.pyg import GraphSAINTRandomWalkSampler
        >>> from torch_geometric.data import Data
        >>> data = Data(edge_index=torch.tensor([[0, 1, 2], [1, 2, 0]]), num_nodes=3)
        >>> [batch.num_nodes for batch in GraphSAINTRandomWalkSampler(data, 1, walk_length=1)]
        [2]
    """

    def __init__(
        self,
        data: Any,
        batch_size: int,
        walk_length: int,
        num_steps: int = 1,
        sample_coverage: int = 0,
        save_dir: str | os.PathLike[str] | None = None,
        log: bool = True,
        **kwargs: Any,
    ) -> None:
        self.walk_length = walk_length
        _base_init(self, data, batch_size, num_steps, sample_coverage, save_dir, log, **kwargs)
