"""The trainer's portable code, which ARM gets, against its code for AVX2. Run it on x86-64."""

import functools
import os

import torch

import graphs
import torch_flexiwalk as fw
from timing import describe_machine, paired_ratio, row, table


def step(instruction_set: str, model: fw.SkipGram, walks: torch.Tensor) -> None:
    os.environ["FLEXIWALK_ISA"] = instruction_set
    model.step(walks)


def main() -> None:
    torch.set_num_threads(2)
    describe_machine()
    graph = fw.read_graph(graphs.DATA / "blogcatalog" / "edges.tsv.gz")
    walks = graph.walk(range(2000), 80, seed=0)
    table("Training on BlogCatalog", ["Dimensions", "Portable against AVX2"])
    for dim in (32, 128, 256):
        model = fw.SkipGram(graph.num_nodes, dim, seed=0)
        steps = (functools.partial(step, name, model, walks) for name in ("portable", "avx2"))
        row(dim, f"{paired_ratio(*steps):.2f}×")


if __name__ == "__main__":
    main()
