"""The operators under torch.ops.flexiwalk, and `flexi_walk`.

An ordinary call finds its plan and runs it. A call that torch is tracing, as under torch.compile,
draws its seed with a torch operator, and then calls the private operator `_sample`, which is a pure
function of that seed. So the compiler sees the randomness, and never merges two calls into one.
"""

import secrets
import weakref
from collections.abc import Callable, Sequence
from typing import Any, Literal, overload

import torch
from torch import Tensor
from torch.utils._python_dispatch import is_in_torch_dispatch_mode
from typing_extensions import Unpack

from .base import checks, device_streams
from .running import numbering, planning
from .running.options import (
    Keywords,
    Options,
    Settings,
    checked_settings,
    decide_live,
    output_dtype,
)
from .running.plan import Plan
from .walks import DeepWalk, Walk, fields
from .walks.presets import preset

# Takes the arguments of planning.find but the graph.
PlanSource = Callable[[Walk | None, Settings, bool | None, Tensor | None, bool], Plan]
_library = torch.library.Library("flexiwalk", "DEF")
_sources: dict[int, weakref.WeakMethod[PlanSource]] = {}
_DEFAULTS = Settings()
_is_compiling, _is_jit_tracing = torch.compiler.is_compiling, torch._C._is_tracing
_is_transformed = torch._C._are_functorch_transforms_active


def handle_for(source: PlanSource) -> Tensor:
    """A tensor that stands for a Graph or a plan in traced code, since operators take no objects.

    The handle is valid for as long as the Graph or the plan lives.
    """
    key = secrets.randbits(63)
    _sources[key] = weakref.WeakMethod(source, lambda _: _sources.pop(key, None))
    return torch.tensor(key, device="cpu")


def _source_behind(handle: Tensor) -> PlanSource:
    source = _sources.get(int(handle), lambda: None)()
    if source is None:
        raise RuntimeError(
            "this model was traced from Graph.walk or plan.walk, and that Graph is not in this "
            "process. To store a model, give it the tensors of Graph.to_csr() as buffers, and call "
            "torch.ops.flexiwalk.walk or flexi_walk on those"
        )
    return source


def is_traced(tensor: Tensor) -> bool:
    """Whether torch is recording or transforming calls on this tensor, as torch.compile and
    torch.func.grad do. Such a call must go through an operator.
    """
    if _is_compiling() or _is_jit_tracing() or is_in_torch_dispatch_mode() or _is_transformed():
        return True
    return tensor.is_meta or (type(tensor) is not Tensor and type(tensor).__name__ == "FakeTensor")


def record(
    graph: Sequence[Tensor | None],
    start: Any,
    walk_length: int,
    walk: Walk | None,
    options: Options,
    by_node: bool = False,
) -> tuple[Tensor, Tensor]:
    """Samples walks through the private operator, so that a trace records the call.

    `graph` is (rowptr, col, weight, label). For a Graph or a plan, the first two are replaced by
    its handle and by an empty tensor on its device.
    """
    drawn = torch.randint(2**63 - 1, (), device="cpu") if options.seed is None else None
    seed = options.seed or 0
    # Compiled code hands the operator tensors that no longer require grad.
    live = decide_live(options.live, graph[2], walk)
    weight = None if graph[2] is None else checks.tensor("weight", graph[2])
    result: tuple[Tensor, Tensor] = torch.ops.flexiwalk._sample(
        *graph[:2],
        weight,
        graph[3],
        checks.traced(start),
        walk_length,
        *fields.pack(DeepWalk() if walk is None else walk),
        drawn,
        seed - 2**64 if seed >= 2**63 else seed,
        *options[1:7],
        live,
        None if options.prev is None else checks.traced(options.prev),
        by_node,
    )
    return result


def _sample(
    rowptr: Tensor,
    col: Tensor,
    weight: Tensor | None,
    label: Tensor | None,
    start: Tensor,
    length: int,
    *rest: Any,
) -> tuple[Tensor, Tensor]:
    """The private operator's kernel. `rest` holds the packed walk, the seeds and the options."""
    walk, (drawn, seed, *others) = fields.unpack(*rest[:4]), rest[4:]
    options, by_node = Options(seed if drawn is None else int(drawn), *others[:8]), any(others[8:])
    if rowptr.dim() == 0:
        plan = _source_behind(rowptr)(walk, options.settings(), options.live, weight, True)
    else:
        graph = planning.graph_of_rows(rowptr, col, label, options.live, traced=True)
        plan = planning.find(graph, walk, options.settings(), options.live, weight, traced=True)
    if drawn is not None:
        device_streams.refuse_to_draw_a_seed_in_a_capture(plan.device)
    indices = numbering.indices_by_node(walk, plan.num_nodes, start) if by_node else None
    nodes, edges = plan.run(
        plan.batch(start, length, options.seed, options.first_walk, options.prev, None, indices)
    )
    edges = col.new_empty(0, dtype=torch.int64) if edges is None else edges
    return nodes.to(col.device), edges.to(col.device)


