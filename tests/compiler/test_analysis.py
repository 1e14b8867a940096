"""The parts that a weight is split into, however it is spelled, and each fast path's edge cases."""

import math
import warnings

import pytest
import torch
from torch import Tensor

import literature
import torch_flexiwalk as fw
from mutants import mutant
from support import (
    SIGNIFICANCE,
    Edges,
    assert_follows,
    both_ways,
    interpreted_walks,
    p_value,
    sample,
    tangle,
)
from torch_flexiwalk.base import engines
from torch_flexiwalk.graph import find_plan
from torch_flexiwalk.running import tables
from torch_flexiwalk.running.options import Options


class Spelled(fw.Walk):
    x: Tensor = torch.ones(9)
    t: Tensor = torch.ones(9, dtype=torch.int64)
    a: float = 0.5

    def init(self, graph, walker):
        walker.now = 0

    def twice(self, value):
        return 2 * value


class Branches(Spelled):
    def get_weight(self, graph, walker, edge):
        if edge.dst == walker.prev:
            return self.a * self.x[edge.dst]
        return self.twice(self.x[edge.dst]) / (1 + walker.step)


class Accumulates(Spelled):
    def get_weight(self, graph, walker, edge):
        weight = 1 + walker.step
        weight *= graph.degree(edge.dst)
        return weight


class Tempered(Spelled):
    def get_weight(self, graph, walker, edge):
        return (self.x[edge.dst] * (2.0 if edge.dst == walker.prev else 1.0)) ** self.a


class Masked(Spelled):
    def get_weight(self, graph, walker, edge):
        return float(self.x[edge.dst] > 0 and edge.dst != walker.prev)


class OneLoopTwoSums(Spelled):
    def get_weight(self, graph, walker, edge):
        own, mixed = 0.0, 0.0
        for i in range(3):
            own += self.x[edge.dst + i]
            mixed += self.x[walker.start + i]
        return own * mixed


class LeavesEarly(Spelled):
    def get_weight(self, graph, walker, edge):
        for i in range(3):
            if self.t[i] == edge.dst:
                return 0.0
        return edge.weight


class Negated(Spelled):
    def get_weight(self, graph, walker, edge):
        if not walker.now - self.t[edge.id] < 0 or edge.dst == walker.start:
            return 0
        return 1 / math.exp(self.a * abs(walker.now - self.t[edge.id]))


class Parity(Spelled):
    def get_weight(self, graph, walker, edge):
        return (edge.dst % 2 == walker.step % 2) * edge.weight


@pytest.mark.parametrize(
    ("walk", "parts"),
    [
        (Branches, ["Static factor: self.x[edge.dst]\n", "return edge sampled apart"]),
        (Accumulates, ["Static factor: degree(edge.dst)\n", "no tests"]),
        (Tempered, ["Static factor: self.x[edge.dst] ** self.a\n"]),
        (Masked, ["Static factor: (1.0 if (0.0 < self.x[edge.dst]) else 0.0)"]),
        (OneLoopTwoSums, ["Static factor: <the loop at line", "no tests", "12 bytes an edge"]),
        (LeavesEarly, ["Static factor: (0.0 if <the loop at line", "no tests"]),
        (Negated, ["rows sorted by self.t[edge.id]", "Slope", "sums in log space, 8 bytes"]),
        (Parity, ["rows grouped by edge.dst % 2", "no tests"]),
    ],
    ids=lambda value: getattr(value, "__name__", ""),
)
def test_spellings(walk, parts):
    assert [part for part in parts if part not in fw.explain(walk())] == []


class Inverse(fw.Walk):
    x: Tensor

    def get_weight(self, graph, walker, edge):
        if walker.step > 0 and edge.dst == walker.start:
            return 0.0
        return 1 / self.x[edge.dst]


def test_an_error_raises_only_where_the_walks_own_code_would(device):
    graph, walk = (
        Edges([(0, 1), (1, 0), (1, 2), (3, 4)]).graph(device),
        Inverse(torch.tensor([0.0, 1, 1])),
    )
    for live in (None, True):
        assert graph.walk([0] * 9, 2, walk, live=live).tolist() == [[0, 1, 2]] * 9
        with pytest.raises(ZeroDivisionError, match="at node 1"):
            graph.walk([1], 1, walk, live=live)
        with pytest.raises(IndexError, match="self.x, at node 3"):
            graph.walk([3], 1, walk, live=live)


class TwoSigns(fw.Walk):
    x: Tensor

    def get_weight(self, graph, walker, edge):
        return self.x[edge.dst] * (self.x[edge.dst] * (1 + walker.step) + self.x[walker.start])


