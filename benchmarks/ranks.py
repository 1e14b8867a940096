"""Ranks of one thread against one rank: torchrun --nproc-per-node 2 benchmarks/ranks.py"""

import statistics
import sys
import time
from pathlib import Path

import torch
import torch.distributed as dist

import graphs
import torch_flexiwalk as fw
from timing import describe_machine, timed

sys.path.append(str(Path(__file__).resolve().parents[1] / "examples"))
import evaluation  # noqa: E402


def walking(first: bool) -> None:
    path, walk = graphs.SCRATCH / "rmat20.graph", fw.Node2Vec(2, 0.5)
    if first:
        fw.Graph(*graphs.load("rmat20")).save(path)
    dist.barrier()
    opened, graph = timed(lambda: fw.Graph.load(path, mmap=True))
    start, ratios = torch.arange(1 << 18, dtype=torch.int32), []
    for _ in range(8):
        alone = timed(lambda: graph.walk(start, 80, walk, seed=0))[0] if first else 0
        dist.barrier()
        began = time.perf_counter()
        fw.distributed.walk(graph, start, 80, walk, seed=0)
        dist.barrier()
        ratios.append(alone / (time.perf_counter() - began))
    if first:
        print(
            f"The mapped rmat20 opens in {opened * 1e3:.1f} ms. "
            f"Alone: {len(start) * 80 / alone / 1e6:.1f} million steps a second."
        )
        print(
            f"{dist.get_world_size()} ranks walk "
            f"{statistics.median(ratios[1:]):.2f}× as fast as one."
        )


def embed_blogcatalog() -> tuple[float, torch.Tensor]:
    graph = fw.read_graph(graphs.DATA / "blogcatalog/edges.tsv.gz")
    return timed(lambda: fw.embed(graph, fw.Node2Vec(0.25, 0.25), seed=0, progress=False))


def main() -> None:
    dist.init_process_group("gloo")
    torch.set_num_threads(1)
    first, world = dist.get_rank() == 0, dist.get_world_size()
    if first:
        describe_machine()
    walking(first)
    results = {world: embed_blogcatalog()} if graphs.DATA.is_dir() else {}
    dist.destroy_process_group()
    if first and results:
        results[1] = embed_blogcatalog()
        names = list(map(str, range(len(results[1][1]))))
        nodes, classes = evaluation.read_labels(graphs.DATA / "blogcatalog/labels.txt", names)
        for ranks, (seconds, vectors) in results.items():
            print(
                f"blogcatalog, {ranks} rank(s): {seconds:.1f} s, "
                f"Macro-F1 {evaluation.f1_scores(vectors[nodes], classes)[1]:.3f}"
            )


if __name__ == "__main__":
    main()
