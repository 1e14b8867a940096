"""Skip-gram on tables that are split among the ranks, after GraphVite (Zhu et al., 2019).

A rank keeps its shard of the input table, and the shards of the output table go round. An episode
is a run of the walks. Every rank takes all of them once for each output shard, and trains the pairs
whose two rows it then has. So each pair is trained once, and no row is in two places at a time.
"""

import time
from typing import Any, NamedTuple

import torch
from torch import Tensor

from ..base import engines, memory, ranks
from ..base.warning import warn
from ..graph import Graph
from ..jobs import tokens
from ..jobs.corpus import derived_seed
from ..jobs.progress import Progress
from ..sharding.checkpoint import ShardedCheckpoint
from ..sharding.shard import Shard
from . import census, crowding, diagnosis, divergence, kernel
from .checkpoint import check_resumable
from .fitted import Earlier
from .recipe import Recipe
from .training import corpus_of, rate_left, walks_in_a_batch

# An episode ends with a chance to save, but sends the output table round, which takes as long as
# training on one or two tokens a node.
_EPISODES, _TOKENS_A_NODE, _TOKENS_OF_A_SMALL_GRAPH = 16, (20, 40), 1 << 20
_BATCHES_BETWEEN_REPORTS = 4  # at which a rank also finds that another has died


class _Noise(NamedTuple):
    """How negatives are drawn from one output shard. See Shards in csrc/core/skipgram.h."""

    noise: Tensor
    noise_offsets: Tensor
    noise_shares: Tensor


def _sums(weights: Tensor, offsets: Tensor) -> Tensor:
    return torch.tensor(
        [float(part.double().sum()) for part in weights.split(offsets.diff().tolist())],
        device="cpu",
    )


class Shards:
    """The tables' rows that this rank has, and their training on a batch of walks."""

    def __init__(
        self, counts: Tensor, type_offsets: Tensor, recipe: Recipe, seed: int, shard: Shard
    ) -> None:
        self._recipe, self._seed, self._shard = recipe, seed, shard
        keep, self._weights = kernel.sampling_weights(counts, recipe.subsample)
        self._keep, self._type_offsets = keep.to(shard.device), type_offsets
        self._totals_of_types = _sums(self._weights, type_offsets)
        # All shards have as many rows, so that one can take another's place.
        shape = shard.most_rows, recipe.dim
        memory.return_unused()
        self.input, self.output = (
            memory.allocate(shape, torch.float32, engines.HOST) for _ in "io"
        )
        generator = torch.Generator().manual_seed(derived_seed(seed, 0, shard.rank))
        self.input = self.input.uniform_(-1 / recipe.dim, 1 / recipe.dim, generator=generator).to(
            shard.device
        )
        self.output = self.output.zero_().to(shard.device)
        self.receive(shard.rank)

    def receive(self, rank: int) -> None:
        """Notes that `output` is now that rank's shard."""
        self.visitor = rank
        nodes, rows = self._shard.nodes_of(rank).cpu(), self._shard.most_rows
        weights = self._weights.new_zeros(rows)
        weights[: len(nodes)] = self._weights[nodes]
        offsets = torch.searchsorted(nodes, self._type_offsets.int())
        offsets[-1] = rows
        shares = (_sums(weights, offsets) / self._totals_of_types).nan_to_num().float()
        parts = kernel.noise_table(weights, offsets), offsets, shares
        self._noise = _Noise(*(part.to(self._shard.device) for part in parts))

    def rotate(self, distance: int) -> None:
        """Every rank takes the output shard of the rank so much further on."""
        if distance % self._shard.world:
            ranks.pass_on(self.output, distance)
            self.receive((self.visitor + distance) % self._shard.world)

    def bring_home(self) -> None:
        self.rotate(self._shard.rank - self.visitor)

    def _pace(self, walks: Tensor, workers: int) -> Tensor:
        shard, recipe, paces = self._shard, self._recipe, []
        places = shard.places[walks.clamp(min=0)].masked_fill_(walks < 0, -1)
        for rank, negatives in ((shard.rank, 0), (self.visitor, recipe.negatives)):
            rows, nodes = places - rank * shard.most_rows, shard.nodes_of(rank)
            rows.masked_fill_((rows < 0) | (rows >= shard.most_rows), -1)
            keep = self._keep.new_zeros(shard.most_rows)
            keep[: len(nodes)] = self._keep[nodes]
            noise, offsets, _ = self._noise
            paces.append(
                crowding.pace(rows, keep, noise, offsets, workers, recipe.window, negatives)
            )
        return torch.cat(paces)

    def step(self, walks: Tensor, first_walk: int, first_rate: float, last_rate: float) -> Tensor:
        """Returns the loss and the number of pairs."""
        shard, recipe = self._shard, self._recipe
        return kernel.train(
            [self.input, self.output],
            walks,
            recipe.window,
            recipe.negatives,
            recipe.deterministic,
            lambda workers: self._pace(walks, workers),
            keep=self._keep,
            type_offsets=self._type_offsets.to(shard.device),
            frozen=engines.nothing(shard.device),
            first_rate=first_rate,
            last_rate=last_rate,
            seed=derived_seed(self._seed, 5, shard.rank, self.visitor),
            first_walk=first_walk,
            places=shard.places,
            input_shard=shard.rank,
            output_shard=self.visitor,
            **self._noise._asdict(),
        )

    def longest(self) -> float:
        own = divergence.longest(self.input, self.output)
        return float(torch.tensor(self._shard.gather(own), device="cpu").max())


