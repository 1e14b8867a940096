"""Personalised second-order PageRank: where walks from one node end, if any step may be last."""

import math

import torch

import example_data
import torch_flexiwalk as fw


def pagerank(
    graph: fw.Graph,
    source: int,
    gamma: float = 0.2,
    stop: float = 0.15,
    walks: int = 200_000,
    seed: int = 0,
) -> torch.Tensor:
    """A walk that meets a dead end counts as ending there."""
    length = math.ceil(math.log(1e-6) / math.log1p(-stop))  # one walk in a million is cut short
    start = torch.full((walks,), source, dtype=torch.int32)
    paths = graph.walk(start, length, fw.SecondOrderPageRank(gamma), stop=stop, seed=seed)
    ends = paths.gather(1, (paths >= 0).sum(1, keepdim=True) - 1)
    return torch.bincount(ends.flatten(), minlength=graph.num_nodes) / walks


def main() -> None:
    args = example_data.arguments(__doc__, source="", gamma=0.2)
    graph = fw.read_graph(args.edges) if args.edges else example_data.les_miserables()
    source = args.source or (graph.names[0] if args.edges else "Cosette")
    scores = pagerank(graph.to(args.device), graph.names.index(source), args.gamma)
    for score, node in zip(*scores.topk(min(8, graph.num_nodes)), strict=True):
        print(f"{graph.names[node]:>14} {score:.4f}")


if __name__ == "__main__":
    main()
