"""Finds an embedding's nodes, and its walk's labels, in a later graph."""

import copy
from typing import Any, NamedTuple

import torch
from torch import Tensor

from ..base.warning import warn
from ..graph import Graph, nodes_of
from ..jobs import tokens
from ..preparing import matching
from ..preparing.convert import Naming
from ..preparing.matching import Nodes
from ..sharding.shard import Shard
from ..walks import DeepWalk, MetaPath, Walk, fields, presets
from .fitted import Earlier, Fitted, Tables
from .recipe import Recipe


class Match(NamedTuple):
    """Where an old model's rows go in the tables for a later graph.

    Those tables have four runs of rows: the graph's nodes, its labels if they are tokens, the old
    nodes that the graph lacks, and the old labels that it lacks.
    """

    places: Tensor  # the row of each old node, and then of each old label
    naming: Naming
    sizes: list[int]  # of those four runs of rows

    def split(self, tables: Tables) -> tuple[Tables, Tables]:
        """Splits tables into those of the nodes and those of the labels."""
        if not any(self.sizes[1::2]):
            return tables, Tables(*(table[:0] for table in tables))
        runs = [table.split(self.sizes) for table in tables]
        nodes, labels = (Tables(*(torch.cat(run[kind::2]) for run in runs)) for kind in (0, 1))
        return nodes, labels


def _check_types(old: Nodes, graph: Graph) -> None:
    """Refuses a graph that lacks a nameless old node, which would have no id in the result."""
    for name, span in (old.types or {}).items():
        if len(now := (graph.node_types or {}).get(name, range(0))) < len(span):
            raise ValueError(
                f"the embedding has {len(span):,} nodes of type {name!r}, but the graph only "
                f"{len(now):,}. Give their number in num_nodes_dict"
            )


def _with_lacking(places: Tensor, first: int, own: Any, old: Any) -> tuple[int, list[Any] | None]:
    """Gives new rows, from `first` on, to the old names that were not found.

    Returns how many there were, and the list of all names.
    """
    lacking = (places < 0).nonzero()[:, 0]
    places[lacking] = torch.arange(first, first + len(lacking), device="cpu")
    return len(lacking), None if own is None else own + [old[i] for i in lacking.tolist()]


def _label_places(old: list[Any] | None, count: int, graph: Graph, num_labels: int) -> Tensor:
    if (old is None) != (graph.label_names is None):
        named = "graph" if old is None else "embedding"
        raise ValueError(f"the labels cannot be matched, since only the {named} has names for them")
    rows = {
        name: graph.num_nodes + i for i, name in enumerate(graph.label_names or range(num_labels))
    }
    found = [rows.get(name, -1) for name in old or range(count)]
    return torch.tensor(found, dtype=torch.int64, device="cpu")


def _old_nodes(fitted: Fitted) -> Nodes:
    return Nodes(
        "embedding", len(fitted.tables.vectors), fitted.naming.node_types, fitted.names(), dict
    )


def rows(fitted: Fitted, graph: Graph, keeps_all: bool = True) -> Match:
    """Matches a model with a graph. Unless it `keeps_all`, the graph may lack nameless nodes."""
    old, new = _old_nodes(fitted), nodes_of(graph)
    places = matching.places(old, new)
    if old.names is None and keeps_all:
        _check_types(old, graph)
    matching.refuse_strangers(places, old, new)
    num_labels = tokens.count_labels(graph) if fitted.labels else 0
    first = graph.num_nodes + num_labels
    lacking, names = _with_lacking(places, first, new.names, old.names)
    label_names, lacking_labels = graph.label_names, 0
    if fitted.labels:
        old_names = fitted.naming.labels
        found = _label_places(old_names, len(fitted.labels.vectors), graph, num_labels)
        lacking_labels, label_names = _with_lacking(found, first + lacking, label_names, old_names)
        places = torch.cat([places, found])
    naming = Naming(names, label_names, graph.node_types)
    return Match(places, naming, [graph.num_nodes, num_labels, lacking, lacking_labels])


def to_start_from(graph: Graph, recipe: Recipe, shard: Shard | None = None) -> Earlier | None:
    """If `recipe.initial` is an Embedding, takes it out and returns its rows for this graph."""
    fitted = getattr(recipe.initial, "_state", None)
    if not isinstance(fitted, Fitted):
        given = recipe.checked_initial(graph.num_nodes)
        if given is not None and len(graph.node_types or ()) > 1 and len(given) < graph.num_nodes:
            warn(
                f"initial has {len(given):,} rows, but the graph has {graph.num_nodes:,} nodes of "
                "several types. New nodes move those of the later types, so the rows may go to "
                "the wrong nodes. Pass the Embedding itself, whose nodes are matched"
            )
        return None
    if (dim := fitted.tables.vectors.size(1)) != recipe.dim:
        raise ValueError(f"initial has {dim} dimensions, but dim is {recipe.dim}. Pass dim={dim}")
    recipe.initial = None
    fitted = fitted if recipe.edge_tokens else fitted._replace(labels=None)
    match = rows(fitted, graph, keeps_all=False)
    shared = match.places < sum(match.sizes[:2])
    places = match.places[shared]
    if shard:
        is_own = shard.owners(places.to(shard.device)).cpu() == shard.rank
        shared[shared.clone()], places = is_own, shard.rows_of(places[is_own])
    tables = Tables(*(table[shared.to(table.device)] for table in fitted.of_all_tokens()))
    # Factorisation may have a basis of another form.
    basis = fitted.basis if fitted.options.get("method", "skipgram") == recipe.method else None
    return Earlier(places, tables, basis, torch.zeros_like(shared[shared]))


def kept_walk(walk: Walk | None) -> Walk | str:
    """What a model keeps of its walk: a copy, or only the name if the walk has fields whose entries
    may belong to nodes or edges, and so would not fit a later graph.
    """
    walk = DeepWalk() if walk is None else walk
    listed = [v for v in fields.values_of(walk).values() if isinstance(v, Tensor | tuple)]
    return type(walk).__name__ if listed and type(walk) is not MetaPath else copy.copy(walk)


def walk(kept: Walk | str, old_labels: list[Any] | None, graph: Graph, caller: str) -> Walk:
    if isinstance(kept, str):
        raise ValueError(
            f"the embedding does not keep its walk, {kept}. Pass one that is made for the new "
            f"graph, as in {caller}(graph, walk)"
        )
    old, new = old_labels or [], graph.label_names or []
    if not old or not new or new[: len(old)] == old:
        return kept
    if type(kept) is MetaPath:
        wanted = [old[label] if 0 <= label < len(old) else label for label in kept.schema]
        if absent := [name for name in wanted if name not in new]:
            raise ValueError(f"the graph has no label {absent[0]!r}, which the metapath needs")
        return MetaPath([new.index(name) for name in wanted])
    if type(kept) not in presets.PRESET_CLASSES:
        raise ValueError(
            f"the graph numbers its labels in another way. Pass a {type(kept).__name__} that is "
            f"made for it, as in {caller}(graph, walk)"
        )
    return kept
