"""Walking and embedding under torchrun. Each rank holds the whole graph, and shares the work."""

import atexit
import warnings
from collections.abc import Iterator
from typing import TYPE_CHECKING, Any, TypedDict, cast

import torch
from torch import Tensor
from torch.utils.data import IterableDataset, get_worker_info
from typing_extensions import Unpack

from . import skipgram
from .base import checks, ranks
from .base.shown_options import shows_options
from .graph import Graph, accepted, as_graph, find_plan
from .jobs.corpus import Corpus, derived_seed
from .running import work_split
from .running.options import Keywords, Options
from .skipgram.options import EmbedOptions
from .walks import Walk

if TYPE_CHECKING:
    from torch.distributed.tensor import DTensor

__all__ = ["WalkDataset", "embed", "walk"]


class _WalkOptions(Keywords, total=False):
    return_edges: bool
    weight: Any


class _DatasetOptions(TypedDict, total=False):
    restart: float
    stop: float
    sampler: str
    cost_ratio: float | None
    live: bool | None


@shows_options(_WalkOptions, Graph.walk)
def walk(
    graph: Graph | Any,
    start: Any,
    walk_length: int,
    walk: Walk | None = None,
    **options: Unpack[_WalkOptions],
) -> tuple[Tensor, ...]:
    """Samples this rank's share of the walks of `graph.walk(start, walk_length, walk)`.

    Without a seed the ranks agree on one, so every rank must then make the call.

    Args:
        graph: the whole graph, in any form that `fw.embed` takes.
        start: `[num_walks]` node ids for all ranks together. Every rank passes the same ones.
        walk_length: the number of steps in each walk.
        walk: the rule for choosing an edge: a preset such as `Node2Vec(p, q)`, or your own `Walk`.
            The default is `DeepWalk()`.
        **options: those of `Graph.walk`, except `devices`.

    Returns:
        `(index, walks)`, and with `return_edges` also the edge ids. `walks[i]` is row `index[i]` of
        the result that one process gets from the same seed.

    Raises:
        IndexError: a start node is out of range.

    Examples:
        >>> ring = fw.Graph.from_edge_index([[0, 1, 2], [1, 2, 0]])  # 0 -> 1 -> 2 -> 0
        >>> fw.distributed.walk(ring, [0], 2)  # a process alone gets all the walks
        (tensor([0]), tensor([[0, 1, 2]]))
    """
    others: dict[str, Any] = dict(options)
    weight = others.pop("weight", None)
    graph, given = as_graph(graph), Options(**others)
    with ranks.on(graph.device):
        seed = ranks.agreed_seed(given.seed)
    start = checks.integers("start", start)
    checks.nodes("start", start, graph.num_nodes)
    index = work_split.share(0, len(start), *ranks.place())
    prev = work_split.part_of(work_split.whole_prev(given.prev, len(start), graph.num_nodes), index)
    plan = find_plan(graph, accepted(graph, walk), given, weight)
    nodes, edges = plan.run(
        plan.batch(start[index], walk_length, seed, given.first_walk, prev, index)
    )
    results = (index, nodes) if edges is None else (index, nodes, edges)
    return tuple(result.to(graph.device) for result in results)


@shows_options(EmbedOptions, skipgram.embed)
def embed(
    graph: Graph | Any, walk: Walk | None = None, **options: Unpack[EmbedOptions]
) -> "DTensor":
    """Learns vectors as `fw.embed` does, with the tables split so that no rank holds a whole one.

    Every rank makes the same call. If there is no process group yet, the call makes one: of
    torchrun's ranks or, without torchrun, of this process alone.

    Args:
        graph: the whole graph. Ranks on one host share the memory of a graph that is loaded with
            `mmap=True`.
        walk: the rule for choosing an edge: a preset such as `Node2Vec(p, q)`, or your own `Walk`.
            The default is `DeepWalk()`.
        initial: an `Embedding` to continue from, or starting vectors, which may be a DTensor.
        checkpoint: for skip-gram, a folder that all ranks share. It is written at intervals and at
            the end, but not on Ctrl-C. Any number of ranks can resume from it.
        **options: those of `fw.embed`, with the same defaults.

    Returns:
        A DTensor `[num_nodes, dim]`, sharded by rows. `to_local()` gives this rank's rows, and
        `full_tensor()` all of them.

    Raises:
        MemoryError: a rank's share does not fit. This is found before any work, and the message
            says how many ranks would do.
        ValueError: the ranks' graphs or options differ.
        RuntimeError: another rank has died.

    Examples:
        >>> graph = fw.Graph.from_networkx(networkx.karate_club_graph())
        >>> vectors = fw.distributed.embed(graph, dim=8, method="factorize")
        >>> vectors.to_local().shape  # a process alone has all the rows
        torch.Size([34, 8])
        >>> torch.distributed.destroy_process_group()
    """
    from .skipgram import sharded  # DTensor takes long to import

    graph = as_graph(graph)
    if not torch.distributed.is_initialized():
        ranks.join(graph.device)
        atexit.register(ranks.leave)
    with ranks.on(graph.device):
        return sharded.embed(graph, walk, options)


