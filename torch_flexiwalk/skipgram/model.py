"""The module over the fused skip-gram kernels. csrc/core/skipgram.h defines an update."""

import math
from collections.abc import Callable, Mapping
from typing import Any

import torch
from torch import Tensor, nn

from ..base import checks, engines, memory, precision
from ..preparing import csr
from . import crowding, divergence, kernel

_WATCHED_NODES = 64  # of a batch; divergence spreads to every node that is trained


class SkipGram(nn.Module):
    """The trainer behind `fw.embed`: skip-gram with negative sampling, for your own loop.

    `step` updates the two tables `input` and `output` in place, with no autograd and no optimiser.
    For a loss with gradients, use `fw.skipgram_loss`.

    Args:
        num_nodes: the number of rows in each table.
        dim: the length of each vector.
        window: the most context nodes on each side of a centre node. Each centre draws its own
            number, from 1 to `window`.
        negatives: the number of negative samples, which are drawn once for each centre.
        counts: `[num_nodes]` frequencies in the walks. Negatives are drawn in proportion to
            `counts ** 0.75`. By default all nodes count alike.
        node_types: `graph.node_types`, if negatives are to have the same type as their centre.
        subsample: the threshold for skipping frequent nodes, as in word2vec. 0 skips none.
        seed: seeds the first vectors and the training. By default it is drawn from torch's
            generator.
        deterministic: train on one thread or warp, for bit-identical results.

    Raises:
        ValueError: a size is out of range, or `counts` has a negative or missing entry.
        MemoryError: the tables would not fit in memory.

    Examples:
        >>> graph = fw.Graph.from_networkx(networkx.karate_club_graph())
        >>> model = fw.SkipGram(graph.num_nodes, dim=16)
        >>> model.step(graph.walk(torch.arange(34), 40))
        >>> model().shape
        torch.Size([34, 16])
    """

    keep: Tensor
    noise: Tensor
    type_offsets: Tensor
    totals: Tensor
    _frozen: Tensor | None = None  # a mask of the nodes that `step` leaves as they are

    def __init__(
        self,
        num_nodes: int,
        dim: int = 128,
        window: int = 10,
        negatives: int = 5,
        *,
        counts: Any = None,
        node_types: Mapping[str, range] | None = None,
        subsample: float = 1e-2,
        seed: int | None = None,
        deterministic: bool = False,
    ) -> None:
        super().__init__()
        num_nodes = checks.integer("num_nodes", num_nodes, 0, csr.MAX_NODES + 1)
        shape = num_nodes, checks.integer("dim", dim, 1)
        self.window = checks.integer("window", window, 1, 2**30)
        self.negatives = checks.integer("negatives", negatives, 1, 2**20)
        self.deterministic = deterministic
        self.seed, self.walks_seen = checks.seed(seed), 0

        generator = torch.Generator().manual_seed(self.seed)
        tables = [memory.allocate(shape, torch.float32, engines.HOST) for _ in range(2)]
        tables[0].uniform_(-1 / dim, 1 / dim, generator=generator)
        self.input = nn.Parameter(tables[0], requires_grad=False)
        self.output = nn.Parameter(tables[1].zero_(), requires_grad=False)

        counts = (
            torch.ones(num_nodes, device="cpu")
            if counts is None
            else checks.vector("counts", counts)
        )
        counts = counts.cpu().double()
        if len(counts) != num_nodes or not ((counts >= 0) & counts.isfinite()).all():
            raise ValueError(f"counts must be {num_nodes} finite numbers, none negative")
        keep, weights = kernel.sampling_weights(counts, subsample)
        offsets = kernel.type_offsets(node_types, num_nodes)
        self.register_buffer("keep", keep)
        self.register_buffer("noise", kernel.noise_table(weights, offsets))
        self.register_buffer("type_offsets", offsets)
        self.register_buffer("totals", torch.zeros(2, dtype=torch.float64, device="cpu"))

    @property
    def loss(self) -> float:
        """The mean loss of a (centre, context) pair with its negatives, over recent steps."""
        return float(self.totals[0] / self.totals[1])

    def forward(self, nodes: Tensor | None = None) -> Tensor:
        """Returns the nodes' vectors, which are the sum of the two tables.

        Args:
            nodes: node ids in any shape. By default, all nodes.

        Returns:
            `[*nodes.shape, dim]` vectors.

        Examples:
            >>> fw.SkipGram(10, dim=4)(torch.tensor([2, 7])).shape
            torch.Size([2, 4])
        """
        return self.input + self.output if nodes is None else self.input[nodes] + self.output[nodes]

    def step(self, walks: Tensor, rate: float = 0.03, final_rate: float | None = None) -> None:
        """Trains on one batch of walks.

        Args:
            walks: `[num_walks, length]` node ids, in which -1 is padding.
            rate: the learning rate at the first walk.
            final_rate: the learning rate at the last walk. By default, `rate`.

        Raises:
            IndexError: an id is out of range. Nothing has been changed.
            FloatingPointError: the vectors blew up, because the rate is too high.

        Examples:
            >>> model = fw.SkipGram(3, dim=4)
            >>> model.step(torch.tensor([[0, 1, 2, -1]]), rate=0.03, final_rate=0.02)
        """
        rates = [checks.real("rate", r) for r in (rate, rate if final_rate is None else final_rate)]
        if not all(0 <= r < math.inf for r in rates):
            raise ValueError(f"rate and final_rate must be finite and not negative, got {rates}")
        walks = self._checked(walks)
        if walks.numel() == 0:
            return
        device = engines.work_device(self.input.device)
        walks = walks.to(device).contiguous()
        keep, noise, offsets = [b.to(device) for b in (self.keep, self.noise, self.type_offsets)]
        frozen = engines.nothing(device) if self._frozen is None else self._frozen
        tables = [table.detach().to(device).contiguous() for table in (self.input, self.output)]
        watched = walks[:_WATCHED_NODES, 0].clamp(min=0).long()
        before = divergence.longest(*(table[watched] for table in tables))
        shape = self.window, self.negatives
        totals = kernel.train(
            tables,
            walks,
            *shape,
            self.deterministic,
            lambda workers: crowding.pace(walks, keep, noise, offsets, workers, *shape),
            keep=keep,
            noise=noise,
            type_offsets=offsets,
            frozen=frozen.to(device),
            first_rate=rates[0],
            last_rate=rates[1],
            seed=self.seed,
            first_walk=self.walks_seen,
        )
        for parameter, table in zip((self.input, self.output), tables, strict=True):
            if table.data_ptr() != parameter.data_ptr():
                parameter.detach().copy_(table)
            torch.autograd.graph.increment_version(parameter)
        self.walks_seen += len(walks)
        self.totals = 0.8 * self.totals + totals.to(self.totals.dtype).to(self.totals.device)
        after = divergence.longest(*(table[watched] for table in tables))
        divergence.check_growth(before, after, max(rates))

    def _checked(self, walks: Any) -> Tensor:
        given = checks.tensor("walks", walks)
        if given.dim() != 2:
            raise ValueError(f"walks must have shape [num_walks, length], got {list(given.shape)}")
        ids, num_nodes = checks.integers("walks", given.flatten()), len(self.keep)
        checks.padded_nodes("walks", ids.view(given.shape), num_nodes)
        if any(t.dtype != torch.float32 for t in (self.input, self.output, self.keep)):
            raise TypeError(f"SkipGram trains in float32, but the module is {self.input.dtype}")
        if self.input.shape != self.output.shape or len(self.input) != num_nodes:
            raise ValueError(f"input and output must both have shape [{num_nodes}, dim]")
        return ids.view(given.shape)

    def _apply(self, fn: Callable[[Tensor], Tensor], recurse: bool = True) -> Any:
        if not precision.can_widen(fn(self.keep.new_empty(0))):
            self.totals = self.totals.float()
        return super()._apply(fn, recurse)

    def get_extra_state(self) -> Tensor:
        """The seed and the number of walks seen, which torch puts into `state_dict`."""
        return torch.tensor([self.seed, self.walks_seen], device="cpu")

    def set_extra_state(self, state: Tensor) -> None:
        """Restores the `state` that `get_extra_state` gave; `load_state_dict` calls this."""
        self.seed, self.walks_seen = state.tolist()

    def extra_repr(self) -> str:
        """The sizes that `repr` shows."""
        num_nodes, dim = self.input.shape
        return f"{num_nodes}, {dim}, window={self.window}, negatives={self.negatives}"