class _Run:
    def __init__(
        self,
        graph: Graph,
        recipe: Recipe,
        earlier: Earlier | None,
        settings: dict[str, Any],
        shard: Shard,
    ) -> None:
        self.recipe, self.settings, self.shard = recipe, settings, shard
        self.checkpoint, saved = None, None
        if recipe.checkpoint is not None:
            self.checkpoint = ShardedCheckpoint(
                recipe.checkpoint, shard, 8 * shard.count * recipe.dim
            )
            if saved := self.checkpoint.facts:
                check_resumable(
                    recipe.checkpoint, saved["settings"], saved["seed"], settings, recipe.seed
                )
        self.seed = saved["seed"] if saved else ranks.agreed_seed(recipe.seed)
        self.done = saved["walks_done"] if saved else 0
        self.corpus = corpus_of(graph, recipe, self.seed)
        self.totals = torch.zeros(2, dtype=torch.float64, device="cpu")

        given = [] if recipe.initial is None else [recipe.initial] * 2
        given = [*earlier.tables[1:3]] if earlier else given
        rows = earlier.places.to(shard.device) if earlier else slice(len(given[0]) if given else 0)
        known = torch.zeros(shard.size, dtype=torch.bool, device=shard.device)
        known[rows] = True
        counts = self._counts(shard.whole(known)[: graph.num_nodes])
        offsets = kernel.type_offsets(tokens.types_of(graph, shard.count), shard.count)
        self.shards = shards = Shards(counts, offsets, recipe, self.seed, shard)
        for table, vectors in zip(self._tables().values(), given, strict=False):
            table[rows] = vectors.to(table) if earlier else vectors.to(table) / 2
        self.longest_given = 2 * shards.longest() if given else 0.0
        if self.checkpoint and saved:
            self.checkpoint.load(self._tables())

    def _tables(self) -> dict[str, Tensor]:
        return {"input": self.shards.input, "output": self.shards.output}

    def _counts(self, known: Tensor) -> Tensor:
        """How often each token occurs in the walks. Warns if the walks teach too little."""
        corpus, size = self.corpus, walks_in_a_batch(self.corpus) + 1
        found = census.take(corpus, census.enough_rounds(corpus), size, self.recipe.window)
        if problem := diagnosis.warning(corpus, found, known, self.recipe, size):
            warn(problem)
        return torch.cat([found.counts, found.label_counts])

    @property
    def loss(self) -> float:
        return float(self.totals[0] / self.totals[1])

    def _rate_at(self, walks: int) -> float:
        return self.recipe.rate * rate_left(walks, self.corpus)

    def _train_with_visitor(self, walks: range, progress: Progress) -> None:
        size = walks_in_a_batch(self.corpus) + 1
        between_reports = size * _BATCHES_BETWEEN_REPORTS * self.shard.world
        for first in walks[::between_reports]:
            end, totals = min(first + between_reports, walks.stop), torch.zeros_like(self.totals)
            with ranks.failing_together():  # a walk's own code may raise
                for begin in range(first, end, size):
                    numbers = torch.arange(begin, last := min(begin + size, end), device="cpu")
                    rates = self._rate_at(begin), self._rate_at(last)
                    totals += self.shards.step(self.corpus.take(numbers), begin, *rates).cpu()
            self.totals = 0.8 * self.totals + self.shard.add_up(totals)
            # Every visit to a walk counts as a part of it.
            turn, world = self.shards.visitor, self.shard.world
            progress.advance(
                len(range(first + (turn - first) % world, end, world)), f"loss={self.loss:.3f}"
            )

    def finish(self) -> Tensor:
        recipe, shard, shards, size = self.recipe, self.shard, self.shards, self.corpus.size
        least, most = (each * shard.count // self.corpus.width for each in _TOKENS_A_NODE)
        most = max(most, _TOKENS_OF_A_SMALL_GRAPH // self.corpus.width)
        episode = min(max(size // _EPISODES, least), most) + 1
        saved_at = time.monotonic()
        with Progress(size, self.done, not recipe.progress or shard.rank > 0) as progress:
            while self.done < size:
                walks = range(self.done, min(self.done + episode, size))
                for turn in range(shard.world):
                    shards.rotate(turn > 0)
                    self._train_with_visitor(walks, progress)
                self.done = walks.stop
                divergence.check_growth(self.longest_given, shards.longest(), recipe.rate)
                is_due = shard.agreed(time.monotonic() - saved_at >= recipe.checkpoint_seconds)
                if self.checkpoint and (is_due or self.done == size):
                    shards.bring_home()
                    facts = {"settings": self.settings, "seed": self.seed, "walks_done": self.done}
                    self.checkpoint.save(self._tables(), facts)
                    saved_at = time.monotonic()
        if not self.longest_given:  # given vectors may be worse than none
            divergence.check_loss(self.loss, recipe.negatives, recipe.rate)
        shards.bring_home()
        return shards.input.add_(shards.output)[: shard.size]


def train(
    graph: Graph, recipe: Recipe, earlier: Earlier | None, settings: dict[str, Any], shard: Shard
) -> Tensor:
    """Trains this rank's shard. The result, `earlier` and `recipe.initial` have only its rows."""
    return _Run(graph, recipe, earlier, settings, shard).finish()
