"""Walking speed against a release, which is built beside this tree and takes turns with it."""

import argparse
import json
import os
import statistics
import subprocess
import sys
import time
from pathlib import Path
from typing import Any, NamedTuple

import torch

import graphs
import torch_flexiwalk as fw

ROOT = Path(__file__).resolve().parent.parent


class Workload(NamedTuple):
    preset: str
    arguments: list[Any]
    weights: str | None = None
    labels: str | None = None
    index: bool = True
    sampler: str = "auto"
    length: int = 80
    steps: int | None = 10 << 20  # None for as many as take a twentieth of a second


_BIASED = {
    "Node2Vec p=2 q=0.5": ("Node2Vec", [2, 0.5]),
    "Node2Vec p=0.25 q=4": ("Node2Vec", [0.25, 4]),
    "SecondOrderPageRank": ("SecondOrderPageRank", [0.2]),
}
_WALKS = {"DeepWalk": ("DeepWalk", []), **_BIASED}
_METAPATH = "MetaPath", [[0, 1, 2, 3, 4]]
WORKLOADS = {
    **{
        f"{title}, {weights or 'unweighted'}": Workload(*walk, weights)
        for weights in (None, "[1,5)", "pareto1")
        for title, walk in _WALKS.items()
    },
    **{
        f"MetaPath, 5 steps, {labels} labels": Workload(*_METAPATH, "[1,5)", labels, length=5)
        for labels in ("even", "rare")
    },
    **{
        f"{title}, {weights or 'unweighted'}, no index": Workload(
            *walk, weights, index=False, steps=2 << 20
        )
        for weights in (None, "[1,5)")
        for title, walk in _WALKS.items()
    },
    **{
        f"forced {sampler}: {title}, {weights or 'unweighted'}, index={index}": Workload(
            *walk, weights, "even", index, sampler, length=20, steps=None
        )
        for index in (True, False)
        for weights in (None, "[1,5)", "pareto1")
        for title, walk in {**_WALKS, "MetaPath": _METAPATH}.items()
        for sampler in ("rejection", "reservoir")
    },
}


def serve() -> None:
    """Answers each line with a speed. It uses only what the first release offered."""
    torch.set_num_threads(2)
    held, graph = None, None
    for line in sys.stdin:
        name, preset, arguments, weights, labels, index, sampler, length, steps = json.loads(line)
        if held != (name, weights, labels, index):
            held, graph = (name, weights, labels, index), None
            rowptr, col = graphs.load(name)
            graph = fw.Graph(
                rowptr,
                col,
                graphs.weights(weights, rowptr, col),
                graphs.labels(labels, col),
                index=index,
            )
        count, generator = steps // length, torch.Generator().manual_seed(0)
        start = torch.randint(graph.num_nodes, (count,), generator=generator).int()
        began = time.perf_counter()
        walks = graph.walk(start, length, getattr(fw, preset)(*arguments), sampler=sampler)
        seconds = time.perf_counter() - began
        speed = int((walks[:, 1:] >= 0).sum()) / seconds / 1e6
        del walks
        time.sleep(0.05)  # until this side's threads have stopped spinning
        print(speed, flush=True)


def built(commit: str) -> Path:
    folder = graphs.SCRATCH / f"release-{commit}"
    if not list(folder.glob("torch_flexiwalk/_cpu*.so")):
        graphs.SCRATCH.mkdir(mode=0o700, exist_ok=True)
        folder.mkdir(exist_ok=True)
        tree = subprocess.check_output(["git", "archive", commit], cwd=ROOT)
        subprocess.run(["tar", "-x"], input=tree, cwd=folder, check=True)
        command = [sys.executable, "setup.py", "-q", "build_ext", "--inplace"]
        environment = os.environ | {"FLEXIWALK_CUDA": "0"}
        subprocess.run(command, cwd=folder, env=environment, check=True, stdout=sys.stderr)
    return folder


class Side:
    """A process that walks with the package in one folder."""

    def __init__(self, folder: Path) -> None:
        code = f"import release; assert release.fw.__file__.startswith({str(folder)!r})"
        self.process = subprocess.Popen(
            [sys.executable, "-c", code + "; release.serve()"],
            cwd=folder,
            env=os.environ | {"PYTHONPATH": str(ROOT / "benchmarks")},
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            text=True,
        )

    def speed(self, *request: object) -> float:
        print(json.dumps(request), file=self.process.stdin, flush=True)
        return float(self.process.stdout.readline())


def sized(workload: Workload, side: Side, graph: str) -> Workload:
    if workload.steps is None:
        steps = 5000
        for _ in range(2):  # the first run is too short to tell
            steps = max(int(side.speed(graph, *workload._replace(steps=steps)) * 50_000), 5000)
        return workload._replace(steps=steps)
    return workload


def main() -> None:
    from timing import describe_machine, row, table  # which the release could not import

    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("commit")
    parser.add_argument("--graphs", nargs="+", default=["blogcatalog", "rmat20"])
    parser.add_argument("--only", nargs="+", default=[""], help="parts of workloads' names")
    parser.add_argument("--forced", action="store_true", help="also time each sampler alone")
    parser.add_argument("--turns", type=int, default=7)
    args = parser.parse_args()
    describe_machine()
    sides = Side(ROOT), Side(built(args.commit))
    for name in args.graphs:
        graphs.load(name)
        columns = ["Workload", "Ours", "The release", "Ratio"]
        table(f"{name}: million steps a second, and the median ratio of the turns", columns)
        for title, workload in WORKLOADS.items():
            is_wanted = args.forced or workload.sampler == "auto"
            if is_wanted and any(part in title for part in args.only):
                workload = sized(workload, sides[0], name)
                turns = [[s.speed(name, *workload) for s in sides] for _ in range(args.turns + 1)]
                ratio = statistics.median(ours / theirs for ours, theirs in turns[1:])
                row(title, *map(statistics.median, zip(*turns[1:], strict=True)), f"{ratio:.2f}×")
    for side in sides:
        side.process.communicate()


if __name__ == "__main__":
    main()
