"""Keeps a GPU's many warps from overshooting on the nodes that they all hold.

Warps that hold one vector at once each add a step taken from the same stale value, so together they
take one step of many times the rate. Such a node's steps are scaled down until they add up to what
a few threads of a CPU would take. It is updated so often that it still learns faster than the rest.
"""

import torch
from torch import Tensor

_NODES_PER_WARP = 16  # so that a node of ordinary frequency is seldom held twice
_MOST_WARPS = 8192
_HARMLESS_HOLDERS = 8  # on DBLP, in lock-step, 16 is still stable and 64 is not


def warps(num_nodes: int) -> int:
    return min(num_nodes // _NODES_PER_WARP + 1, _MOST_WARPS)


def _shares_as_centre(walks: Tensor, keep: Tensor) -> Tensor:
    ids = walks.flatten().long() + 1  # padding is counted apart
    counts = ids.new_zeros(len(keep) + 1).index_add_(0, ids, ids.new_ones(1).expand(len(ids)))
    kept = counts[1:] * keep
    return kept / kept.sum().clamp(min=1)


def _shares_as_negative(centres: Tensor, noise: Tensor, type_offsets: Tensor) -> Tensor:
    """Each node's share of the negatives, read from the alias table (csrc/core/alias.h)."""
    sizes = type_offsets.diff()
    of_type = torch.cat([centres.new_zeros(1), centres.cumsum(0)])[type_offsets].diff()
    of_slot = (of_type / sizes).repeat_interleave(sizes, output_size=len(centres))
    kept = (noise[:, 0].long() & 0xFFFFFFFF) / 2**32
    shares = centres.new_zeros(len(centres) + 1)
    shares.index_add_(0, noise[:, 2] + 1, of_slot * kept)
    return shares.index_add_(0, noise[:, 1] + 1, of_slot * (1 - kept))[1:]


def pace(
    walks: Tensor,
    keep: Tensor,
    noise: Tensor,
    type_offsets: Tensor,
    workers: int,
    window: int,
    negatives: int,
) -> Tensor:
    """What each node's steps are multiplied by, while `workers` warps train on `walks`."""
    centres = _shares_as_centre(walks, keep)
    contexts = min(window + 1, walks.size(1) - 1)  # of a window, on average
    as_target = centres + negatives * _shares_as_negative(centres, noise, type_offsets)
    holders = (workers - 1) * torch.maximum(contexts * centres, as_target)
    return (_HARMLESS_HOLDERS / holders).clamp(max=1).float()
