"""PyG's Node2Vec recipe. The call to install() is the only line that is not PyG's own usage."""

import torch

import evaluation
import example_data
import torch_flexiwalk as fw
import torch_flexiwalk.pyg

torch_flexiwalk.pyg.install()

from torch_geometric.nn import Node2Vec  # noqa: E402


def train(model: torch.nn.Module, epochs: int, device: str) -> None:
    loader = model.loader(batch_size=min(128, len(model.loader()) // 20 + 1), shuffle=True)
    optimizer = torch.optim.SparseAdam(list(model.parameters()), lr=0.01)
    for epoch in range(1, epochs + 1):
        total = 0.0
        for positive, negative in loader:
            optimizer.zero_grad()
            loss = model.loss(positive.to(device), negative.to(device))
            loss.backward()
            optimizer.step()
            total += loss.item()
        print(f"epoch {epoch:2}: loss {total / len(loader):.3f}")


def main() -> None:
    args = example_data.arguments(__doc__, p=1.0, q=1.0, epochs=20, dim=128, seed=0)
    torch.manual_seed(args.seed)
    graph, classes = (fw.read_graph(args.edges), []) if args.edges else example_data.communities()
    edge_index, weight = example_data.edges_of(graph)
    sizes = {"embedding_dim": args.dim, "walk_length": 20, "context_size": 10, "walks_per_node": 10}
    model = Node2Vec(edge_index, **sizes, p=args.p, q=args.q, sparse=True, edge_weight=weight)
    train(model.to(args.device), args.epochs, args.device)

    z = model()
    if args.labels:
        nodes, classes = evaluation.read_labels(args.labels, graph.names)
        z = z[nodes]
    if classes:
        y = torch.tensor([sorted({c[0] for c in classes}).index(c[0]) for c in classes])
        # Planetoid's split where the data is Cora's size, and otherwise every other node.
        cora = len(y) == 2708
        seen, unseen = (
            (slice(140), slice(1708, None)) if cora else (slice(0, None, 2), slice(1, None, 2))
        )
        print(f"accuracy {model.test(z[seen], y[seen], z[unseen], y[unseen], max_iter=150):.3f}")


if __name__ == "__main__":
    main()
