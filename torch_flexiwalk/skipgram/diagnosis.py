"""Warns when the walks teach too little, with the figure, the likely cause and the remedy."""

import math
from typing import Any, NamedTuple

import torch
from torch import Tensor

from ..base import checks
from ..graph import Graph, internals
from ..jobs.corpus import Corpus
from ..preparing.csr import Csr
from ..walks import MetaPath
from . import census
from .census import Census
from .recipe import Recipe

# Vectors grow from their random start with pairs times rate. At this rate, planted communities of
# 160 to 4,000 nodes and Cora are near chance with 150 pairs a node, and near their best with 400.
_ENOUGH_PAIRS, _USUAL_RATE = 300, 0.03
_FEW_STEPS = 2
_MOST_UNSEEN = 0.25
_ADD_REVERSES = "Add each edge's reverse, or read the file as undirected"


def _label(graph: Graph, label: int) -> str:
    names = graph.label_names or []
    return f"{label} ({names[label]!r})" if 0 <= label < len(names) else str(label)


def _sources(rows: Csr, edges: Tensor) -> Tensor:
    return torch.searchsorted(rows.rowptr, edges.nonzero()[:, 0], right=True) - 1


def _impossible_schema(corpus: Corpus, found: Census) -> str | None:
    if not isinstance(corpus.walk, MetaPath):
        return None
    cycle = [*corpus.walk.schema, corpus.walk.schema[0]][: corpus.walk_length]
    if found.lengths[len(cycle) :].any() and corpus.options.restart == 0:
        return None
    graph, rows = corpus.graph, internals(corpus.graph).prepared.csr
    figure = f"no walk takes more than {int(found.lengths.nonzero().max())} of its steps"
    figure = f"{figure}, because " if corpus.options.restart == 0 else ""
    present = rows.label.unique().tolist()
    if absent := [label for label in cycle if label not in present]:
        shown = ", ".join(_label(graph, label) for label in present[:12])
        return (
            f"{figure}no edge has the schema's label {absent[0]}. Use the graph's labels: "
            f"{shown}{', ...' * (len(present) > 12)}"
        )
    for first, second in zip(cycle, cycle[1:], strict=False):
        ends, onward = rows.col[rows.label == first], _sources(rows, rows.label == second)
        if not torch.isin(onward, ends).any():
            return (
                f"{figure}no edge of label {_label(graph, second)} follows one of label "
                f"{_label(graph, first)}. Give a schema in which each label begins where the one "
                "before it ends, and the first where the last ends"
            )
    return None


def _short_walks(corpus: Corpus, found: Census) -> str | None:
    """Explains walks that end early. Those with no step are ignored, since a metapath has one from
    every node of another type.
    """
    moved, short = int(found.lengths[1:].sum()), int(found.lengths[1 : _FEW_STEPS + 1].sum())
    expected_to_last = moved * (1 - corpus.options.stop) ** _FEW_STEPS
    if corpus.walk_length <= _FEW_STEPS or moved - short >= expected_to_last / 2:
        return None
    if expected_to_last < 10 and corpus.options.stop > 0:  # too few to tell from chance
        return None
    steps = "one step" if found.lengths[1] > moved / 2 else "one or two steps"
    share = (int(found.lengths[1]) if steps == "one step" else short) / moved
    figure = f"{share:.0%} of the walks that move end after {steps}"
    sinks = internals(corpus.graph).prepared.csr.rowptr.diff() == 0
    if (found.counts - found.lone_counts)[sinks].sum() >= short / 2:
        return f"{figure}, at nodes with no edge out. {_ADD_REVERSES}"
    return (
        f"{figure}, where {type(corpus.walk).__name__} gives every edge a weight of 0 or stops. "
        "Check its fields, the weights and the direction of the edges"
    )


