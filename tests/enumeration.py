"""The odds of whole walks from plain functions of edge positions, with no help from the package."""

from collections import defaultdict
from typing import NamedTuple


class At(NamedTuple):
    node: int
    prev: int
    step: int
    last: int | None  # the edge last taken


def never(at):
    return 0.0


def odds(edges, weight, *, accept=lambda at, edge: 1.0, stop=never, restart=never, prev=-1):
    """As `support.exact_walks`. `weight` and `accept` take an `At` and an edge's position."""
    found = defaultdict(float)

    def extend(at, nodes, taken, mass):
        left = edges.length - len(taken)
        ended = (*nodes, *[-1] * left, *taken, *[-1] * left)
        if not (left and mass):
            found[ended] += mass
            return
        weights = {edge: weight(at, edge) for edge in edges.out[at.node]}
        total, going = sum(weights.values()), mass * (1 - stop(at))
        restarting = going * (restart(at) if total else restart(at) > 0)
        found[ended] += mass * stop(at) + (0 if total else going - restarting)
        extend(At(edges.start, -1, 0, None), [*nodes, edges.start], [*taken, -1], restarting)
        for edge in filter(weights.get, weights):
            share, dst = (going - restarting) * weights[edge] / total, edges.pairs[edge][1]
            moves = accept(at, edge)
            after = At(dst, at.node, at.step + 1, edge)
            extend(after, [*nodes, dst], [*taken, edge], share * moves)
            stayed = at._replace(step=at.step + 1)
            extend(stayed, [*nodes, at.node], [*taken, -1], share * (1 - moves))

    extend(At(edges.start, prev, 0, None), [edges.start], [], 1.0)
    return {walk: mass for walk, mass in found.items() if mass}