def test_factors_whose_signs_cancel(device):
    graph, walk = tangle(1).graph(device), TwoSigns(torch.tensor([0.5, -2, 3, -1, 1, -4, 2]))
    assert_follows(sample(graph, walk, 0, 2), interpreted_walks(tangle(1).graph(), walk, 0, 2))


def test_exponents_that_are_in_range_only_together(device):
    graph = tangle(1).graph(device)
    walk = literature.Boltzmann(torch.arange(7.0).double() / 9 + 900, temperature=0.5)
    assert_follows(sample(graph, walk, 0, 2), interpreted_walks(tangle(1).graph(), walk, 0, 2))


def test_a_table_follows_its_fields_and_the_weights(device):
    edges, walk = tangle(1), literature.DegreeBiased(1.0)
    rowptr, col, weight = (tensor.to(device) for tensor in edges.csr())
    for walk.power in (1.0, 0.1, 3.0, 1.0):
        weight.copy_(weight.flip(0))
        walks = fw.flexi_walk(rowptr, col, [0] * 20_000, 2, walk, weight, seed=0, return_edges=True)
        assert_follows(
            torch.cat(walks, 1), interpreted_walks(fw.Graph(rowptr, col, weight), walk, 0, 2)
        )


def hubs():
    """Two hubs that share 300 of their neighbours."""
    pairs = both_ways(
        (0, 1), *((0, i) for i in range(2, 2002)), *((1, i) for i in range(1700, 3700))
    )
    rowptr, col, _ = Edges(pairs).graph().to_csr()
    return fw.Graph(rowptr, col), literature.Data(rowptr, col)


@pytest.fixture
def screens(monkeypatch):
    """A costly factor that has a bound is screened, as it is on a large graph."""
    monkeypatch.setattr(tables, "_MOST_ROUNDS_TABLED", 0)


def test_a_screened_factor_is_exact(device, screens):
    graph, walk = screened()
    assert_follows(sample(graph.to(device), walk, 0, 2), interpreted_walks(graph, walk, 0, 2))


@pytest.mark.parametrize(("columns", "table"), [(16, "alias"), (2**18, "cache")])
def test_a_bound_leaves_a_factor_tabled_unless_that_would_take_long(columns, table):
    graph = Edges([(0, 0)] * 5000).graph()
    walk = literature.CappedAttributes(torch.zeros(1, columns))
    assert table in find_plan(graph, walk, Options())._kernel.binding.candidates.parts


def test_a_short_call_works_out_a_costly_factor_for_few_edges(screens):
    graph, data = hubs()
    walk = literature.FewCommonNeighbours(data.rowptr, data.col)
    first = graph.walk([0, 1] * 10, 6, walk, seed=0)
    table = find_plan(graph, walk, Options())._kernel.binding.candidates
    assert 50 < table.parts["cache"].count_nonzero() < 300
    graph.walk(range(3700), 20, walk)
    assert torch.equal(graph.walk([0, 1] * 10, 6, walk, seed=0), first)


@pytest.mark.parametrize(
    ("time", "now"),
    [
        (torch.tensor([-1, 0, 1, 2]) + 2**62, torch.tensor([2**62])),
        (torch.tensor([-1, 0, 1, 2]), torch.tensor([0.5])),
        (torch.tensor([-(2**63), 0, 1, 2**63 - 1]), torch.tensor([0])),
        (torch.tensor([-0.0, 0.0, 5e-324, math.inf], dtype=torch.float64), torch.tensor([-0.0])),
        (
            torch.tensor([-1.0, 2**53, 2**53 + 2, 2**54], dtype=torch.float64),
            torch.tensor([2**53 + 1]),
        ),
        (torch.tensor([math.nan, 0, 1, 2]), torch.tensor([0.0])),
    ],
)
def test_a_segment_ends_exactly_at_its_limit(device, time, now):
    graph, walk = (
        Edges([(0, i) for i in range(1, 5)]).graph(device),
        literature.InTimeOrder(time, now),
    )
    if time.dtype == torch.float64 and not now.is_floating_point():
        walk = After(time, now)
    assert set(graph.walk([0] * 200, 1, walk, seed=0)[:, 1].tolist()) == {3, 4}


class After(fw.Walk):
    time: Tensor
    now: Tensor

    def get_weight(self, graph, walker, edge):
        return 1.0 if self.time[edge.id] > self.now[walker.start] else 0.0


def long_row(weighted=True):
    weight = [(1 + i % 3) * (i % 7 > 0) for i in range(300)] if weighted else None
    time = (torch.arange(300) * 77 % 300).double() ** 2 / 300**2
    return Edges([(0, i + 1) for i in range(300)], weight), time, torch.full((301,), 0.1)


