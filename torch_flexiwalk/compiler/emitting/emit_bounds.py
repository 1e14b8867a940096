"""Writes C++ that encloses expressions over the edges of one step."""

from ..analysing import bounds
from ..analysing.factoring import CONDITIONS
from ..ir import Expr, Type, reachable
from .emit_exact import Call
from .spelling import AXES, CPP_TYPES, identifier, spell


class _Steps:
    """Straight-line code for some expressions, one line a node.

    Both sides of every branch are computed, so each exact value has a fault flag of its own, and
    only the flags on the path taken count.
    """

    def __init__(self, statistics: list[bounds.Statistic], call: Call, roots: list[Expr]) -> None:
        self.statistics, self.call = statistics, call
        self.varies = bounds.varying(*roots)
        self.lines: list[str] = []
        self.names: dict[Expr, str] = {}
        self.faults: dict[Expr, str] = {}
        self.doubts: dict[Expr, str] = {}  # whether a condition of the split may fail
        for node in reachable(*roots):
            if node.op in CONDITIONS:
                self._pass_on(node)
            elif node in self.varies:
                self.names[node] = self._declare("Interval", self._enclosure(node))
            else:
                self._exact(node)
            self._note_doubt(node)

    def _pass_on(self, node: Expr) -> None:
        self.names[node] = self.names[node.args[0]]
        if node.args[0] in self.faults:
            self.faults[node] = self.faults[node.args[0]]

    def _on_path(self, node: Expr, flags: dict[Expr, str]) -> list[str]:
        """The flags of those operands that the node's value comes from."""
        found = [flags.get(arg, "0") for arg in node.args]
        if node.op == "select" and node.args[0] not in self.varies and found[1:] != ["0", "0"]:
            found[1:] = [f"({self.names[node.args[0]]} ? {found[1]} : {found[2]})"]
        return [flag for flag in found if flag != "0"]

    def _note_doubt(self, node: Expr) -> None:
        doubts = self._on_path(node, self.doubts)
        if node.op in CONDITIONS:
            args = [self.interval(node.args[0]), *(self.names[arg] for arg in node.args[1:])]
            doubts.append(f"!iv::is_{node.op}({', '.join(args)})")
        if doubts or node.op == "untabled":
            self.doubts[node] = f"doubt{len(self.doubts)}"
            self.lines.append(f"const bool {self.doubts[node]} = {' | '.join(doubts) or 'true'};")

    def _declare(self, cpp_type: str, value: str) -> str:
        name = f"v{len(self.names)}"
        self.lines.append(f"const {cpp_type} {name} = {value};")
        return name

    def _exact(self, node: Expr) -> None:
        flag = f"fault{len(self.names)}"
        args = [self.names[arg] for arg in node.args]
        if node.op == "loop":
            value = f"s.attempt({{{flag}, 0}}, [&] {{ return {self.call(node, args)}; }})"
        else:
            value = spell(node, args, lambda: f"{{{flag}, 0}}")
        inherited = self._on_path(node, self.faults)
        if inherited or f"{{{flag}, 0}}" in value:
            self.lines.append(f"int32_t {flag} = {' | '.join(inherited) or 0};")
            self.faults[node] = flag
        self.names[node] = (
            self._declare(CPP_TYPES[node.type], value) if node.args or node.op == "loop" else value
        )

    def interval(self, node: Expr) -> str:
        if node in self.varies:
            return self.names[node]
        return f"iv::point({', '.join(filter(None, (self.names[node], self.faults.get(node))))})"

    def _enclosure(self, node: Expr) -> str:
        op, args = node.op, [self.interval(arg) for arg in node.args]
        if op == "unknown":
            return "iv::between(0, 1)" if node.type == Type.BOOL else "iv::anything()"
        if op in ("edge.dst", "edge.id"):
            return f"iv::between(0, s.graph.num_{'nodes' if op == 'edge.dst' else 'edges'} - 1)"
        if op in ("to_count", "to_float"):
            return args[0]
        if op in ("other.dst", "other.id", "row_begin", "row_end", "common_neighbors"):
            size = "nodes" if op in ("other.dst", "common_neighbors") else "edges"
            value = f"iv::between(0, s.graph.num_{size} - {int(op.startswith('other'))})"
            for arg in args * (not op.startswith("other")):
                value = f"iv::indexed({value}, {arg}, -1, s.graph.num_nodes)"
            return value
        if op in ("other.weight", "other.label"):
            return f"Interval{{{'0' if op == 'other.weight' else '-0x1p63'}, kInfinity, 1, false}}"
        if op == "within":
            return f"iv::either({args[1]}, {args[2]})"
        if op == "visits":
            return f"Interval{{0, walker.step + 1.0, 0, {args[0]}.suspect}}"
        if op == "has_edge" or op == "edge_weight" or bounds.statistic_of(node, self.varies):
            value = self._look_up(node, args)
        else:
            value = f"iv::{'logical_not' if op == 'not' else op}({', '.join(args)})"
        return f"iv::integral({value})" if node.type == Type.INT and op != "select" else value

    def _look_up(self, node: Expr, args: list[str]) -> str:
        statistic = bounds.statistic_of(node, self.varies)
        if statistic:
            row = "0" if statistic.over == "all" else "walker.node"
            value = f"iv::statistic(statistic{self.statistics.index(statistic)}, {row})"
        elif node.op == "edge_weight":
            value = f"iv::point(s.pair_weight({self.names[node.args[0]]}, s.at(0)))"
        else:
            value = "iv::between(0, 1)"
        if node.op == "edge_weight":
            value = f"iv::either(iv::point(0.0), {value})"
        if node.op != "index":
            limits = [("-1", "s.graph.num_nodes")] * len(args)
        elif statistic and statistic.over == "all":
            sizes = [f"{identifier('self', node.value)}.{axis}" for axis in AXES]
            limits = [(f"-{size}", size) for size in sizes]
        else:
            limits = []  # the statistic is NaN in a row that reaches past the field
        for arg, (low, end) in zip(args, limits, strict=False):
            value = f"iv::indexed({value}, {arg}, {low}, {end})"
        return value


def enclosures(roots: list[Expr], statistics: list[bounds.Statistic], call: Call) -> list[str]:
    """Statements that end by returning an interval for each root."""
    steps = _Steps(statistics, call, roots)
    doubts = [steps.doubts[root] for root in dict.fromkeys(roots) if root in steps.doubts]
    return [
        *steps.lines,
        *(f"s.must_scan |= {doubt};" for doubt in doubts),
        f"return {{{', '.join(map(steps.interval, roots))}}};",
    ]
