"""One call of a walk kernel: checks the options, binds the walk's fields, and words any fault.

csrc/bindings/walk.h is the other side.
"""

import math
import warnings
from typing import Any, NamedTuple

import torch
from torch import Tensor

from . import checks, engines, memory
from .compiler import build
from .compiler.errors import Line
from .compiler.program import Program
from .prepared import Prepared
from .walks import DeepWalk, Walk, fields
from .walks.presets import PRESETS

SAMPLERS = {"auto": 0, "rejection": 1, "reservoir": 2}
_PRESET_CLASSES = {cls for cls, _ in PRESETS.values()}
_BAD_START = -1


class Options(NamedTuple):
    seed: int | None = None
    first_walk: int = 0
    return_edges: bool = False
    restart: float = 0.0
    stop: float = 0.0
    sampler: str = "auto"
    cost_ratio: float | None = None


class Report(NamedTuple):
    """In the order of Cell in csrc/core/job.h."""

    fault: int
    fault_walk: int
    fault_node: int
    rejection_steps: int
    reservoir_steps: int
    trials: int
    scanned_edges: int
    unbounded_steps: int
    next_walk: int


class Result(NamedTuple):
    nodes: Tensor
    edges: Tensor  # empty unless asked for
    report: Report | None  # None where the device was not waited for


def output_dtype(start: Tensor) -> torch.dtype:
    return torch.int32 if start.dtype == torch.int32 else torch.int64


def _settings(options: Options, default_ratio: float) -> tuple[list[int], list[float]]:
    if options.sampler not in SAMPLERS:
        names = ", ".join(map(repr, SAMPLERS))
        raise ValueError(f"sampler must be one of {names}; got {options.sampler!r}")
    ratio = default_ratio if options.cost_ratio is None else options.cost_ratio
    if not 0 < checks.real("cost_ratio", ratio) < math.inf:
        raise ValueError(f"cost_ratio must be positive and finite, got {ratio}")
    restart = checks.probability("restart", options.restart)
    stop = checks.probability("stop", options.stop)
    first_walk = checks.integer("first_walk", options.first_walk)
    # The ratio also limits the trials of a step, so a tiny one would seem to hang at dead ends.
    reals = [restart, stop, max(float(ratio), 1e-3)]
    return [checks.seed(options.seed), first_walk, SAMPLERS[options.sampler]], reals


def _warn_of_fallback(program: Program, scope: str, line: Line | None) -> None:
    if not program.has_warned:
        program.has_warned = True
        warnings.warn(
            f"{program.title}: no upper bound on the weight could be proved {scope}, so the "
            "reservoir sampler reads whole rows. That is exact, but slow at hubs. To give a "
            f"bound, write min(value, limit).\n  {line}",
            stacklevel=4,
        )


def launch(
    graph: Prepared,
    start: Any,
    walk_length: int,
    walk: Walk | None,
    options: Options,
    *,
    streams: Tensor | None = None,
    counts: bool = False,
    distrust: bool = False,
) -> Result:
    """`streams` numbers the walks, in place of 0, 1, 2... See Stamp.of for `distrust`."""
    walk = DeepWalk() if walk is None else walk
    home, engine = graph.home, engines.engine_of(graph.home)
    values = fields.values_of(walk)
    program = fields.program_of(walk, values)
    analysis = program.analysis
    if analysis.reads_label and not graph.labelled:
        raise ValueError(f"{program.title} reads edge labels, but the graph was given no `label`")
    start = checks.integers("start", start)
    length, count = checks.integer("walk_length", walk_length), start.numel()
    integers, reals = _settings(options, engine.cost_ratio)

    dtype, none = output_dtype(start), engines.nothing(home)
    size = count * ((length + 1) * dtype.itemsize + length * 8 * bool(options.return_edges))
    memory.check_output(size, count, length, home)
    checks.integer("walk_length", length, 0, 2**31 - 1)
    if start.device != home:
        checks.nodes("start", start, graph.num_nodes)
        start = start.to(home)
    nodes = torch.empty((count, length + 1), dtype=dtype, device=home)
    edges = nodes.new_empty((count, length), dtype=torch.int64) if options.return_edges else none
    report = torch.zeros(len(Report._fields), dtype=torch.int64, device=home)

    if analysis.unbounded and options.sampler != "reservoir":
        _warn_of_fallback(program, "for any step", analysis.unbounded)
    candidates = graph.candidates_for(program, values, distrust)
    num_labels = candidates.num_labels or (graph.label_span() if analysis.wanted_label else 0)
    # A preset can fail only on its start nodes, which the device then reports by itself.
    waits = counts or home.type == "cpu" or type(walk) not in _PRESET_CLASSES
    integers += [waits, counts, num_labels, candidates.labels_count_from_zero]
    integers += [values[name] for name in program.integers]
    reals += [values[name] for name in program.reals]
    arrays = [graph.array(values[name], distrust) for name in program.arrays]
    arrays += [graph.statistic(statistic, values, distrust) for statistic in analysis.statistics]
    tensors = candidates.tensors(graph.csr, options.return_edges or analysis.reads_edge)
    kernel = build.kernel(program, engine)
    if count > 0:
        streams = none if streams is None else streams.to(home).contiguous()
        kernel(tensors, arrays, integers, reals, start.contiguous(), streams, nodes, edges, report)
    if not waits:
        return Result(nodes, edges, None)

    outcome = Report(*report.tolist())
    if outcome.fault == _BAD_START:
        checks.nodes("start", start, graph.num_nodes)
    if outcome.fault:
        site, kind = divmod(outcome.fault, 8)
        place = f"at node {outcome.fault_node} in walk {outcome.fault_walk}"
        raise program.sites[site].error(kind, program.title, place)
    if outcome.unbounded_steps and options.sampler != "reservoir":
        _warn_of_fallback(program, "at some steps", analysis.riskiest)
    return Result(nodes, edges, outcome)