def _shared_counter() -> Tensor:
    """Persistent workers see it change."""
    return cast(Tensor, torch.zeros((), dtype=torch.int64, device="cpu").share_memory_())


@shows_options(_DatasetOptions, Graph.walk)
class WalkDataset(IterableDataset[Tensor]):
    """Batches of walks, split over ranks and DataLoader workers.

    Give the DataLoader `batch_size=None`, since the items are batches already. An epoch is the same
    set of walks however it is split. All ranks get the same number of batches, so
    DistributedDataParallel never waits.

    Args:
        graph: the whole graph, in any form that `fw.embed` takes.
        walk_length: the number of steps in each walk.
        walk: the rule for choosing an edge: a preset such as `Node2Vec(p, q)`, or your own `Walk`.
            The default is `DeepWalk()`.
        batch_size: the most walks in one batch, which is `[batch_size, walk_length + 1]` int64.
        walks_per_node: the number of walks from each start node in one epoch.
        start: the ids of the nodes to walk from. By default, all.
        shuffle: whether to take the start nodes in a random order.
        seed: makes the walks repeatable. By default the ranks agree on one, so every rank must make
            the dataset.
        **options: `restart`, `stop`, `sampler`, `cost_ratio` and `live`, as in `Graph.walk`.

    Raises:
        IndexError: a start node is out of range.

    Examples:
        >>> graph = fw.Graph.from_networkx(networkx.karate_club_graph())
        >>> dataset = fw.distributed.WalkDataset(graph, 10, batch_size=20)
        >>> [len(walks) for walks in torch.utils.data.DataLoader(dataset, batch_size=None)]
        [20, 14]
    """

    _passes: Tensor | None = None  # counted if it has no seed, until `set_epoch` is called

    def __init__(
        self,
        graph: Graph | Any,
        walk_length: int,
        walk: Walk | None = None,
        *,
        batch_size: int = 1024,
        walks_per_node: int = 1,
        start: Any = None,
        shuffle: bool = True,
        seed: int | None = None,
        **options: Unpack[_DatasetOptions],
    ) -> None:
        if unusable := {"first_walk", "return_edges", "prev"} & set(options):
            raise TypeError(f"WalkDataset takes no {unusable.pop()}")
        self.batch_size = checks.integer("batch_size", batch_size, 1)
        graph = as_graph(graph)
        with ranks.on(graph.device):
            self.seed = ranks.agreed_seed(seed)
        rounds = checks.integer("walks_per_node", walks_per_node)
        self._corpus = Corpus(
            graph, accepted(graph, walk), walk_length, rounds, Options(0, **options), start, shuffle
        )
        self._place = ranks.place()  # a spawned worker is in no process group
        self._epoch = _shared_counter()
        if seed is None:
            self._passes = _shared_counter()

    def set_epoch(self, epoch: int) -> None:
        """Call this before each epoch, to get new walks in a new order.

        Args:
            epoch: the epoch's number, from 0. The same number gives the same walks.

        Examples:
            >>> dataset = fw.distributed.WalkDataset(networkx.karate_club_graph(), 10)
            >>> for epoch in range(2):
            ...     dataset.set_epoch(epoch)
            ...     batches = list(dataset)
        """
        self._epoch.fill_(checks.integer("epoch", epoch))
        if self._passes is not None:
            self._passes.fill_(-1)

    def __len__(self) -> int:
        return -(-self._corpus.size // (self.batch_size * self._place[1]))

    def __iter__(self) -> Iterator[Tensor]:
        options = self._corpus.options._replace(seed=derived_seed(self.seed, int(self._epoch)))
        corpus = self._corpus.but(options=options)
        worker = get_worker_info()
        if self._passes is not None and self._passes >= 0 and (worker is None or worker.id == 0):
            if self._passes.add_(1) == 2:
                warnings.warn(
                    "WalkDataset gives the same walks as in its first pass. For new ones, call "
                    "dataset.set_epoch(epoch) before each pass; to repeat them, give it a seed",
                    stacklevel=2,
                )
        for i, numbers in enumerate(corpus.batches(self.batch_size, *self._place)):
            if worker is None or i % worker.num_workers == worker.id:
                yield corpus.take(numbers, torch.int64).to(corpus.graph.device)
