"""Each registered operator refuses a tensor of the wrong type or size, and does not crash."""

import collections
import contextlib

import pytest
import torch

import torch_flexiwalk as fw
from device_cases import OWN_WALKS, PRESETS, random_edges
from support import build_together
from torch_flexiwalk.base import engines
from torch_flexiwalk.factorizing.pair_counts import PairCounts
from torch_flexiwalk.running import kernel
from torch_flexiwalk.sharding.shard import Shard
from torch_flexiwalk.skipgram import fitting
from torch_flexiwalk.skipgram.sharded_training import Shards

TAKE_NO_TENSOR = {"cpu_best_instruction_set", "cpu_walk.release"}
# These set the size of the work, or are read with a check of each index, or have one entry.
MAY_BE_SHORT = """
add_counts.counts add_counts.table add_product.col add_product.table add_visits.marks
add_visits.walks anonymize.walks count_pairs.table count_pairs.walks join_components.col
join_components.nodes join_components.parent merge_components.parent
find_shares.draws find_shares.shares imbalance.out row_statistics.values
score_pairs.of_centres score_pairs.of_targets score_pairs.targets skipgram.totals skipgram.walks
sum_partners.partners sum_partners.sums sum_partners.targets survey.col survey.rowptr
take_visits.marks take_visits.sizes take_visits.totals walk.arrays walk.invalid walk.start
weigh.invalid count_rows.left_out find_marks.numbers
"""


def use_every_operator():
    pairs, weight, label = random_edges(60, 12_000, "cpu")
    graph = fw.Graph.from_edge_index(pairs, weight, label)
    walks = [walk for walk, _ in PRESETS.values()] + [OWN_WALKS["in time"](60, 12_000, "cpu")]
    for walk in [*walks, OWN_WALKS["by degree"](60, 12_000, "cpu"), Hot(weight), Mutual()]:
        for options in ({}, {"live": True}, {"return_edges": True, "prev": range(60)}):
            graph.walk(range(60), 300, walk, **options)
    # The CPU fills a whole table at once only for a GPU that has no room to.
    plan = graph.plan(Scored(weight))._plan
    plan._kernel.bound.fill(plan.arrays, torch.empty(0))
    graph.updated(remove=label > 0)
    fw.Graph.from_edge_index(pairs).updated([[0, 5, 9], [1, 2, 3]], pairs[:, :9])
    graph.count_visits([[0, 1], [2, 3]], 4, among=[1, 2], exclude=fw.Graph([0, 1, 2, 2], [1, 2]))
    fw.Graph(torch.arange(61) * 200, pairs[1])
    found = fw.anonymize(graph.walk(range(60), 5))
    graph.count_visits(range(9), 4, top_k=2), graph.count_visits([0], 4)
    fw.embed(graph, dim=4, walks_per_node=1, walk_length=5, progress=False)
    fw.embed(graph, fw.Node2Vec(2), dim=4, method="factorize", progress=False)
    recipe = fitting.recipe_of("embed", graph, None, {"dim": 4})
    shard = Shard(60, engines.HOST, 1, 2)
    Shards(torch.ones(60), torch.tensor([0, 9, 60]), recipe, 0, shard).step(
        pairs.view(-1, 8), 0, 0, 0
    )
    engines.operator(engines.CPU, "merge_components")(*torch.arange(8).int().repeat(2, 1))
    counts = PairCounts(2, 1 << 20, 0, Shard(9999, engines.HOST))
    for size in (10, 5000):
        counts.add(torch.randint(9999, (size, 9), dtype=torch.int32))
    table = torch.rand(60, 8, requires_grad=True)
    fw.skipgram_loss(table, found, counts=torch.ones(60)).backward()


class Hot(fw.Walk):
    heat: torch.Tensor

    def get_weight(self, graph, walker, edge):
        return 1 + abs(self.heat[edge.id] - walker.step)


class Scored(fw.Walk):
    score: torch.Tensor

    def get_weight(self, graph, walker, edge):
        return self.score[edge.id]


class Mutual(fw.Walk):
    def get_weight(self, graph, walker, edge):
        return 2.0 if graph.has_edge(edge.dst, walker.prev) else 1.0


