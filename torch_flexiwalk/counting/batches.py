"""The walks of each query, in batches that a cache can hold."""

import time
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import torch
from torch import Tensor

from ..base import engines
from ..running.options import Options
from ..running.plan import Plan, run_together
from .counters import Stretch

_CELLS_A_THREAD = 1 << 19  # so the most that one thread counts of a start by itself
_CELLS_A_GPU = 1 << 24
_FIRST_PACE = 1 << 14
_LONGER = 3


class Batch(NamedTuple):
    """`each` walks of each of some starts, after the first `skipped`."""

    rows: slice
    skipped: int
    each: int


def cut(
    num_starts: int, per_start: int, width: int, top_k: int, device: torch.device
) -> Iterator[Batch]:
    is_cpu = engines.engine_of(device) is engines.CPU
    workers, cells = (torch.get_num_threads(), _CELLS_A_THREAD) if is_cpu else (1, _CELLS_A_GPU)
    if per_start * width <= cells or per_start == 1:
        size = workers * max(cells // max(per_start * width, top_k), 1)
        for first in range(0, num_starts, size):
            yield Batch(slice(first, min(first + size, num_starts)), 0, per_start)
        return
    size = workers * max(cells // width, 1)
    for row in range(num_starts):
        for skipped in range(0, per_start, size):
            yield Batch(slice(row, row + 1), skipped, min(size, per_start - skipped))


class Queries(NamedTuple):
    """Those that have seeds."""

    seeds: Tensor  # int32; a row's padding comes last
    sizes: Tensor | None = None  # of the rows, unless each has one seed
    numbers: Tensor | None = None  # among all the queries, unless none was left out

    @staticmethod
    def of(start: Tensor) -> "Queries":
        if start.dim() == 1:
            return Queries(start[:, None].contiguous())
        seeds = start.gather(1, (start < 0).argsort(dim=1, stable=True)).contiguous()
        sizes = (seeds >= 0).sum(1)
        numbers = sizes.nonzero()[:, 0]
        if len(numbers) == len(seeds):
            return Queries(seeds, sizes)
        return Queries(seeds[numbers], sizes[numbers], numbers)

    def places(self, rows: slice) -> slice | Tensor:
        return rows if self.numbers is None else self.numbers[rows]

    def starts(self, batch: Batch) -> Tensor:
        """A query's walks are dealt to its seeds in turn."""
        seeds = self.seeds[batch.rows]
        if self.sizes is None:
            return seeds[:, 0].repeat_interleave(batch.each)
        turns = torch.arange(batch.skipped, batch.skipped + batch.each, device=seeds.device)
        sizes, kinds = self.sizes[batch.rows].unique(return_inverse=True)
        return seeds.gather(1, (turns % sizes[:, None])[kinds]).flatten()


class Walks:
    """`options.prev` has an entry for each query, or if `prev_by_walk` for each walk."""

    def __init__(
        self,
        plans: Sequence[Plan],
        queries: Queries,
        per_start: int,
        length: int,
        options: Options,
        prev_by_walk: bool,
    ) -> None:
        self._plans, self._queries, self._options = plans, queries, options
        self._prev_by_walk = prev_by_walk
        self._per_start, self._length = per_start, length
        self._device = plans[0].device
        self._pace = _FIRST_PACE

    def whole(self, batch: Batch, first: int) -> list[Stretch]:
        """The walks, which count from column `first`."""
        start, (number, walk_numbers) = self._queries.starts(batch), self._numbers(batch)
        offsets = torch.arange(0, len(start) + 1, batch.each, device=self._device)
        prev = self._options.prev
        if prev is not None and not self._prev_by_walk:
            prev = prev.to(self._device)[self._queries.places(batch.rows)].repeat_interleave(
                batch.each
            )
        elif prev is not None:
            prev = (
                prev[number : number + len(start)]
                if walk_numbers is None
                else prev.to(self._device)[walk_numbers]
            )
        return [
            Stretch(self._paced(start, self._length, number, walk_numbers, prev), offsets, first)
        ]

    def to_their_ends(self, batch: Batch) -> list[Stretch]:
        """A walk's steps do not depend on its length, so the few that fill their rows are made
        again, longer, until all have ended.
        """
        stretches = self.whole(batch, 0)
        walks, offsets, _ = stretches[0]
        going = (walks[:, -1] >= 0).nonzero().flatten()
        start, (number, walk_numbers) = walks[going, 0], self._numbers(batch)
        while len(going):
            width = walks.size(1)
            own = going if walk_numbers is None else walk_numbers[going]
            walks = self._paced(start, _LONGER * width, number, own, None)
            stretches.append(Stretch(walks, torch.searchsorted(going, offsets), width))
            unended = walks[:, -1] >= 0
            going, start = going[unended], start[unended]
        return stretches

    def _numbers(self, batch: Batch) -> tuple[int, Tensor | None]:
        """Of the first walk, if the others follow it; or else 0, and those of all."""
        if self._queries.numbers is None:
            return int(batch.rows.start) * self._per_start + batch.skipped, None
        turns = torch.arange(batch.skipped, batch.skipped + batch.each, device=self._device)
        return 0, (self._queries.numbers[batch.rows, None] * self._per_start + turns).flatten()

    def _paced(
        self,
        start: Tensor,
        length: int,
        number: int,
        walk_numbers: Tensor | None,
        prev: Tensor | None,
    ) -> Tensor:
        """In calls of about a tenth of a second, however slow the walk, to keep Ctrl-C prompt."""
        pieces, done, width = [], 0, length + 1
        while done < len(start):
            size = max(self._pace // width, torch.get_num_threads())
            size = min(size, -(-len(start) // len(self._plans)))
            began, work = time.monotonic(), []
            for plan in self._plans:
                part, skipped = slice(done, done + size), number + done * (walk_numbers is None)
                batch = plan.batch(
                    start[part],
                    length,
                    self._options.seed,
                    self._options.first_walk + skipped,
                    None if prev is None else prev[part],
                    None if walk_numbers is None else walk_numbers[part],
                )
                work.append((plan, batch, skipped))
                done += size
            pieces += [nodes for nodes, _ in run_together(work)]
            if (seconds := time.monotonic() - began) > 0.2:
                self._pace = size * width // 2
            elif seconds < 0.02:
                self._pace = max(self._pace, 8 * size * width)
        return pieces[0] if len(pieces) == 1 else torch.cat([p.to(self._device) for p in pieces])
