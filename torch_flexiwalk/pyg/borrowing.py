"""Runs PyG's own code with some of its globals replaced, leaving PyG itself untouched.

PyG reaches for pyg-lib, torch-sparse and, before 2.8, torch-cluster by name, in the middle of
functions whose other lines we want as they are. A copy of such a function with other globals gets
those lines without a fork.
"""

import builtins
import functools
from types import FunctionType, SimpleNamespace
from typing import Any

import torch
import torch_geometric
from torch import Tensor

from ..ops import flexi_walk, stay_at_dead_ends
from ..walks import Node2Vec


class Overlay:
    """An object with some attributes replaced."""

    def __init__(self, base: Any, **replaced: Any) -> None:
        vars(self).update(replaced, _base=base)

    def __getattr__(self, name: str) -> Any:
        return getattr(self._base, name)


def _cluster_operator(
    rowptr: Tensor, col: Tensor, start: Tensor, walk_length: int, p: float, q: float
) -> tuple[Tensor, Tensor]:
    walks, edges = flexi_walk(rowptr, col, start, walk_length, Node2Vec(p, q), return_edges=True)
    return stay_at_dead_ends(walks), edges


def builtins_with(**modules: Any) -> dict[str, Any]:
    """For a function that has an `import` of one of these among its lines."""

    def find(name: str, *args: Any, **kwargs: Any) -> Any:
        return modules.get(name) or builtins.__import__(name, *args, **kwargs)

    return {**vars(builtins), "__import__": find}


_PRESENT = {"WITH_PYG_LIB": True, "WITH_TORCH_CLUSTER": True}
_OPERATORS = Overlay(
    torch.ops, pyg=torch.ops.flexiwalk, torch_cluster=SimpleNamespace(random_walk=_cluster_operator)
)
_AS_IF_INSTALLED = {
    **_PRESENT,
    "torch": Overlay(torch, ops=_OPERATORS),
    "torch_geometric": Overlay(torch_geometric, typing=Overlay(torch_geometric.typing, **_PRESENT)),
}


def borrowed(function: Any, **replaced: Any) -> Any:
    """`function`, finding our operators where it looks for pyg-lib's or torch-cluster's."""
    names = {**function.__globals__, **_AS_IF_INSTALLED, **replaced}
    copy = FunctionType(function.__code__, names, None, function.__defaults__, function.__closure__)
    copy.__kwdefaults__ = function.__kwdefaults__
    return functools.update_wrapper(copy, function)
