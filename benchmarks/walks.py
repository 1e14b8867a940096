"""Walking speed, as ratios within one run. Prints Markdown tables."""

import argparse
import functools
import statistics
import time
import timeit
from collections.abc import Callable
from pathlib import Path
from typing import Any

import torch

import charts
import compiled
import graphs
import peers
import torch_flexiwalk as fw
from timing import describe_machine, paired_ratio, race, row, table, timed
from torch_flexiwalk.graph import internals

LENGTH, WALKS = 80, 1 << 18
NODE2VEC = fw.Node2Vec(2, 0.5)
PRESETS = {
    "DeepWalk": fw.DeepWalk(),
    "Node2Vec p=2 q=0.5": NODE2VEC,
    "Node2Vec p=0.25 q=4": fw.Node2Vec(0.25, 4),
    "SecondOrderPageRank": fw.SecondOrderPageRank(0.2),
    "MetaPath": fw.MetaPath([0, 1, 2, 3, 4]),
}


class Bench:
    def __init__(self, name: str, device: str) -> None:
        self.name, self.device = name, device
        self.rowptr, self.col = graphs.load(name)
        generator = torch.Generator().manual_seed(0)
        self.start = torch.randint(len(self.rowptr) - 1, (WALKS,), generator=generator).int()
        self.weights = functools.cache(lambda kind: graphs.weights(kind, self.rowptr, self.col))
        self.graph = functools.lru_cache(3)(self.build)
        self.speeds: dict[str, dict[str, float]] = {}
        self.samplers: dict[str, dict[str, float]] = {}

    def build(self, weights: str | None, labels: str | None = None, index: bool = True) -> fw.Graph:
        tensors = self.rowptr, self.col, self.weights(weights), graphs.labels(labels, self.col)
        return fw.Graph(*(t if t is None else t.to(self.device) for t in tensors), index=index)

    def walker(
        self,
        graph: fw.Graph,
        walk: fw.Walk,
        count: int = WALKS,
        length: int = LENGTH,
        **options: Any,
    ) -> Callable[[], Any]:
        start = self.start.repeat(-(-count // WALKS))[:count].to(self.device)
        graph.walk(start[:1], 1, walk, **options)
        return lambda: graph.walk(start, length, walk, **options)


def against_peers(bench: Bench) -> None:
    others = peers.foreign(bench.name)
    table(
        f"{bench.name}: million steps a second",
        ["Workload", "Ours", "fastnode2vec", "Ratio", *others],
    )
    for title, weights, p, q in [
        ("uniform", None, 1, 1),
        ("Node2Vec p=2 q=0.5", None, 2, 0.5),
        ("Node2Vec p=0.25 q=4", None, 0.25, 4),
        ("weighted Node2Vec, [1,5)", "[1,5)", 2, 0.5),
        ("weighted Node2Vec, Pareto(1)", "pareto1", 2, 0.5),
    ]:
        peer = peers.fastnode2vec(bench.rowptr, bench.col, bench.weights(weights))
        ours = bench.walker(
            bench.graph(weights), fw.DeepWalk() if p == q == 1 else fw.Node2Vec(p, q)
        )
        few = bench.start[: WALKS // (8 if p == q == 1 else 32)]
        speeds = race(
            {"ours": ours, "fastnode2vec": functools.partial(peer, few, LENGTH, p, q)}, rounds=5
        )
        if weights is None:
            speeds |= {n: max(o.speed(p, q, LENGTH) for _ in range(2)) for n, o in others.items()}
        cells = [f"{speeds[name]:.3g}" if name in speeds else "" for name in others]
        own, theirs = speeds["ours"], speeds["fastnode2vec"]
        row(title, own, theirs, f"{own / theirs:.1f}×", *cells)
        bench.speeds[title] = speeds
    for other in others.values():
        other.process.communicate()
    floor = race({"floor": peers.floor(bench.col, WALKS * LENGTH)}, rounds=5)["floor"]
    row("floor: one random read and one write", floor, *[""] * (2 + len(others)))


def against_ourselves(bench: Bench) -> None:
    table(f"{bench.name}: other presets", ["Workload", "Speed", "Against", "Speed", "Ratio"])

    def compare(
        title: str, work: Callable[[], Any], other: str, baseline: Callable[[], Any]
    ) -> None:
        a, b = race({"a": work, "b": baseline}, rounds=5).values()
        row(title, a, other, b, f"{a / b:.2f}×")

    for weights in (None, "[1,5)", "pareto1"):
        works = [
            bench.walker(bench.graph(weights), w, WALKS // 4)
            for w in (PRESETS["SecondOrderPageRank"], NODE2VEC)
        ]
        compare(f"SecondOrderPageRank, {weights or 'unweighted'}", works[0], "Node2Vec", works[1])
    for labels in ("even", "rare"):
        graph = bench.graph("[1,5)", labels)
        works = [bench.walker(graph, w, WALKS * 8, 5) for w in (PRESETS["MetaPath"], fw.DeepWalk())]
        compare(f"MetaPath, 5 steps, {labels} labels", works[0], "weighted DeepWalk", works[1])
    graph = bench.graph(None)
    preset = bench.walker(graph, NODE2VEC, WALKS // 4)
    for title, walk in compiled.node2vec_variants(bench.device).items():
        ratio = paired_ratio(bench.walker(graph, walk, WALKS // 4), preset)
        row(title, "", "the preset", "", f"{ratio:.2f}×")


def samplers(bench: Bench) -> None:
    columns = ["Workload", "Weights", "Indexes", "rejection", "reservoir", "auto / best"]
    table(f"{bench.name}: samplers", columns)
    for index in (True, False):
        for weights in (None, "[1,5)", "pareto1"):
            graph = bench.build(weights, "even", index)
            for title, walk in PRESETS.items():
                counts, speeds = {}, {}
                for sampler in ("rejection", "reservoir"):
                    # Each run gets about a fortieth of a second.
                    pilot = timed(bench.walker(graph, walk, 256, 20, sampler=sampler))[0]
                    counts[sampler] = max(int(256 * 0.025 / pilot), 128)
                    speeds |= race(
                        {sampler: bench.walker(graph, walk, counts[sampler], 20, sampler=sampler)}
                    )
                best = max(speeds, key=speeds.__getitem__)
                auto, forced = (
                    bench.walker(graph, walk, counts[best], 20, sampler=s) for s in ("auto", best)
                )
                ratio, indexed = paired_ratio(auto, forced), "yes" if index else "no"
                row(title, weights or "none", indexed, *speeds.values(), f"{ratio:.2f}×")
                speeds["auto"] = ratio * speeds[best]
                bench.samplers[f"{title}, {weights or 'unweighted'} {indexed}"] = speeds


def costs(bench: Bench) -> None:
    table(
        f"{bench.name}: preparation",
        ["Weights", "Indexes", "Seconds", "Bytes an edge", "Bytes a node"],
    )
    for weights, index in ((None, True), ("[1,5)", True), ("int8", False)):
        given = {t.data_ptr() for t in (bench.col, bench.weights(weights)) if t is not None}
        seconds, graph = timed(functools.partial(bench.build, weights, None, index))
        rows, parts = (
            internals(graph).prepared.complete().csr,
            internals(graph).prepared.plain.parts.values(),
        )
        per_edge = sum(t.nbytes for t in (*rows[1:6], *parts) if t.data_ptr() not in given)
        per_node = rows.rowptr.nbytes + rows.summary.nbytes
        row(
            weights or "none",
            "yes" if index else "no",
            seconds,
            per_edge / graph.num_edges,
            per_node / graph.num_nodes,
        )

    def microseconds(work: Callable[[], Any], calls: int) -> float:
        return (
            timeit.timeit(work, number=calls) / calls * 1e6
            if bench.device == "cpu"
            else statistics.median(timed(work)[0] for _ in range(calls)) * 1e6
        )

    table(
        f"{bench.name}: small calls, median microseconds",
        ["Call", "Ours", "Against", "Theirs", "Ratio"],
    )
    rowptr, col, one = (t.to(bench.device) for t in (bench.rowptr, bench.col, bench.start[:1]))
    operator = functools.partial(
        torch.ops.flexiwalk.walk, rowptr, col, one, 10, "node2vec", [2.0, 0.5]
    )
    randint = functools.partial(torch.ops.aten.randint, len(rowptr) - 1, (1, 11))
    for title, work in {
        "the operator, DeepWalk": functools.partial(operator.func, rowptr, col, one, 10),
        "the operator, Node2Vec": operator,
        "Graph.walk, Node2Vec": bench.walker(bench.graph(None), NODE2VEC, 1, 10),
    }.items():
        turns = [[microseconds(each, 2000) for each in (work, randint)] for _ in range(11)]
        ours, theirs = map(statistics.median, zip(*turns, strict=True))
        row(f"one walk of 10 steps: {title}", ours, "aten.randint", theirs, f"{theirs / ours:.2f}×")
    peer, batches = peers.fastnode2vec(bench.rowptr, bench.col, None), bench.start.split(128)[:400]
    times = []
    for sample in (
        lambda start: torch.ops.flexiwalk.random_walk(
            rowptr, col, start.to(bench.device).long(), 19, 1.0, 1.0
        ),
        lambda start: peer(start, 19, 1, 1),
    ):
        time.sleep(0.5)  # until the other's threads have stopped spinning
        times.append(
            statistics.median(timed(functools.partial(sample, b.repeat(10)))[0] for b in batches)
            * 1e6
        )
    row(
        "a PyG batch: 1,280 walks of 19 steps",
        times[0],
        "fastnode2vec",
        times[1],
        f"{times[1] / times[0]:.1f}×",
    )
    built, loaded = compiled.build_and_load_seconds()
    print(f"\nA new walk compiles in {built:.1f} s, and loads from the cache in {loaded:.3f} s.")


def larger(bench: Bench) -> None:
    large = Bench("rmat22", bench.device)
    works = {b.name: b.walker(b.graph(None), NODE2VEC) for b in (large, bench)}
    a, b = race(works, rounds=5).values()
    print(
        f"\nNode2Vec on rmat22: {a:.1f} million steps a second, "
        f"{a / b:.2f}× that on {bench.name} ({b:.1f})."
    )


SECTIONS = {
    "peers": against_peers,
    "presets": against_ourselves,
    "samplers": samplers,
    "costs": costs,
    "larger": larger,
}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    available = ["blogcatalog"] * graphs.DATA.is_dir() + ["rmat20"]
    parser.add_argument(
        "--graphs", nargs="+", default=available, help="the last one gets every section"
    )
    parser.add_argument("--sections", nargs="+", default=list(SECTIONS), choices=SECTIONS)
    parser.add_argument("--threads", type=int, default=2)
    parser.add_argument("--device", default="cuda" if torch.cuda.is_available() else "cpu")
    parser.add_argument("--charts", type=Path, help="a folder for speed.png and samplers.png")
    args = parser.parse_args()
    torch.set_num_threads(args.threads)
    describe_machine(args.device)
    speeds = {}
    for name in args.graphs:
        bench = Bench(name, args.device)
        for section in args.sections:
            if section == "peers" or name == args.graphs[-1]:
                SECTIONS[section](bench)
        speeds[name] = bench.speeds
    if args.charts and bench.speeds:
        charts.dots(speeds, "million steps a second", args.charts / "speed.png", labelled=True)
    if args.charts and bench.samplers:
        panels = {
            title: {k.removesuffix(end): v for k, v in bench.samplers.items() if k.endswith(end)}
            for title, end in (("with indexes", " yes"), ("index=False", " no"))
        }
        charts.dots(panels, "million steps a second", args.charts / "samplers.png")


if __name__ == "__main__":
    main()
