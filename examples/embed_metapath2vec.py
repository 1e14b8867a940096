"""metapath2vec with the fused trainer. `edges` is a folder: see example_data.bibliography."""

import torch

import evaluation
import example_data
import torch_flexiwalk as fw


def main() -> None:
    args = example_data.arguments(__doc__)
    edges, authors, areas = example_data.bibliography(args.edges)
    graph = fw.Graph.from_edge_types(edges).to(args.device)  # the edge types become labels 0 to 3

    author_ids = graph.node_types["author"]
    vectors = fw.embed(graph, fw.MetaPath([0, 1, 2, 3]), start=author_ids, seed=0)

    evaluation.report(vectors[torch.tensor(authors) + author_ids.start], areas)


if __name__ == "__main__":
    main()
