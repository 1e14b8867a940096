"""PinSAGE's neighbours (Ying et al., 2018): each author gathers from the authors that walks through
shared papers visit most, weighted by their counts.
"""

import argparse

import torch
from torch import Tensor
from torch_geometric.nn import GraphConv

import example_data
import torch_flexiwalk as fw


def neighbours(graph: fw.Graph, nodes: Tensor) -> tuple[Tensor, Tensor]:
    """Edges from the most visited nodes to each of `nodes`, and weights that sum to 1 there."""
    top, counts = graph.count_visits(nodes, 8, walks_per_start=200, every=2, top_k=20, stop=0.1)
    found = top >= 0
    edge_index = torch.stack([top[found], nodes[:, None].expand_as(top)[found]])
    return edge_index, (counts / counts.sum(1, keepdim=True))[found]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", nargs="?", help="DBLP's files (default: generated data)")
    parser.add_argument("--device", default="cuda" if torch.cuda.is_available() else "cpu")
    args = parser.parse_args()
    torch.manual_seed(0)

    edges, authors, areas = example_data.bibliography(args.folder)
    writes, by = ("author", "writes", "paper"), ("paper", "written_by", "author")
    count = max(authors) + 1
    graph = fw.Graph.from_edge_types({k: edges[k] for k in (writes, by)}, None, {"author": count})
    graph = graph.to(args.device)  # authors come first, so they keep their ids

    # An author's features are the venues of one in five papers: too few to tell the area by.
    paper, venue = edges["paper", "appears_in", "venue"]
    known = torch.zeros(len(paper), int(venue.max()) + 1)
    known[paper, venue] = (torch.rand(len(paper)) < 0.2).float()
    x = torch.zeros(count, known.size(1)).index_add_(0, edges[by][1], known[edges[by][0]])
    x, y = x.log1p().to(args.device), torch.tensor([int(a[0]) for a in areas], device=args.device)
    authors = torch.tensor(authors, device=args.device)
    train, test = torch.randperm(len(authors)).chunk(2)

    edge_index, weight = neighbours(graph, torch.arange(count, device=args.device))
    for name, scale in (("Own features", 0.0), ("With neighbours", 1.0)):
        convolution = GraphConv(x.size(1), int(y.max()) + 1).to(args.device)
        optimiser = torch.optim.Adam(convolution.parameters(), lr=0.1)
        for _ in range(100):
            logits = convolution(x, edge_index, scale * weight)[authors]
            optimiser.zero_grad()
            torch.nn.functional.cross_entropy(logits[train], y[train]).backward()
            optimiser.step()
        print(f"{name}: accuracy {(logits.argmax(1) == y)[test].float().mean():.3f}")


if __name__ == "__main__":
    main()
