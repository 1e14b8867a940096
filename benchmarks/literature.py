"""Kinds of walk that papers use, written plainly and with no thought for the compiler.

They stand for kinds, and are not checked against any one paper's definition.
"""

import math
from collections.abc import Callable
from functools import cached_property

import torch
from torch import Tensor

import torch_flexiwalk as fw
from torch_flexiwalk import Edge, GraphView, Walker


class MetropolisHastings(fw.Walk):
    """For a graph with a loop at each node, which takes the chance that is left over."""

    left_over: Tensor

    def get_weight(self, graph: GraphView, walker: Walker, edge: Edge) -> float:
        if edge.src == edge.dst:
            return self.left_over[edge.src]
        return 1 / (max(graph.degree(edge.src), graph.degree(edge.dst)) - 1)


class Lazy(fw.Walk):
    """For a graph with a loop at each node."""

    rest: float = 0.5

    def get_weight(self, graph: GraphView, walker: Walker, edge: Edge) -> float:
        if edge.src == edge.dst:
            return self.rest
        return (1 - self.rest) / (graph.degree(edge.src) - 1)


class DegreeBiased(fw.Walk):
    power: float

    def get_weight(self, graph: GraphView, walker: Walker, edge: Edge) -> float:
        return graph.degree(edge.dst) ** self.power * edge.weight


class LesserDegree(fw.Walk):
    def get_weight(self, graph: GraphView, walker: Walker, edge: Edge) -> float:
        return 1 / min(graph.degree(edge.dst), graph.degree(edge.src))


class FairToGroups(fw.Walk):
    group: Tensor
    members: Tensor  # [node, group]: how many of the node's neighbours are in the group

    def get_weight(self, graph: GraphView, walker: Walker, edge: Edge) -> float:
        return 1 / self.members[edge.src, self.group[edge.dst]]


class Neighbourly(fw.Walk):
    rowptr: Tensor
    col: Tensor

    def shared(self, graph: GraphView, few: int, many: int) -> int:
        if graph.degree(few) > graph.degree(many):
            few, many = many, few
        found = 0
        for place in range(self.rowptr[few], self.rowptr[few + 1]):
            found += graph.has_edge(many, self.col[place])
        return found


class FewCommonNeighbours(Neighbourly):
    def get_weight(self, graph: GraphView, walker: Walker, edge: Edge) -> float:
        most = min(graph.degree(edge.src), graph.degree(edge.dst))
        return 1 - self.shared(graph, edge.src, edge.dst) / most


class Jaccard(Neighbourly):
    def get_weight(self, graph: GraphView, walker: Walker, edge: Edge) -> float:
        both = self.shared(graph, edge.src, edge.dst)
        return (both + 1) / (graph.degree(edge.src) + graph.degree(edge.dst) - both)


class LooseLinks(fw.Walk):
    """Node2Vec, where a light edge from the previous node counts only in part."""

    typical: Tensor  # each node's mean weight
    p: float = 2.0
    q: float = 0.5

    def get_weight(self, graph: GraphView, walker: Walker, edge: Edge) -> float:
        if walker.prev < 0:
            return edge.weight
        if edge.dst == walker.prev:
            return edge.weight / self.p
        tie = graph.edge_weight(walker.prev, edge.dst) / self.typical[edge.dst]
        if tie >= 1:
            return edge.weight
        if edge.weight < self.typical[edge.src]:
            return min(1, 1 / self.q) * edge.weight
        return (1 / self.q + tie * (1 - 1 / self.q)) * edge.weight


class ReversedTest(fw.Walk):
    """Node2Vec, asking for the edge from the candidate to the previous node."""

    p: float = 2.0
    q: float = 0.5

    def get_weight(self, graph: GraphView, walker: Walker, edge: Edge) -> float:
        if walker.prev >= 0 and edge.dst == walker.prev:
            return edge.weight / self.p
        if walker.prev < 0 or graph.has_edge(edge.dst, walker.prev):
            return edge.weight
        return edge.weight / self.q


class SecondOrder(fw.Walk):
    def bias(self, graph: GraphView, walker: Walker, edge: Edge) -> float:
        if walker.prev < 0:
            return 1.0
        if edge.dst == walker.prev:
            return 0.5
        return 1.0 if graph.has_edge(walker.prev, edge.dst) else 2.0


