"""Scores edges: for given pairs, as two factor matrices, and as each query's best nodes."""

import torch
from torch import Tensor

from ..base import memory
from ..preparing.selection import Exclusion, Selection
from .fitted import Tables

# Skip-gram learns how much more often two nodes meet than chance would have it. This much of
# each one's popularity puts back how often they meet at all; all of it hurts on sparse graphs.
_POPULARITY_WEIGHT = 0.75
_VALUES_AT_A_TIME = 1 << 22
_SCORES_AT_A_TIME = 1 << 23
_LEAST_NODES_AT_A_TIME = 1 << 14
_TIED_ROWS_AT_A_TIME = 64


def of_pairs(tables: Tables, src: Tensor, dst: Tensor) -> Tensor:
    _, inputs, outputs, popularity = tables
    step = _VALUES_AT_A_TIME // inputs.size(1) + 1
    parts = [
        (inputs[u] * outputs[v] + inputs[v] * outputs[u]).sum(1) / 2
        + _POPULARITY_WEIGHT * (popularity[u] + popularity[v])
        for u, v in zip(src.split(step), dst.split(step), strict=True)
    ]
    return torch.cat(parts)


def factors(tables: Tables) -> tuple[Tensor, Tensor]:
    _, inputs, outputs, popularity = tables
    bias = _POPULARITY_WEIGHT * popularity[:, None]
    queries = torch.cat([inputs, outputs, bias, torch.ones_like(bias)], 1)
    queries[:, :-2] /= 2
    return queries, torch.cat([outputs, inputs, torch.ones_like(bias), bias], 1)


def _top(scores: Tensor, k: int) -> tuple[Tensor, Tensor]:
    """The `k` greatest of each row and their places, in any order. A tie goes to the first."""
    values, places = scores.topk(min(k + 1, scores.size(1)))
    if values.size(1) > k:  # topk breaks ties in no stated way
        least = values[:, k - 1]
        tied = ((least == values[:, k]) & (least > -torch.inf)).nonzero()[:, 0]
        for rows in tied.split(_TIED_ROWS_AT_A_TIME) if len(tied) else ():
            own = scores[rows]
            above, level = own > least[rows, None], own == least[rows, None]
            room = k - above.sum(1, keepdim=True)
            chosen = above | (level & (level.cumsum(1) <= room))
            places[rows, :k] = chosen.nonzero()[:, 1].view(-1, k)
    return scores.gather(1, places[:, :k]), places[:, :k]


def _ranked(scores: Tensor, nodes: Tensor, k: int) -> tuple[Tensor, Tensor]:
    nodes, by_id = nodes.sort()
    scores, by_score = scores.gather(1, by_id).sort(descending=True, stable=True)
    return scores[:, :k], nodes.gather(1, by_score[:, :k])


def _leave_out(scores: Tensor, src: Tensor, nodes: Tensor, exclusion: Exclusion) -> None:
    rows, ends = exclusion.pairs(src[:, None])
    places = torch.searchsorted(nodes, ends).clamp_(max=len(nodes) - 1)
    is_here = nodes[places] == ends
    scores[rows[is_here], places[is_here]] = -torch.inf


def best(tables: Tables, src: Tensor, k: int, selection: Selection) -> tuple[Tensor, Tensor]:
    """Each query's best nodes and their scores, found one block of scores at a time."""
    (_, inputs, outputs, popularity), (among, exclusion) = tables, selection
    memory.check_room(12 * len(src) * k, src.device, f"k={k:,} for {len(src):,} queries needs")
    all_nodes, all_scores = (
        src.new_full((len(src), k), -1),
        inputs.new_full((len(src), k), -torch.inf),
    )
    candidates = among.ids(src.device)
    if (k := min(k, len(candidates))) == 0:
        return all_nodes, all_scores
    # Few queries take wide blocks, but rows that must be gathered stay within the same bound.
    per_node = max(len(src), 1 if among.mask is None else 2 * inputs.size(1))
    width = min(max(_SCORES_AT_A_TIME // per_node, _LEAST_NODES_AT_A_TIME), len(candidates))
    height = max(_SCORES_AT_A_TIME // max(width, 8 * k), 1)
    block = inputs.new_empty(min(height, len(src)) * width)
    for nodes in candidates.split(width):
        part = nodes if among.mask is not None else slice(int(nodes[0]), int(nodes[-1]) + 1)
        their_inputs, their_outputs = inputs[part], outputs[part]
        bias = _POPULARITY_WEIGHT * popularity[part]
        for first in range(0, len(src), height):
            own, rows = src[first : first + height], (slice(first, first + height), slice(k))
            scores = block[: len(own) * len(nodes)].view(len(own), len(nodes))
            torch.addmm(bias, inputs[own] / 2, their_outputs.T, out=scores)
            scores.addmm_(outputs[own] / 2, their_inputs.T)
            if exclusion:
                _leave_out(scores, own, nodes, exclusion)
            values, places = _top(scores, k)
            values += _POPULARITY_WEIGHT * popularity[own, None]
            all_scores[rows], all_nodes[rows] = _ranked(
                torch.cat([all_scores[rows], values], 1),
                torch.cat([all_nodes[rows], nodes[places]], 1),
                k,
            )
    return all_nodes.masked_fill_(all_scores == -torch.inf, -1), all_scores
