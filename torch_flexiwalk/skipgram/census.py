"""A first pass over the walks, which counts the nodes, their pairs and the walks' lengths.

The trainer draws negatives by these counts, and `diagnosis.py` warns from them.
"""

from typing import NamedTuple

import torch
from torch import Tensor

from ..base import ranks
from ..graph import internals
from ..jobs.corpus import Corpus

_LEAST_COUNTED_NODES = 1 << 22


class Census(NamedTuple):
    counts: Tensor  # how often each node occurs
    lone_counts: Tensor  # how often it occurs in walks that take no step
    lengths: Tensor  # how many walks take 0, 1, ... steps
    # These two are estimates for the whole corpus.
    steps: Tensor  # that lead to each node, or from a start that few lead to
    pairs: Tensor  # how many (node, context) pairs each node is trained on
    label_counts: Tensor  # empty unless labels are tokens

    @property
    def unseen(self) -> Tensor:
        """A mask of the nodes that have no neighbour in any walk."""
        return self.counts == self.lone_counts


def enough_rounds(corpus: Corpus) -> int:
    """How many rounds to count: one, or more if one round is too small a sample."""
    per_round = max(corpus.per_round, 1) * corpus.width
    return min(corpus.rounds, -(-_LEAST_COUNTED_NODES // per_round))


def _contexts_on_one_side(length: int, window: int) -> Tensor:
    """The mean number of contexts on one side of a centre that has 0, 1, ... nodes there."""
    near = torch.arange(length + 1, dtype=torch.float64, device="cpu").clamp(max=window)
    return near - near * (near - 1) / (2 * window)


def moves(corpus: Corpus, walks: Tensor, steps: Tensor) -> Tensor:
    """How many edges each walk took, given its `steps` from token to token."""
    return steps - (walks >= corpus.graph.num_nodes).sum(1) if corpus.edge_tokens else steps


def take(corpus: Corpus, rounds: int, batch_size: int, window: int) -> Census:
    sample, device = corpus.but(rounds=rounds), internals(corpus.graph).prepared.device
    num_nodes, num_tokens = corpus.graph.num_nodes, corpus.num_tokens
    sizes = num_tokens + 1, num_nodes, num_nodes, corpus.walk_length + 1
    totals = torch.zeros(sum(sizes), dtype=torch.int64, device=device)
    counts, starts, lone_counts, lengths = totals.split(sizes)
    pairs = torch.zeros(num_tokens + 1, dtype=torch.float64, device=device)
    contexts = _contexts_on_one_side(corpus.width - 1, window).to(device)
    places = torch.arange(corpus.width, device=device)
    for numbers in sample.batches(batch_size, *ranks.place()):
        walks = sample.take(numbers)
        shifted = walks + 1  # so that padding is 0
        steps = shifted.count_nonzero(1) - 1
        lone = walks[:, 0][steps == 0]
        counted = shifted.flatten(), walks[:, 0], lone, moves(corpus, walks, steps)
        for total, items in zip((counts, starts, lone_counts, lengths), counted, strict=True):
            total.index_add_(0, items, total.new_ones(1).expand(len(items)))
        distinct, kinds = steps.unique(return_inverse=True)
        by_length = contexts + contexts[(distinct[:, None] - places).clamp(min=0)]
        pairs.index_add_(0, shifted.flatten(), by_length.index_select(0, kinds).flatten())
    ranks.add_up(totals)
    ranks.add_up(pairs)
    scale = corpus.rounds / max(rounds, 1)
    counts, of_labels = counts[1:].split([num_nodes, corpus.num_labels])
    steps = torch.maximum(counts - starts, starts - lone_counts)
    pairs = pairs[1 : num_nodes + 1] * scale
    return Census(counts, lone_counts, lengths, steps * scale, pairs, of_labels)