class LabelTransitions(SecondOrder):
    odds: Tensor  # [label before, label]

    def init(self, graph: GraphView, walker: Walker) -> None:
        walker.label = -1

    def get_weight(self, graph: GraphView, walker: Walker, edge: Edge) -> float:
        if walker.label < 0:
            return edge.weight
        return self.odds[walker.label, edge.label] * self.bias(graph, walker, edge) * edge.weight

    def update(self, graph: GraphView, walker: Walker, edge: Edge) -> None:
        walker.label = edge.label


class LabelAndGroupTransitions(LabelTransitions):
    group: Tensor
    group_odds: Tensor

    def get_weight(self, graph: GraphView, walker: Walker, edge: Edge) -> float:
        if walker.label < 0:
            return edge.weight
        odds = self.group_odds[self.group[walker.prev], self.group[edge.dst]]
        return odds * self.odds[walker.label, edge.label] * self.bias(graph, walker, edge)


class OutAndBack(fw.Walk):
    """Takes turns to seek small nodes and large ones."""

    def get_weight(self, graph: GraphView, walker: Walker, edge: Edge) -> float:
        if walker.step % 2 == 0:
            return edge.weight / graph.degree(edge.dst)
        return edge.weight * graph.degree(edge.dst) ** 0.5


class HubShy(SecondOrder):
    def get_weight(self, graph: GraphView, walker: Walker, edge: Edge) -> float:
        return self.bias(graph, walker, edge) * edge.weight / math.sqrt(graph.degree(edge.dst))


class JumpOrStay(fw.Walk):
    """Stays in a group ever less willingly, and avoids the group that it last left."""

    group: Tensor
    members: Tensor
    loyalty: float = 0.5

    def init(self, graph: GraphView, walker: Walker) -> None:
        walker.streak, walker.left = 1, -1

    def get_weight(self, graph: GraphView, walker: Walker, edge: Edge) -> float:
        own, target = self.group[edge.src], self.group[edge.dst]
        others, unused = 0, 0
        for group in range(len(self.members[edge.src])):
            if group != own and self.members[edge.src, group] > 0:
                others += 1
                unused += group != walker.left
        stays = self.loyalty**walker.streak if others else 1.0
        if self.members[edge.src, own] == 0:
            stays = 0.0
        if target == own:
            return stays / self.members[edge.src, own]
        if unused and target == walker.left:
            return 0.0
        return (1 - stays) / (unused or others) / self.members[edge.src, target]

    def update(self, graph: GraphView, walker: Walker, edge: Edge) -> None:
        if self.group[edge.src] == self.group[edge.dst]:
            walker.streak += 1
        else:
            walker.streak, walker.left = 1, self.group[edge.src]


class NodeMetaPath(fw.Walk):
    group: Tensor
    schema: list[int]

    def get_weight(self, graph: GraphView, walker: Walker, edge: Edge) -> float:
        wanted = self.schema[(walker.step + 1) % len(self.schema)]
        return edge.weight * (self.group[edge.dst] == wanted)


class GroupTransitions(fw.Walk):
    """The next group depends on the previous node's."""

    group: Tensor
    odds: Tensor

    def get_weight(self, graph: GraphView, walker: Walker, edge: Edge) -> float:
        before = walker.prev if walker.prev >= 0 else walker.node
        return edge.weight * self.odds[self.group[before], self.group[edge.dst]]


class Homeward(fw.Walk):
    community: Tensor
    pull: float = 4.0

    def get_weight(self, graph: GraphView, walker: Walker, edge: Edge) -> float:
        at_home = self.community[edge.dst] == self.community[walker.start]
        return edge.weight * (self.pull if at_home else 1.0)


class OneRelation(fw.Walk):
    """Keeps to the label of its first edge."""

    def init(self, graph: GraphView, walker: Walker) -> None:
        walker.relation = -1

    def get_weight(self, graph: GraphView, walker: Walker, edge: Edge) -> float:
        return edge.weight if walker.relation < 0 or edge.label == walker.relation else 0.0

    def update(self, graph: GraphView, walker: Walker, edge: Edge) -> None:
        walker.relation = edge.label


class InTimeOrder(fw.Walk):
    time: Tensor
    begins: Tensor  # for each start node

    def init(self, graph: GraphView, walker: Walker) -> None:
        walker.now = self.begins[walker.start]

    def get_weight(self, graph: GraphView, walker: Walker, edge: Edge) -> float:
        return float(self.time[edge.id] > walker.now)

    def update(self, graph: GraphView, walker: Walker, edge: Edge) -> None:
        walker.now = self.time[edge.id]