@pytest.mark.filterwarnings("ignore:NearFuture")  # steep growth is scanned
@pytest.mark.parametrize("half_life", [0.002, 0.1, -0.1, -0.002, 1e300])
@pytest.mark.parametrize("horizon", [0.5, 9])
def test_decay_and_growth_along_a_long_row(device, half_life, horizon):
    edges, time, begins = long_row()
    walk = literature.NearFuture(time, begins, half_life, horizon)
    assert_follows(
        sample(edges.graph(device), walk, 0, 1), interpreted_walks(edges.graph(), walk, 0, 1)
    )


def test_a_decay_that_underflows_still_ends_the_walk(device):
    walk = literature.RecentPast(torch.tensor([0.0]), torch.tensor([7776000.0]), rate=1e-4)
    assert Edges([(0, 1)]).graph(device).walk([0], 1, walk).tolist() == [[0, -1]]


def small(make):
    edges = Edges(
        both_ways(*((0, i) for i in range(1, 40)), *((i, i % 4 + 1) for i in range(5, 40, 2)))
    )
    rowptr, col, _ = edges.graph().to_csr()
    return fw.Graph(rowptr, col, 1.0 + col % 3), make(literature.Data(rowptr, col))


def timed_row():
    edges, time, begins = long_row()
    return edges.graph(), literature.NearFuture(time, begins, 0.1, 0.3)


def one_way():
    return tangle(1).graph(), literature.ReversedTest()


def mixed():
    return tangle(2, directed=False).graph(), literature.Autoregressive(0.6)


def screened():
    return small(literature.WALKS["FewCommonNeighbours"])


MUTANTS = {
    "table": (
        "cpu/filler.h",
        "row.begin + i, &bitmaps_)",
        "row.begin + i, &bitmaps_) + 0.2",
        "DegreeBiased(1)",
    ),
    "screening": ("cpu/screening.h", "uniform() * bound", "uniform() * bound * 0.8", screened),
    "classes": (
        "core/proposal.h",
        "c.random.uniform() * running",
        "c.random.uniform() * 0.97 * running",
        "GroupTransitions",
    ),
    "timeline": ("core/timeline.h", "sum += slope *", "sum += 0.93 * slope *", timed_row),
    "key_search": (
        "cpu/key_search.h",
        "found = lesser(at + (keys",
        "found = lesser(at + 1 + (keys",
        timed_row,
    ),
    "visited": (
        "core/outliers.h",
        "height *= s.visits(walker.step, dst)",
        "height *= 1.2",
        "Reinforced",
    ),
    "linked": (
        "core/outliers.h",
        "height /= before /",
        "height /= 0.8 * before /",
        mixed,
    ),
    "symmetry": ("core/scope.h", "(graph.is_symmetric && src", "(src", one_way),
}


@pytest.mark.slow
@pytest.mark.parametrize("name", MUTANTS)
def test_a_mutant_of_each_path_is_caught(monkeypatch, request, name):
    if name == "screening":
        request.getfixturevalue("screens")
    *change, case = MUTANTS[name]
    graph, walk = small(literature.WALKS[case]) if isinstance(case, str) else case()
    length = 1 if case is timed_row else 2
    exact, engine = interpreted_walks(graph, walk, 0, length), mutant(engines.CPU, name, *change)
    monkeypatch.setattr(engines, "engine_of", lambda device: engine)
    assert (
        p_value(sample(graph, walk, 0, length, 200_003, sampler="rejection"), exact) < SIGNIFICANCE
    )


class Picky(fw.Walk):
    def get_weight(self, graph, walker, edge):
        return 1 / (1 + 1000 * abs(edge.dst - walker.start - 2))


class Laborious(fw.Walk):
    def get_weight(self, graph, walker, edge):
        total = 0
        for i in range(500):
            total += graph.has_edge(edge.dst, (walker.start + i) % graph.num_nodes)
        return 1.0 if total > 1 else 0.5


@pytest.mark.parametrize(
    ("walk", "message"),
    [
        (
            Picky,
            r"Picky: a step takes about \d+ times.*far above most weights.*line \d+: return 1 /",
        ),
        (Laborious, r"Laborious: a step takes about \d+ times.*this loop.*line \d+: for i in"),
    ],
)
def test_a_slow_walk_says_so_once_even_in_small_calls(device, walk, message):
    class Fresh(walk):
        pass

    graph, Fresh.__name__ = hubs()[0].to(device), walk.__name__
    with pytest.warns(UserWarning, match=f"(?s){message}") as caught:
        for _ in range(30):
            graph.walk([0] * 60, 6, Fresh())
    assert len(caught) == 1


def test_a_fast_walk_says_nothing():
    graph, walk = hubs()[0], literature.DegreeBiased(1.0)
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        assert graph.walk(torch.arange(3700).repeat(8), 80, walk).min() >= 0
