"""Points PyG's own names at this package's versions, and back."""

import sys
from collections.abc import Iterator
from types import ModuleType
from typing import Any

import torch_geometric
from torch_geometric.deprecation import deprecated

from . import fitting
from .functions import dropout_path
from .metapath2vec import MetaPath2Vec
from .node2vec import Node2Vec
from .subgraphs import GraphSAINTRandomWalkSampler, RootedRWSubgraph

_SAINT = "GraphSAINTRandomWalkSampler"
_CLASSES = (Node2Vec, MetaPath2Vec, RootedRWSubgraph, GraphSAINTRandomWalkSampler)
# By name: PyG's object, and ours. The second entry for GraphSAINT is PyG's deprecated alias.
_SWAPS: list[tuple[str, Any, Any]] = [
    *((cls.__name__, cls.__base__, cls) for cls in _CLASSES),
    ("dropout_path", dropout_path.__wrapped__, dropout_path),
    (
        _SAINT,
        getattr(torch_geometric.data, _SAINT, object()),
        deprecated(f"use 'loader.{_SAINT}' instead", f"data.{_SAINT}")(GraphSAINTRandomWalkSampler),
    ),
]


def _pyg_modules() -> Iterator[ModuleType]:
    for name, module in list(sys.modules.items()):
        if name.partition(".")[0] == "torch_geometric" and module is not None:
            yield module


def _swap(swaps: list[tuple[str, Any, Any]]) -> None:
    for module in _pyg_modules():
        for name, old, new in swaps:
            if vars(module).get(name) is old:
                setattr(module, name, new)


def install() -> None:
    """Makes PyG's random-walk classes and functions refer to this package's versions.

    Call it before your script imports those names. It redirects `Node2Vec`, `MetaPath2Vec`,
    `dropout_path`, `RootedRWSubgraph` and `GraphSAINTRandomWalkSampler`, and nothing else.

    Raises:
        ImportError: this version of PyG differs inside from those that the package knows.

    Examples:
        >>> import torch_flexiwalk.pyg
        >>> torch_flexiwalk.pyg.install()
        >>> from torch_geometric.nn import Node2Vec
        >>> Node2Vec is torch_flexiwalk.pyg.Node2Vec
        True
        >>> torch_flexiwalk.pyg.uninstall()
    """
    fitting.check()
    _swap(_SWAPS)


def uninstall() -> None:
    """Undoes `install`. Objects that were made in the meantime keep working.

    Examples:
        >>> import torch_flexiwalk.pyg
        >>> torch_flexiwalk.pyg.install()
        >>> torch_flexiwalk.pyg.uninstall()
    """
    _swap([(name, ours, stock) for name, stock, ours in _SWAPS])
