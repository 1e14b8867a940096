"""Generates random weight functions, as Python source."""

import random

import torch

FLOATS = ["edge.weight"] * 3 + [
    "self.a",
    "self.b",
    "self.per_edge[edge.id]",
    "self.per_node[edge.dst]",
    "walker.level",
]
FLOATS += [
    "0.0",
    "0.1",
    "2.5",
    "1e-320",
    "1e300",
    "graph.weighted_degree(edge.dst)",
    "self.per_node[walker.prev]",
]
FLOATS += ["graph.edge_weight(walker.prev, edge.dst)", "graph.edge_weight(edge.dst, walker.start)"]
FLOATS += ["self.cube[edge.label, walker.step % 2, edge.dst]", "halved(edge.weight)"]
INTS = [
    "edge.dst",
    "edge.label",
    "edge.id",
    "walker.step",
    "walker.prev",
    "self.k",
    "self.stamps[edge.id]",
    "0",
    "1",
    "3",
    "-2",
]
INTS += [
    "graph.degree(edge.dst)",
    "graph.degree(walker.prev)",
    "walker.visits(edge.dst)",
    "len(self.items)",
    "min(walker.index, 0)",  # the same for all, so that one distribution serves
    "graph.common_neighbors(walker.prev, edge.dst)",
    "sum(other.label for other in graph.edges(edge.dst) if other.weight > 0.3)",
]
TESTS = [
    "edge.dst == walker.prev",
    "graph.has_edge(walker.prev, edge.dst)",
    "graph.has_edge(edge.dst, walker.start)",
]
TESTS += [
    "walker.prev < 0",
    "edge.label == walker.step % 2",
    "self.per_edge[edge.id] > walker.level",
    "edge.dst in (1, self.k, walker.step)",
    "edge.weight not in self.items",
    "any(item > edge.weight for item in self.items)",
    "all(other.dst != walker.start for other in graph.edges(edge.dst))",
    "self.absent is None",
]
FUNCTIONS = [
    "sqrt",
    "exp",
    "expm1",
    "erf",
    "log",
    "log2",
    "log10",
    "log1p",
    "sin",
    "cos",
    "tan",
    "asin",
    "acos",
    "atan",
    "sinh",
    "cosh",
    "tanh",
    "fabs",
]

GUARDS = [
    "wait <= 0",
    "wait > self.a",
    "self.per_edge[edge.id] >= walker.level + 2",
    "self.stamps[edge.id] - walker.step < self.k",
    "edge.dst % 2 != walker.step % 2",
    "graph.degree(edge.dst) < walker.step",
    "self.per_node[edge.dst] < -1",
    "walker.visits(edge.dst) > 1 and edge.label",
]
FACTORS = [
    "math.exp(self.b * wait)",
    "math.exp(-abs(wait))",
    "2 ** (self.stamps[edge.id] / 4 - walker.step)",
    "math.exp(self.per_node[edge.dst] - self.per_node[walker.start])",
    "abs(self.items[(edge.label + walker.step) % 3])",
    "(3 if edge.dst % 3 == walker.prev % 3 else 1)",
    "(1 + 5 * walker.visits(edge.dst))",
    "(9.0 if walker.visits(edge.dst) else 1.0)",
    "(4 if graph.has_edge(edge.dst, walker.prev) else 1)",
    "(6 if edge.dst == walker.prev else 1)",
    "(1 + graph.edge_weight(walker.prev, edge.dst))",
]
STATIC = [
    "edge.weight",
    "total",
    "(1 / total)",
    "abs(self.per_edge[edge.id])",
    "(1 + graph.degree(edge.dst)) ** self.b",
]

LOGS = [
    "self.b * wait",
    "-abs(wait)",
    "math.log(edge.weight + 0.1)",
    "self.per_node[edge.dst]",
    "(2.0 if edge.dst == walker.prev else 0.0)",
    "300 * walker.step",
]

HEAD = """
class Random{number}(fw.Walk):
    a: float
    b: float
    k: int
    items: list[float]
    per_edge: torch.Tensor
    per_node: torch.Tensor
    stamps: torch.Tensor
    cube: torch.Tensor
    absent: torch.Tensor | None = None
    def init(self, graph, walker): walker.level = -0.5
    def update(self, graph, walker, edge): walker.level = self.per_edge[edge.id]
    def helper(self, x, y):
        if x > y: return x - y
        return y * 0.5
    def get_weight(self, graph, walker, edge):
"""


