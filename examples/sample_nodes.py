"""Estimates the mean degree from walks, as a crawler would, by Metropolis-Hastings sampling."""

import torch

import example_data
import torch_flexiwalk as fw


class UniformNodes(fw.Walk):
    """Visits all nodes of a connected, undirected graph equally often."""

    def get_weight(self, graph: fw.GraphView, walker: fw.Walker, edge: fw.Edge) -> float:
        return 1.0

    def get_acceptance(self, graph: fw.GraphView, walker: fw.Walker, edge: fw.Edge) -> float:
        return min(1.0, graph.degree(edge.src) / graph.degree(edge.dst))


def main() -> None:
    args = example_data.arguments(__doc__, walks=2000, length=2000)
    given = fw.read_graph(args.edges) if args.edges else example_data.les_miserables()
    rowptr, col, _ = given.to_csr()
    graph, degree = fw.Graph(rowptr, col).to(args.device), rowptr.diff().double()
    print(f"Mean degree of all nodes: {degree.mean():.2f}")
    start = torch.zeros(args.walks, dtype=torch.int64)
    for name, walk in (("plain walks", fw.DeepWalk()), ("Metropolis-Hastings", UniformNodes())):
        settled = graph.walk(start, args.length, walk, seed=0)[:, args.length // 2 :].cpu()
        print(f"  by {name}: {degree[settled].mean():.2f}")


if __name__ == "__main__":
    main()
