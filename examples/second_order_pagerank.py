"""Personalised PageRank from one node, of the first order and of the second."""

import example_data
import torch_flexiwalk as fw


def main() -> None:
    args = example_data.arguments(__doc__, source="", gamma=0.2)
    graph = fw.read_graph(args.edges) if args.edges else example_data.les_miserables()
    graph, names = graph.to(args.device), graph.names
    start = [names.index(args.source or (names[0] if args.edges else "Cosette"))]
    options = {"walks_per_start": 200_000, "seed": 0}

    first = fw.pagerank(graph, start, **options).to_dense()[0]
    nodes, scores = fw.pagerank(
        graph, start, fw.SecondOrderPageRank(args.gamma), top_k=8, **options
    )
    print(f"{'':>14} second  first")
    for node, score in zip(nodes[nodes >= 0], scores[nodes >= 0], strict=True):
        print(f"{names[node]:>14} {score:.4f} {first[node]:.4f}")


if __name__ == "__main__":
    main()
