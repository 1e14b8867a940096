"""Joins a walk to a graph: its kernel, and the arguments that the two of them decide."""

from typing import Any, NamedTuple

import torch
from torch import Tensor

from ..base import engines, memory
from ..base.toolchain import Engine
from ..compiler.analysing.analysis import Analysis, Trials
from ..compiler.program import Program
from ..preparing import candidates
from ..preparing.candidates import Candidates, Parts
from ..preparing.csr import Csr
from ..preparing.deferred import DeferredIndex
from ..preparing.prepared_graph import Prepared
from . import tables
from .field_data import FieldData
from .kernel import BoundKernel, Kernel, kernel_of
from .options import SAMPLERS, Settings


class Binding(NamedTuple):
    """It holds the graph's tensors, but neither the Prepared graph nor the walk's tensor fields."""

    program: Program
    mode: Trials
    kernel: Kernel
    csr: Csr
    candidates: Candidates
    needs_edges: bool
    indexes: dict[str, DeferredIndex]
    is_graphs_table: bool  # whether the candidates are the graph's own
    statistics: list[Tensor]
    numbers: dict[str, Any]

    def awaited(self) -> list[DeferredIndex | Candidates]:
        """What would speed its walks up, and has not been built."""
        found: list[Any] = [index for index in self.indexes.values() if index.tensor is None]
        return found + [self.candidates] * (
            self.is_graphs_table and self.candidates.has_unfilled_alias
        )

    def bound_kernel(self) -> tuple[BoundKernel, list[Tensor]]:
        """With the indexes that there are now; and all the tensors that it reads."""
        tensors = self.csr.named()
        tensors |= candidates.named(self.candidates.parts_for(self.csr, self.needs_edges))
        for name, index in self.indexes.items():
            if index.tensor is not None:
                tensors[name] = index.tensor
        return BoundKernel(self.kernel, **tensors, **self.numbers), list(tensors.values())


def _cost_ratio(graph: Prepared, analysis: Analysis, mode: Trials, engine: Engine) -> float:
    """Of a trial to a scanned edge."""
    trial, scan = engine.prices.plain
    if mode.asks_adjacency:
        trial, scan = engine.prices.filtered if graph.indexed else engine.prices.searched
    elif analysis.keying and mode is analysis.plain:
        scan *= 1.5
    return (trial + mode.costs.trial) / (scan + mode.costs.scan)


def _without_statistics(program: Program, data: FieldData, device: torch.device) -> list[Tensor]:
    """The arrays for work on edges alone, which reads no bound."""
    fields = [data.array(name).to(device) for name in program.arrays]
    return fields + [engines.nothing(device)] * len(program.analysis.statistics)


def _variant(program: Program, graph: Prepared, is_streaming: bool = False) -> Program:
    if program.analysis.own_factor or tables.has_factor(program.analysis, graph):
        return program.variants["streaming" if is_streaming else "tabled"]
    return program.variants["unweighted"]


def _keys(program: Program, data: FieldData, numbers: dict[str, Any]) -> Tensor | None:
    """The walk's key for each edge, from its own kernel. None if one is invalid."""
    graph = data.graph
    keys = memory.allocate((graph.num_edges,), torch.int64, graph.device)
    invalid, engine = keys.new_zeros(1), engines.engine_of(graph.device)
    kernel = BoundKernel(
        kernel_of(_variant(program, graph), engine), **graph.csr.named(), **numbers
    )
    kernel.write_keys(_without_statistics(program, data, graph.device), keys, invalid)
    return None if invalid.item() else keys


def _fill(binding: Binding, program: Program, data: FieldData) -> None:
    """Builds all that the CPU would leave to its walkers, or for later."""
    csr, table = binding.csr, binding.candidates
    for index in binding.indexes.values():
        index.complete(csr)
    if binding.is_graphs_table:
        table.complete(csr)
    parts = table.parts_for(csr, binding.needs_edges)

    def fill(engine: Engine, rows: Csr, own: Parts, scratch: Tensor) -> None:
        tensors = rows.named() | candidates.named(own)
        kernel = BoundKernel(kernel_of(program, engine), **tensors, **binding.numbers)
        kernel.fill(_without_statistics(program, data, scratch.device), scratch)

    if "state" in parts and parts["state"] is not table.filled_state:
        candidates.fill_whole(csr, parts, fill)
        table.filled_state = parts["state"]


def _indexes(
    graph: Prepared, mode: Trials, has_lanes: bool, by_weight: bool
) -> dict[str, DeferredIndex]:
    """Those that the walk would read and that the graph can have."""
    found = {"filter": graph.topology.filter}
    if has_lanes and mode.asks_adjacency:
        found["edge_set"] = graph.topology.edge_set
    if has_lanes and mode.asks_return and by_weight:
        found["sketches"] = graph.sketches
    return {name: index for name, index in found.items() if index}


def bind(program: Program, data: FieldData, settings: Settings) -> Binding:
    graph, values, analysis = data.graph, data.values, program.analysis
    engine, keying = engines.engine_of(graph.device), analysis.keying
    if analysis.reads_label and not graph.labelled:
        raise ValueError(f"{program.title} reads edge labels, but the graph was given no `label`")
    numbers = {
        "reals": [values[name] for name in program.reals],
        "integers": [values[name] for name in program.integers],
        "weight_by_id": graph.by_id,
        "is_symmetric": analysis.asks_symmetry and graph.topology.is_symmetric,
    }
    table = tables.choose(analysis, data, lambda: _keys(program, data, numbers))
    mode = analysis.ordered if analysis.ordered and "origin" in table.parts else analysis.plain
    has_factor = tables.has_factor(analysis, graph)
    is_streaming = has_factor and table.parts.keys().isdisjoint(("alias", "timeline"))
    num_labels = table.num_labels
    if keying and keying.key.op == "edge.label" and mode is analysis.plain:
        num_labels = graph.topology.label_span
    numbers |= {
        "num_labels": num_labels,
        "copies": keying.copies if keying and mode is analysis.ordered else 1,
        "labels_count_from_zero": table.labels_count_from_zero,
        "restart": settings.restart,
        "stop": settings.stop,
        "cost_ratio": settings.cost_ratio or _cost_ratio(graph, analysis, mode, engine),
        "sampler": SAMPLERS[settings.sampler],
        "return_edges": settings.return_edges,
        "instruction_set": engines.instruction_set(),
    }
    statistics = [
        data.statistic(each) if each in mode.statistics else graph.nothing
        for each in analysis.statistics
    ]
    variant, by_weight = _variant(program, graph, is_streaming), has_factor and table is graph.plain
    indexes = _indexes(graph, mode, engine.fills_lazily and not is_streaming, by_weight)
    # A walk that keeps its edge's key is likely to begin its next segment there.
    keeps_key = analysis.key_uses and "key" in table.parts and graph.num_edges < 2**31 - 1
    if keying and keeps_key and engine.fills_lazily and not data.live:
        indexes["later_edges"] = table.later_edges(graph.csr, keying.begins_strictly)
    binding = Binding(
        program,
        mode,
        kernel_of(variant, engine),
        graph.csr,
        table,
        settings.return_edges or mode.reads_edge,
        indexes,
        table is graph.plain or table is graph.label_groups,
        statistics,
        numbers,
    )
    if not engine.fills_lazily:
        _fill(binding, variant, data)
    return binding
