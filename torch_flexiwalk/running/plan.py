"""A walk made ready on a graph. It is the only way to a kernel."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import torch
from torch import Tensor

from ..base import checks, device_streams, engines, memory, sharing
from ..preparing.prepared_graph import Prepared
from ..walks.base import WalkLimit
from ..walks.presets import BUILT_IN_CLASSES, PRESET_CLASSES
from . import cache, report, slowness
from .binding import Binding
from .options import Settings, checked_prev, output_dtype
from .report import Report

# The arguments of the operator in csrc/bindings/walk.h, from `start` on.
Batch = tuple[Any, ...]
# The nodes, the edges if the plan asks for them, and the report if it has been or will be written.
Launched = tuple[Tensor, Any, Tensor | None]
_FEW_CELLS = 1 << 22  # whose memory needs no check


class _Kernel:
    """A binding's kernel, which is bound anew when an index arrives. Views of a plan share it."""

    def __init__(self, binding: Binding) -> None:
        self.binding = binding
        self.bind()

    def bind(self) -> None:
        awaited = self.binding.awaited()
        self.bound, self.tensors = self.binding.bound_kernel()
        self.awaited, self.streams = awaited, set[Any]()

    def expect(self, steps: int) -> None:
        has_news, csr = False, self.binding.csr
        for index in self.awaited:
            has_news |= index.expect(csr, steps)
        if has_news:
            self.bind()


