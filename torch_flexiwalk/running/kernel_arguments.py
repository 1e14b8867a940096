"""Joins a walk to a graph: its kernel, and the arguments that the two of them decide."""

import copy
from typing import Any, NamedTuple

from torch import Tensor

from ..base.stamps import Caution
from ..base.toolchain import Engine
from ..compiler import build
from ..compiler.program import Program
from ..preparing.candidates import Candidates
from ..preparing.prepared_graph import Prepared
from ..walks import Walk, fields
from ..walks.presets import PRESETS
from . import tables
from .field_data import FieldData

_PRESET_CLASSES = {cls for cls, _ in PRESETS.values()}


class Binding(NamedTuple):
    program: Program
    kernel: Any
    candidates: Candidates
    tensors: list[Tensor]
    arrays: list[Tensor]
    integers: list[int]
    reals: list[float]
    cost_ratio: float
    is_preset: bool


def _scan_cost(graph: Prepared, program: Program) -> float:
    """How much dearer this walk makes a scanned edge, as measured on a CPU."""
    if program.analysis.asks_adjacency:
        return 3 if graph.indexed else 6
    return 1.5 if program.analysis.wanted_label and not graph.indexed else 1


def _bind(
    graph: Prepared, walk: Walk, engine: Engine, wants_edges: bool, live: bool, caution: Caution
) -> Binding:
    values = fields.values_of(walk)
    program = fields.program_of(walk, values)
    analysis = program.analysis
    if analysis.reads_label and not graph.labelled:
        raise ValueError(f"{program.title} reads edge labels, but the graph was given no `label`")
    data = FieldData(graph, values, live, caution)
    candidates = tables.choose(analysis, data)
    num_labels = candidates.num_labels or (
        graph.topology.label_span if analysis.wanted_label else 0
    )
    return Binding(
        program,
        build.kernel(program, engine),
        candidates,
        candidates.tensors(graph.csr, wants_edges or analysis.reads_edge),
        [*map(data.array, program.arrays), *map(data.statistic, analysis.statistics)],
        [
            num_labels,
            candidates.labels_count_from_zero,
            graph.by_id,
            *(values[name] for name in program.integers),
        ],
        [values[name] for name in program.reals],
        engine.cost_ratio / _scan_cost(graph, program),
        type(walk) in _PRESET_CLASSES,
    )


def bind(
    graph: Prepared, walk: Walk, engine: Engine, wants_edges: bool, live: bool, caution: Caution
) -> Binding:
    """A preset's binding is kept, since making it costs more than a short walk. Other walks may
    hold tensors, which must be checked for edits and must not be kept alive.
    """
    if type(walk) not in _PRESET_CLASSES:
        return _bind(graph, walk, engine, wants_edges, live, caution)
    key = type(walk), engine.name, wants_edges, live
    earlier, binding = graph.bindings.get(key, (None, None))
    try:
        if binding is not None and earlier == vars(walk):
            return binding  # type: ignore[no-any-return]
    except (RuntimeError, ValueError):  # an array was assigned to a field, and has no truth value
        pass
    made = _bind(graph, walk, engine, wants_edges, live, caution)
    graph.bindings[key] = copy.deepcopy(vars(walk)), made
    return made