class RecentPast(InTimeOrder):
    rate: float

    def get_weight(self, graph: GraphView, walker: Walker, edge: Edge) -> float:
        time = self.time[edge.id]
        return math.exp(self.rate * (time - walker.now)) if time < walker.now else 0.0


class NearFuture(InTimeOrder):
    half_life: float
    horizon: float

    def get_weight(self, graph: GraphView, walker: Walker, edge: Edge) -> float:
        wait = self.time[edge.id] - walker.now
        if wait <= 0 or wait > self.horizon:
            return 0.0
        return edge.weight * 0.5 ** (wait / self.half_life)


class Featured(fw.Walk):
    x: Tensor  # unit rows

    def cosine(self, a: int, b: int) -> float:
        total = 0.0
        for i in range(len(self.x[a])):
            total += self.x[a, i] * self.x[b, i]
        return total


class LikeAttributes(Featured):
    def get_weight(self, graph: GraphView, walker: Walker, edge: Edge) -> float:
        return edge.weight * math.exp(self.cosine(edge.src, edge.dst))


class CappedAttributes(Featured):
    def get_weight(self, graph: GraphView, walker: Walker, edge: Edge) -> float:
        return edge.weight * min(math.exp(self.cosine(edge.src, edge.dst)), math.e)


class TowardTheQuery(Featured):
    def get_weight(self, graph: GraphView, walker: Walker, edge: Edge) -> float:
        return edge.weight / (1 + math.exp(-4 * self.cosine(walker.start, edge.dst)))


class Reinforced(fw.Walk):
    def get_weight(self, graph: GraphView, walker: Walker, edge: Edge) -> float:
        return (walker.visits(edge.dst) + 1) * edge.weight


class SelfRepelling(fw.Walk):
    strength: float = 1.0

    def get_weight(self, graph: GraphView, walker: Walker, edge: Edge) -> float:
        return edge.weight * math.exp(-self.strength * walker.visits(edge.dst))


class SelfAvoiding(fw.Walk):
    def get_weight(self, graph: GraphView, walker: Walker, edge: Edge) -> float:
        return edge.weight if walker.visits(edge.dst) == 0 else 0.0


class NoReturn(fw.Walk):
    def get_weight(self, graph: GraphView, walker: Walker, edge: Edge) -> float:
        return edge.weight * (edge.dst != walker.prev or graph.degree(edge.src) == 1)


class Autoregressive(fw.Walk):
    """A mixture of this node's transition probabilities and the previous node's."""

    memory: float = 0.2

    def get_weight(self, graph: GraphView, walker: Walker, edge: Edge) -> float:
        now = edge.weight / graph.weighted_degree(edge.src)
        if walker.prev < 0:
            return now
        before = graph.edge_weight(walker.prev, edge.dst) / graph.weighted_degree(walker.prev)
        return self.memory * before + (1 - self.memory) * now


class EdgeScore(fw.Walk):
    score: Tensor

    def get_weight(self, graph: GraphView, walker: Walker, edge: Edge) -> float:
        return self.score[edge.id]


class MaximalEntropy(fw.Walk):
    centrality: Tensor

    def get_weight(self, graph: GraphView, walker: Walker, edge: Edge) -> float:
        return edge.weight * self.centrality[edge.dst] / self.centrality[edge.src]


class Boltzmann(fw.Walk):
    """Climbs a potential, measured from the start's."""

    potential: Tensor
    temperature: float = 0.1

    def get_weight(self, graph: GraphView, walker: Walker, edge: Edge) -> float:
        gain = self.potential[edge.dst] - self.potential[walker.start]
        return math.exp(gain / self.temperature)


class LikeDegrees(fw.Walk):
    """Prefers nodes whose degree is near that of the start."""

    def get_weight(self, graph: GraphView, walker: Walker, edge: Edge) -> float:
        return 1 / (1 + abs(graph.degree(edge.dst) - graph.degree(walker.start)))


