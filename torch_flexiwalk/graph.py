"""`Graph`, and the functions through which the rest of the package reads one."""

from __future__ import annotations

import copy
import functools
import os
from collections.abc import Sequence
from multiprocessing.context import get_spawning_popen
from typing import Any, Literal, overload

import torch
from torch import Tensor
from typing_extensions import Unpack

from . import ops
from .base import checks, device_streams, engines, sharing
from .base.names import label_number, node_ids
from .base.shown_options import shows_options
from .base.warning import warn
from .constructors import GraphConstructors
from .counting import visits
from .likelihood.log_prob import log_prob
from .plan import WalkPlan
from .preparing import convert, csr, edge_data, selection, times
from .preparing.borrowed import Borrowed
from .preparing.convert import Naming, Reading
from .preparing.edge_data import EdgeData
from .preparing.matching import Nodes
from .preparing.parts import GraphParts, prepare
from .preparing.prepared_graph import Prepared
from .preparing.selection import Exclusion, Selection
from .preparing.topology import Topology
from .running import numbering, planning, work_split
from .running.options import Keywords, Options, Settings, checked_settings, decide_live
from .running.plan import Plan
from .saving import graph_file
from .updating import update
from .updating.additions import Other
from .walks import DeepWalk, Walk, fields

Device = torch.device | str | int


class _GraphKeywords(Keywords, total=False):
    weight: Any
    devices: Sequence[Device] | None