class Plan:
    """Any number of threads or CUDA streams may run one.

    Attributes:
        arrays: the walk's list and tensor fields, and then the statistics. A plan in the cache has
            None for each tensor field, and `reading` gives one that can run.
        is_owned: whether somebody keeps it alive for the CUDA graphs that have captured it.
    """

    def __init__(
        self,
        graph: Prepared,
        walk_class: type,
        binding: Binding,
        settings: Settings,
        arrays: list[Any],
        limit: WalkLimit | None,
    ) -> None:
        self.device, self.num_nodes, self.settings = graph.device, graph.num_nodes, settings
        self.program, self.arrays, self.limit = binding.program, arrays, limit
        self.is_owned = False
        self._kernel = _Kernel(binding)
        self._is_on_host = graph.is_on_host
        self._counts_are_free = engines.engine_of(graph.device).fills_lazily
        # A preset can fail only on its start nodes, which a GPU then reports by itself.
        waits = graph.is_on_host or walk_class not in PRESET_CLASSES
        self._reporting = report.FAULTS if waits else report.NOTHING
        is_users = walk_class not in BUILT_IN_CLASSES
        self._wants_bounds = is_users and settings.sampler != "reservoir"
        # Work that the caller's sampler or ratio causes is not the walk's fault.
        self._judges = is_users and settings.sampler == "auto" and settings.cost_ratio is None
        if self._wants_bounds and (line := self.program.analysis.unbounded):
            slowness.warn_of_no_bound(self.program, "for any step", line)

    def reading(self, arrays: list[Any], limit: WalkLimit | None) -> Plan:
        """The same plan with other fields, from which nothing else was derived."""
        view = object.__new__(Plan)
        vars(view).update(vars(self), arrays=arrays, limit=limit)
        return view

    def held(self) -> list[Tensor]:
        """Its tensors, but for the graph's own."""
        binding = self._kernel.binding
        table = [] if binding.is_graphs_table else binding.candidates.held()
        own = [tensor for tensor in table if tensor is not binding.csr.rowptr]
        return own + [array for array in self.arrays if array is not None]

    def expect(self, steps: int, num_walks: int) -> None:
        """Told of a job in many batches, whose walks are numbered under `num_walks`."""
        if self.limit:
            self.limit.check(num_walks)
        self._kernel.expect(steps)

    def batch(
        self,
        start: Any,
        length: Any,
        seed: Any = None,
        first_walk: Any = 0,
        prev: Any = None,
        walk_numbers: Tensor | None = None,
        indices: Tensor | None = None,
        counts: bool = False,
    ) -> Batch:
        """Checked, and on the device, so that launching it waits for nothing.

        Args:
            walk_numbers: numbers the walks, in place of 0, 1, 2...
            indices: each walk's `walker.index`, which is otherwise `first_walk` plus its number.
            counts: whether the report's counters are wanted.
        """
        # A small call does little but these lines, so the usual case is tested for in place.
        start = checks.integers("start", start)
        if type(length) is not int or length < 0:
            length = checks.integer("walk_length", length)
        if type(first_walk) is not int or not 0 <= first_walk < 2**63:
            first_walk = checks.integer("first_walk", first_walk)
        if seed is not None:
            seed = checks.seed(seed)
        count, reporting = start.numel(), self._reporting
        if (count + 1) * (length + 1) > _FEW_CELLS:
            size = (length + 1) * output_dtype(start).itemsize
            size += 8 * length * self.settings.return_edges
            memory.check_output(count * size, count, length, self.device)
            checks.integer("walk_length", length, 0, 2**31 - 1)
        if self.limit and count:
            numbers = walk_numbers if indices is None else indices
            self.limit.check(first_walk + (count if numbers is None else int(numbers.max()) + 1))
        if self._kernel.awaited and count:
            self._kernel.expect(count * length)
        if counts or (
            self._judges
            and slowness.wants_counts(self.program, count * length, self._counts_are_free)
        ):
            reporting = report.COUNTERS
        is_captured = False
        if not (self._is_on_host and start.is_cpu):
            is_captured = device_streams.is_capturing(self.device)
            start = self._moved_start(start, seed, is_captured)
            reporting = report.NOTHING if is_captured else reporting
        batch = start.contiguous(), length, seed, first_walk, self.arrays, reporting
        if prev is None and walk_numbers is None and indices is None:
            return batch
        if prev is not None:
            prev = checked_prev(prev, count, self.num_nodes, may_wait=not is_captured)
        given = prev, walk_numbers, indices
        return *batch, *(x if x is None else x.to(self.device).contiguous() for x in given)

    def _moved_start(self, start: Tensor, seed: int | None, is_captured: bool) -> Tensor:
        if seed is None:
            device_streams.refuse_to_draw_a_seed_in_a_capture(self.device)
        if start.device == self.device:
            return start
        if is_captured:
            raise RuntimeError(f"to be captured in a CUDA graph, start must be on {self.device}")
        checks.nodes("start", start, self.num_nodes)
        return start.to(self.device)

    def launch(self, batch: Batch) -> Launched:
        """A GPU is not waited for."""
        bound = self._kernel.bound  # which another thread may replace, but then cannot free
        if not self._is_on_host:
            return self._launch_on_a_gpu(batch)
        with sharing.reading:
            return bound.walk(*batch)  # type: ignore[no-any-return]

    def _launch_on_a_gpu(self, batch: Batch) -> Launched:
        kernel = self._kernel  # which on a GPU is never bound anew
        if device_streams.is_capturing(self.device):
            if not self.is_owned:
                cache.keep_for_a_capture((kernel, *map(id, self.arrays)), self)
        elif batch[5] == report.NOTHING and self.device.type == engines.GPU_TYPE:
            # The plan may be freed while its kernel runs, and the allocator must then wait for it.
            if (stream := device_streams.current_stream(self.device)) not in kernel.streams:
                for tensor in (*kernel.tensors, *self.arrays):
                    tensor.record_stream(stream)
                kernel.streams.add(stream)
        try:
            return kernel.bound.walk(*batch)  # type: ignore[no-any-return]
        except MemoryError:
            walks = f"{len(batch[0]):,} walks of walk_length {batch[1]:,}"
            raise torch.OutOfMemoryError(f"{self.device} has no room for {walks}") from None

    def finish(self, batch: Batch, cells: Tensor, skipped: int = 0) -> Report:
        """Waits for the report, and raises its fault, with `skipped` added to the walk's number."""
        outcome, program = Report._make(cells.tolist()[0]), self.program
        start, length, _, _, _, reporting, *given = batch
        walk_numbers = given[1] if given else None
        if outcome.fault:
            number = (
                outcome.fault_walk
                if walk_numbers is None
                else int(walk_numbers[outcome.fault_walk])
            )
            outcome.raise_fault(program, start, self.num_nodes, skipped + number)
        if outcome.unbounded_steps and self._wants_bounds:
            slowness.warn_of_no_bound(program, "at some steps", program.analysis.riskiest)
        if self._judges and reporting == report.COUNTERS:
            slowness.note_work(self._kernel.binding, outcome, len(start) * length)
        return outcome

    def run(self, batch: Batch) -> tuple[Tensor, Any]:
        """The nodes, and the edges or None."""
        nodes, edges, cells = self.launch(batch)
        if cells is not None:
            self.finish(batch, cells)
        return nodes, edges

    def report_of(self, batch: Batch) -> Report:
        """For a batch with `counts`."""
        cells = self.launch(batch)[2]
        assert cells is not None
        return self.finish(batch, cells)


def run_together(work: Sequence[tuple[Plan, Batch, int]]) -> list[tuple[Tensor, Any]]:
    """Of batches with their `skipped`. Each GPU is started before the host walks or waits."""
    order = sorted(range(len(work)), key=lambda i: work[i][0].device == engines.HOST)
    launched = {i: work[i][0].launch(work[i][1]) for i in order}
    for i, (plan, batch, skipped) in enumerate(work):
        if (cells := launched[i][2]) is not None:
            plan.finish(batch, cells, skipped)
    return [launched[i][:2] for i in range(len(work))]