class Data:
    """Made-up fields for a graph in CSR form, whose rows are not empty."""

    def __init__(self, rowptr: Tensor, col: Tensor, weight: Tensor | None = None) -> None:
        self.rowptr, self.col, self.weight, self.nodes = rowptr, col.long(), weight, len(rowptr) - 1
        self.degree = rowptr.diff()
        self.src = torch.repeat_interleave(self.degree)

    def uniform(self, *shape: int) -> Tensor:
        return torch.rand(shape, generator=torch.Generator().manual_seed(sum(shape)))

    def row_sums(self, values: Tensor) -> Tensor:
        return values.new_zeros(self.nodes).index_add_(0, self.src, values)

    @cached_property
    def group(self) -> Tensor:
        return torch.bucketize(self.uniform(self.nodes), torch.tensor([0.7, 0.95]))

    @cached_property
    def members(self) -> Tensor:
        return torch.bincount(self.src * 3 + self.group[self.col], minlength=3 * self.nodes).view(
            -1, 3
        )

    @cached_property
    def features(self) -> Tensor:
        return torch.nn.functional.normalize(self.uniform(self.nodes, 16) - 0.5)

    def left_over(self) -> Tensor:
        moves = 1 / (torch.maximum(self.degree[self.src], self.degree[self.col]) - 1).clamp(min=1)
        return (1 - self.row_sums(moves * (self.src != self.col))).clamp(min=0)

    def typical(self) -> Tensor:
        return (
            torch.ones(self.nodes)
            if self.weight is None
            else self.row_sums(self.weight) / self.degree
        )

    def centrality(self) -> Tensor:
        vector = torch.ones(self.nodes, dtype=torch.float64)
        for _ in range(5):
            vector = vector + self.row_sums(vector[self.col])
        return vector / vector.max()

    def times(self, begins: float) -> tuple[Tensor, Tensor]:
        return self.uniform(len(self.col)), torch.full((self.nodes,), begins)


NEED_LOOPS = {"MetropolisHastings", "Lazy"}
WALKS: dict[str, Callable[[Data], fw.Walk]] = {
    "MetropolisHastings": lambda d: MetropolisHastings(d.left_over()),
    "Lazy": lambda d: Lazy(),
    "DegreeBiased(1)": lambda d: DegreeBiased(1),
    "DegreeBiased(-1)": lambda d: DegreeBiased(-1),
    "LesserDegree": lambda d: LesserDegree(),
    "FairToGroups": lambda d: FairToGroups(d.group, d.members),
    "FewCommonNeighbours": lambda d: FewCommonNeighbours(d.rowptr, d.col),
    "LooseLinks": lambda d: LooseLinks(d.typical()),
    "ReversedTest": lambda d: ReversedTest(),
    "LabelTransitions": lambda d: LabelTransitions(d.uniform(5, 5)),
    "JumpOrStay": lambda d: JumpOrStay(d.group, d.members),
    "NodeMetaPath": lambda d: NodeMetaPath(d.group, [0, 1, 0, 2]),
    "InTimeOrder": lambda d: InTimeOrder(*d.times(0.0)),
    "RecentPast": lambda d: RecentPast(*d.times(1.0), rate=200),
    "LikeAttributes": lambda d: LikeAttributes(d.features),
    "TowardTheQuery": lambda d: TowardTheQuery(d.features),
    "Reinforced": lambda d: Reinforced(),
    "Autoregressive": lambda d: Autoregressive(),
    "EdgeScore": lambda d: EdgeScore(1 / (1 - d.uniform(len(d.col))) - 1),
    "Jaccard": lambda d: Jaccard(d.rowptr, d.col),
    "HubShy": lambda d: HubShy(),
    "GroupTransitions": lambda d: GroupTransitions(d.group, d.uniform(3, 3) ** 3),
    "Homeward": lambda d: Homeward((d.uniform(d.nodes) * 100).long() % max(d.nodes // 3, 1)),
    "OneRelation": lambda d: OneRelation(),
    "NearFuture": lambda d: NearFuture(*d.times(0.0), half_life=0.05, horizon=0.4),
    "SelfRepelling": lambda d: SelfRepelling(),
    "SelfAvoiding": lambda d: SelfAvoiding(),
    "NoReturn": lambda d: NoReturn(),
    "MaximalEntropy": lambda d: MaximalEntropy(d.centrality()),
    "Boltzmann": lambda d: Boltzmann(d.uniform(d.nodes)),
    "LabelAndGroupTransitions": lambda d: LabelAndGroupTransitions(
        d.uniform(5, 5), d.group, d.uniform(3, 3)
    ),
    "OutAndBack": lambda d: OutAndBack(),
    # With unit rows a loop would sit on the corner of `min`, where there is no gradient to test.
    "CappedAttributes": lambda d: CappedAttributes(1.01 * d.features),
    "LikeDegrees": lambda d: LikeDegrees(),
}
