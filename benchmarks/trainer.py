"""The trainer's arithmetic rate against torch.mm's, on each instruction set that is here."""

import os
import statistics

import torch

import graphs
import torch_flexiwalk as fw
from timing import describe_machine, row, table, timed
from torch_flexiwalk.base.engines import INSTRUCTION_SETS

SIDE = 2048


def rate_of_training(model: fw.SkipGram, walks: torch.Tensor) -> float:
    """Each context and target cost a product and two updates, of 2 operations a dimension."""
    model.totals.zero_()
    seconds = timed(lambda: model.step(walks))[0]
    return float(model.totals[1]) * (1 + model.negatives) * 6 * model.input.size(1) / seconds / 1e9


def main() -> None:
    torch.set_num_threads(2)
    describe_machine()
    graph = fw.read_graph(graphs.DATA / "blogcatalog" / "edges.tsv.gz")
    walks = graph.walk(range(graph.num_nodes), 80, seed=0)
    counts, (a, b, out) = walks.flatten().bincount(), torch.rand(3, SIDE, SIDE)
    columns = ["Instruction set", "Dimensions", "Trainer", "torch.mm", "Ratio"]
    table("Training on BlogCatalog: GFLOP/s, and the median ratio of nine turns", columns)
    best = torch.ops.flexiwalk_native.cpu_best_instruction_set()
    for name in reversed(INSTRUCTION_SETS[: best + 1]):
        os.environ["FLEXIWALK_ISA"] = name
        for dim in (32, 128, 256):
            model = fw.SkipGram(graph.num_nodes, dim, counts=counts, seed=0)
            turns = [
                (
                    rate_of_training(model, walks[:5000]),
                    2 * SIDE**3 / timed(lambda: torch.mm(a, b, out=out))[0] / 1e9,
                )
                for _ in range(9)
            ]
            ratio = statistics.median(ours / theirs for ours, theirs in turns)
            row(name, dim, *map(statistics.median, zip(*turns, strict=True)), f"{ratio:.2f}×")


if __name__ == "__main__":
    main()
