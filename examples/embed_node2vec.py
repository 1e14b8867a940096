"""Node2Vec with the fused trainer: a classification score and a 2-D plot."""

import matplotlib.pyplot as plt
import torch
from sklearn.manifold import TSNE

import evaluation
import example_data
import torch_flexiwalk as fw


def plot(vectors: torch.Tensor, classes: list[list[str]], title: str, path: str) -> None:
    shown = torch.randperm(len(vectors), generator=torch.Generator().manual_seed(0))[:3000]
    tsne = TSNE(metric="cosine", perplexity=min(30, len(shown) - 1), random_state=0)
    points = tsne.fit_transform(vectors.cpu()[shown].numpy())
    first = ["".join(classes[i][:1]) for i in shown]
    figure, axes = plt.subplots(figsize=(7, 6), layout="constrained")
    for name in sorted(set(first)):
        axes.scatter(*points[[c == name for c in first]].T, s=12, label=name)
    if 1 < len(set(first)) <= 10:
        figure.legend(title="class", loc="outside right center", frameon=False)
    axes.set(title=title, xticks=[], yticks=[])
    figure.savefig(path, dpi=120)
    print(f"wrote {path}")


def main() -> None:
    args = example_data.arguments(__doc__, p=1.0, q=1.0, plot="embedding.png")
    if args.edges:
        graph = fw.read_graph(args.edges)
        classes = [[]] * graph.num_nodes
    else:
        graph, classes = example_data.communities()

    vectors = fw.embed(graph.to(args.device), fw.Node2Vec(args.p, args.q), seed=0)

    if args.labels:
        nodes, classes = evaluation.read_labels(args.labels, graph.names)
        vectors = vectors[nodes]
    if any(classes):
        evaluation.report(vectors, classes)
    plot(
        vectors,
        classes,
        f"Node2Vec on {args.edges or 'six planted communities'} (t-SNE)",
        args.plot,
    )


if __name__ == "__main__":
    main()
