"""The preset that follows edges in order of time."""

import math
from typing import Any

import torch
from torch import Tensor

from ..base import checks, precision
from .base import Walk
from .views import Edge, GraphView, Walker

_ENDLESS = 2.0**63 - 1024  # the greatest float that is an int64


class Temporal(Walk, _numbered=False):
    """Takes an edge of time `t` only if that is strictly after now, which it then becomes. Its
    weight is multiplied by `exp(-decay * abs(t - now))`. Integer times are compared exactly.

    Args:
        time: `[num_edges]`, in the order that the edges were given.
        start_time: an entry for each walk, by `walker.index`. Without it the first step may take
            any edge.
        backward: go to strictly earlier times.
        decay: for each unit of time.
    """

    time: Any
    start_time: Any = None
    backward: bool = False
    decay: float = 0.0

    def __post_init__(self) -> None:
        for name in ("time", "start_time"):
            if not isinstance(given := getattr(self, name), Tensor | None):
                setattr(self, name, checks.vector(name, given))
        self._check()

    def _check(self) -> None:
        if not math.isfinite(checks.real("decay", self.decay)):
            raise ValueError(f"decay must be finite, got {self.decay}")

    def _adjust(self, values: dict[str, Any]) -> None:
        """Brings `start_time` to the type of `time`, so that two built-in kernels serve all."""
        time = values["time"] = checks.vector("time", self.time)
        if time.is_complex() or time.dtype == torch.bool:
            raise TypeError(f"time must hold integers or floats, got {time.dtype}")
        if self.start_time is None:
            if type(self) is Temporal:
                values["start_time"] = time.new_empty(0)
            return
        start = checks.vector("start_time", self.start_time)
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
        walker.timed, walker.now = False, 0
        if self.start_time is not None and len(self.start_time) > 0:
            walker.timed, walker.now = True, self._onward(self.start_time[walker.index])

    def get_log_weight(self, graph: GraphView, walker: Walker, edge: Edge) -> float:
        if not walker.timed:
            return math.log(edge.weight) if edge.weight > 0 else -math.inf
        time = self._onward(self.time[edge.id])
        if not (time > walker.now and edge.weight > 0):
            return -math.inf
        return math.log(edge.weight) - (self.decay * (time - walker.now) if self.decay else 0.0)

    def update(self, graph: GraphView, walker: Walker, edge: Edge) -> None:
        walker.timed, walker.now = True, self._onward(self.time[edge.id])
