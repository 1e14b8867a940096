"""Personalised PageRank.

A surfer's path falls into independent excursions, each from the start until a jump or a dead end.
So a node's score is its share of the visits of walks that stop with probability 1 - alpha.
"""

import math
from typing import Any, overload

from torch import Tensor

from ..base import checks
from ..counting import visits
from ..graph import Graph, as_graph, count
from ..running.options import Options
from ..walks import Walk

_SHARE_WALKED_AGAIN = 0.01
_LONGEST_FIRST_TRY = 1 << 12


@overload
def pagerank(
    graph: Graph | Any,
    start: Any,
    walk: Walk | None = None,
    alpha: float = 0.85,
    walks_per_start: int = 10_000,
    top_k: None = None,
    seed: int | None = None,
    *,
    among: Any = None,
    exclude: Graph | Any = None,
) -> Tensor: ...
@overload
def pagerank(
    graph: Graph | Any,
    start: Any,
    walk: Walk | None = None,
    alpha: float = 0.85,
    walks_per_start: int = 10_000,
    top_k: int = ...,
    seed: int | None = None,
    *,
    among: Any = None,
    exclude: Graph | Any = None,
) -> tuple[Tensor, Tensor]: ...
def pagerank(
    graph: Graph | Any,
    start: Any,
    walk: Walk | None = None,
    alpha: float = 0.85,
    walks_per_start: int = 10_000,
    top_k: int | None = None,
    seed: int | None = None,
    *,
    among: Any = None,
    exclude: Graph | Any = None,
) -> Tensor | tuple[Tensor, Tensor]:
    """Estimates personalised PageRank from each start node, by random walks.

    No walk is cut short or stored. The error falls as the square root of `walks_per_start`.

    Args:
        graph: a `Graph`; a graph of NetworkX, PyG or SciPy; a torch sparse tensor; or a
            `[2, num_edges]` edge_index.
        start: `[queries]` node ids. Or `[queries, seeds]`, padded with -1, and then the surfer
            jumps to each of a query's seed nodes equally often.
        walk: the rule by which the surfer chooses an edge. The default is `DeepWalk()`. A jump to
            the start clears the walker's history.
        alpha: the probability of going on at each step, and not jumping to the start. A dead end
            jumps to the start too.
        walks_per_start: the number of walks for each query.
        top_k: return only this many of each query's best nodes.
        seed: makes the walks repeatable. By default it is drawn from torch's generator.
        among: the nodes that may be returned: the name of a node type, a list of ids, or a
            `[num_nodes]` boolean mask. By default, all.
        exclude: a graph, which may be the same one. A query's own nodes, and the nodes that they
            have edges to in that graph, are left out. Neither this nor `among` changes a score.

    Returns:
        A sparse CSR tensor `[queries, num_nodes]`, whose rows sum to 1 if no node is left out. With
        `top_k`, a pair of nodes and scores, each `[queries, top_k]`, best first, and padded with -1
        and 0.

    Raises:
        IndexError: a start node is out of range.
        ValueError: `alpha` is not in [0, 1).

    Examples:
        >>> ring = fw.Graph.from_edge_index([[0, 1, 2], [1, 2, 0]])  # 0 -> 1 -> 2 -> 0
        >>> nodes, scores = fw.pagerank(ring, [1], top_k=3)
        >>> nodes
        tensor([[1, 2, 0]])
    """
    graph = as_graph(graph)
    if not 0 <= (alpha := checks.real("alpha", alpha)) < 1:
        raise ValueError(f"alpha must be in [0, 1), got {alpha}")
    length = (
        min(math.ceil(math.log(_SHARE_WALKED_AGAIN, alpha)), _LONGEST_FIRST_TRY) if alpha else 1
    )
    question = visits.Question(
        start, length, walks_per_start, 1, top_k, among, exclude, shares=True
    )
    return count(graph, walk, question, Options(seed, stop=1 - alpha))
