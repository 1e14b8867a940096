"""`fw.distributed.embed`: either method, with no rank holding a whole table."""

from collections.abc import Mapping
from typing import Any

from torch import Tensor
from torch.distributed.tensor import DTensor

from ..base import ranks
from ..base.determinism import repeatable_products
from ..graph import Graph, internals
from ..jobs import fingerprint, tokens
from ..sharding import dtensor, room
from ..sharding.shard import Shard
from ..walks import Walk
from . import counting_pairs, factorization, fitting, matching, refinement, sharded_training
from .fitted import Earlier
from .recipe import Recipe

# Bytes, as measured: of the counts of all nodes, and the batches; of an entry of a sparse matrix.
_ON_EACH_RANK, _FOR_EACH_NODE, _FOR_EACH_ENTRY = 50_000_000, 60, 20


def _check_room(graph: Graph, recipe: Recipe, shard: Shard) -> None:
    tables, entries = 2.0, graph.num_edges * recipe.refine
    if recipe.method == "factorize":
        tables = 3.25 + recipe.refine
        entries = graph.num_edges + 2 * counting_pairs.most_pairs_sampled(graph, recipe)
    tables += (recipe.initial is not None) + recipe.refine / 2
    divided = int(4 * recipe.dim * tables * shard.count) + _FOR_EACH_ENTRY * entries
    room.check_share(divided, _ON_EACH_RANK + _FOR_EACH_NODE * shard.count, shard)


def _agreed_settings(graph: Graph, recipe: Recipe, shard: Shard) -> dict[str, Any]:
    """Ranks with other graphs or options would wait for ever, or mix unrelated vectors."""
    with ranks.failing_together():
        settings = recipe.settings(graph)
    others = {
        **{name: getattr(recipe, name) for name in ("method", "refine", "seed")},
        "choice of options": sorted(recipe.given),
        "node_types": graph.node_types,
        "checkpoint": recipe.checkpoint is None,
        "initial": (type(recipe.initial).__name__, tuple(getattr(recipe.initial, "shape", ()))),
    }
    first, *rest = shard.gather(settings | others)
    for rank, own in enumerate(rest, 1):
        if changed := fingerprint.differences(first, own):
            raise ValueError(
                f"rank {rank} has another {changed} than rank 0. Every rank must make the same call"
            )
    return settings


def _own_beginning(graph: Graph, recipe: Recipe, shard: Shard) -> Earlier | None:
    """Cuts `recipe.initial` down to the shard's rows."""
    if isinstance(given := recipe.initial, DTensor):
        recipe.check_initial_shape(given, graph.num_nodes)
        recipe.initial = dtensor.own_rows(given, shard)
        if not all(shard.gather(bool(recipe.initial.isfinite().all()))):
            raise ValueError("initial has a row that is not finite")
        return None
    with ranks.failing_together():
        earlier = matching.to_start_from(graph, recipe, shard)
        if (vectors := recipe.checked_initial(graph.num_nodes)) is not None:
            recipe.initial = shard.own(vectors)
    return earlier


def _own_vectors(graph: Graph, recipe: Recipe, settings: dict[str, Any], shard: Shard) -> Tensor:
    earlier = _own_beginning(graph, recipe, shard)
    if recipe.method == "factorize":
        seed = ranks.agreed_seed(recipe.seed)
        with repeatable_products(recipe.deterministic, shard.device):
            return factorization.learn_shard(graph, recipe, earlier, seed, shard).tables.vectors
    table = sharded_training.train(graph, recipe, earlier, settings, shard)
    if not recipe.refine:
        return table
    table, basis = table[: shard.rows_below(graph.num_nodes)], earlier.basis if earlier else None
    return refinement.refine(graph, table, recipe.deterministic, basis, shard).vectors


def embed(graph: Graph, walk: Walk | None, options: Mapping[str, Any]) -> DTensor:
    with ranks.failing_together():
        recipe = fitting.recipe_of("embed", graph, walk, options)
        count = tokens.count(graph, recipe.edge_tokens)
    shard = Shard(count, internals(graph).prepared.device, *ranks.place())
    settings = _agreed_settings(graph, recipe, shard)
    _check_room(graph, recipe, shard)
    vectors = _own_vectors(graph, recipe, settings, shard)
    return dtensor.of_shard(vectors, graph.num_nodes, shard, graph.device)
