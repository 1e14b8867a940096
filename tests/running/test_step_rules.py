"""Log weights, acceptance, a walk's own stops and restarts, `walker.index` and `prev=`."""

import math

import networkx as nx
import pytest
import torch
from scipy import stats

import torch_flexiwalk as fw
from enumeration import odds
from sample_nodes import UniformNodes
from support import (
    SAMPLERS,
    SIGNIFICANCE,
    Edges,
    assert_follows,
    interpreted_walks,
    preset_weight,
    sample,
    sample_size,
    tangle,
)

EDGES = tangle(1)


class Everything(fw.Walk):
    pull: torch.Tensor  # for each walk

    def init(self, graph, walker):
        walker.last = -1

    def get_log_weight(self, graph, walker, edge):
        if edge.weight == 0:
            return -math.inf
        back = self.pull[walker.index] if edge.dst == walker.prev else 0.0
        return math.log(edge.weight) + back + edge.label * (walker.last % 3) - 2000

    def get_acceptance(self, graph, walker, edge):
        return 1 / (1 + (edge.id + walker.step) % 3)

    def get_stop(self, graph, walker):
        return 0.1 * walker.step

    def get_restart(self, graph, walker):
        return 0.3 if walker.node % 2 else 0.0

    def update(self, graph, walker, edge):
        walker.last = edge.id


def odds_of_everything(pull, prev, stop=0.0, restart=0.0):
    def weight(at, edge):
        last = -1 if at.last is None else at.last
        back = pull * (EDGES.pairs[edge][1] == at.prev)
        return EDGES.weight[edge] * math.exp(back + EDGES.label[edge] * (last % 3))

    return odds(
        EDGES,
        weight,
        accept=lambda at, edge: 1 / (1 + (edge + at.step) % 3),
        stop=lambda at: 1 - (1 - stop) * (1 - 0.1 * at.step),
        restart=lambda at: 1 - (1 - restart) * (1 - 0.3 * (at.node % 2)),
        prev=prev,
    )


@pytest.mark.parametrize("options", [{}, {"stop": 0.1, "restart": 0.2}])
def test_all_together(device, options):
    count = 2 * sample_size()
    walk, prev = Everything(torch.arange(count) % 2 * 2.0 - 1), torch.arange(count) % 2 * 2 - 1
    for sampler, index in [*((sampler, True) for sampler in SAMPLERS), ("rejection", False)]:
        graph = EDGES.graph(device, index)
        walks = sample(graph, walk, 0, 3, count, sampler=sampler, prev=prev, **options)
        assert_follows(walks[0::2], odds_of_everything(-1, -1, **options))
        assert_follows(walks[1::2], odds_of_everything(1, 1, **options))


def test_the_reference_agrees():
    walk, exact = Everything(torch.tensor([-1.0, 1.0])), odds_of_everything(1, 1)
    assert interpreted_walks(EDGES.graph(), walk, 0, 3, prev=1, index=1) == pytest.approx(exact)
    stayed = {nodes: mass for nodes, mass in exact.items() if nodes[1] == 0}
    expected = [
        sum(mass for nodes, mass in stayed.items() if nodes[2] == v) / sum(stayed.values())
        for v in range(EDGES.num_nodes)
    ]
    found = fw.transition_probabilities(EDGES.graph(), walk, [0, 0], prev=1, index=1)
    assert found.tolist() == pytest.approx(expected)


def test_explain_names_each_method():
    text = fw.explain(Everything(torch.zeros(1))).partition("Generated source")[0]
    assert all(f"get_{name}" in text for name in ("log_weight", "acceptance", "stop", "restart"))


def test_chunks_devices_and_compiled_code_give_the_same_walks():
    graph, start = EDGES.graph(), torch.arange(600) % 6
    pull, prev = torch.linspace(-3, 3, 600), torch.arange(600) % 7 - 1

    def run(start, pull, prev, **options):
        return graph.walk(start, 6, Everything(pull), prev=prev, seed=1, **options)

    whole = run(start, pull, prev)
    parts = [run(start[i : i + 200], pull, prev[i : i + 200], first_walk=i) for i in (0, 200, 400)]
    assert torch.equal(torch.cat(parts), whole)
    assert torch.equal(run(start, pull, prev, devices=["cpu"] * 3), whole)
    compiled = torch.compile(run, fullgraph=True, backend="aot_eager")
    assert torch.equal(compiled(start, pull, prev), whole)


def test_the_temporal_preset_in_compiled_code():
    graph, start = EDGES.graph(), torch.arange(60) % 6
    time = torch.arange(graph.num_edges) * 7 % 11

    def run(time, start_time):
        return graph.walk(start, 4, fw.Temporal(time, start_time, decay=0.2), seed=1)

    compiled = torch.compile(run, fullgraph=True, backend="aot_eager")
    for start_time in (None, torch.arange(60) % 9):
        assert torch.equal(compiled(time, start_time), run(time, start_time))


