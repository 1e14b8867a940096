"""Runs skip-gram over a corpus of walks: in batches, over ranks, and through checkpoints."""

import math
import os
import time
from typing import Any, NamedTuple

import torch
from torch import Tensor

from ..base import atomic, memory, ranks
from ..base.warning import warn
from ..graph import Graph, internals
from ..jobs import tokens
from ..jobs.corpus import Corpus, derived_seed
from ..jobs.progress import Progress
from ..running.options import Options
from . import census, diagnosis, divergence
from . import checkpoint as checkpoints
from .excerpts import Excerpts
from .fitted import Earlier
from .interrupts import Interrupts
from .model import SkipGram
from .recipe import Recipe

_BATCH_NODES = 1 << 18  # a fraction of a second on a CPU, which keeps Ctrl-C prompt
_GPU_BATCH_NODES = 1 << 22
_LEAST_BATCHES, _LEAST_BATCHES_OF_AN_UPDATE = 32, 8
_SYNCS_PER_ROUND = 4
_MOST_LOSSES = 100


class Trained(NamedTuple):
    model: SkipGram
    popularity: Tensor  # the logarithm of a node's frequency in the walks, up to a constant
    losses: list[float]


def _popularity(counts: Tensor, earlier: Earlier | None) -> Tensor:
    frequency = (counts + 1).float()
    found = (frequency / frequency.mean()).log()
    return earlier.with_popularity(found) if earlier else found


def corpus_of(graph: Graph, recipe: Recipe, seed: int) -> Corpus:
    options = Options(seed, restart=recipe.restart, stop=recipe.stop)
    sizes = recipe.walk_length, recipe.rounds
    return Corpus(graph, recipe.walk, *sizes, options, recipe.start, edge_tokens=recipe.edge_tokens)


def walks_in_a_batch(corpus: Corpus) -> int:
    is_cpu = internals(corpus.graph).prepared.device.type == "cpu"
    return (_BATCH_NODES if is_cpu else _GPU_BATCH_NODES) // corpus.width


def rate_left(walks_done: int, corpus: Corpus) -> float:
    """The share of the first learning rate that is left at this point of the training."""
    return math.sqrt(1 - walks_done / corpus.size)


def _saved(recipe: Recipe, settings: dict[str, Any], size: int) -> checkpoints.Checkpoint | None:
    if recipe.checkpoint is None:
        return None
    saved = None
    if ranks.gather(os.path.exists(recipe.checkpoint))[0]:
        saved = checkpoints.load(recipe.checkpoint, settings, recipe.seed)
    atomic.check_writable(recipe.checkpoint, size)
    return saved