@pytest.fixture
def calls(monkeypatch, set_threads):
    """The first call of each operator with each of its tensors. Their plans are kept alive."""
    set_threads(2)
    found, kept, call = collections.defaultdict(dict), [], torch._C._dispatch_call_boxed

    def record(handle, *values):
        schema = handle.schema()
        for place, (argument, value) in enumerate(zip(schema.arguments, values, strict=False)):
            first = value[0] if isinstance(value, list | tuple) and value else value
            if isinstance(first, torch.Tensor) and first.numel():
                title = f"{schema.name.partition('::')[2]}.{schema.overload_name}"
                found[title].setdefault(argument.name, (handle, values, place))
        return call(handle, *values)

    bind = kernel.BoundKernel.__init__
    with monkeypatch.context() as patch:
        patch.setattr(
            kernel.BoundKernel, "__init__", lambda *a, **k: kept.append(a) or bind(*a, **k)
        )
        patch.setattr(torch._C, "_dispatch_call_boxed", record)
        for made in (engines._operator, kernel._kernel):
            made.cache_clear()
        use_every_operator()
    for made in (engines._operator, kernel._kernel):
        made.cache_clear()
    yield found


def with_changed(handle, values, place, change):
    value = values[place]
    value = change(value) if isinstance(value, torch.Tensor) else [change(value[0]), *value[1:]]
    torch._C._dispatch_call_boxed(handle, *values[:place], value, *values[place + 1 :])


def of_another_kind(tensor):
    return torch.zeros(
        tensor.shape, dtype=torch.int32 if tensor.is_floating_point() else torch.float64
    )


@pytest.mark.filterwarnings("ignore")
def test_wrong_types_and_sizes_are_refused(calls):
    registered = {
        name.partition("::")[2]
        for name in torch._C._dispatch_get_all_op_names()
        if name.startswith("flexiwalk_native::cpu_")
    }
    assert registered - {title.rstrip(".") for title in calls} == TAKE_NO_TENSOR
    accepted_shorter = set()
    for title, by_argument in calls.items():
        for name, call in by_argument.items():
            with pytest.raises(TypeError, match=f"`{name}` must hold"):
                with_changed(*call, of_another_kind)
            with contextlib.suppress(ValueError):
                with_changed(*call, lambda tensor: tensor[:1].clone())
                accepted_shorter.add(
                    f"{'walk.' if title.startswith('cpu_walk.') else title[4:]}{name}"
                )
    assert accepted_shorter == set(MAY_BE_SHORT.split())


def test_a_plan_that_is_gone_and_an_unknown_walk_are_refused():
    bound = fw.Graph([0, 1], [0]).plan()._plan._kernel.bound
    gone = bound._kernel.bind(reals=[], integers=[], rowptr=torch.tensor([0]))
    bound._kernel.release(gone)
    for number in (0, -1, gone):
        with pytest.raises(ValueError, match="no such plan"):
            bound._kernel.walk(number, torch.tensor([0]), 1, 0, 0, [], 1)
    for code in (0, id(bound)):
        with pytest.raises(ValueError, match="no such walk"):
            bound._kernel.bind(reals=[], integers=[], rowptr=torch.tensor([0]), code=code)


class Countdown(fw.Walk):
    def get_weight(self, graph, walker, edge):
        return 1 / (17 + walker.step)


class Countup(fw.Walk):
    def get_weight(self, graph, walker, edge):
        return 17 + walker.step


def test_another_kernel_s_plan_is_refused(device):
    graph = fw.Graph([0, 1], [0]).to(device)
    if (engine := engines.engine_of(graph.device)) is engines.CPU:
        pytest.skip("on the CPU one operator runs every walk's plan")
    # Plans are numbered within a library, so both walks go in one, as the presets do.
    walks = [Countdown(), Countup()]
    build_together(walks, engine)
    first, second = (graph.plan(walk)._plan._kernel.bound for walk in walks)
    with pytest.raises(ValueError, match="no such plan"):
        first._kernel.walk(second._number, torch.tensor([0], device=device), 1, 0, 0, [], 1)
