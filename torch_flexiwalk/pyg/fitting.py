"""Tries each class that leans on PyG's own code, since any release of PyG may change that code."""

import functools
from collections.abc import Callable
from typing import Any

import torch
from torch import Tensor
from torch_geometric.data import Data

from .functions import dropout_path
from .metapath2vec import MetaPath2Vec
from .node2vec import Node2Vec
from .subgraphs import GraphSAINTRandomWalkSampler, RootedRWSubgraph
from .versions import misfit

_LINK = ("node", "to", "node")


def _loss(model: Any) -> object:
    return model.loss(*next(iter(model.loader())))


def _data(edges: Tensor) -> Data:
    return Data(edge_index=edges, num_nodes=2)


_TRIALS: dict[str, Callable[[Tensor], object]] = {
    "Node2Vec": lambda edges: _loss(Node2Vec(edges, 1, 2, 2, q=2)),
    "MetaPath2Vec": lambda edges: _loss(MetaPath2Vec({_LINK: edges}, 1, [_LINK], 1, 2)),
    "dropout_path": lambda edges: dropout_path(edges, 1.0),
    "RootedRWSubgraph": lambda edges: RootedRWSubgraph(1)(_data(edges)),
    "GraphSAINT": lambda edges: list(GraphSAINTRandomWalkSampler(_data(edges), 1, 1)),
}


@functools.cache
def check() -> None:
    with torch.random.fork_rng(devices=[]), torch.device("cpu"):
        for part, trial in _TRIALS.items():
            try:
                trial(torch.tensor([[0, 1], [1, 0]]))
            except Exception as error:
                raise misfit(part, error) from error