class _Run:
    def __init__(self, graph: Graph, recipe: Recipe, tables: int, earlier: Earlier | None) -> None:
        initial, device = recipe.checked_initial(graph.num_nodes), internals(graph).prepared.device
        self.recipe, (self.rank, self.world) = recipe, ranks.place()
        self.settings = {} if recipe.checkpoint is None else recipe.settings(graph)
        table_size = 4 * graph.num_nodes * recipe.dim
        memory.check_tables(tables, recipe.dim, tables * table_size, device)
        saved = _saved(recipe, self.settings, 2 * table_size * (self.rank == 0))
        self.seed = saved.seed if saved else ranks.agreed_seed(recipe.seed)
        self.done, self.losses = (saved.walks_done, saved.losses) if saved else (0, [])

        self.corpus = corpus = corpus_of(graph, recipe, self.seed)
        self.sync_period = -(-corpus.per_round // (_SYNCS_PER_ROUND * self.world))
        is_update = earlier is not None and earlier.change is not None
        batches = _LEAST_BATCHES_OF_AN_UPDATE if is_update else _LEAST_BATCHES
        size = min(walks_in_a_batch(corpus), corpus.size // batches)
        self.batch_size = (min(size, self.sync_period) if self.world > 1 else size) + 1

        found = census.take(
            corpus.but(shuffle=not is_update),
            census.enough_rounds(corpus),
            self.batch_size,
            recipe.window,
        )
        earlier = earlier and earlier.to(device)
        counts = torch.cat([found.counts, found.label_counts])
        self.popularity = _popularity(counts, earlier)
        num_nodes = len(self.popularity)
        known = torch.zeros(num_nodes, dtype=torch.bool, device=device)
        known[earlier.places if earlier else slice(0 if initial is None else len(initial))] = True
        in_graph = known[: graph.num_nodes]
        if problem := diagnosis.warning(corpus, found, in_graph, recipe, self.batch_size):
            warn(problem)
        self.excerpts: Excerpts | None = None
        noise = self.popularity.exp() if earlier else counts if corpus.size else None
        if earlier and earlier.change is not None and noise is not None:
            self.excerpts = Excerpts(
                earlier.change, counts, recipe.window, derived_seed(self.seed, 4)
            )
            # A node that is a centre more often must be a negative as much more often.
            noise[: len(counts)] *= self.excerpts.emphasis ** (4 / 3) + 1e-30
        self.model = model = SkipGram(
            num_nodes,
            recipe.dim,
            recipe.window,
            recipe.negatives,
            counts=noise,
            node_types=tokens.types_of(graph, num_nodes)
            if num_nodes == corpus.num_tokens
            else None,
            subsample=recipe.subsample,
            seed=derived_seed(self.seed, 0),
            deterministic=recipe.deterministic,
        ).to(device)
        self.longest_given = 0.0
        if earlier:
            if earlier.is_fixed.any():
                model._frozen = torch.zeros_like(known).index_put_(
                    (earlier.places,), earlier.is_fixed
                )
            model.input[earlier.places], model.output[earlier.places] = earlier.tables[1:3]
            self.longest_given = divergence.longest(*earlier.tables[1:3])
        elif initial is not None:
            for table in (model.input, model.output):
                table[: len(initial)].copy_(initial).div_(2)
            self.longest_given = divergence.longest(initial.float())
        if saved:
            model.load_state_dict(saved.state, strict=graph.num_nodes > 0)

    def _save(self) -> None:
        if self.recipe.checkpoint is not None and self.rank == 0:
            state = self.settings, self.seed, self.done, self.model.state_dict(), self.losses
            checkpoints.save(self.recipe.checkpoint, checkpoints.Checkpoint(*state))

    def _rate_at(self, walks: int) -> float:
        # Averaging divides each rank's steps by the number of ranks; this partly makes up for it.
        rate = self.recipe.rate * (self.excerpts.pace if self.excerpts else 1)
        return rate * math.sqrt(self.world) * rate_left(walks, self.corpus)

    def _average(self) -> None:
        for table in (self.model.input, self.model.output):
            ranks.add_up(table)
            table.div_(self.world)

    def _step(self, numbers: Tensor) -> None:
        size, model = self.corpus.size, self.model
        end = min(self.done + self.batch_size * self.world, size)
        model.walks_seen = self.done + self.rank * self.batch_size
        walks = self.corpus.take(numbers)
        walks = self.excerpts.of(walks, numbers) if self.excerpts else walks
        model.step(walks, self._rate_at(self.done), self._rate_at(end))
        if end * _MOST_LOSSES // size > self.done * _MOST_LOSSES // size and model.totals[1] > 0:
            self.losses.append(model.loss)
        self.done = end

    def finish(self) -> Trained:
        recipe, size, saved_at, unsynced = self.recipe, self.corpus.size, time.monotonic(), 0
        hidden = not recipe.progress or self.rank > 0
        with Progress(size, self.done, hidden) as shown, Interrupts() as interrupts:
            for numbers in self.corpus.batches(self.batch_size, self.rank, self.world, self.done):
                before = self.done
                self._step(numbers)
                shown.advance(self.done - before, f"loss={self.model.loss:.3f}")
                unsynced += self.batch_size
                if self.world > 1 and (unsynced >= self.sync_period or self.done == size):
                    self._average()
                    unsynced = 0
                overdue = time.monotonic() - saved_at >= recipe.checkpoint_seconds
                # Rank 0 holds all ranks' work only just after an average.
                if (self.world == 1 or unsynced == 0) and (
                    overdue or interrupts.pending or self.done == size
                ):
                    self._save()
                    saved_at = time.monotonic()
                interrupts.deliver()
        longest = divergence.longest(self.model.input, self.model.output)
        divergence.check_growth(self.longest_given, longest, recipe.rate)
        if not self.longest_given:  # given vectors may be worse than none
            divergence.check_loss(self.model.loss, recipe.negatives, recipe.rate)
        return Trained(self.model, self.popularity, self.losses)


def train(graph: Graph, recipe: Recipe, tables: int, earlier: Earlier | None = None) -> Trained:
    """Trains skip-gram. First checks that the caller has room to hold this many `tables`."""
    with ranks.on(graph.device):
        return _Run(graph, recipe, tables, earlier).finish()
