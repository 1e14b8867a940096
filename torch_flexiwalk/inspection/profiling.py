"""Measures how the samplers fare on a graph."""

import time
from dataclasses import dataclass
from typing import Any

import torch
from torch import Tensor

from ..base import checks
from ..graph import Graph, accepted, as_graph, find_plan, internals
from ..running.options import Options
from ..running.report import Report
from ..walks import Walk


@dataclass(frozen=True)
class Profile:
    """What `fw.profile` measured. The shares and trials are those of "auto" at `cost_ratio`.

    Attributes:
        cost_ratio: the time of one rejection trial over that of one scanned edge, or None if either
            never ran.
        rejection_share: the share of steps that the rejection sampler took.
        reservoir_share: the share of steps that the reservoir sampler took, by scanning the row.
        trials_per_step: the mean number of rejection trials for each step.
    """

    cost_ratio: float | None
    rejection_share: float
    reservoir_share: float
    trials_per_step: float


def profile(
    graph: Graph | Any, walk: Walk | None = None, *, num_walks: int = 4096, walk_length: int = 10
) -> Profile:
    """Times both samplers on this machine, with short walks from random nodes.

    Args:
        graph: a `Graph`; a graph of NetworkX, PyG or SciPy; a torch sparse tensor; or a
            `[2, num_edges]` edge_index.
        walk: the walk to time. The default is `DeepWalk()`.
        num_walks: the number of walks in each timing.
        walk_length: the number of steps in each walk.

    Returns:
        The measurements. Pass their `cost_ratio` to `Graph.walk`, to tune its choice of sampler.

    Raises:
        ValueError: the graph has no edges.

    Examples:
        >>> found = fw.profile(networkx.karate_club_graph(), fw.Node2Vec(p=2, q=0.5))
        >>> round(found.rejection_share + found.reservoir_share, 6)
        1.0
    """
    graph = as_graph(graph)
    prepared, walk = internals(graph).prepared, accepted(graph, walk)
    if graph.num_edges == 0:
        raise ValueError("the graph has no edges, so there is nothing to profile")
    size = (checks.integer("num_walks", num_walks, 1),)
    generator = torch.Generator().manual_seed(0)
    start = torch.randint(graph.num_nodes, size, generator=generator, device="cpu").to(
        prepared.device
    )

    def count(nodes: Tensor, options: Options) -> Report:
        plan = find_plan(graph, walk, options)
        return plan.report_of(plan.batch(nodes, walk_length, options.seed, counts=True))

    def seconds(nodes: Tensor, options: Options) -> float:
        plan = find_plan(graph, walk, options)
        batch, began = plan.batch(nodes, walk_length, options.seed), time.perf_counter()
        plan.run(batch)[0][-1, -1].item()
        return time.perf_counter() - began

    def measure(nodes: Tensor, sampler: str) -> tuple[float, Report]:
        """New seeds each time, since a repeated walk would find its rows in the cache."""
        report = count(nodes, Options(0, sampler=sampler))
        overhead = min(seconds(nodes[:1], Options(0, stop=1.0)) for _ in range(3))
        total = min(seconds(nodes, Options(seed, sampler=sampler)) for seed in (1, 2, 3))
        return max(total - overhead, total / 10), report

    scan_time, scans = measure(start[: len(start) // 32 + 1], "reservoir")
    trial_time, trials = measure(start, "rejection")
    ratio = None
    if scans.scanned_edges and trials.trials:
        per_edge = scan_time / scans.scanned_edges
        trial_time = max(trial_time - per_edge * trials.scanned_edges, trial_time / 10)
        ratio = trial_time / trials.trials / per_edge
    auto = count(start, Options(0, cost_ratio=ratio))
    steps = max(auto.rejection_steps + auto.reservoir_steps, 1)
    return Profile(
        ratio, auto.rejection_steps / steps, auto.reservoir_steps / steps, auto.trials / steps
    )
