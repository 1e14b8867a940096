"""Node2Vec as a plain PyTorch loop, fed by torch.ops.flexiwalk.walk. Walks stay on the device."""

import torch
from torch.nn.functional import logsigmoid
from tqdm import tqdm

import evaluation
import example_data
import torch_flexiwalk as fw


class SkipGramLoss(torch.nn.Module):
    def __init__(self, graph: fw.Graph, dim: int, window: int = 5, negatives: int = 5) -> None:
        super().__init__()
        num_nodes = graph.num_nodes
        # The end of a random edge is about as frequent as that node is in the walks.
        self.register_buffer("pool", graph.to_csr()[1], persistent=False)
        self.centre = torch.nn.Embedding(num_nodes, dim)
        self.context = torch.nn.Embedding(num_nodes, dim)
        torch.nn.init.normal_(self.centre.weight, std=0.01)
        torch.nn.init.zeros_(self.context.weight)
        self.window, self.negatives = window, negatives

    def forward(self, walks: torch.Tensor) -> torch.Tensor:
        present, nodes = walks >= 0, walks.clamp(min=0)  # -1 pads a walk that ended early
        place = torch.arange(walks.size(1), device=walks.device)
        gap = (place[:, None] - place).abs()
        pairs = (gap > 0) & (gap <= self.window) & present[:, :, None] & present[:, None, :]
        centres = self.centre(nodes)
        attraction = (logsigmoid(centres @ self.context(nodes).mT) * pairs).sum()
        # Each walk's centres share one set of negatives.
        noise = self.pool[torch.randint(len(self.pool), walks.shape, device=walks.device)]
        repulsion = (logsigmoid(-centres @ self.context(noise).mT).mean(2) * pairs.sum(2)).sum()
        return -(attraction + self.negatives * repulsion) / pairs.sum().clamp(min=1)

    def vectors(self) -> torch.Tensor:
        return (self.centre.weight + self.context.weight).detach()


def main() -> None:
    args = example_data.arguments(__doc__, p=1.0, q=1.0, dim=128, epochs=10, rate=0.005)
    torch.manual_seed(0)
    graph = fw.read_graph(args.edges) if args.edges else example_data.les_miserables()
    rowptr, col, weight = graph.to(args.device).to_csr()
    model = SkipGramLoss(graph, args.dim).to(args.device)
    optimizer = torch.optim.Adam(model.parameters(), args.rate)

    order = [torch.randperm(graph.num_nodes, device=args.device) for _ in range(args.epochs)]
    for start in (bar := tqdm(torch.cat(order).split(min(128, graph.num_nodes // 16 + 1)))):
        walks = torch.ops.flexiwalk.walk(
            rowptr, col, start, 40, "node2vec", [args.p, args.q], weight
        )
        loss = model(walks)
        optimizer.zero_grad()
        loss.backward()
        optimizer.step()
        bar.set_postfix(loss=f"{loss.item():.3f}", refresh=False)

    evaluation.judge(model.vectors(), graph.names, args.labels)


if __name__ == "__main__":
    main()
