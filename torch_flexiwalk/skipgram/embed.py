"""From a graph to its embedding, in one call."""

import dataclasses
import math
import os
import time
from typing import Any

import torch
from torch import Tensor

from ..base import atomic, checks, ranks
from ..graph import Graph, as_graph, internals
from ..jobs import fingerprint
from ..jobs.corpus import Corpus, derived_seed
from ..jobs.progress import Progress
from ..running.kernel_call import Options
from ..walks import Walk
from . import checkpoint as checkpoints
from .interrupts import Interrupts
from .model import SkipGram

_BATCH_NODES = 1 << 18  # a fraction of a second on a CPU, which keeps Ctrl-C prompt
_GPU_BATCH_NODES = 1 << 22
_LEAST_BATCHES = 32
_LEAST_COUNTED_NODES = 1 << 22
_SYNCS_PER_ROUND = 4


def _frequencies(corpus: Corpus, batch_size: int) -> Tensor:
    """How often each node occurs, counted over one round, or more where that is small."""
    wanted = -(-_LEAST_COUNTED_NODES // (corpus.per_round * (corpus.walk_length + 1)))
    sample = dataclasses.replace(corpus, rounds=min(corpus.rounds, wanted))
    counts = torch.zeros(
        corpus.graph.num_nodes + 1, dtype=torch.int64, device=internals(corpus.graph).prepared.home
    )
    for numbers in sample.batches(batch_size, *ranks.place()):
        nodes = sample.take(numbers).flatten() + 1
        counts.index_add_(0, nodes, counts.new_ones(1).expand(len(nodes)))
    ranks.add_up(counts)
    return counts[1:]


def _checked_initial(initial: Any, num_nodes: int, dim: int) -> Tensor:
    vectors = checks.tensor("initial", initial)
    if vectors.dim() != 2 or len(vectors) > num_nodes or vectors.size(1) != dim:
        raise ValueError(
            f"initial must have shape [at most {num_nodes}, {dim}], got {list(vectors.shape)}"
        )
    if not vectors.isfinite().all():
        raise ValueError(f"initial[{checks.first(~vectors.isfinite().all(1))}] is not finite")
    return vectors


def _average(model: SkipGram) -> None:
    for table in (model.input, model.output):
        ranks.add_up(table)
        table.div_(ranks.place()[1])


def embed(
    graph: Graph | Any,
    walk: Walk | None = None,
    dim: int = 128,
    walk_length: int = 80,
    walks_per_node: int = 10,
    window: int = 10,
    negatives: int = 5,
    epochs: int = 1,
    seed: int | None = None,
    *,
    rate: float = 0.03,
    subsample: float = 1e-2,
    start: Any = None,
    restart: float = 0.0,
    stop: float = 0.0,
    initial: Any = None,
    checkpoint: str | os.PathLike[str] | None = None,
    checkpoint_seconds: float = 300.0,
    deterministic: bool = False,
    progress: bool = True,
) -> Tensor:
    """Trains skip-gram on walks, and returns `[num_nodes, dim]` vectors on the graph's device.

    Walks are sampled batch by batch, so memory does not grow with their number. In a process
    group, every rank must make the same call: they share the work and get the same result.

    Args:
        walk, walk_length, restart, stop: as in `Graph.walk`.
        dim, window, negatives, subsample, seed, deterministic: as in `SkipGram`.
        walks_per_node, epochs: each epoch samples this many new walks from each start.
        rate: the first learning rate. It falls to 0, as the square root of the work left.
        start: the nodes to walk from. By default, all.
        initial: earlier vectors of the first `len(initial)` nodes, to go on from.
        checkpoint: a file to resume from if it exists, and to write every `checkpoint_seconds`,
            on Ctrl-C and at the end.
        progress: whether to show a bar, or in a log a line now and then.
    """
    graph, (rank, world) = as_graph(graph), ranks.place()
    rounds = checks.integer("walks_per_node", walks_per_node, 1) * checks.integer(
        "epochs", epochs, 1
    )
    sizes = {"dim": dim, "walk_length": walk_length, "window": window, "negatives": negatives}
    settings: dict[str, Any] = {name: checks.integer(name, size, 1) for name, size in sizes.items()}
    if not 0 < checks.real("rate", rate) < math.inf:
        raise ValueError(f"rate must be positive and finite, got {rate}")
    initial = None if initial is None else _checked_initial(initial, graph.num_nodes, dim)

    saved = None
    if checkpoint is not None:
        reals = {"rate": rate, "subsample": subsample, "restart": restart, "stop": stop}
        settings |= {name: checks.real(name, value) for name, value in reals.items()}
        settings |= {"graph": fingerprint.of_graph(graph), "walk": fingerprint.of_walk(walk)}
        settings |= {"walks_per_node * epochs": rounds, "start": fingerprint.of_nodes(start)}
        if ranks.gather(os.path.exists(checkpoint))[0]:
            saved = checkpoints.load(
                checkpoint, settings, None if seed is None else checks.seed(seed)
            )
        atomic.check_writable(checkpoint)
    seed = saved.seed if saved else ranks.agreed_seed(seed)

    corpus = Corpus(
        graph, walk, walk_length, rounds, Options(seed, restart=restart, stop=stop), start
    )
    budget = _BATCH_NODES if internals(graph).prepared.home.type == "cpu" else _GPU_BATCH_NODES
    sync_period = -(-corpus.per_round // (_SYNCS_PER_ROUND * world))
    batch_size = min(budget // (walk_length + 1), corpus.size // _LEAST_BATCHES) + 1
    batch_size = min(batch_size, sync_period + 1) if world > 1 else batch_size
    model = SkipGram(
        graph.num_nodes,
        dim,
        window,
        negatives,
        counts=None if saved or corpus.size == 0 else _frequencies(corpus, batch_size),
        node_types=graph.node_types,
        subsample=subsample,
        seed=derived_seed(seed, 0),
        deterministic=deterministic,
    ).to(internals(graph).prepared.home)
    done = saved.walks_done if saved else 0
    if saved:
        model.load_state_dict(saved.state, strict=graph.num_nodes > 0)
        saved = None
    elif initial is not None:
        for table in (model.input, model.output):
            table[: len(initial)].copy_(initial).div_(2)

    def save() -> None:
        if checkpoint is not None and rank == 0:
            checkpoints.save(
                checkpoint, checkpoints.Checkpoint(settings, seed, done, model.state_dict())
            )

    def rate_at(walks: int) -> float:
        # Averaging divides each rank's steps by the number of ranks; this partly makes up for it.
        return rate * math.sqrt(world) * math.sqrt(1 - walks / corpus.size)

    saved_at, unsynced = time.monotonic(), 0
    hidden = not progress or rank > 0
    with Progress(corpus.size, done, hidden) as shown, Interrupts() as interrupts:
        for numbers in corpus.batches(batch_size, rank, world, done):
            end = min(done + batch_size * world, corpus.size)
            model.walks_seen = done + rank * batch_size
            model.step(corpus.take(numbers), rate_at(done), rate_at(end))
            shown.advance(end - done, f"loss={model.loss:.3f}")
            done, unsynced = end, unsynced + batch_size
            if world > 1 and (unsynced >= sync_period or done == corpus.size):
                _average(model)
                unsynced = 0
            overdue = time.monotonic() - saved_at >= checkpoint_seconds
            # Rank 0 holds all ranks' work only just after an average.
            if (world == 1 or unsynced == 0) and (
                overdue or interrupts.pending or done == corpus.size
            ):
                save()
                saved_at = time.monotonic()
            interrupts.deliver()
    vectors: Tensor = model.input.data.add_(model.output)
    if len(vectors) and not all(map(math.isfinite, torch.aminmax(vectors))):
        raise FloatingPointError(f"training diverged: lower the rate from {rate}")
    return vectors.to(graph.device)
