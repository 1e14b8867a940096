"""A corpus of walks, in a shuffled order that takes no memory and that any process can enter."""

import copy
from collections.abc import Iterator
from dataclasses import dataclass, field
from multiprocessing.context import get_spawning_popen
from typing import Any

import numpy as np
import torch
from torch import Tensor

from ..base import checks, sharing
from ..graph import Graph, find_plan, warn_of_mirrored_relations
from ..running import numbering, work_split
from ..running.options import Options
from ..walks import Walk
from . import tokens


def derived_seed(seed: int, *purpose: int) -> int:
    state = np.random.SeedSequence(seed % 2**64, spawn_key=purpose).generate_state(1, np.uint64)
    return checks.seed(int(state[0]))


def _shuffled(
    places: np.ndarray[Any, Any], size: int, keys: np.ndarray[Any, Any]
) -> np.ndarray[Any, Any]:
    """A permutation of range(size) for each key: a Feistel network, applied until in range."""
    half = np.uint64(((size - 1).bit_length() + 1) // 2)
    mask = (np.uint64(1) << half) - np.uint64(1)
    places = places.copy()
    pending = np.arange(len(places))
    while len(pending):
        left, right = places[pending] >> half, places[pending] & mask
        for round_ in range(4):
            mixed = work_split.scramble(
                work_split.scramble(keys[pending] + np.uint64(round_)) + right
            )
            left, right = right, left ^ (mixed & mask)
        places[pending] = left << half | right
        pending = pending[places[pending] >= size]
    return places


@dataclass
class Corpus:
    """`rounds` walks from each start. Walk k is in round k // len(starts), with random sequence k.

    Its `walker.index` is what its number would be without the shuffle; or its start's place among
    the starts, if the fields that are read by it have one entry for each start.
    """

    graph: Graph
    walk: Walk | None
    walk_length: int
    rounds: int
    options: Options  # with a seed
    start: Tensor | None = None  # all nodes, if None
    shuffle: bool = True
    edge_tokens: bool = False
    num_labels: int = field(default=0, init=False)  # among the tokens

    def __post_init__(self) -> None:
        if self.start is not None:
            self.start = checks.integers("start", self.start).cpu()
            checks.nodes("start", self.start, self.graph.num_nodes)
        if self.edge_tokens:
            self.num_labels = tokens.count_labels(self.graph)
            warn_of_mirrored_relations(self.graph, "the edge tokens are the labels")
        self.per_round = self.graph.num_nodes if self.start is None else len(self.start)
        self.size = self.per_round * self.rounds
        self.take(torch.empty(0, dtype=torch.int64, device="cpu"))  # bad options are reported now
        if self.size and (by_index := numbering.fields_by_index(self.walk)):
            numbering.warn_of_other_orders(by_index, self.per_round, self.rounds)
            last = torch.tensor([self.size - 1], device="cpu")
            self.but(shuffle=False).take(last)  # and so is a field that is too short

    @property
    def num_tokens(self) -> int:
        return self.graph.num_nodes + self.num_labels

    @property
    def width(self) -> int:
        """Of what `take` returns."""
        return (1 + self.edge_tokens) * self.walk_length + 1

    def __getstate__(self) -> dict[str, Any]:
        if self.start is not None and get_spawning_popen():
            sharing.move_to_shared_memory([self.start])
        return vars(self)

    def but(self, **changes: Any) -> "Corpus":
        """With other `rounds`, `options` or `shuffle`, and not checked again."""
        other = copy.copy(self)
        vars(other).update(changes)
        other.size = other.per_round * other.rounds
        return other

    def take(self, numbers: Tensor, dtype: torch.dtype = torch.int32) -> Tensor:
        """The walks with these numbers, where the graph's work is done."""
        rounds, places = np.divmod(
            numbers.numpy().astype(np.uint64), np.uint64(self.per_round or 1)
        )
        if self.shuffle:
            keys = work_split.scramble(rounds) + np.uint64((self.options.seed or 0) % 2**64)
            places = _shuffled(places, self.per_round, keys)
        start = indices = torch.from_numpy(places.astype(np.int64))
        by_index = numbering.fields_by_index(self.walk)
        if not numbering.has_entry_for_each_start(by_index, self.per_round):
            indices = indices + torch.from_numpy(rounds.astype(np.int64)) * self.per_round
        start = (start if self.start is None else self.start[start]).to(dtype)
        options = self.options._replace(return_edges=self.edge_tokens)
        plan = find_plan(self.graph, self.walk, options)
        batch = plan.batch(start, self.walk_length, options.seed, 0, None, numbers, indices)
        nodes, edges = plan.run(batch)
        return tokens.interleaved(self.graph, nodes, edges) if self.edge_tokens else nodes

    def batches(self, size: int, part: int = 0, parts: int = 1, first: int = 0) -> Iterator[Tensor]:
        """The numbers of a part's walks. Every part gets as many batches; its last may be empty."""
        for begin in range(first, self.size, size * parts):
            yield begin + work_split.share(begin, min(size * parts, self.size - begin), part, parts)
