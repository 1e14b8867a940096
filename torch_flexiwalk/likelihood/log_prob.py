"""`Graph.log_prob`: gathers what a walk reads, and joins its steps to autograd."""

from __future__ import annotations

from typing import Any

import torch
from torch import Tensor
from torch.autograd.function import once_differentiable

from ..base import checks, precision
from ..base.edits import USUAL
from ..compiler.analysing import smoothness
from ..compiler.errors import NotDifferentiableError
from ..compiler.ir import Type
from ..compiler.program import Program
from ..preparing.prepared_graph import Prepared
from ..running.field_data import FieldData
from ..walks import DeepWalk, Walk, fields
from ..walks.base import NoiseThresholds
from .expressions import DTYPES
from .graph_view import GraphView
from .inputs import Input
from .loops import Interpreter
from .paths import Paths
from .steps import Steps


class _LogProbabilities(torch.autograd.Function):
    @staticmethod
    def forward(ctx: Any, steps: Steps, takers: list[Any], *read: Tensor) -> Tensor:
        """The tensors that are learned come first, each with what takes its gradient."""
        ctx.steps, ctx.takers = steps, takers
        ctx.save_for_backward(*read)  # so that autograd refuses if one is edited meanwhile
        return steps.log_probabilities(wants_gradients=True)

    @staticmethod
    @once_differentiable
    def backward(ctx: Any, gradient: Tensor) -> tuple[Tensor | None, ...]:
        read = ctx.saved_tensors
        ctx.steps.add_gradients(gradient)
        found = [take().to(each) for take, each in zip(ctx.takers, read, strict=False)]
        if gradient.isnan().any():  # which must not pass for that of a lane that does not count
            found = [each.fill_(torch.nan) for each in found]
        return None, None, *found, *[None] * (len(read) - len(found))


def _is_learned(value: Any) -> bool:
    if isinstance(value, list | tuple):
        return any(isinstance(item, Tensor) and item.requires_grad for item in value)
    return isinstance(value, Tensor) and value.requires_grad


def _thresholds(graph: Prepared, found: Tensor, weight: Tensor | None, gamma: Any) -> Tensor:
    """The engine's, with the gradient of a row's mean plus `gamma` standard deviations."""
    sources, sizes = graph.topology.sources, graph.csr.rowptr.diff().clamp(min=1)
    if weight is None:
        own = graph.csr.weight if graph.csr.weight.numel() else torch.ones_like(sources)
        is_by_id = graph.by_id or graph.topology.positions.numel() == 0
        weight = own if is_by_id else own[graph.topology.positions]
    weight = weight.to(graph.device, torch.float64)
    means = torch.zeros_like(found).index_add(0, sources, weight) / sizes
    variances = (
        torch.zeros_like(found).index_add(0, sources, (weight - means[sources]) ** 2) / sizes
    )
    spreads = torch.where(variances > 0, variances, 1).sqrt() * (variances > 0)
    smooth = (means + torch.as_tensor(gamma, dtype=torch.float64).to(found) * spreads) * (found > 0)
    return found + (smooth - smooth.detach())


def _field(walk: Walk, name: str, kind: Type, data: FieldData, weight: Tensor | None) -> Tensor:
    """As the sampler reads it, but joined to what it was made of if that is being learned."""
    value, device, given = data.values[name], data.graph.device, getattr(walk, name, None)
    if isinstance(value, NoiseThresholds):
        gamma = getattr(walk, "gamma", value.gamma)
        is_learned = torch.is_grad_enabled() and (_is_learned(weight) or _is_learned(gamma))
        found = data.array(name)
        return _thresholds(data.graph, found, weight, gamma) if is_learned else found
    if torch.is_grad_enabled() and _is_learned(given):
        if kind != Type.FLOAT:
            raise NotDifferentiableError(
                f"{type(walk).__name__}: `{name}` requires grad, but the walk takes it as an int"
            )
        if isinstance(given, Tensor):
            return given.to(device).reshape(value.shape if isinstance(value, Tensor) else ())
        items: Any = given
        return torch.stack([torch.as_tensor(x, dtype=torch.float64, device=device) for x in items])
    if isinstance(value, Tensor):
        return data.array(name)
    return torch.tensor(value, dtype=DTYPES[kind], device=device)


def _check_walk(program: Program, graph: Prepared, learned: set[str]) -> None:
    if accepts := program.module.entries.get("get_acceptance"):
        raise NotDifferentiableError(
            f"{program.title}: log_prob takes no walk with get_acceptance, since the edge that it "
            f"declines is not in the path\n  {accepts.body[0].line}"
        )
    if program.analysis.reads_label and not graph.labelled:
        raise ValueError(f"{program.title} reads edge labels, but the graph was given no `label`")
    for name, line in smoothness.only_rounded(program.module).items():
        if name in learned:
            subject = name if name == smoothness.WEIGHT else f"self.{name}"
            raise NotDifferentiableError(
                f"{program.title}: there is no gradient in {subject}, since the weight reads only "
                f"rounded values of it. Detach it, or do not round\n  {line}"
            )


def log_prob(
    graph: Prepared,
    nodes: Any,
    edges: Any,
    walk: Walk | None,
    weight: Any,
    prev: Any,
    first_walk: int,
    device: torch.device,
) -> Tensor:
    paths = Paths(graph.topology, nodes, edges, prev)
    first_walk, token = checks.integer("first_walk", first_walk), graph.nothing.double()
    if weight is not None:
        graph = graph.live(checks.tensor("weight", weight))
    weight = weight if isinstance(weight, Tensor) else None
    walk = DeepWalk() if walk is None else walk
    values = fields.values_of(walk)
    program, data = fields.program_of(walk, values), FieldData(graph, values, True, False, USUAL)
    if (limit := walk._check_on(graph.num_edges, data.remember)) and paths.shape[0]:
        limit.check(first_walk + paths.shape[0])

    token.requires_grad_(torch.is_grad_enabled())
    kinds = program.module.fields
    tensors = {name: _field(walk, name, kind.type, data, weight) for name, kind in kinds.items()}
    learned = {name: t for name, t in tensors.items() if t.requires_grad and token.requires_grad}
    inputs = {name: Input(t, token if name in learned else None) for name, t in tensors.items()}
    takers: list[Any] = [inputs[name].take_gradient for name in learned]
    if weight is not None and weight.requires_grad and token.requires_grad:
        learned[smoothness.WEIGHT] = weight
    view = GraphView(graph, graph.csr.weight, token, smoothness.WEIGHT in learned)
    takers += [view.take_gradient] * (smoothness.WEIGHT in learned)
    _check_walk(program, graph, set(learned))

    result = token.new_zeros(paths.shape[0] * paths.shape[1])
    if len(paths.cell) == 0:  # which is still a function of what is learned
        result = sum((each.flatten()[:0].sum().to(result) for each in learned.values()), result)
    else:
        steps = Steps(program, Interpreter(program.title, view, inputs, paths, token, first_walk))
        if learned:
            others = [t for t in (*tensors.values(), graph.csr.weight) if not t.is_inference()]
            fixed = [t.detach() for t in others]
            found = _LogProbabilities.apply(steps, takers, *learned.values(), *fixed)
        else:
            with torch.no_grad():
                found = steps.log_probabilities(wants_gradients=False)
        result = result.index_copy(0, paths.cell, found)
    dtype = torch.float64 if precision.can_widen(torch.empty(0, device=device)) else torch.float32
    return result.view(paths.shape).to(dtype).to(device)
