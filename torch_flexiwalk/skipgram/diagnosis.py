"""Says when walks cannot teach the trainer much: the figure, the likely cause and the remedy."""

from typing import Any

import torch
from torch import Tensor

from ..base import checks
from ..graph import Graph, internals
from ..jobs.corpus import Corpus
from ..preparing.csr import Csr
from ..walks import MetaPath
from . import census
from .census import Census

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
    """Walks with no step do not count: a metapath has those from every node of another type."""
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


def _unseen_nodes(corpus: Corpus, found: Census, known: Tensor | None) -> str | None:
    graph, unseen = corpus.graph, found.unseen if known is None else found.unseen & ~known
    count, rows = int(unseen.sum()), internals(graph).prepared.csr
    if count <= _MOST_UNSEEN * (graph.num_nodes if known is None else int((~known).sum())):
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


def problem(corpus: Corpus, found: Census, known: Tensor | None, batch_size: int) -> str | None:
    """`known` marks the nodes that have vectors already."""
    if corpus.size == 0:
        return _unseen_nodes(corpus, found, known)
    if message := _impossible_schema(corpus, found) or _short_walks(corpus, found):
        return message
    message = _unseen_nodes(corpus, found, known)
    if message and corpus.start is not None and found.lengths.sum() < corpus.size:
        # From few starts, later rounds may reach what the first did not.
        return _unseen_nodes(corpus, census.take(corpus, corpus.rounds, batch_size), known)
    return message
