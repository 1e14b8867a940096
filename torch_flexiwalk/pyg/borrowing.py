"""Runs PyG's own code with some of its globals replaced, leaving PyG itself untouched.

PyG reaches for pyg-lib and torch-sparse by name, in the middle of functions whose other lines we
want as they are. A copy of such a function with other globals gets those lines without a fork.
"""

import functools
from types import FunctionType
from typing import Any

import torch
import torch_geometric


class Overlay:
    """An object with some attributes replaced."""

    def __init__(self, base: Any, **replaced: Any) -> None:
        vars(self).update(replaced, _base=base)

    def __getattr__(self, name: str) -> Any:
        return getattr(self._base, name)


_AS_IF_PYG_LIB = {
    "torch": Overlay(torch, ops=Overlay(torch.ops, pyg=torch.ops.flexiwalk)),
    "torch_geometric": Overlay(
        torch_geometric, typing=Overlay(torch_geometric.typing, WITH_PYG_LIB=True)
    ),
    "WITH_PYG_LIB": True,
}


def borrowed(function: Any, **replaced: Any) -> Any:
    """`function`, finding our operator where it looks for pyg-lib's."""
    names = {**function.__globals__, **_AS_IF_PYG_LIB, **replaced}
    copy = FunctionType(function.__code__, names, None, function.__defaults__, function.__closure__)
    return functools.update_wrapper(copy, function)
