"""What the two embedding models share."""

import copy
from typing import Any

import torch
from torch import Tensor


def windows(walks: Tensor, size: int) -> Tensor:
    """Every run of `size` nodes, ordered as PyG does: by offset, then by walk."""
    return walks.unfold(1, size, 1).transpose(0, 1).reshape(-1, size)


def check_context(context_size: int, nodes_per_walk: int) -> None:
    if not 2 <= context_size <= nodes_per_walk:
        raise ValueError(
            f"context_size must be from 2 to the {nodes_per_walk} nodes that a walk of this "
            f"walk_length has; got {context_size}"
        )


def for_workers(model: Any) -> Any:
    """The model less its parameters and its GPU graphs, which loader workers must not touch."""
    light = copy.copy(model)
    light._modules, light._parameters, light._on_device = {}, {}, {}
    return light


def graph_on(model: Any, device: torch.device) -> Any:
    """The model's graph where a batch is. It is copied to each device once."""
    if device.type == "cpu":
        return model.graph
    if device not in model._on_device:
        model._on_device[device] = model.graph.to(device)
    return model._on_device[device]
