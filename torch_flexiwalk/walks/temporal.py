"""The preset that follows edges in order of time."""

import math
from typing import Any

import torch
from torch import Tensor

from ..base import checks, dates, precision
from ..base.warning import warn
from .base import Remember, Walk, WalkLimit
from .time_checks import check_times
from .views import Edge, GraphView, Walker

_ENDLESS = 2.0**63 - 1024  # the greatest float that is an int64
_FIRST_DAYS = 10**15  # of 1970, in nanoseconds. Later dates in seconds or milliseconds lie within


def _numbers(name: str, given: Any) -> tuple[Any, bool]:
    """A tensor, one Python number or None; and whether that stands for dates."""
    if isinstance(given, Tensor | int | float) or given is None:
        return given, False
    ticks = None if torch.compiler.is_compiling() else dates.nanoseconds(name, given)
    return checks.tensor(name, given if ticks is None else ticks), ticks is not None


def _check_unit(name: str, numbers: Any, other: str) -> None:
    sizes = precision.widened(checks.tensor(name, numbers).flatten()[:1024]).abs()
    if 0 < (largest := sizes.max() if len(sizes) else 0) < _FIRST_DAYS:
        warn(
            f"{other} holds dates, which count in nanoseconds since 1970, but {name} holds numbers "
            f"such as {largest:.0f}, which seem to be in another unit. Give both as dates"
        )


class Temporal(Walk, _numbered=False):
    """Follows edges in order of time: each edge is strictly later than the one before it.

    Among those edges, a weight is multiplied by `exp(-decay * abs(t - now))`, where `t` is the
    edge's time and `now` is that of the last edge taken. Integer times are compared exactly.

    Args:
        time: `[num_edges]` times by edge id, such as `graph.time`. Dates of NumPy, pandas or Python
            become nanoseconds since 1970 UTC.
        start_time: the value of `now` at the start: one time for all walks, or one for each. By
            default the first step may take any edge.
        backward: go to strictly earlier times.
        decay: how fast a weight falls with each unit of time. For dates the unit is a nanosecond.

    Raises:
        ValueError: a time is NaN, there is not one time for each edge, or `decay` is not finite.

    Examples:
        >>> ring = fw.Graph.from_edge_index([[0, 1, 2], [1, 2, 0]], time=[10, 20, 5])
        >>> ring.walk([0], 3, fw.Temporal(ring.time))  # the third edge is too early
        tensor([[ 0,  1,  2, -1]])
    """

    time: Any
    start_time: Any = None
    backward: bool = False
    decay: float = 0.0

    def __post_init__(self) -> None:
        self.time, self.start_time = self._times()
        self._check()

    def _times(self) -> tuple[Any, Any]:
        time, has_dates = _numbers("time", self.time)
        start, starts_at_dates = _numbers("start_time", self.start_time)
        if not isinstance(self.time, Tensor | None):
            time = checks.vector("time", time)
        if has_dates and not starts_at_dates and start is not None:
            _check_unit("start_time", start, "time")
        elif starts_at_dates and not has_dates:
            _check_unit("time", time, "start_time")
        return time, start

    def _vectors(self) -> tuple[Tensor, Tensor | None]:
        """`time` and `start_time` in the types that they were given in."""
        time, start = self._times()
        if time is None:
            raise TypeError("time is None. For graph.time to hold times, make the graph with time=")
        if start is not None:
            start = checks.vector(
                "start_time", torch.atleast_1d(checks.tensor("start_time", start))
            )
        return checks.vector("time", time), start

    def _check(self) -> None:
        if not math.isfinite(checks.real("decay", self.decay)):
            raise ValueError(f"decay must be finite, got {self.decay}")

    def _check_on(self, num_edges: int, remember: Remember) -> WalkLimit | None:
        time, start = self._vectors()
        check_times(time, start, num_edges, remember)
        if start is None or checks.is_one_number(self.start_time):
            return None
        return WalkLimit("start_time", len(start))

    def _adjust(self, values: dict[str, Any]) -> None:
        """Brings `start_time` to the type of `time`, so that two built-in kernels serve all."""
        time, start = self._vectors()
        values["time"] = time
        if time.is_complex() or time.dtype == torch.bool:
            raise TypeError(f"time must hold integers or floats, got {time.dtype}")
        if start is None:
            if type(self) is Temporal:
                values["start_time"] = time.new_empty(0)
            return
        if start.is_floating_point():
            if (unfit := start.isnan() | (start.isinf() & (self.decay != 0))).any():
                at = checks.first(unfit)
                raise ValueError(
                    f"start_time[{at}] is {start[at].item()}, but it must be a number, and with "
                    "a decay a finite one"
                )
            if not time.is_floating_point():
                wide = precision.widened(start)
                rounded = wide.ceil() if self.backward else wide.floor()
                start = rounded.clamp(-_ENDLESS, _ENDLESS).long()
        elif time.is_floating_point():
            start = precision.widened(start)
        values["start_time"] = start

    def _onward(self, time: Any) -> Any:
        """The time on a clock that runs the way that the walk goes."""
        return -time if self.backward else time

    def init(self, graph: GraphView, walker: Walker) -> None:
        """Sets the clock of a new `walker` on `graph` to its start time, if there is one."""
        walker.timed, walker.now = False, 0
        if self.start_time is not None and len(self.start_time) > 0:
            own = walker.index if len(self.start_time) > 1 else 0
            walker.timed, walker.now = True, self._onward(self.start_time[own])

    def get_log_weight(self, graph: GraphView, walker: Walker, edge: Edge) -> float:
        """The logarithm of the weight of `edge`, out of the node of `graph` where `walker` is."""
        if not walker.timed:
            return math.log(edge.weight) if edge.weight > 0 else -math.inf
        time = self._onward(self.time[edge.id])
        if not (time > walker.now and edge.weight > 0):
            return -math.inf
        return math.log(edge.weight) - (self.decay * (time - walker.now) if self.decay else 0.0)

    def update(self, graph: GraphView, walker: Walker, edge: Edge) -> None:
        """Sets the clock of `walker` to the time of the `edge` of `graph` that it has taken."""
        walker.timed, walker.now = True, self._onward(self.time[edge.id])