def _sample_shapes(
    rowptr: Tensor,
    col: Tensor,
    weight: Tensor | None,
    label: Tensor | None,
    start: Tensor,
    length: int,
    *rest: Any,
) -> tuple[Tensor, Tensor]:
    """The fake kernel of the private operator, which gives only shapes and types."""
    edges = (start.shape[0], length) if Options(*rest[5:14]).return_edges else (0,)
    nodes = col.new_empty((start.shape[0], length + 1), dtype=output_dtype(start))
    return nodes, col.new_empty(edges, dtype=torch.int64)


@overload
def flexi_walk(
    rowptr: Tensor,
    col: Tensor,
    start: Any,
    walk_length: int,
    walk: Walk | None = None,
    weight: Tensor | None = None,
    label: Tensor | None = None,
    *,
    return_edges: Literal[False] = False,
    **options: Unpack[Keywords],
) -> Tensor: ...
@overload
def flexi_walk(
    rowptr: Tensor,
    col: Tensor,
    start: Any,
    walk_length: int,
    walk: Walk | None = None,
    weight: Tensor | None = None,
    label: Tensor | None = None,
    *,
    return_edges: Literal[True],
    **options: Unpack[Keywords],
) -> tuple[Tensor, Tensor]: ...
@overload
def flexi_walk(
    rowptr: Tensor,
    col: Tensor,
    start: Any,
    walk_length: int,
    walk: Walk | None = None,
    weight: Tensor | None = None,
    label: Tensor | None = None,
    *,
    return_edges: bool,
    **options: Unpack[Keywords],
) -> Tensor | tuple[Tensor, Tensor]: ...
def flexi_walk(
    rowptr: Tensor,
    col: Tensor,
    start: Any,
    walk_length: int,
    walk: Walk | None = None,
    weight: Tensor | None = None,
    label: Tensor | None = None,
    *,
    seed: int | None = None,
    first_walk: int = 0,
    return_edges: bool = False,
    restart: float = 0.0,
    stop: float = 0.0,
    sampler: str = "auto",
    cost_ratio: float | None = None,
    live: bool | None = None,
    prev: Any = None,
) -> Tensor | tuple[Tensor, Tensor]:
    """Samples one random walk from each start node of a graph that is given as CSR tensors.

    The first call checks and indexes the graph, and later calls on the same tensors reuse that
    work. You may edit the tensors between calls. If you change only a few entries of a large
    `weight` through `.data` or NumPy, pass `live=True`, or the edit may be missed.

    Args:
        rowptr: `[num_nodes + 1]` offsets. The edges of node `v` lead to
            `col[rowptr[v]:rowptr[v + 1]]`.
        col: `[num_edges]` destination nodes, in any order within a row.
        start: `[num_walks]` node ids, as a tensor on any device, an array or a list.
        walk_length: the number of steps in each walk.
        walk: the rule for choosing an edge: a preset such as `Node2Vec(p, q)`, or your own `Walk`.
            The default is `DeepWalk()`.
        weight: `[num_edges]` weights, finite and not negative. By default every edge weighs 1.
        label: `[num_edges]` integers, such as edge types, which `MetaPath` reads.
        seed: makes the walks repeatable. By default it is drawn from torch's generator.
        first_walk: the number of the first walk. A walk's random numbers depend only on the seed
            and on its number, so a job cut into chunks equals the job done at once.
        return_edges: also return the ids of the edges taken.
        restart: the probability, before each step, of jumping back to the start node.
        stop: the probability, before each step, of ending the walk. It is drawn before `restart`.
        sampler: "auto", "rejection" or "reservoir". All give the same distribution, and "auto"
            picks the faster of the other two at each step.
        cost_ratio: the time of one rejection trial over that of one scanned edge, by which "auto"
            chooses. `fw.profile` measures it. By default it is estimated from the walk's code.
        live: read the weights and the walk's fields afresh in this call, and cache nothing. Use it
            when they change between most calls. By default a call is live if one of them requires
            grad. It changes the random draws, but not their distribution.
        prev: `[num_walks]` nodes that the walkers are taken to have come from, or -1 for none. A
            second-order walk then biases its first step too.

    Returns:
        `[num_walks, walk_length + 1]` node ids on the graph's device, with `start` in column 0. A
        walk that ends early is padded with -1. They are int32 if `start` is, and otherwise int64.
        With `return_edges`, a pair of those and the `[num_walks, walk_length]` edge ids, which are
        -1 where no edge was taken.

    Raises:
        IndexError: a node id is out of range.
        ValueError: `rowptr` is malformed, the lengths do not match, an option is out of range, or a
            weight is negative or not finite.
        MemoryError: the result would not fit in memory.

    Examples:
        >>> rowptr, col = torch.tensor([0, 1, 2, 3]), torch.tensor([1, 2, 0])  # 0 -> 1 -> 2 -> 0
        >>> fw.flexi_walk(rowptr, col, [0], 4, fw.Node2Vec(p=2, q=0.5))
        tensor([[0, 1, 2, 0, 1]])
    """
    rowptr, col = checks.tensor("rowptr", rowptr), checks.tensor("col", col)
    label = None if label is None else checks.tensor("label", label)
    if is_traced(col):
        options = Options(
            seed, first_walk, return_edges, restart, stop, sampler, cost_ratio, live, prev
        )
        nodes, edges = record((rowptr, col, weight, label), start, walk_length, walk, options)
    else:
        settings = checked_settings(return_edges, restart, stop, sampler, cost_ratio)
        graph = planning.graph_of_rows(rowptr, col, label, live)
        plan = planning.find(graph, walk, settings, live, weight)
        nodes, edges = plan.run(plan.batch(start, walk_length, seed, first_walk, prev))
    return results_on(col.device, nodes, edges if return_edges else None)