@pytest.mark.parametrize("walk", [fw.Node2Vec(0.2, 3), fw.SecondOrderPageRank(0.6)], ids=repr)
@pytest.mark.parametrize("prev", [1, 4, 6])
def test_a_given_previous_node(device, walk, prev):
    """It need not have an edge to the start, nor any edge, and a restart forgets it."""
    exact = odds(
        EDGES,
        lambda at, edge: float(preset_weight(EDGES, walk, at.prev, at.prev >= 0, edge)),
        restart=lambda at: 0.2,
        prev=prev,
    )
    for sampler in SAMPLERS:
        options = {"prev": [prev] * sample_size(), "restart": 0.2, "sampler": sampler}
        assert_follows(sample(EDGES.graph(device), walk, 0, 3, **options), exact)


@pytest.mark.parametrize(
    ("prev", "error", "message"),
    [
        ([0], ValueError, "prev has 1 entries, but start has 2"),
        ([0, -2], IndexError, r"prev\[1\] is -2"),
        ([7, 0], IndexError, r"prev\[0\] is 7"),
        ([0.5, 0], TypeError, "prev"),
    ],
)
def test_a_bad_prev(prev, error, message):
    for devices in (None, ["cpu", "cpu"]):
        with pytest.raises(error, match=message):
            EDGES.graph().walk([0, 0], 1, prev=prev, devices=devices)


def test_metropolis_hastings_reaches_the_uniform_distribution(device):
    graph = fw.Graph.from_networkx(nx.karate_club_graph(), weight=None).to(device)
    ends = graph.walk([0] * 3400, 400, UniformNodes(), seed=0)[:, -1]
    assert stats.chisquare(ends.cpu().bincount(minlength=34)).pvalue > SIGNIFICANCE


class Given(fw.Walk):
    log: float = 0.0
    acceptance: float = 1.0
    stop: float = 0.0
    restart: float = 0.0
    holds: bool = True

    def get_log_weight(self, graph, walker, edge):
        assert self.holds or edge.dst > 5, "too near"
        return self.log

    def get_acceptance(self, graph, walker, edge):
        return self.acceptance

    def get_stop(self, graph, walker):
        return self.stop

    def get_restart(self, graph, walker):
        return self.restart


@pytest.mark.parametrize(
    ("walk", "error", "message"),
    [
        *(
            (Given(**{name: value}), ValueError, rf"probability.*line \d+: return self.{name}")
            for name in ("acceptance", "stop", "restart")
            for value in (-0.1, 1.5, math.nan)
        ),
        (Given(log=math.inf), ValueError, r"log weight.*line \d+: return self.log"),
        (Given(log=math.nan), ValueError, r"log weight.*line \d+: return self.log"),
        (Given(holds=False), AssertionError, r"too near.*line \d+: assert self.holds"),
    ],
)
def test_bad_results_name_the_line(device, walk, error, message):
    graph = Edges([(0, 1), (1, 0)]).graph(device)
    for sampler in SAMPLERS:
        with pytest.raises(error, match=f"(?s){message}"):
            graph.walk([0], 2, walk, sampler=sampler)
    with pytest.raises(error):
        fw.transition_probabilities(graph, walk, [0])


@pytest.mark.parametrize("log", [-1e-4 * 90 * 86_400, 1e300, -1e300])
def test_log_weights_neither_underflow_nor_overflow(device, log):
    for sampler in SAMPLERS:
        walks = Edges([(0, 1)]).graph(device).walk([0], 1, Given(log), sampler=sampler)
        assert walks.tolist() == [[0, 1]]
    assert Edges([(0, 1)]).graph(device).walk([0], 1, Given(-math.inf)).tolist() == [[0, -1]]


class Older(fw.Walk):
    """Has its own things under the names that came later."""

    get_restart: float = 1.0

    def init(self, graph, walker):
        walker.index = 1

    def get_stop(self, graph, walker):
        return walker.index

    def get_weight(self, graph, walker, edge):
        return self.get_restart * (edge.dst == self.get_stop(graph, walker))

    def update(self, graph, walker, edge):
        walker.index += 1


@pytest.mark.filterwarnings("ignore:Older. walks do not go by get_stop")
def test_a_walks_own_names_keep_their_meaning():
    graph = Edges([(u, v) for u in range(4) for v in range(4)]).graph()
    assert graph.walk([0, 3], 3, Older()).tolist() == [[0, 1, 2, 3], [3, 1, 2, 3]]
    assert fw.transition_probabilities(graph, Older(), [0, 1]).tolist() == [0, 0, 1, 0]


def test_both_kinds_of_weight_in_one_class():
    class Both(fw.Walk):
        def get_weight(self, graph, walker, edge):
            return 1.0

        def get_log_weight(self, graph, walker, edge):
            return 0.0

    with pytest.warns(UserWarning, match="do not go by get_log_weight.*Keep one"):
        fw.explain(Both())
