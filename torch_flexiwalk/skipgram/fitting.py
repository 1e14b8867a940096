"""Trains the state of an `Embedding`: afresh, or from an earlier state and a later graph."""

import inspect
from collections.abc import Mapping
from typing import Any

import torch
from torch import Tensor

from ..graph import Graph, accepted, internals
from ..walks import Walk
from . import factorization, matching, refinement, signatures
from .embed import embed
from .fitted import Earlier, Fitted, Learned, Tables
from .matching import Match
from .recipe import Recipe
from .training import train

FIXED_BY_FIT = ("dim", "refine", "initial", "checkpoint", "method", "edge_tokens")


def recipe_of(caller: str, graph: Graph, walk: Walk | None, options: Mapping[str, Any]) -> Recipe:
    """Checks `options`, and fills in the defaults of `embed`. Errors name the `caller`."""
    defaults = {name: p.default for name, p in inspect.signature(embed).parameters.items()}
    del defaults["graph"]
    if strange := options.keys() - defaults.keys():
        raise TypeError(f"{caller}() has no option {strange.pop()!r}")
    chosen: dict[str, Any] = {**defaults, **options, "walk": accepted(graph, walk)}
    return Recipe(**chosen)


def _trained(graph: Graph, recipe: Recipe, earlier: Earlier | None) -> Learned:
    model, popularity, losses = train(graph, recipe, 5 if recipe.refine else 3, earlier)
    vectors, basis = model(), earlier.basis if earlier and recipe.refine else None
    if recipe.refine:
        own = vectors[: graph.num_nodes]
        own[:], basis = refinement.refine(graph, own, recipe.deterministic, basis)
    return Learned(Tables(vectors, model.input.data, model.output.data, popularity), basis, losses)


def _learned(graph: Graph, recipe: Recipe, earlier: Earlier | None) -> Learned:
    learn = factorization.learn if recipe.method == "factorize" else _trained
    tables, basis, losses = learn(graph, recipe, earlier)
    return Learned(Tables(*(part.to(graph.device) for part in tables)), basis, losses)


def _fitted(
    graph: Graph, recipe: Recipe, learned: Learned, match: Match, rows: Tensor | None
) -> Fitted:
    nodes, labels = match.split(learned.tables)
    return Fitted(
        nodes,
        learned.basis,
        match.naming,
        learned.losses,
        matching.kept_walk(recipe.walk),
        recipe.lasting_options(),
        labels if recipe.edge_tokens else None,
        rows,
        internals(graph).reading,
    )


def fit(graph: Graph, walk: Walk | None, options: Mapping[str, Any]) -> Fitted:
    recipe = recipe_of("fit", graph, walk, options)
    learned = _learned(graph, recipe, matching.to_start_from(graph, recipe))
    serials = torch.arange(graph.num_nodes, device="cpu")
    sizes = [graph.num_nodes, len(learned.tables.vectors) - graph.num_nodes, 0, 0]
    match = Match(serials[:0], internals(graph).naming, sizes)
    return _fitted(graph, recipe, learned, match, signatures.of(graph, serials))


def _signatures(old: Fitted, graph: Graph, match: Match) -> tuple[Tensor, Tensor]:
    """The nodes' signatures when each was last trained, and now; both in the new order.

    In the first, a node has -1 edges if it is new, or if the model does not know its edges.
    """
    count, known = match.sizes[0] + match.sizes[2], len(old.tables.vectors)
    places = match.places[:known] - match.sizes[1] * (match.places[:known] >= graph.num_nodes)
    before = torch.full((count, signatures.WIDTH), -1, device="cpu")
    if old.signatures is not None:
        before[places] = old.signatures.cpu()
    is_new = before[:, 0] < 0
    before[is_new, 0] = torch.arange(count - int(is_new.sum()), count, device="cpu")
    now = signatures.of(graph, before[: graph.num_nodes, 0])
    return before, torch.cat([now, before[graph.num_nodes :]])


def _change(before: Tensor, now: Tensor, match: Match) -> Tensor:
    """The share of each row's edges that have changed. A label changes only by being new."""
    of_nodes = signatures.share_changed(before, now).masked_fill_(before[:, 1] < 0, 1)
    of_labels = of_nodes.new_ones(sum(match.sizes)).index_fill_(0, match.places, 0)
    return torch.cat([of_nodes[: match.sizes[0]], of_labels[match.sizes[0] :]])


def _reordered(earlier: Earlier, device: torch.device) -> Tables:
    order = earlier.places.argsort()
    return Tables(*(table[order.to(table.device)].to(device) for table in earlier.tables))


def _continuation(
    caller: str, old: Fitted, graph: Graph, walk: Walk | None, options: Mapping[str, Any]
) -> tuple[Recipe, Match, Earlier]:
    """How to train `old` on a later graph, with all of its rows fixed."""
    if fixed := options.keys() & FIXED_BY_FIT:
        raise TypeError(f"{caller}() has no option {fixed.pop()!r}")
    match = matching.rows(old, graph)
    walk = matching.walk(old.walk, old.naming.labels, graph, caller) if walk is None else walk
    recipe = recipe_of(caller, graph, walk, {**old.options, **options})
    basis = old.basis if old.basis is None or old.basis.any() else None  # of a graph with no edges
    return recipe, match, Earlier(match.places, old.of_all_tokens(), basis, match.places >= 0)


def _learned_beside(graph: Graph, recipe: Recipe, earlier: Earlier) -> Learned:
    learned = _learned(graph, recipe, earlier)
    earlier.put_back(learned.tables)
    return learned


def extended(old: Fitted, graph: Graph, walk: Walk | None, options: Mapping[str, Any]) -> Fitted:
    """Trains the graph's new nodes alone."""
    recipe, match, earlier = _continuation("extend", old, graph, walk, options)
    before, now = _signatures(old, graph, match)
    kept = match.places[: len(old.tables.vectors)]
    kept = kept[kept < graph.num_nodes]
    now[kept] = before[kept]  # the old nodes learn nothing of their new edges
    return _fitted(graph, recipe, _learned_beside(graph, recipe, earlier), match, now)


def updated(old: Fitted, graph: Graph, walk: Walk | None, options: Mapping[str, Any]) -> Fitted:
    """Trains the graph's new nodes, and the old nodes whose edges have changed."""
    recipe, match, earlier = _continuation("updated", old, graph, walk, options)
    before, now = _signatures(old, graph, match)
    change = _change(before, now, match)
    # A node that has lost all its edges is in no walk, and keeps its vector.
    has_edges = torch.ones_like(change, dtype=torch.bool)
    has_edges[: graph.num_nodes] = now[: graph.num_nodes, 1] > 0
    is_fixed = (change * has_edges)[match.places] == 0
    earlier = earlier._replace(is_fixed=is_fixed, change=change[: sum(match.sizes[:2])])
    if is_fixed.all() and len(is_fixed) == len(change):
        learned = Learned(_reordered(earlier, graph.device), old.basis, [])
    else:
        learned = _learned_beside(graph, recipe, earlier)
    return _fitted(graph, recipe, learned, match, now)