def results_on(device: torch.device, nodes: Tensor, edges: Any) -> Tensor | tuple[Tensor, Tensor]:
    """Moves the results to the graph's device, since the CPU walks for a device with no engine."""
    if nodes.device != device:
        nodes, edges = nodes.to(device), edges if edges is None else edges.to(device)
    return nodes if edges is None else (nodes, edges)


def _walk(
    rowptr: Tensor,
    col: Tensor,
    start: Tensor,
    walk_length: int,
    kind: str = "deepwalk",
    params: Sequence[float] = (),
    weight: Tensor | None = None,
    label: Tensor | None = None,
    seed: int | None = None,
    live: bool | None = None,
) -> Tensor:
    if is_traced(col):
        tensors, options = (rowptr, col, weight, label), Options(seed, live=live)
        return record(tensors, start, walk_length, preset(kind, params), options)[0]
    graph = planning.graph_of_rows(rowptr, col, label, live)
    plan = planning.find(graph, None, _DEFAULTS, live, weight, False, (kind, *params))
    nodes = plan.run(plan.batch(start, walk_length, seed))[0]
    return nodes if col.is_cpu else nodes.to(col.device)


def stay_at_dead_ends(walks: Tensor) -> Tensor:
    """Replaces the padding of each walk by its last node, as PyG expects."""
    ended = walks < 0
    last = walks.gather(1, walks.size(1) - 1 - ended.sum(1, keepdim=True))
    return torch.where(ended, last, walks)


def _random_walk(
    rowptr: Tensor, col: Tensor, seed: Tensor, walk_length: int, p: float = 1.0, q: float = 1.0
) -> Tensor:
    walks = _walk(rowptr, col, seed, walk_length, "node2vec", (p, q))
    if not is_traced(walks) and walks.is_cpu and not (walks[:, -1] < 0).any():
        return walks
    return stay_at_dead_ends(walks)


_TAGS = (torch.Tag.nondeterministic_seeded, torch.Tag.pt2_compliant_tag)
_library.define(
    'walk(Tensor rowptr, Tensor col, Tensor start, int walk_length, str kind="deepwalk", '
    "float[] params=[], Tensor? weight=None, Tensor? label=None, int? seed=None, "
    "bool? live=None) -> Tensor",
    tags=_TAGS,
)
_library.define(
    "random_walk(Tensor rowptr, Tensor col, Tensor seed, int walk_length, float p=1.0, "
    "float q=1.0) -> Tensor",
    tags=_TAGS,
)
_library.define(
    "_sample(Tensor rowptr, Tensor col, Tensor? weight, Tensor? label, Tensor start, "
    "SymInt walk_length, str layout, float[] reals, SymInt[] integers, Tensor[] tensors, "
    "Tensor? drawn_seed, SymInt seed, SymInt first_walk, bool return_edges, float restart, "
    "float stop, str sampler, float? cost_ratio, bool? live=None, Tensor? prev=None, "
    "bool by_node=False) -> (Tensor, Tensor)",
    tags=(torch.Tag.pt2_compliant_tag, torch.Tag.cudagraph_unsafe),
)
_library.impl("walk", _walk, "CompositeImplicitAutograd")
_library.impl("random_walk", _random_walk, "CompositeImplicitAutograd")
_library.impl("_sample", _sample, "CompositeExplicitAutograd")
torch.library.register_fake("flexiwalk::_sample", _sample_shapes, lib=_library)
