"""torch_cluster's `random_walk`, and PyG's `dropout_path`."""

from typing import Optional, Union

import torch
import torch_geometric.utils
from torch import Tensor

from ..ops import is_traced
from ..running.options import decide_live
from . import edge_list_op  # noqa: F401 (registers the operator)
from .borrowing import borrowed

dropout_path = borrowed(torch_geometric.utils.dropout_path, is_compiling=lambda: False)
dropout_path.__module__ = __name__
dropout_path.__doc__ = """PyG's `dropout_path`, which drops the edges along some random walks.

    Args:
        edge_index: `[2, num_edges]` sources and destinations.
        p: the probability that an edge's source begins walks.
        walks_per_node: the number of walks from each such source.
        walk_length: the number of steps in each walk.
        num_nodes: the number of nodes. By default, one more than the greatest id.
        is_sorted: whether `edge_index` is already sorted by source.
        training: if False, nothing is dropped.

    Returns:
        The edges that stay, and a `[num_edges]` boolean mask of them.

    Raises:
        ValueError: `p` is not from 0 to 1.

    Examples:
        >>> from torch_flexiwalk.pyg import dropout_path
        >>> dropout_path(torch.tensor([[0, 1], [1, 0]]), p=1.0)[1]
        tensor([False, False])
    """


def random_walk(
    row: Tensor,
    col: Tensor,
    start: Tensor,
    walk_length: int,
    p: float = 1.0,
    q: float = 1.0,
    coalesced: bool = True,
    num_nodes: Optional[int] = None,  # noqa: UP045 (TorchScript)
    return_edge_indices: bool = False,
    edge_weight: Optional[Tensor] = None,  # noqa: UP045
) -> Union[Tensor, tuple[Tensor, Tensor]]:  # noqa: UP007
    """Samples Node2Vec walks, with the arguments of `torch_cluster.random_walk`.

    Args:
        row: `[num_edges]` source nodes.
        col: `[num_edges]` destination nodes.
        start: `[num_walks]` nodes to walk from.
        walk_length: the number of steps in each walk.
        p: divides the weight of an edge back to the previous node.
        q: divides the weight of an edge to a node that the previous node has no edge to.
        coalesced: ignored, since the edges may come in any order.
        num_nodes: the number of nodes. By default, one more than the greatest id.
        return_edge_indices: also return the edges taken.
        edge_weight: `[num_edges]` weights. By default every edge weighs 1.

    Returns:
        `[num_walks, walk_length + 1]` node ids. A walker at a dead end stays where it is. With
        `return_edge_indices`, a pair of those and the `[num_walks, walk_length]` positions in `row`
        and `col`, which are -1 where the walker stayed.

    Raises:
        IndexError: a node id is out of range.

    Examples:
        >>> from torch_flexiwalk.pyg import random_walk
        >>> random_walk(torch.tensor([0, 1]), torch.tensor([1, 2]), torch.tensor([0]), 3)
        tensor([[0, 1, 2, 2]])
    """
    drawn_seed: Optional[Tensor] = None  # noqa: UP045
    live: Optional[bool] = None  # noqa: UP045
    if not torch.jit.is_scripting():  # noqa: SIM102 (TorchScript skips only this form)
        if is_traced(col):
            drawn_seed = torch.randint(2**63 - 1, (), device="cpu")
            live = decide_live(None, edge_weight, None)
            edge_weight = None if edge_weight is None else edge_weight.detach()
    walks, edges = torch.ops.flexiwalk._walk_edge_list(
        row,
        col,
        start,
        walk_length,
        p,
        q,
        num_nodes,
        return_edge_indices,
        edge_weight,
        drawn_seed,
        live,
    )
    if return_edge_indices:
        return walks, edges
    return walks  # type: ignore[no-any-return]
