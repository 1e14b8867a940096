"""What a call costs when its weights have just changed, or its graph is new. Prints Markdown."""

import argparse
import statistics
from collections.abc import Callable
from typing import Any

import torch

import graphs
import torch_flexiwalk as fw
from timing import describe_machine, row, table, timed

NODE2VEC = fw.Node2Vec(2, 0.5)


class EdgeScore(fw.Walk):
    score: torch.Tensor

    def get_weight(self, graph: fw.GraphView, walker: fw.Walker, edge: fw.Edge) -> float:
        return float(self.score[edge.id])


def medians(works: list[Callable[[], Any]], turns: int, repeats: int = 1) -> list[float]:
    """In milliseconds. The works take turns, and of each turn's repeats only the last counts."""
    times = [[[timed(work)[0] for _ in range(repeats)][-1] for work in works] for _ in range(turns)]
    return [1e3 * statistics.median(column) for column in zip(*times, strict=True)]


def live_call(rowptr: torch.Tensor, col: torch.Tensor, kind: str, as_field: bool) -> list[float]:
    weight = graphs.weights(kind, rowptr, col)
    assert weight is not None
    weight = weight.to(col.device)
    start = torch.randint(len(rowptr) - 1, (1280,), device=col.device)

    def walk(weight: torch.Tensor, live: bool, start: torch.Tensor = start) -> torch.Tensor:
        if as_field:
            return fw.flexi_walk(rowptr, col, start, 20, EdgeScore(weight), live=live)
        return fw.flexi_walk(rowptr, col, start, 20, NODE2VEC, weight, live=live)

    def changed() -> torch.Tensor:
        weight[int(start[0])] += 1
        return walk(weight, live=True)

    fixed = weight.clone()
    walk(fixed, False, torch.arange(len(rowptr) - 1))  # so that no row of a table is left to fill
    return medians([weight.sum, lambda: walk(fixed, live=False), changed], turns=21, repeats=2)


def changing_weights(name: str, device: str) -> None:
    rowptr, col = (tensor.to(device) for tensor in graphs.load(name))
    falling = rowptr, col[reversed_rows(rowptr)]
    table(
        f"{name}: 1,280 walks of 20 steps, milliseconds",
        ["Walk", "Weights", "`weight.sum()`", "Warm call", "Live call", "Over the two"],
    )
    for title, edges, as_field in (
        ("Node2Vec", (rowptr, col), False),
        ("Node2Vec, unsorted rows", falling, False),
        ("`self.score[edge.id]`", (rowptr, col), True),
    ):
        for kind in ("[1,5)", "pareto1"):
            total, warm, live = live_call(*edges, kind, as_field)
            row(title, kind, total, warm, live, f"{live / (total + warm):.1f}×")


def reversed_rows(rowptr: torch.Tensor) -> torch.Tensor:
    """The places of the edges, with each row read from its end."""
    src = graphs.sources(rowptr)
    return rowptr[src] + rowptr[src + 1] - 1 - torch.arange(len(src), device=src.device)


def first_call(tensors: list[torch.Tensor], live: bool) -> list[float]:
    start = torch.randint(len(tensors[0]) - 1, (800,), device=tensors[0].device)

    def copy() -> list[torch.Tensor]:
        return [tensor.clone() for tensor in tensors]

    def walk(given: list[torch.Tensor]) -> torch.Tensor:
        weight = given[2] if given[2:] else None
        arguments = *given[:2], start, 10, "node2vec", [2.0, 0.5], weight
        return torch.ops.flexiwalk.walk(*arguments, live=live or None)

    return medians([copy, lambda: walk(tensors), lambda: walk(copy())], turns=201, repeats=3)


def new_graphs(device: str) -> None:
    table(
        "A new graph: 800 Node2Vec walks of 10 steps, milliseconds",
        ["Edges", "Nodes", "Weights", "Copy", "Warm call", "Copy and first call", "Over the two"],
    )
    for num_edges, num_nodes in ((1700, 400), (200_000, 10_000)):
        pairs = torch.randint(num_nodes, (2, num_edges)).unique(dim=1)
        rowptr, col, _ = fw.Graph.from_edge_index(pairs, num_nodes=num_nodes).to(device).to_csr()
        weight = torch.rand(len(col), device=device) * 4 + 1
        for title, tensors in (
            ("none", [rowptr, col]),
            ("[1,5)", [rowptr, col, weight]),
            ("[1,5), live", [rowptr, col, weight]),
        ):
            copy, warm, first = first_call(tensors, live="live" in title)
            ratio = f"{first / (copy + warm):.1f}×"
            row(f"{num_edges:,}", f"{num_nodes:,}", title, copy, warm, first, ratio)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--graph", default="rmat20")
    parser.add_argument("--threads", type=int, default=2)
    parser.add_argument("--device", default="cuda" if torch.cuda.is_available() else "cpu")
    args = parser.parse_args()
    torch.set_num_threads(args.threads)
    torch.manual_seed(0)
    describe_machine(args.device)
    new_graphs(args.device)
    changing_weights(args.graph, args.device)


if __name__ == "__main__":
    main()
