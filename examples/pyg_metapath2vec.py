"""PyG's MetaPath2Vec recipe. `edges` is a folder: see example_data.bibliography."""

import torch

import evaluation
import example_data
from pyg_node2vec import train
from torch_flexiwalk.pyg import MetaPath2Vec


def main() -> None:
    args = example_data.arguments(__doc__, epochs=5, dim=128, seed=0)
    torch.manual_seed(args.seed)
    edges, authors, areas = example_data.bibliography(args.edges)
    sizes = {"walk_length": 50, "context_size": 7, "walks_per_node": 5, "num_negative_samples": 5}
    model = MetaPath2Vec(edges, args.dim, list(edges), **sizes, sparse=True).to(args.device)
    train(model, args.epochs, args.device)
    evaluation.report(model("author")[authors], areas)


if __name__ == "__main__":
    main()