class Writer(random.Random):
    def integer(self, depth):
        if depth <= 0:
            return self.choice(INTS + ["n"] * 3 * self.has_locals)
        a, b = self.integer(depth - 1), self.integer(self.randrange(depth))
        return self.choice(
            [f"({a} {self.choice(['+', '-', '*', '//', '%'])} {b})"] * 5
            + [f"({a} {self.choice('&|^')} {b})", f"(~{a} {self.choice(['<<', '>>'])} {b} % 5)"]
            + [
                f"abs({a})",
                f"(-{a})",
                f"{self.choice(['min', 'max'])}({a}, {b})",
                f"(({a} % 7 - 3) ** 3)",
                f"({a} or {b})",
            ]
            + [
                f"{self.choice(['int', 'math.floor', 'math.ceil'])}"
                f"(math.tanh({self.real(depth - 1)}) * 9)"
            ]
        )

    def real(self, depth):
        if depth <= 0:
            return self.choice(FLOATS + ["x"] * 6 * self.has_locals)
        a = self.real(depth - 1)
        b = self.choice([self.real, self.real, self.integer])(self.randrange(depth))
        c = self.real(self.randrange(depth))
        return self.choice(
            [f"({a} {op} {b})" for op in ["+", "-", "*", "*", "/", "//", "%"]]
            + [
                f"({b} - {a})",
                f"abs({a})",
                f"(-{a})",
                f"min({a}, {c})",
                f"max({a}, {c})",
                f"self.helper({a}, {c})",
            ]
            + [
                f"({a} if {self.test(depth - 1)} else {c})",
                f"math.{self.choice(FUNCTIONS)}({a})",
                f"({a} and {c})",
            ]
            + [f"math.{self.choice(['pow', 'atan2', 'hypot', 'fmod', 'copysign'])}({a}, {b})"]
            + [f"({a} ** {self.choice([2, 3, -1, -2])})", f"self.items[{self.integer(depth - 1)}]"]
        )

    def test(self, depth):
        if depth <= 0 and self.random() < 0.6:
            return self.choice(TESTS)
        a, b = (
            self.choice([self.real, self.integer])(self.randrange(max(depth, 1))) for _ in range(2)
        )
        comparison = f"{a} {self.choice(['<', '<=', '>', '>=', '==', '!='])} {b}"
        other = self.choice(TESTS)
        return self.choice(
            [comparison] * 3
            + [
                f"({comparison} and {other})",
                f"(not {other} or {comparison})",
                f"0 <= {comparison}",
            ]
        )

    def result(self):
        value = self.real(self.randrange(3))
        return "return " + self.choice(
            [
                value,
                f"abs({value})",
                f"abs({value})",
                f"edge.weight * abs({value})",
                "0.0",
                "x",
                "abs(n)",
            ]
        )

    def statement(self, depth):
        kind = self.choice(
            ["x", "x", "n", "if", "if", "return", "loop"] if depth else ["x", "n", "return"]
        )
        if kind in ("x", "n"):
            return [
                f"{kind} {self.choice(['=', '+=', '*='])} "
                f"{(self.real if kind == 'x' else self.integer)(self.randrange(3))}"
            ]
        if kind == "return":
            return [f"if {self.test(1)}: {self.result()}"]
        body = [
            "    " + line for _ in range(self.randint(1, 2)) for line in self.statement(depth - 1)
        ]
        if kind == "if":
            return [
                f"if {self.test(2)}:",
                *body,
                "else:",
                *("    " + line for line in self.statement(depth - 1)),
            ]
        jump = f"    if {self.test(0)}: {self.choice(['break', 'continue'])}"
        return [
            f"for i in range({self.integer(0)} % 4, {self.choice(['3', '-1, -2'])}):",
            jump,
            "    n += i",
            *body,
        ]

    def product(self):
        """The forms that the analysis takes apart, in any company."""
        guards, factors = (
            self.sample(each, self.randint(least, 2)) for each, least in ((GUARDS, 0), (FACTORS, 1))
        )
        factors += self.sample(STATIC, self.randint(0, 2))
        weight = " * ".join(self.sample(factors, len(factors)))
        if self.random() < 0.15:  # a decay within a segment, on one key
            guards, weight = ["wait <= 0", *guards[:1]], f"{self.choice(FACTORS[:2])} * {weight}"
        elif self.random() < 0.15:
            weight = "edge.weight * self.a + 2 * graph.edge_weight(walker.prev, edge.dst)"
        lines = ["total = 0.5", "for i in range(3): total += graph.has_edge(edge.dst, i)"]
        lines += ["wait = self.per_edge[edge.id] - walker.level"]
        lines += ["if walker.prev < 0: return edge.weight"] * (self.random() < 0.3)
        return [*lines, *(f"if {guard}: return 0" for guard in guards), f"return {weight}"]

    def walk(self, number):
        self.has_locals = False
        lines = [f"x = {self.real(1)}", f"n = {self.integer(1)}"]
        self.has_locals = True
        if self.random() < 0.3:  # the forms that give a segment on the row
            key = self.choice(["edge.label", "self.per_edge[edge.id]", "self.stamps[edge.id]"])
            sides = self.sample(
                [key, self.choice(["walker.level", "self.k", "walker.step % 2", "3"])], 2
            )
            op = "!=" if key == "edge.label" else self.choice(["<", "<=", ">", ">=", "!="])
            lines.insert(0, f"if {sides[0]} {op} {sides[1]}: return 0")
        if self.random() < 0.35:
            return HEAD.format(number=number) + "".join(
                f"        {line}\n" for line in self.product()
            )
        if self.random() < 0.1:
            lines.append(f"assert {self.test(0)} or {self.test(1)}")
        if self.random() < 0.1:
            lines.append("x, n = n * 0.5, int(x > 0)")
        lines += [line for _ in range(self.randrange(4)) for line in self.statement(2)] + [
            self.result()
        ]
        return HEAD.format(number=number) + "".join(f"        {line}\n" for line in lines)