class Graph(GraphConstructors):
    """A directed graph that is checked and indexed once, and then walked many times.

    The constructor takes compressed sparse rows (CSR). The `from_` methods and `fw.read_graph` take
    other forms. A graph never changes: `updated` returns a new one. An edge's id is its position in
    the order that you gave the edges.

    Args:
        rowptr: `[num_nodes + 1]` offsets. The edges of node `v` lead to
            `col[rowptr[v]:rowptr[v + 1]]`.
        col: `[num_edges]` destination nodes, in any order within a row.
        weight: `[num_edges]` weights, finite and not negative. By default every edge weighs 1.
        label: `[num_edges]` integers, such as edge types, which `MetaPath` reads.
        index: whether to build per-edge indexes. Without them walks are slower but just as exact,
            and sorted int32 rows, weights and labels are read in place and not copied. If you then
            edit one of those tensors, the next walk raises an error, unless you edited the weights
            and the call is live.
        time: `[num_edges]` integers, floats or dates, which are kept as `graph.time`.

    Attributes:
        label_names: the name of each label, or None if the labels have no names.
        node_types: the range of node ids of each type of node, or None if there are no types.

    Raises:
        IndexError: an entry of `col` is not a node.
        ValueError: `rowptr` is malformed, the lengths do not match, or a weight is negative or not
            finite.
        TypeError: ids are given as floats.

    Examples:
        >>> graph = fw.Graph(rowptr=[0, 1, 2, 3], col=[1, 2, 0])  # 0 -> 1 -> 2 -> 0
        >>> graph.num_nodes, graph.num_edges
        (3, 3)
    """

    _borrowed: Borrowed | None
    # Defaults for pickles of earlier releases, which lack these two.
    _time: Tensor | None = None
    _reading: Reading | None = None

    def __init__(
        self,
        rowptr: Any,
        col: Any,
        weight: Any = None,
        label: Any = None,
        *,
        index: bool = True,
        time: Any = None,
    ) -> None:
        given = {"col": col, "weight": weight, "label": label}
        sources = {name: checks.tensor(name, x) for name, x in given.items() if x is not None}
        device = checks.vector("col", col).device
        work_device = engines.work_device(device)
        rows = csr.from_rows(
            rowptr, sources["col"], sources.get("label"), work_device, borrow=not index
        )
        topology = Topology(*rows, index, label is not None)
        prepared = prepare(topology, sources.get("weight"), borrow=not index)
        self._adopt(GraphParts(prepared, time=times.checked(time, prepared.num_edges)), device)
        in_place = {
            name: source
            for name, source in sources.items()
            if len(source) and getattr(self._prepared.csr, name).data_ptr() == source.data_ptr()
        }
        if "weight" in in_place and getattr(weight, "requires_grad", False):
            in_place["weight"] = in_place["weight"].detach().requires_grad_()
        self._borrowed = Borrowed(in_place) if in_place else None

    def _adopt(self, parts: GraphParts, device: torch.device) -> None:
        self._prepared, naming, self._time, self._reading = parts
        self._borrowed = None
        self._names, self.label_names, self.node_types = naming
        self._register(device)

    def _parts(self, prepared: Prepared) -> GraphParts:
        naming = Naming(self._names, self.label_names, self.node_types)
        return GraphParts(prepared, naming, self._time, self._reading)

    def _register(self, device: torch.device) -> None:
        self._replicas: dict[torch.device, Prepared] = {}
        self._time = times.on_device(self._time, device)
        self._handle = ops.handle_for(self._find_plan)
        device_streams.wait(self._prepared.device)  # so that any stream may walk it
        self._marker = torch.empty(
            0, dtype=torch.int64, device=device
        )  # shows the device to a trace

    @classmethod
    def load(cls, path: str | os.PathLike[str], mmap: bool = False) -> Graph:
        """Opens a graph that `save` wrote, on the CPU.

        Args:
            path: the file.
            mmap: map the file into memory and do not copy it. Opening then takes constant time, and
                processes share the memory, but a file of over 1 MiB is not checked for damage.

        Raises:
            ValueError: the file is not a saved graph, is damaged, or has a newer format.

        Examples:
            >>> fw.Graph([0, 1, 2], [1, 0]).save("pair.graph")
            >>> fw.Graph.load("pair.graph", mmap=True).num_edges
            2
        """
        return cls._of(graph_file.load(path, mmap), engines.HOST)

    def save(self, path: str | os.PathLike[str]) -> None:
        """Writes the graph, with its names, times and indexes, to one file.

        Args:
            path: the file. An existing file is replaced only once the new one is complete.

        Examples:
            >>> fw.Graph([0, 1, 2], [1, 0]).save("pair.graph")
        """
        graph_file.save(path, internals(self))

    @property
    def num_nodes(self) -> int:
        """The number of nodes. Their ids are 0 to `num_nodes - 1`."""
        return self._prepared.num_nodes

    @property
    def num_edges(self) -> int:
        """The number of directed edges. An undirected edge counts twice, unless it is a loop."""
        return self._prepared.num_edges

    @property
    def device(self) -> torch.device:
        """The device on which walks are returned."""
        return self._marker.device

    @property
    def names(self) -> list[Any] | None:
        """The name of each node, if the graph came from a file or from NetworkX; otherwise None."""
        if hasattr(self._names, "to_pylist"):
            self._names = self._names.to_pylist()
        names: list[Any] | None = self._names
        return names

    @property
    def time(self) -> Tensor | None:
        """The `[num_edges]` times by edge id, as `Temporal` takes them, or None. Do not edit them.

        Integers are int64, dates are int64 nanoseconds since 1970 UTC, and floats keep their type.
        """
        return self._time

    @functools.cached_property
    def _ids(self) -> dict[Any, int] | None:
        return None if self.names is None else {name: i for i, name in enumerate(self.names)}

    def ids(self, names: Any) -> Tensor:
        """Looks nodes up by name.

        Args:
            names: a list or an array of names, or one name. In a graph without names, node ids.

        Returns:
            An int64 vector of node ids, on the graph's device.

        Raises:
            KeyError: a name is unknown. The message suggests similar names.

        Examples:
            >>> graph = fw.Graph.from_networkx(networkx.Graph([("Ada", "Mary")]))
            >>> graph.ids(["Mary", "Ada"])
            tensor([1, 0])
        """
        return node_ids(names, self._ids, self.num_nodes, self.device)

    def edge_data(self, ids: Any = None) -> EdgeData:
        """Looks edges up by id, for their nodes, weights, labels and times.

        Args:
            ids: edge ids in any shape, as `walk` returns them with `return_edges`. The padding -1
                is allowed. By default, all edges.

        Returns:
            A named tuple of `src`, `dst`, `weight`, `label` and `time`, each shaped as `ids`, or
            None if the graph has no such data. For the id -1, `weight` and `time` are 0 and the
            others are -1.

        Raises:
            IndexError: an id is out of range.

        Examples:
            >>> graph = fw.Graph.from_edge_index([[0, 1], [1, 0]], weight=[0.5, 2.0])
            >>> nodes, edges = graph.walk([1], 2, return_edges=True)
            >>> graph.edge_data(edges).weight.tolist()
            [[2.0, 0.5]]
        """
        return edge_data.look_up(self._unedited(follows_weights=True), self._time, ids, self.device)

    def local_ids(self, nodes: Tensor) -> tuple[Tensor, Tensor]:
        """Translates the node ids of a heterogeneous graph back to each type's own ids.

        Args:
            nodes: a tensor of node ids in any shape, such as walks.

        Returns:
            Two tensors shaped as `nodes`: the position of each node's type in `node_types`, and the
            node's id within that type. Padding is -1 in both.

        Examples:
            >>> graph = fw.Graph.from_edge_types({("user", "likes", "film"): [[0, 1], [0, 0]]})
            >>> graph.local_ids(graph.walk([1], 1))
            (tensor([[0, 1]]), tensor([[1, 0]]))
        """
        firsts = [ids.start for ids in (self.node_types or {"": range(0)}).values()]
        starts = torch.tensor(firsts, dtype=nodes.dtype, device=nodes.device)
        types = torch.bucketize(nodes.contiguous(), starts, right=True) - 1
        return types, torch.where(nodes < 0, nodes, nodes - starts[types])

    def to_csr(self) -> tuple[Tensor, Tensor, Tensor | None]:
        """Copies the edges out, in the form that `torch.ops.flexiwalk.walk` takes.

        Returns:
            `rowptr` and `col` as int64, with each row sorted by destination, and the weights in
            that order, or None.

        Examples:
            >>> fw.Graph.from_edge_index([[1, 0], [0, 1]]).to_csr()
            (tensor([0, 1, 2]), tensor([1, 0]), None)
        """
        rows = self._unedited().csr
        rowptr, col = (ids.to(self.device, torch.int64, copy=True) for ids in rows[:2])
        return rowptr, col, rows.weight.to(self.device, copy=True) if len(rows.weight) else None

    def to(self, device: Device) -> Graph:
        """Returns a copy of the graph on another device, or the graph itself if it is there
        already.

        Args:
            device: a torch device or its name, such as "cuda:0".

        Examples:
            >>> fw.Graph([0, 1, 2], [1, 0]).to("cpu").device
            device(type='cpu')
        """
        device = torch.empty(0, device=device).device
        if device == self.device:
            return self
        moved = copy.copy(self)
        moved._prepared = self._prepared.to(engines.work_device(device))
        if moved._prepared is not self._prepared:
            moved._borrowed = None
        moved._register(device)
        return moved

    def updated(self, add: Graph | Any = None, remove: Graph | Any = None) -> Graph:
        """Returns a new graph with some edges removed, and then some added. This graph is
        unchanged.

        The result walks exactly as a graph made afresh from its edges would. The edges that stay
        keep their order and are numbered first, and then come the added edges. New nodes come last,
        or last within their type. No node is dropped.

        Args:
            add: the edges to add. Either a graph, whose nodes and labels are matched by name (by id
                if there are no names), and which has weights, labels and times if this graph has
                them. Or `[2, edges]` node ids, which are added in one direction only.
            remove: the edges to remove, in either of those forms. Every edge with the same ends is
                removed, or if `remove` has labels, every one with the same label too. It may also
                be a `[num_edges]` boolean mask, such as `graph.time < cutoff`.

        Raises:
            ValueError: the additions do not fit the graph. The message says why.

        Warns:
            UserWarning: some edges to remove were not found.

        Examples:
            >>> ring = fw.Graph.from_edge_index([[0, 1, 2], [1, 2, 0]])  # 0 -> 1 -> 2 -> 0
            >>> longer = ring.updated(add=[[2, 3], [3, 0]], remove=[[2], [0]])
            >>> longer.walk([0], 4)
            tensor([[0, 1, 2, 3, 0]])
        """
        add, remove = _changes(add, "graph to add"), _changes(remove, "graph to remove")
        nodes = nodes_of(self) if isinstance(add, Other) or isinstance(remove, Other) else None
        old = self._parts(self._unedited(follows_weights=True))
        owns_weights = not self._borrowed or self._borrowed.weight is None
        graph = self._of(update.updated(old, nodes, add, remove, owns_weights), self.device)
        if graph._names is self._names and "_ids" in vars(self):
            graph._ids = self._ids
        return graph

    def _unedited(self, live: bool | None = None, follows_weights: bool = False) -> Prepared:
        """The prepared graph, after checking any of the caller's tensors that it reads in place.

        Edited weights are prepared again where that is allowed, and other edits raise or warn.
        """
        borrowed, sample_only = self._borrowed, live is False
        if not borrowed or not borrowed.has_its_edges(sample_only) or live:
            return self._prepared
        if borrowed.has_new_weights(sample_only, follows_weights):
            renewed, topology = borrowed.with_weights_as_they_are(), self._prepared.topology
            prepare = functools.partial(Prepared.of, topology, borrowed.weight, borrow=True)
            self._prepared = device_streams.built(topology.device, prepare)
            self._borrowed, self._replicas = renewed, {}
        return self._prepared

    def _accept(self, walk: Walk | None) -> Walk | None:
        """Replaces the label names in a user's walk by this graph's numbers for them."""
        if not isinstance(walk, Walk):
            return walk
        walk = walk._with_labels(self._label_number)
        if self._reading and self._reading.mirrors_relations and not torch.compiler.is_compiling():
            if fields.program_of(walk, fields.values_of(walk)).analysis.reads_label:
                warn_of_mirrored_relations(self, f"{type(walk).__name__} reads the labels")
        return walk

    def _label_number(self, name: Any) -> int:
        return label_number(self.label_names, name)

    def _weights_of_a_call(
        self, weight: Any, live: bool | None, walk: Walk | None
    ) -> tuple[Any, bool | None]:
        """The weights that a live call must read, if any, and whether the call is live."""
        if weight is not None:
            return weight, True
        if self._borrowed and decide_live(live, self._borrowed.weight, walk):
            return self._borrowed.weight, True
        return None, live

    def _find_plan(
        self,
        walk: Walk | None,
        settings: Settings,
        live: bool | None = None,
        weight: Any = None,
        traced: bool = False,
        device: torch.device | None = None,
    ) -> Plan:
        """The cached plan of this walk, or a new one. With `device`, for a copy there."""
        graph = self._prepared
        if traced:  # warnings could not be given while the call was being traced
            walk = self._accept(walk)
        if weight is not None or self._borrowed:
            weight, live = self._weights_of_a_call(weight, live, walk)
            graph = self._unedited(live)
        if device is not None:
            if device not in self._replicas:
                self._replicas[device] = graph.to(device)
            graph = self._replicas[device]
        return planning.find(graph, walk, settings, live, weight, traced)

    def _find_plans(
        self, devices: Sequence[Device] | None, walk: Walk | None, options: Options, weight: Any
    ) -> list[Plan]:
        find = functools.partial(self._find_plan, walk, options.settings(), options.live, weight)
        if devices is None:
            return [find()]
        if isinstance(devices, str) or len(devices) == 0:
            raise ValueError(f"devices must be a list of at least one device, got {devices!r}")
        places = (torch.empty(0, device=device).device for device in devices)
        return [find(device=engines.work_device(place)) for place in places]

    def plan(
        self,
        walk: Walk | None = None,
        *,
        restart: float = 0.0,
        stop: float = 0.0,
        return_edges: bool = False,
        sampler: str = "auto",
        cost_ratio: float | None = None,
    ) -> WalkPlan:
        """Prepares a walk on this graph, for many calls of `plan.walk(start, walk_length)`.

        Those calls have less overhead than `Graph.walk`, and can be captured in a CUDA graph. The
        plan copies the walk's fields, so later edits to the fields do not affect it.

        Args:
            walk: the rule for choosing an edge: a preset such as `Node2Vec(p, q)`, or your own
                `Walk`. The default is `DeepWalk()`.
            restart: the probability, before each step, of jumping back to the start node.
            stop: the probability, before each step, of ending the walk. It is drawn before
                `restart`.
            return_edges: also return the ids of the edges taken.
            sampler: "auto", "rejection" or "reservoir". All give the same distribution, and "auto"
                picks the faster of the other two at each step.
            cost_ratio: the time of one rejection trial over that of one scanned edge, by which
                "auto" chooses. `fw.profile` measures it. By default it is estimated from the walk's
                code.

        Raises:
            ValueError: an option is out of range.
            CompileError: a walk of your own cannot be compiled.

        Examples:
            >>> ring = fw.Graph.from_edge_index([[0, 1, 2], [1, 2, 0]])  # 0 -> 1 -> 2 -> 0
            >>> plan = ring.plan(fw.Node2Vec(p=2, q=0.5))
            >>> plan.walk([1], 3)
            tensor([[1, 2, 0, 1]])
        """
        settings = checked_settings(return_edges, restart, stop, sampler, cost_ratio)
        device_streams.refuse_to_build_in_a_capture(self._prepared.device)
        graph, own_weights = self, []
        if self._borrowed and self._borrowed.weight is not None:  # copied, or edits would reach it
            topology = self._unedited(live=True).topology
            graph = Graph._of(self._parts(prepare(topology, self._borrowed.weight)), self.device)
            own_weights = [graph._prepared.csr.weight, graph._prepared.csr.summary]
        walk = self._accept(walk)
        walk = fields.with_own_fields(DeepWalk() if walk is None else walk)
        plan = planning.make(graph._unedited(), walk, settings)
        remake = functools.partial(graph.plan, walk, **settings._asdict())
        return WalkPlan(plan, self._marker, own_weights, remake)

    @overload
    def walk(
        self,
        start: Any,
        walk_length: int,
        walk: Walk | None = None,
        *,
        return_edges: Literal[False] = False,
        **options: Unpack[_GraphKeywords],
    ) -> Tensor: ...
    @overload
    def walk(
        self,
        start: Any,
        walk_length: int,
        walk: Walk | None = None,
        *,
        return_edges: Literal[True],
        **options: Unpack[_GraphKeywords],
    ) -> tuple[Tensor, Tensor]: ...
    @overload
    def walk(
        self,
        start: Any,
        walk_length: int,
        walk: Walk | None = None,
        *,
        return_edges: bool,
        **options: Unpack[_GraphKeywords],
    ) -> Tensor | tuple[Tensor, Tensor]: ...
    def walk(
        self,
        start: Any,
        walk_length: int,
        walk: Walk | None = None,
        *,
        seed: int | None = None,
        first_walk: int = 0,
        return_edges: bool = False,
        restart: float = 0.0,
        stop: float = 0.0,
        sampler: str = "auto",
        cost_ratio: float | None = None,
        devices: Sequence[Device] | None = None,
        live: bool | None = None,
        weight: Any = None,
        prev: Any = None,
    ) -> Tensor | tuple[Tensor, Tensor]:
        """Samples one random walk from each start node.

        Args:
            start: `[num_walks]` node ids, as a tensor on any device, an array or a list.
            walk_length: the number of steps in each walk.
            walk: the rule for choosing an edge: a preset such as `Node2Vec(p, q)`, or your own
                `Walk`. The default is `DeepWalk()`.
            seed: makes the walks repeatable. By default it is drawn from torch's generator.
            first_walk: the number of the first walk. A walk's random numbers depend only on the
                seed and on its number, so a job cut into chunks equals the job done at once.
            return_edges: also return the ids of the edges taken.
            restart: the probability, before each step, of jumping back to the start node.
            stop: the probability, before each step, of ending the walk. It is drawn before
                `restart`.
            sampler: "auto", "rejection" or "reservoir". All give the same distribution, and "auto"
                picks the faster of the other two at each step.
            cost_ratio: the time of one rejection trial over that of one scanned edge, by which
                "auto" chooses. `fw.profile` measures it. By default it is estimated from the walk's
                code.
            devices: a list of devices to share the walks among. The graph is copied to each once.
            live: read the weights and the walk's fields afresh in this call, and cache nothing. Use
                it when they change between most calls. By default a call is live if one of them
                requires grad. It changes the random draws, but not their distribution.
            weight: `[num_edges]` weights, by edge id, to use for this call in place of the graph's.
                The call is then live.
            prev: `[num_walks]` nodes that the walkers are taken to have come from, or -1 for none.
                A second-order walk then biases its first step too.

        Returns:
            `[num_walks, walk_length + 1]` node ids on the graph's device, with `start` in column 0.
            A walk that ends early is padded with -1. They are int32 if `start` is, and otherwise
            int64. With `return_edges`, a pair of those and the `[num_walks, walk_length]` edge ids,
            which are -1 where no edge was taken.

        Raises:
            IndexError: a start node is out of range.
            ValueError: an option is out of range, or a weight is negative or not finite.
            MemoryError: the result would not fit in memory.
            CompileError: a walk of your own cannot be compiled.

        Examples:
            >>> ring = fw.Graph.from_edge_index([[0, 1, 2], [1, 2, 0]])  # 0 -> 1 -> 2 -> 0
            >>> ring.walk([0, 2], 4, fw.Node2Vec(p=2, q=0.5))
            tensor([[0, 1, 2, 0, 1],
                    [2, 0, 1, 2, 0]])
        """
        walk = walk if walk is None else self._accept(walk)
        if devices is None and not ops.is_traced(self._marker):
            settings = checked_settings(return_edges, restart, stop, sampler, cost_ratio)
            plan = self._find_plan(walk, settings, live, weight)
            nodes, edges = plan.run(plan.batch(start, walk_length, seed, first_walk, prev))
            return ops.results_on(self._marker.device, nodes, edges)
        options = Options(
            seed, first_walk, return_edges, restart, stop, sampler, cost_ratio, live, prev
        )
        if devices is None:
            nodes, edges = self._record(start, walk_length, walk, options, weight)
        else:
            plans = self._find_plans(devices, walk, options, weight)
            nodes, edges = work_split.walk_on_replicas(
                plans, start, walk_length, options, self.device
            )
        return (nodes, edges) if return_edges else nodes

    def _record(
        self,
        start: Any,
        length: int,
        walk: Walk | None,
        options: Options,
        weight: Any,
        by_node: bool = False,
    ) -> tuple[Tensor, Tensor]:
        weight, live = self._weights_of_a_call(weight, options.live, walk)
        tensors = self._handle, self._marker, weight, None
        return ops.record(tensors, start, length, walk, options._replace(live=live), by_node)

    def log_prob(
        self,
        nodes: Any,
        edges: Any,
        walk: Walk | None = None,
        *,
        weight: Any = None,
        prev: Any = None,
        first_walk: int = 0,
    ) -> Tensor:
        """The log-probability of each step of some paths under a walk, with gradients.

        The result can be differentiated once: in `weight`, in the walk's float tensor fields, and
        in a 0-d tensor that is given for a float field. Weights and fields are read as they are
        now.

        Args:
            nodes: `[num_walks, walk_length + 1]` paths, as `Graph.walk` returns them. Any walk may
                have made them.
            edges: `[num_walks, walk_length]` edge ids, as `Graph.walk` returns them with
                `return_edges`.
            walk: the walk whose probabilities are wanted. It must not define `get_acceptance`. The
                default is `DeepWalk()`.
            weight: `[num_edges]` weights, by edge id, in place of the graph's.
            prev: the `[num_walks]` previous nodes that the paths were made with, if any.
            first_walk: the `walker.index` of the first path, as in `Graph.walk`.

        Returns:
            `[num_walks, walk_length]` float64 on the graph's device. An entry is -inf where the
            walk gives the edge weight 0. It is 0 where the edge id is -1, so the probabilities of
            stopping and restarting are not included.

        Raises:
            ValueError: an edge does not join its two nodes, or a step with no edge is neither
                padding nor a restart. The message gives the position.
            CompileError: the walk has `get_acceptance`, or has no gradient in a field that requires
                one.

        Examples:
            >>> fork = fw.Graph.from_edge_index([[0, 0], [1, 2]], weight=[1.0, 3.0])
            >>> fork.log_prob(nodes=[[0, 2]], edges=[[1]]).exp()
            tensor([[0.7500]], dtype=torch.float64)
        """
        if torch.compiler.is_compiling():  # its work depends on the data, so this is a graph break
            options = {"weight": weight, "prev": prev, "first_walk": first_walk}
            return torch.compiler.disable(self.log_prob)(nodes, edges, walk, **options)  # type: ignore[no-any-return]
        if weight is None and self._borrowed and self._borrowed.weight is not None:
            weight = self._borrowed.weight.detach()
        graph, walk = self._unedited(live=True), self._accept(walk)
        return log_prob(graph, nodes, edges, walk, weight, prev, first_walk, self.device)

    @overload
    def count_visits(
        self,
        start: Any,
        walk_length: int,
        walk: Walk | None = None,
        walks_per_start: int = 100,
        every: int = 1,
        top_k: None = None,
        *,
        among: Any = None,
        exclude: Graph | Any = None,
        **options: Unpack[_GraphKeywords],
    ) -> Tensor: ...
    @overload
    def count_visits(
        self,
        start: Any,
        walk_length: int,
        walk: Walk | None = None,
        walks_per_start: int = 100,
        every: int = 1,
        top_k: int = ...,
        *,
        among: Any = None,
        exclude: Graph | Any = None,
        **options: Unpack[_GraphKeywords],
    ) -> tuple[Tensor, Tensor]: ...
    @shows_options(_GraphKeywords, walk)
    def count_visits(
        self,
        start: Any,
        walk_length: int,
        walk: Walk | None = None,
        walks_per_start: int = 100,
        every: int = 1,
        top_k: int | None = None,
        *,
        among: Any = None,
        exclude: Graph | Any = None,
        **options: Unpack[_GraphKeywords],
    ) -> Tensor | tuple[Tensor, Tensor]:
        """Counts how often the walks from each start visit each node, without storing the walks.

        For one seed, these are the walks of `start.repeat_interleave(walks_per_start)`.

        Args:
            start: `[queries]` node ids. Or `[queries, seeds]`, padded with -1, and then each
                query's walks begin at its seed nodes in turn.
            walk_length: the number of steps in each walk.
            walk: the rule for choosing an edge: a preset such as `Node2Vec(p, q)`, or your own
                `Walk`. The default is `DeepWalk()`.
            walks_per_start: the number of walks for each query.
            every: count only the positions `every`, `2 * every`, and so on. The start is position
                0.
            top_k: return only this many of each query's most visited nodes.
            among: the nodes that may be returned: the name of a node type, a list of ids, or a
                `[num_nodes]` boolean mask. By default, all.
            exclude: a graph, which may be this one. A query's own nodes, and the nodes that they
                have edges to in that graph, are left out. Like `among`, this applies before
                `top_k`.
            prev: a previous node, or -1, for each query or for each walk.
            **options: those of `Graph.walk`, except `return_edges`.

        Returns:
            A sparse CSR tensor `[queries, num_nodes]` of int64 counts. With `top_k`, a pair of
            nodes and counts, each `[queries, top_k]`, sorted by falling count and then rising id,
            and padded with -1 and 0.

        Raises:
            IndexError: a start node is out of range.
            ValueError: an option is out of range.

        Examples:
            >>> ring = fw.Graph.from_edge_index([[0, 1, 2], [1, 2, 0]])  # 0 -> 1 -> 2 -> 0
            >>> ring.count_visits([0], 4, walks_per_start=10, top_k=2)
            (tensor([[1, 0]]), tensor([[20, 10]]))
        """
        if unknown := [name for name in options if name not in _GraphKeywords.__annotations__]:
            raise TypeError(f"count_visits() has no option {unknown[0]!r}")
        given: dict[str, Any] = dict(options)
        devices, weight = given.pop("devices", None), given.pop("weight", None)
        question = visits.Question(
            start, walk_length, walks_per_start, every, top_k, among, exclude
        )
        return count(self, walk, question, Options(**given), weight, devices)

    def __getstate__(self) -> dict[str, Any]:
        self._unedited(follows_weights=True)
        borrowed = self._borrowed.tensors if self._borrowed else {}
        if self._time is not None and get_spawning_popen():  # a kernel may be reading it
            sharing.move_to_shared_memory([self._time])
        state = {name: value for name, value in vars(self).items() if name != "_ids"}
        return {**state, "_borrowed": borrowed, "_replicas": {}}

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(state)
        self._borrowed = Borrowed(state["_borrowed"]) if state["_borrowed"] else None
        self._register(self._marker.device)

    def __repr__(self) -> str:
        weighted = len(self._prepared.csr.weight) > 0
        return (
            f"Graph(num_nodes={self.num_nodes}, num_edges={self.num_edges}, weighted={weighted}, "
            f"labelled={self._prepared.labelled}, device='{self.device}')"
        )


