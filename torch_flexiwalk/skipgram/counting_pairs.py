"""Counts the pairs that `method="factorize"` begins from, and chooses the walks for that."""

import math
from typing import NamedTuple

import torch

from ..base.warning import warn
from ..factorizing import sparse
from ..factorizing.pair_counts import PairCounts
from ..graph import Graph, internals
from ..jobs.corpus import Corpus, derived_seed
from ..jobs.progress import Progress
from ..preparing.csr import Csr
from ..running.options import Options
from ..sharding.shard import Shard
from . import diagnosis
from .census import Census, moves
from .recipe import Recipe

# Above this mean degree, a node's own neighbours describe it well, and the chance pairs of a wide
# window would drown them after the logarithm. Below it, only a wide window tells nodes apart.
_DENSE_DEGREE = 10
# Likewise for the mean degree at the end of an edge: past hubs, a window soon reaches anywhere.
_HUB_DEGREE = 30
_WALK_LENGTH = 20
_STEPS_PER_NODE, _STEPS_PER_EDGE = 50, 3
_MOST_ROUNDS_OVER_USUAL = 100  # for walks that end early
_PILOT_WALKS = 4096
_LEAST_PAIRS_HELD, _PAIRS_HELD_PER_NODE = 1 << 23, 32
_PAIRS_AT_A_TIME = {"cpu": 1 << 18, "other": 1 << 24}


class Counted(NamedTuple):
    counts: Csr  # symmetric, with a row for each of the shard's tokens
    halves: list[Csr]  # of the graph, for refinement
    window: int
    is_dense: bool


def _is_plain(recipe: Recipe) -> bool:
    """Whether the walk has no memory, and follows the graph's weights alone."""
    return recipe.walk is None or recipe.walk._follows_weights_alone()


def _window(degrees: torch.Tensor, is_dense: bool, is_plain: bool) -> int:
    if is_dense:
        return 1 if is_plain else 2  # a walk's memory shows in where two steps lead
    return 3 if degrees.float().square().sum() > _HUB_DEGREE * degrees.sum() else 5


def _rounds(corpus: Corpus, steps: int) -> int:
    """How many rounds give that many steps, judging by a sample of the first round's walks."""
    if corpus.per_round == 0:
        return 1
    numbers = torch.arange(0, corpus.per_round, corpus.per_round // _PILOT_WALKS + 1, device="cpu")
    taken = int((corpus.but(edge_tokens=False).take(numbers)[:, 1:] >= 0).sum()) / len(numbers)
    least = corpus.walk_length / _MOST_ROUNDS_OVER_USUAL
    return math.ceil(steps / corpus.per_round / max(taken, least)) or 1


def _sampled(
    corpus: Corpus, window: int, most: int, seed: int, hidden: bool, shard: Shard
) -> tuple[Csr, torch.Tensor]:
    """Walks, and returns the counts of pairs and how many walks took 0, 1, ... steps."""
    device, width = internals(corpus.graph).prepared.device, corpus.width
    counts = PairCounts(window, most, seed, shard)
    lengths = torch.zeros(corpus.walk_length + 1, dtype=torch.int64, device=device)
    pairs = max(
        _PAIRS_AT_A_TIME["cpu" if device.type == "cpu" else "other"], most // 64 // shard.world
    )
    with Progress(corpus.size, hidden=hidden) as progress:
        for numbers in corpus.batches(pairs // (width * window) + 1):
            walks = corpus.take(numbers[shard.rank :: shard.world].contiguous())
            counts.add(shard.stacked(walks, -(-len(numbers) // shard.world), padding=-1))
            steps = moves(corpus, walks, (walks >= 0).sum(1) - 1)
            lengths += torch.bincount(steps, minlength=len(lengths))
            progress.advance(len(numbers))
    return counts.matrix(), shard.add_up(lengths)


def most_pairs_sampled(graph: Graph, recipe: Recipe) -> int:
    """An estimate of the pairs that will be held, made before any work to check the memory."""
    given, count = recipe.given, graph.num_nodes
    if graph.num_edges > _DENSE_DEGREE * count and _is_plain(recipe) and not given:
        return 0
    steps = max(_STEPS_PER_NODE * count, _STEPS_PER_EDGE * graph.num_edges) * recipe.epochs
    length = recipe.walk_length if "walk_length" in given else _WALK_LENGTH
    steps = count * recipe.rounds * length if "walks_per_node" in given else steps
    return min(steps * min(recipe.window, length), graph.num_edges + _PAIRS_HELD_PER_NODE * count)


def count(
    graph: Graph, recipe: Recipe, seed: int, known: torch.Tensor, hidden: bool, shard: Shard
) -> Counted:
    """Counts the pairs. Warns of nodes that are in none, unless `known` says they have vectors."""
    prepared, given = internals(graph).prepared, recipe.given
    halves = sparse.halves(prepared, shard)
    edges = halves[0] if prepared.topology.is_simple else sparse.without_repeats(halves[0])
    degrees = shard.whole(edges.rowptr.diff(), graph.num_nodes)
    num_edges = int(degrees.sum())
    if len(halves) > 1:
        degrees += shard.add_up(torch.bincount(edges.col, minlength=len(degrees)))
    linked = int(degrees.count_nonzero())
    is_dense = int(degrees.sum()) > _DENSE_DEGREE * linked

    length = recipe.walk_length if "walk_length" in given else _WALK_LENGTH
    rounds = recipe.rounds if "walks_per_node" in given else 1
    options = Options(seed, restart=recipe.restart, stop=recipe.stop)
    corpus = Corpus(
        graph, recipe.walk, length, rounds, options, recipe.start, False, recipe.edge_tokens
    )
    is_plain = _is_plain(recipe)
    usual = _window(degrees, is_dense, is_plain) * (1 + recipe.edge_tokens)  # as many steps
    window = min(recipe.window if "window" in given else usual, corpus.width - 1)

    # Such walks cross each edge of an undirected graph as often as its weight says.
    is_whole = recipe.start is None and not (
        recipe.restart or recipe.stop or given & {"walk_length", "walks_per_node"}
    )
    if is_plain and is_whole and window == 1 and len(halves) == 1 and not recipe.edge_tokens:
        counts, lengths = edges, degrees.new_zeros(length + 1)
    else:
        if "walks_per_node" not in given:
            steps = max(_STEPS_PER_NODE * linked, _STEPS_PER_EDGE * num_edges)
            corpus = corpus.but(rounds=_rounds(corpus, steps) * recipe.epochs)
        most = max(_LEAST_PAIRS_HELD, num_edges + _PAIRS_HELD_PER_NODE * graph.num_nodes)
        counts, lengths = _sampled(corpus, window, most, derived_seed(seed, 1), hidden, shard)

    partners, of_labels = shard.whole(counts.rowptr.diff()).split(
        [graph.num_nodes, corpus.num_labels]
    )
    found = Census(partners, torch.zeros_like(partners), lengths, partners, partners, of_labels)
    if problem := diagnosis.of_coverage(corpus, found, known):
        warn(problem)
    return Counted(counts, halves, window, is_dense)
