"""The paths for ranges, forms, classes, links and counts of edges, each with a mutant."""

import functools
import math

import pytest
import torch
from torch import Tensor

import literature
import torch_flexiwalk as fw
from mutants import mutant
from support import (
    SAMPLERS,
    SIGNIFICANCE,
    Edges,
    assert_follows,
    both_ways,
    interpreted_walks,
    p_value,
    report_of,
    sample,
    tangle,
)
from torch_flexiwalk.base import engines
from torch_flexiwalk.graph import find_plan
from torch_flexiwalk.preparing.deferred import DeferredIndex
from torch_flexiwalk.running.options import Options


class NotBefore(literature.InTimeOrder):
    def get_weight(self, graph, walker, edge):
        return edge.weight if self.time[edge.id] >= walker.now else 0.0


class Patient(literature.InTimeOrder):
    """Its segment does not begin at the key that it keeps."""

    def get_weight(self, graph, walker, edge):
        return float(self.time[edge.id] > walker.now + 2)


class TimedNode2Vec(literature.InTimeOrder, literature.SecondOrder):
    def get_weight(self, graph, walker, edge):
        return self.bias(graph, walker, edge) * (self.time[edge.id] > walker.now)


def timed(weighted=False):
    """Node 0 leads to two long rows, with many equal times."""
    pairs = [(0, 1), (0, 1), (0, 2), *((1 + i % 2, i % 9) for i in range(400))]
    time = torch.cat([torch.tensor([3, 20, 41]), torch.arange(400) * 37 % 60]).double()
    weight = [i % 4 for i in range(1, len(pairs) + 1)] if weighted else None
    edges = Edges(pairs, weight)
    graph = fw.Graph.from_edge_index(torch.tensor(edges.pairs).T, weight and torch.tensor(weight))
    return graph, time, torch.zeros(9, dtype=torch.float64)


TIMED = {
    "onward": lambda time, _: fw.Temporal(time.long()),
    "backward": lambda time, _: fw.Temporal(time, backward=True),
    "slow decay": lambda time, _: fw.Temporal(time, decay=0.05),
    "quick decay": lambda time, _: fw.Temporal(time.long(), decay=1.0),
    "growth": lambda time, _: fw.Temporal(time, decay=-0.05),
    "not before": NotBefore,
    "patient": Patient,
    "second order": TimedNode2Vec,
}


@pytest.mark.parametrize("weighted", [False, True])
@pytest.mark.parametrize("name", TIMED)
def test_later_edges_change_no_walk_and_follow_the_distribution(monkeypatch, name, weighted):
    graph, *fields = timed(weighted)
    walk = TIMED[name](*fields)
    found, long = sample(graph, walk, 0, 2), sample(graph, walk, 0, 9, 999, restart=0.1)
    assert_follows(found, interpreted_walks(graph, walk, 0, 2))
    assert find_plan(graph, walk, Options())._kernel.binding.indexes["later_edges"].tensor.numel()
    monkeypatch.setattr(DeferredIndex, "expect", lambda *_: False)
    graph = timed(weighted)[0]
    assert torch.equal(found, sample(graph, walk, 0, 2))
    assert torch.equal(long, sample(graph, walk, 0, 9, 999, restart=0.1))


def test_the_last_time_there_is_has_nothing_later():
    graph = fw.Graph.from_edge_index([[0, 1, 1], [1, 2, 3]])
    walk = fw.Temporal(torch.tensor([2**63 - 1, -(2**63) + 1, 5]))
    assert graph.walk([0] * 20_000, 2, walk).unique(dim=0).tolist() == [[0, 1, -1]]


class ThreeForms(fw.Walk):
    x: Tensor

    def get_weight(self, graph, walker, edge):
        if walker.prev < 0:
            return edge.weight
        pull = 3.0 if edge.dst == walker.prev else 1.0
        return pull * (self.x[edge.dst] if walker.step % 2 else 1 / self.x[edge.dst]) * edge.weight


@pytest.mark.parametrize("sampler", SAMPLERS)
def test_each_form_has_a_table(device, sampler):
    graph, walk = tangle(1).graph(), ThreeForms(torch.arange(1.0, 8) ** 3)
    assert "a table for each of the static factor's 3 forms" in fw.explain(walk)
    exact = interpreted_walks(graph, walk, 0, 3)
    assert_follows(sample(graph.to(device), walk, 0, 3, sampler=sampler), exact)


@pytest.mark.slow
@pytest.mark.parametrize("live", [None, True])
def test_forms_without_their_tables(device, live):
    walk = ThreeForms(torch.arange(1.0, 8) ** 3)
    found = sample(tangle(1).graph(device, index=bool(live)), walk, 0, 3, live=live)
    assert_follows(found, interpreted_walks(tangle(1).graph(), walk, 0, 3))


def test_a_form_raises_only_in_the_steps_that_have_it(device):
    graph = Edges([(0, 1), (1, 2), (1, 3), (2, 1)]).graph(device)
    walk = ThreeForms(torch.tensor([1.0, 1, 1, 0]))
    assert graph.walk([0] * 99, 2, walk).unique(dim=0).tolist() == [[0, 1, 2]]
    with pytest.raises(ZeroDivisionError, match="at node 1"):
        graph.walk([1] * 99, 3, walk)


def test_forms_take_one_trial_where_rejection_would_take_many():
    graph = Edges(
        both_ways(*((0, i) for i in range(1, 900)), *((1, i) for i in range(2, 99)))
    ).graph()
    report = report_of(graph, torch.arange(900), 20, literature.OutAndBack())
    assert (report.trials, report.scanned_edges) == (900 * 20, 0)


