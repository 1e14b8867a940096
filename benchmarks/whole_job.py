"""From an edge file to a file of vectors, on BlogCatalog: our command against other libraries.

Each run is a process of its own, so its time includes starting Python, importing, reading and
writing. All learn 128 dimensions on 2 threads.
"""

import argparse
import compileall
import gzip
import os
import statistics
import subprocess
import sys
from pathlib import Path

import torch
from gensim.models import KeyedVectors

import graphs
import torch_flexiwalk
from timing import describe_machine, row, table, timed

sys.path.append(str(graphs.EXAMPLES))
import evaluation  # noqa: E402

# Its walks and its window are those of our skip-gram's defaults.
FASTNODE2VEC = """
import sys, fastnode2vec
edges = [tuple(line.split()) for line in open(sys.argv[1])]
graph = fastnode2vec.Graph(edges, directed=False, weighted=False, verbose=False)
model = fastnode2vec.Node2Vec(graph, dim=128, walk_length=81, window=10, workers=2)
model.train(epochs=10, verbose=False)
model.wv.save_word2vec_format(sys.argv[3])
"""
PYCLEORA = """
import sys, pycleora
matrix = pycleora.SparseMatrix.from_iterator(
    (" ".join(line.split()) for line in open(sys.argv[1])), "complex::reflexive::node"
)
vectors = pycleora.embed(matrix, 128)
with open(sys.argv[3], "w") as out:
    print(*vectors.shape, file=out)
    for name, vector in zip(matrix.entity_ids, vectors.tolist()):
        print(name, *(f"{x:.6g}" for x in vector), file=out)
"""
OURS = "-m", "torch_flexiwalk", "embed", "--quiet", "--threads", "2", "--refine"
PROGRAMS = {
    "flexiwalk, factorize": (*OURS, "--method", "factorize"),
    "flexiwalk, skip-gram": OURS,
    "pycleora": ("-c", PYCLEORA),
    "fastnode2vec": ("-c", FASTNODE2VEC),
}


def run(program: tuple[str, ...], edges: Path) -> tuple[float, float]:
    """The seconds of the process, and the Micro-F1 of what it wrote."""
    out = edges.with_name("vectors.txt")
    threads = dict.fromkeys(("OMP_NUM_THREADS", "RAYON_NUM_THREADS", "NUMBA_NUM_THREADS"), "2")
    command = sys.executable, *program, edges, "-o", out
    seconds, _ = timed(lambda: subprocess.run(command, check=True, env=os.environ | threads))
    found = KeyedVectors.load_word2vec_format(out)
    out.unlink()
    labels = graphs.DATA / "blogcatalog" / "labels.txt"
    nodes, classes = evaluation.read_labels(labels, found.index_to_key)
    return seconds, evaluation.f1_scores(torch.from_numpy(found.vectors)[nodes], classes)[0]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--turns", type=int, default=3)
    turns = parser.parse_args().turns
    graphs.SCRATCH.mkdir(mode=0o700, exist_ok=True)
    edges = graphs.SCRATCH / "blogcatalog-edges.tsv"
    edges.write_bytes(gzip.decompress((graphs.DATA / "blogcatalog" / "edges.tsv.gz").read_bytes()))
    compileall.compile_dir(torch_flexiwalk.__path__[0], quiet=1)  # as pip has for the others
    describe_machine()
    found = [[run(program, edges) for program in PROGRAMS.values()] for _ in range(turns)]
    table("BlogCatalog, from file to file", ["Program", "Median seconds", "Mean Micro-F1"])
    for name, runs in zip(PROGRAMS, zip(*found, strict=True), strict=True):
        seconds, scores = zip(*runs, strict=True)
        row(name, statistics.median(seconds), f"{statistics.mean(scores):.3f}")
    for module in ("torch", "torch_flexiwalk"):
        command = sys.executable, "-c", f"import {module}"
        least = min(timed(lambda c=command: subprocess.run(c, check=True))[0] for _ in range(3))
        print(f"\nA process that only imports {module} takes {least:.2f} s.")


if __name__ == "__main__":
    main()
