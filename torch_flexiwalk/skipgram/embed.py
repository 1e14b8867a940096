"""From a graph to its embedding, in one call."""

import os
from typing import Any

from torch import Tensor

from ..base import defaults
from ..graph import Graph, accepted, as_graph
from ..walks import Walk
from . import factorization, matching, refinement
from .recipe import Recipe
from .training import train


def embed(
    graph: Graph | Any,
    walk: Walk | None = None,
    dim: int = 128,
    walk_length: int = defaults.WALK_LENGTH,
    walks_per_node: int = defaults.WALKS_PER_NODE,
    window: int = defaults.WINDOW,
    negatives: int = defaults.NEGATIVES,
    epochs: int = 1,
    seed: int | None = None,
    *,
    rate: float = defaults.RATE,
    subsample: float = defaults.SUBSAMPLE,
    start: Any = None,
    restart: float = 0.0,
    stop: float = 0.0,
    initial: Any = None,
    checkpoint: str | os.PathLike[str] | None = None,
    checkpoint_seconds: float = 300.0,
    deterministic: bool = False,
    progress: bool = True,
    refine: bool = False,
    method: str = "skipgram",
    edge_tokens: bool = False,
) -> Tensor:
    """Learns a vector for each node from random walks, as DeepWalk and node2vec do.

    Use `Embedding.fit`, which takes the same options, to look nodes up by name, recommend or
    update. Walks are sampled batch by batch, so memory does not grow with their number. Under
    torchrun every rank must make the same call, and gets the same result. Each rank holds the whole
    tables; `fw.distributed.embed` splits them.

    Args:
        graph: a `Graph`; a graph of NetworkX, PyG or SciPy; a torch sparse tensor; or a
            `[2, num_edges]` edge_index.
        walk: the rule for choosing an edge: a preset such as `Node2Vec(p, q)`, or your own `Walk`.
            The default is `DeepWalk()`.
        dim: the length of each vector.
        walk_length: the number of steps in each walk.
        walks_per_node: the number of walks from each start node, in each epoch.
        window: the most positions that two nodes of a walk may be apart and still form a pair.
        negatives: the number of random nodes that each pair is contrasted with.
        epochs: the number of passes. Each samples new walks.
        seed: seeds the walks and the first vectors. By default it is drawn from torch's generator.
        rate: skip-gram's first learning rate, which falls to 0 as the square root of the work left.
        subsample: skip-gram's threshold for skipping frequent nodes, as in word2vec. 0 skips none.
        start: the ids of the nodes to walk from. By default, all.
        restart: the probability, before each step, of jumping back to the start node.
        stop: the probability, before each step, of ending the walk. It is drawn before `restart`.
        initial: an `Embedding` to continue from, whose nodes are matched by name. Or `[n, dim]`
            starting vectors for the first `n` nodes.
        checkpoint: a file for skip-gram to resume from if it exists, and to write at intervals, on
            Ctrl-C and at the end.
        checkpoint_seconds: the interval between checkpoints.
        deterministic: give bit-identical results for one seed. Skip-gram then trains on one thread.
        progress: show a progress bar or, when the output is a log, a line now and then.
        refine: smooth the vectors over the graph afterwards, which usually improves classification.
        method: "skipgram" trains on the walks. "factorize" counts the walks' pairs and factorises a
            matrix of the counts, which is many times faster. It chooses `walk_length`,
            `walks_per_node`, `window` and `negatives` from the graph unless you give them, and
            refuses `rate`, `subsample` and `checkpoint`.
        edge_tokens: learn from walks written as node, label, node, and so on, as RDF2Vec does.
            `window` then counts labels too. `Embedding.label_vectors` has the labels' vectors.

    Returns:
        `[num_nodes, dim]` float32 vectors, on the graph's device.

    Raises:
        ValueError: an option is out of range, or the checkpoint is that of another run.
        MemoryError: the tables would not fit in memory.
        FloatingPointError: training diverged, because `rate` is too high.

    Warns:
        UserWarning: the walks reach too few nodes, or are too few or too short to learn from.

    Examples:
        >>> graph = fw.Graph.from_networkx(networkx.karate_club_graph())
        >>> fw.embed(graph, dim=16, method="factorize", refine=True).shape
        torch.Size([34, 16])
    """
    recipe = Recipe(**{name: value for name, value in locals().items() if name != "graph"})
    graph = as_graph(graph)
    recipe.walk = accepted(graph, walk)
    earlier = matching.to_start_from(graph, recipe)
    if method == "factorize":
        return (
            factorization.learn(graph, recipe, earlier)
            .tables.vectors[: graph.num_nodes]
            .to(graph.device)
        )
    model = train(graph, recipe, 3 if refine else 2, earlier).model
    table = model.input.data.add_(model.output)[: graph.num_nodes]
    del model  # frees the output table before refinement needs memory
    if refine:
        basis = earlier.basis if earlier else None
        table = refinement.refine(graph, table, deterministic, basis).vectors
    return table.to(graph.device)