def _unseen_nodes(corpus: Corpus, found: Census, known: Tensor) -> str | None:
    graph, unseen = corpus.graph, found.unseen & ~known
    count, rows = int(unseen.sum()), internals(graph).prepared.csr
    if count <= _MOST_UNSEEN * int((~known).sum()):
        return None
    figure = (
        f"{count:,} of {graph.num_nodes:,} nodes are in no walk that moves (the first is "
        f"{_name(graph, checks.first(unseen))}), so their vectors are not trained"
    )
    linked = (rows.rowptr.diff() > 0) | (torch.bincount(rows.col, minlength=len(unseen)) > 0)
    if (unseen & ~linked).sum() >= count / 2:
        return f"{figure}. They have no edges: leave them out, or number the nodes without gaps"
    if corpus.options.stop > 0.5:
        return f"{figure}. Most walks end before a step: lower `stop`"
    if corpus.start is not None:
        return f"{figure}. Walks from `start` do not reach them: start from more nodes"
    types = graph.node_types or {}
    if missed := [name for name, r in types.items() if r and unseen[r.start : r.stop].all()]:
        return f"{figure}. The walk reaches no {missed[0]!r}: lead it there, or leave those out"
    if (unseen & (rows.rowptr.diff() == 0)).sum() >= count / 2:
        return f"{figure}. They have no edge out, and few in. {_ADD_REVERSES}"
    return f"{figure}. The walk gives their edges a weight of 0: check its fields and the weights"


def _name(graph: Graph, node: int) -> str:
    names: Any = internals(graph).naming.nodes
    name = node if names is None else names[node]
    return repr(name.as_py() if hasattr(name, "as_py") else name)


def _kinds_of_node(graph: Graph) -> list[tuple[str, slice]]:
    types = graph.node_types or {}
    kinds = [(f"{name!r} node", slice(r.start, r.stop)) for name, r in types.items() if r]
    return kinds or [("node", slice(None))]


def _unreached_types(corpus: Corpus, found: Census, known: Tensor) -> str | None:
    missed = {
        name: len(r)
        for name, r in (corpus.graph.node_types or {}).items()
        if found.unseen[r.start : r.stop].all() and not known[r.start : r.stop].all()
    }
    if not missed:
        return None
    return (
        f"the walk reaches no {' and no '.join(map(repr, missed))}, so those "
        f"{sum(missed.values()):,} nodes keep their random vectors. Lead it there, or drop them"
    )


class _Shortage(NamedTuple):
    figure: str
    remedy: str


def _few_pairs(corpus: Corpus, found: Census, known: Tensor, recipe: Recipe) -> _Shortage | None:
    """The shortage of training pairs, if there is one, in the type of node that has the fewest."""
    if known.sum() > len(known) / 2:  # new nodes learn quickly beside trained ones
        return None
    needed = _ENOUGH_PAIRS * min(_USUAL_RATE / recipe.rate, 1)
    trained = ~(found.unseen | known)

    def median(values: Tensor, span: slice) -> float:
        return float(values[span][trained[span]].cpu().median())

    medians = [
        (median(found.pairs, span), median(found.steps, span), kind)
        for kind, span in _kinds_of_node(corpus.graph)
        if trained[span].any()
    ]
    pairs, steps, kind = min(medians, default=(needed, 0, ""))
    if pairs >= needed:
        return None
    return _Shortage(
        f"a typical {kind} has {steps:,.0f} steps of the walks, and so trains on {pairs:,.0f} "
        f"pairs where it needs about {needed:.0f}",
        f"walks_per_node from {recipe.walks_per_node} to "
        f"{math.ceil(recipe.walks_per_node * 2 * needed / pairs)} or more",
    )


def of_coverage(
    corpus: Corpus, found: Census, known: Tensor, shortage: _Shortage | None = None
) -> str | None:
    """The warning about nodes that the walks miss or, given a `shortage`, hardly reach."""
    cause = _impossible_schema(corpus, found) if corpus.size else None
    if not cause and shortage and (cause := _short_walks(corpus, found)):
        cause = f"{shortage.figure}. Raise {shortage.remedy}, or mend the cause: {cause}"
    if cause := cause or _unseen_nodes(corpus, found, known):
        return f"the walks teach too little: {cause}"
    # These begin in other words, since programs may turn the above into an error by its words.
    if missed := _unreached_types(corpus, found, known):
        return f"for some types the walks teach too little: {missed}"
    return shortage and f"{shortage.figure}: the walks teach too little. Raise {shortage.remedy}"


def warning(
    corpus: Corpus, found: Census, known: Tensor, recipe: Recipe, batch_size: int
) -> str | None:
    """The text of the warning, if one is due. `known` marks nodes that already have vectors."""
    may_reach_more = _unreached_types(corpus, found, known) or (
        corpus.start is not None and _unseen_nodes(corpus, found, known)
    )
    if may_reach_more and found.lengths.sum() < corpus.size:  # in the rounds that were not counted
        found = census.take(corpus, corpus.rounds, batch_size, recipe.window)
    return of_coverage(corpus, found, known, _few_pairs(corpus, found, known, recipe))
