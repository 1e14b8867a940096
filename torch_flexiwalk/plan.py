"""The plan that `Graph.plan` gives to a user."""

from collections.abc import Callable
from typing import Any

from torch import Tensor

from . import ops
from .running import cache
from .running.options import Options
from .running.plan import Plan


class WalkPlan:
    """A walk that is prepared on a graph, with fixed options. Make one with `Graph.plan`.

    A plan shares the graph's memory and has its own copy of the walk's fields. Any number of
    threads or CUDA streams may use it at once.

    Examples:
        >>> fw.Graph([0, 1, 2], [1, 0]).plan(fw.DeepWalk()).walk([0], 2)
        tensor([[0, 1, 0]])
    """

    def __init__(
        self, plan: Plan, marker: Tensor, own_weights: list[Tensor], remake: Callable[[], Any]
    ) -> None:
        self._plan, self._own_weights, self._remake = plan, own_weights, remake
        self._marker, self._device = marker, marker.device  # which is that of the graph
        self._handle = ops.handle_for(self._source)

    def _source(self, *_: Any) -> Plan:
        return self._plan

    @property
    def nbytes(self) -> int:
        """The bytes that the plan holds beyond the graph: the walk's fields, and its tables."""
        return sum(cache.sizes_of(self._plan.held() + self._own_weights).values())

    def walk(
        self,
        start: Any,
        walk_length: int,
        seed: int | None = None,
        first_walk: int = 0,
        prev: Any = None,
    ) -> Any:
        """Samples one walk from each start node, as `Graph.walk` does with `live=False`.

        With a seed, and `start` on the GPU, the call can be captured in a CUDA graph. Keep the plan
        for as long as you replay that graph.

        Args:
            start: `[num_walks]` node ids, as a tensor on any device, an array or a list.
            walk_length: the number of steps in each walk.
            seed: makes the walks repeatable. By default it is drawn from torch's generator.
            first_walk: the number of the first walk. A walk's random numbers depend only on the
                seed and on its number, so a job cut into chunks equals the job done at once.
            prev: `[num_walks]` nodes that the walkers are taken to have come from, or -1 for none.
                A second-order walk then biases its first step too.

        Returns:
            `[num_walks, walk_length + 1]` node ids, padded with -1. If the plan was made with
            `return_edges`, a pair of those and the `[num_walks, walk_length]` edge ids.

        Raises:
            IndexError: a start node is out of range.

        Examples:
            >>> plan = fw.Graph([0, 1, 2], [1, 0]).plan(return_edges=True)
            >>> plan.walk([1], 2, seed=0)
            (tensor([[1, 0, 1]]), tensor([[1, 0]]))
        """
        plan = self._plan
        if ops.is_traced(self._marker):
            options = Options(seed, first_walk, plan.settings.return_edges, prev=prev)
            tensors = self._handle, self._marker, None, None
            nodes, edges = ops.record(tensors, start, walk_length, None, options)
            return (nodes, edges) if options.return_edges else nodes
        nodes, edges = plan.run(plan.batch(start, walk_length, seed, first_walk, prev))
        return ops.results_on(self._device, nodes, edges)

    def __reduce__(self) -> tuple[Any, ...]:
        """It is stored as its graph, walk and options, and made again."""
        return self._remake, ()

    def __repr__(self) -> str:
        options = ", ".join(f"{k}={v!r}" for k, v in self._plan.settings._asdict().items())
        return f"WalkPlan({self._plan.program.title}, {options})"
