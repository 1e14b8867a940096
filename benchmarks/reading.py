"""From a text file to a graph, against ensmallen where it is installed, and at growing sizes."""

import argparse
import importlib.util
import subprocess
import sys
from pathlib import Path

import pyarrow as pa
import pyarrow.compute as pc
from pyarrow import csv

import graphs
import torch_flexiwalk as fw
from timing import describe_machine, peak_bytes, row, table, timed


def copies_of(path: Path, count: int) -> Path:
    """That many disjoint copies of an edge list."""
    options = csv.ReadOptions(column_names=["src", "dst"]), csv.ParseOptions(delimiter="\t")
    edges, larger = csv.read_csv(path, *options), path.with_suffix(".copies")
    nodes = max(pc.max(column).as_py() for column in edges.columns) + 1
    with open(larger, "wb") as file:
        for copy in range(count):
            shifted = pa.table(
                [pc.add(column, copy * nodes) for column in edges.columns], edges.column_names
            )
            csv.write_csv(shifted, file, csv.WriteOptions(include_header=False, delimiter="\t"))
    return larger


def measure(reader: str, path: Path, rounds: int = 1) -> tuple[float, float]:
    """The best seconds and peak gigabytes, each round in a new process."""
    command = [sys.executable, __file__, "--only", reader, str(path)]
    return min(tuple(map(float, subprocess.check_output(command).split())) for _ in range(rounds))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--copies", type=int, nargs="*", default=[3, 10])
    parser.add_argument("--only", nargs=2, help=argparse.SUPPRESS)
    args = parser.parse_args()
    if args.only:
        read = fw.read_graph
        if args.only[0] == "ensmallen":
            import ensmallen  # noqa: F401 (not to be timed)

            from peers import ensmallen_graph as read
        print(
            timed(lambda: read(args.only[1]))[0],
            peak_bytes() / 1e9,
        )
        return

    describe_machine()
    path = graphs.write_edge_list("rmat20")
    lines = path.read_bytes().count(b"\n")
    table("Reading rmat20 as text", ["Reader", "Million lines", "Seconds", "Peak GB"])
    for reader in ["ours"] + ["ensmallen"] * bool(importlib.util.find_spec("ensmallen")):
        row(reader, lines / 1e6, *measure(reader, path, rounds=3))
    for count in args.copies:
        larger = copies_of(path, count)
        row("ours", count * lines / 1e6, *measure("ours", larger))
        larger.unlink()


if __name__ == "__main__":
    main()