class Counts(fw.Walk):
    """Common neighbours, counted in each of the ways that bitmaps serve."""

    rowptr: Tensor
    col: Tensor

    def get_weight(self, graph, walker, edge):
        listed = mixed = 0
        for i in range(self.rowptr[edge.src], self.rowptr[edge.src + 1]):
            if graph.has_edge(edge.dst, self.col[i]):
                listed += 1
        for other in graph.edges(edge.dst):
            mixed += 2 * graph.has_edge(edge.src, other.dst) + (other.dst == edge.src)
        edges = sum(graph.has_edge(edge.src, other.dst) for other in graph.edges(edge.dst))
        return 1 + listed + math.sqrt(mixed) + edges**2 + graph.common_neighbors(edge.src, edge.dst)


@functools.cache
def overlapping(nodes):
    """With parallel edges. Among many nodes no row is a hub's, so bitmaps are reused."""
    generator = torch.Generator().manual_seed(0)
    pairs = (torch.rand(2, 400, generator=generator) ** 2 * 24).long() * (nodes // 24)
    graph = fw.Graph.from_edge_index(pairs, num_nodes=nodes)
    rowptr, col, _ = graph.to_csr()
    return (rowptr, col), Counts(rowptr, col.long())


@pytest.mark.parametrize("nodes", [24, 24_000])
def test_counts_of_edges(device, nodes):
    rows, walk = overlapping(nodes)
    assert fw.explain(walk).count("s.count_edges") == 3  # the first loop is in the factor too
    exact = interpreted_walks(fw.Graph(*rows), walk, 0, 2)
    assert_follows(sample(fw.Graph(*rows).to(device), walk, 0, 2), exact)


def test_a_count_raises_where_its_loop_would():
    rows, walk = overlapping(24)
    col = walk.col.clone()
    col[5] = 24
    with pytest.raises(IndexError, match="at node 0"):
        fw.Graph(*rows).walk([0], 1, Counts(walk.rowptr, col))
    with pytest.raises(IndexError, match="self.col, at node 0"):
        fw.Graph(*rows).walk([0], 1, Counts(walk.rowptr, col[:5]))


class Linked(fw.Walk):
    def get_weight(self, graph, walker, edge):
        return 1 + 3 * math.sqrt(graph.edge_weight(walker.prev, edge.dst))


def linked():
    return tangle(2, directed=False).graph(), Linked()


def by_class():
    graph = tangle(1).graph()
    group = torch.arange(7) % 3
    rowptr, col, _ = graph.to_csr()
    members = torch.zeros(7, 3, dtype=torch.int64)
    members.index_put_((torch.repeat_interleave(rowptr.diff()), group[col]), torch.tensor(1), True)
    return graph, literature.JumpOrStay(group, members, 0.7)


def of_time(name):
    graph, *fields = timed()
    return graph, TIMED[name](*fields)


def counted(nodes):
    rows, walk = overlapping(nodes)
    return fw.Graph(*rows), walk


CASES = {
    "links": linked,
    "classes": by_class,
    "forms": lambda: (tangle(1).graph(), ThreeForms(torch.arange(1.0, 8) ** 3)),
    "hubs": lambda: counted(24),
    "small rows": lambda: counted(24_000),
    **{name: functools.partial(of_time, name) for name in TIMED},
}


@pytest.mark.parametrize("name", ["links", "classes"])
def test_each_instruction_set(instruction_set, name):
    graph, walk = CASES[name]()
    assert_follows(sample(graph, walk, 0, 3), interpreted_walks(graph, walk, 0, 3))


MUTANTS = {
    "late_begin": (
        "onward",
        "cpu/later_edges.h",
        "(entry.later, row",
        "(entry.later * 9 / 10, row",
    ),
    "any_limit": ("patient", "cpu/later_edges.h", "entry.key) == least", "entry.key) <= least"),
    "short_descent": (
        "slow decay",
        "cpu/timeline_search.h",
        "(last < high_)",
        "(last + 9 < high_)",
    ),
    "lax_test": (
        "second order",
        "cpu/range_loop.h",
        "* slot.limits.top",
        "* 0.9 * slot.limits.top",
    ),
    "one_form": (
        "forms",
        "core/weights.h",
        "(candidate - row.begin)",
        "(candidate - row.begin) / 2",
    ),
    "stale_memo": (
        "classes",
        "core/policy.h",
        "memcpy(&value, values + i,",
        "memcpy(&value, values,",
    ),
    "stale_odds": ("classes", "cpu/lane_loop.h", "odds_[i].draw", "odds_[i & ~1].draw"),
    "other_link": ("links", "cpu/lane_adjacency.h", "? found : -1", "? found + 1 : -1"),
    "dirty_bitmap": ("small rows", "cpu/row_bitmaps.h", ">> 6] = 0;", ">> 6] |= 0;"),
    "short_count": ("hubs", "core/scope.h", "+= is_marked(ids[i])", "+= i && is_marked(ids[i])"),
    "marks_of_first_steps": ("out", "cpu/lane_passes.h", "+ marks[1][kind]", "+ marks[0][kind]"),
}
CASES["out"] = lambda: (tangle(3, weights=None).graph(), fw.Node2Vec(2, 0.5))


@pytest.mark.slow
@pytest.mark.parametrize("name", MUTANTS)
def test_a_mutant_is_caught(monkeypatch, name):
    case, *change = MUTANTS[name]
    length = 3 if case == "classes" else 2
    exact = interpreted_walks(*CASES[case](), 0, length)

    def fit():
        return p_value(sample(*CASES[case](), 0, length, 200_003, sampler="rejection"), exact)

    assert fit() > SIGNIFICANCE
    engine = mutant(engines.CPU, name, *change)
    monkeypatch.setattr(engines, "engine_of", lambda device: engine)
    assert fit() < SIGNIFICANCE