def _changes(given: Any, title: str) -> Other | Any:
    """Wraps a graph of edges to add or remove. Arrays of ids and masks are returned unchanged."""
    if given is None or convert.is_array(given):
        return given
    graph = as_graph(given)
    return Other(internals(graph), nodes_of(graph, title))


# The functions below are how the rest of this package reads a Graph. They are not public.


def internals(graph: Graph) -> GraphParts:
    """A Graph's private parts, for the rest of this package."""
    return graph._parts(graph._unedited())


def as_graph(graph: Any) -> Graph:
    """Converts another library's graph to a Graph, and returns a Graph unchanged."""
    return graph if isinstance(graph, Graph) else graph_of(convert.any_graph(graph), True)


def graph_of(edges: convert.Edges, index: bool) -> Graph:
    """Makes a Graph of the edges that a file reader found."""
    return Graph._of_edges(edges, index)


def accepted(graph: Graph, walk: Walk | None) -> Walk | None:
    """Replaces label names by numbers. Every function that takes a user's walk calls this first."""
    return graph._accept(walk)


def warn_of_mirrored_relations(graph: Graph, use: str) -> None:
    """Warns if triples were read as undirected. `use` says what is about to read their labels."""
    if graph._reading and graph._reading.mirrors_relations:
        warn(
            f"{use}, but the triples were read as undirected, so each relation also leads from its "
            "object to its subject. Read them with directed=True (--directed), or with "
            "inverse=True (--inverse) to give the way back a label of its own; directed=False "
            "(--undirected) confirms that they go both ways"
        )


