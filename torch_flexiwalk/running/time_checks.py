"""Holds the times of a Temporal walk against the graph and the call."""

from torch import Tensor

from ..base import checks
from ..base.memo import Memo
from ..base.stamps import Caution
from ..walks import Temporal

_checked = Memo()  # since a walk is often made anew for each batch, with the same times


def _check_numbers(time: Tensor) -> None:
    if (unfit := time.isnan()).any():
        raise ValueError(f"time[{checks.first(unfit)}] is nan, but every edge needs a time")


def check_times(walk: Temporal, num_edges: int, num_walks: int, caution: Caution) -> None:
    """Raises unless they suit the graph, and walks with indices under `num_walks`."""
    time = checks.vector("time", walk.time)
    if time.is_floating_point():
        _checked.get("time", [time], lambda: _check_numbers(time), caution)
    if len(time) != num_edges:
        raise ValueError(f"time has {len(time)} entries, but there are {num_edges} edges")
    if walk.start_time is not None and len(walk.start_time) < num_walks:
        raise ValueError(
            f"start_time has {len(walk.start_time)} entries, but it needs one for each of "
            f"{num_walks} walks"
        )