def extended(seed, count):
    """Subclasses of the first walks, with log weights and the methods that return a chance."""
    writer, lines = Writer(seed), []
    writer.has_locals = False
    for number in range(count):
        lines += [f"class Extended{number}(Random{number}):"]
        if number % 2:
            lines += [
                "    def get_log_weight(self, graph, walker, edge):",
                "        wait = self.per_edge[edge.id] - walker.level",
                f"        if {writer.choice(GUARDS)}: return -math.inf",
                f"        return {writer.choice(LOGS)} + {writer.choice(LOGS)} - 900",
            ]
        else:
            lines += [
                "    def get_weight(self, graph, walker, edge):",
                f"        return super().get_weight(graph, walker, edge) + ({writer.test(0)})",
            ]
        for name in writer.sample(["acceptance", "stop", "restart"], writer.randint(1, 3)):
            takes_edge = name == "acceptance"
            value = writer.real(1) if takes_edge else "walker.level + walker.step"
            lines += [
                f"    def get_{name}(self, graph, walker{', edge' * takes_edge}):",
                f"        return {0.7 if takes_edge else 0.2} + math.tanh({value}) / 5",
            ]
    return "\n".join(lines) + "\n"


def source(seed, count):
    writer = Writer(seed)
    top = "import math, torch, torch_flexiwalk as fw\ndef halved(x): return x / 2\n"
    return top + "".join(map(writer.walk, range(count)))


def values(seed, edges):
    """Fields for any of these classes, on a graph of those edges."""
    choose, size = random.Random(seed), len(edges.pairs)
    generator = torch.Generator().manual_seed(seed)
    return {
        "a": choose.uniform(0, 3),
        "b": choose.choice([-1.5, 0.0, 0.3, -1e-3]),
        "k": choose.randint(-3, 4),
        "items": [choose.uniform(-1, 4) for _ in range(choose.choice([3, 40]))],
        "per_edge": torch.randn(size, generator=generator).round(decimals=1)
        + choose.choice([0, 3]),
        "per_node": torch.randn(edges.num_nodes, generator=generator, dtype=torch.float64),
        "stamps": torch.randint(-5, 9, (size,), generator=generator),
        "cube": torch.rand(2, 2, edges.num_nodes, generator=generator),
    }
