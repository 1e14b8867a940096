"""The walks of literature.py: the time of a step over that of Node2Vec(2, 0.5). Prints Markdown."""

import argparse
import statistics
import warnings
from pathlib import Path

import torch

import charts
import graphs
import literature
import torch_flexiwalk as fw
from timing import describe_machine, row, table, timed

LENGTH, STEPS = 80, 1 << 20
NODE2VEC = fw.Node2Vec(2, 0.5)


PRESETS = {
    "NonBacktracking": lambda d: fw.NonBacktracking(),
    "UniformNodes": lambda d: UniformNodes(),
    "Temporal": lambda d: fw.Temporal((d.uniform(len(d.col)) * 1e7).long()),
    "Temporal(decay)": lambda d: fw.Temporal((d.uniform(len(d.col)) * 1e7).long(), decay=2e-5),
    "Node2VecPlus": lambda d: fw.Node2VecPlus(2, 0.5),
}


class UniformNodes(fw.Walk):
    """Metropolis-Hastings by `get_acceptance`."""

    def get_weight(self, graph: fw.GraphView, walker: fw.Walker, edge: fw.Edge) -> float:
        return 1.0

    def get_acceptance(self, graph: fw.GraphView, walker: fw.Walker, edge: fw.Edge) -> float:
        return min(1.0, graph.degree(edge.src) / graph.degree(edge.dst))


class Setting:
    def __init__(self, name: str, weights: str | None, loops: bool, device: str) -> None:
        rowptr, col = graphs.load(name)
        if loops:
            nodes = torch.arange(len(rowptr) - 1)
            pairs = torch.stack(
                [torch.cat([ends, nodes]) for ends in (graphs.sources(rowptr), col)]
            )
            rowptr, col, _ = fw.Graph.from_edge_index(pairs, index=False).to_csr()
        weight = graphs.weights(weights, rowptr, col)
        self.data = literature.Data(rowptr, col, weight)
        self.tensors = [
            t if t is None else t.to(device)
            for t in (rowptr, col, weight, graphs.labels("even", col))
        ]
        self.start = torch.randint(len(rowptr) - 1, (1 << 18,), dtype=torch.int32, device=device)

    def seconds_a_step(self, graph: fw.Graph, walk: fw.Walk, count: int) -> float:
        seconds, walks = timed(lambda: graph.walk(self.start[:count], LENGTH, walk, seed=0))
        return seconds / int((walks[:, 1:] >= 0).sum())

    def measure(self, name: str) -> tuple[float, float, bool]:
        """The ratio when warm, the seconds of a small first call, and whether it warned."""
        graph, walk = fw.Graph(*self.tensors), (literature.WALKS | PRESETS)[name](self.data)
        if not isinstance(walk, fw.Temporal):  # which is built in, and checks its size
            fw.Graph([0, 0], [], label=[]).to(graph.device).walk([], 1, walk)  # compiles it
        graph.walk(self.start, 1, NODE2VEC)
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always")
            first = timed(lambda: graph.walk(self.start[:1280], 20, walk))[0]
            pilot = graph.walk(self.start[:256], LENGTH, walk, seed=0)
            count = 256 * STEPS // int((pilot[:, 1:] >= 0).sum())
            count = min(count, int(count * 0.3 / STEPS / self.seconds_a_step(graph, walk, 256)))
            self.seconds_a_step(graph, walk, count)  # the same seed later finds its rows filled
            ratios = [
                self.seconds_a_step(graph, walk, count)
                / self.seconds_a_step(graph, NODE2VEC, STEPS // LENGTH)
                for _ in range(5)
            ]
        return statistics.median(ratios), first, bool(caught)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--graph", nargs="+", default=["blogcatalog"])
    parser.add_argument("--chart", type=Path, help="where to draw the ratios")
    parser.add_argument("--weights", help='"[1,5)" or pareto1 (default: none)')
    parser.add_argument("--walks", nargs="+", default=list(literature.WALKS))
    parser.add_argument("--presets", action="store_const", dest="walks", const=list(PRESETS))
    parser.add_argument("--threads", type=int, default=2)
    parser.add_argument("--device", default="cuda" if torch.cuda.is_available() else "cpu")
    args = parser.parse_args()
    torch.set_num_threads(args.threads)
    torch.manual_seed(0)
    describe_machine(args.device)
    found: dict[str, dict[str, float]] = {name: {} for name in args.walks}
    for graph in args.graph:
        table(graph, ["Walk", "Over Node2Vec", "First call, ms", "Warned"])
        settings = {}
        for name in args.walks:
            if (loops := name in literature.NEED_LOOPS) not in settings:
                settings = {loops: Setting(graph, args.weights, loops, args.device)}
            found[name][graph], first, warned = settings[loops].measure(name)
            row(name, f"{found[name][graph]:.2f}×", first * 1e3, "yes" * warned)
        ratios = [each[graph] for each in found.values()]
        over = sum(ratio > 10 for ratio in ratios)
        print(f"\nMedian {statistics.median(ratios):.2f}×; {over} of {len(ratios)} over 10×.")
    if args.chart:
        ordered = dict(sorted(found.items(), key=lambda item: max(item[1].values())))
        charts.dots({"": ordered}, "time of a step, over Node2Vec's", args.chart)


if __name__ == "__main__":
    main()