def find_plan(graph: Graph, walk: Walk | None, options: Options, weight: Any = None) -> Plan:
    """The plan that `graph.walk` would run now."""
    return graph._find_plan(walk, options.settings(), options.live, weight)


def nodes_of(graph: Graph, title: str = "graph") -> Nodes:
    """A graph's nodes, in the form that is matched with another graph's or with a model's."""
    return Nodes(title, graph.num_nodes, graph.node_types, graph.names, lambda: graph._ids)


def excluding(exclude: Graph | Any, nodes: Nodes, device: torch.device) -> Exclusion:
    """Checks the argument `exclude`, and matches that graph's nodes with `nodes`."""
    if isinstance(exclude, list | tuple | set) or getattr(exclude, "ndim", 2) != 2:
        raise TypeError(
            "exclude must be a graph, in which each query has edges to the nodes that it is not "
            "to get. To leave the same nodes out for all queries, give `among` a mask"
        )
    other = as_graph(exclude)
    both = nodes, nodes_of(other, "graph to exclude")
    return selection.exclusion(other._unedited(live=True).csr, both, device)


def count(
    graph: Graph,
    walk: Walk | None,
    question: visits.Question,
    options: Options,
    weight: Any = None,
    devices: Sequence[Device] | None = None,
) -> Tensor | tuple[Tensor, Tensor]:
    """The shared body of `count_visits` and `pagerank`."""
    if torch.compiler.is_compiling():  # the result's size is not known, so this is a graph break
        return torch.compiler.disable(count)(graph, walk, question, options, weight, devices)  # type: ignore[no-any-return]
    plans = graph._find_plans(devices, graph._accept(walk), options, weight)
    device, exclude = plans[0].device, question.exclude
    exclusion: Exclusion | None
    if exclude is graph:
        exclusion = selection.exclusion(graph._prepared.csr, None, device)
    else:
        exclusion = None if exclude is None else excluding(exclude, nodes_of(graph), device)
    among = selection.among(question.among, graph.num_nodes, graph.node_types, device)
    return visits.count(plans, question, Selection(among, exclusion), options, graph.device)


def walk_by_node(graph: Graph, start: Tensor, length: int, walk: Walk, weight: Any) -> Tensor:
    """Walks in which `walker.index` is the start node, if a field has one entry for each node."""
    if ops.is_traced(graph._marker):
        return graph._record(start, length, walk, Options(), weight, by_node=True)[0]
    plan = graph._find_plan(walk, Settings(), None, weight)
    indices = numbering.indices_by_node(walk, graph.num_nodes, start)
    return plan.run(plan.batch(start, length, indices=indices))[0].to(graph.device)


def with_weights(graph: Graph, weight: Any) -> Graph:
    """The same graph with other weights. The edges are not sorted or indexed again."""
    return Graph._of(graph._parts(prepare(graph._unedited().topology, weight)), graph.device)
