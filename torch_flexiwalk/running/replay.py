"""A preset's job on the CPU, kept for later small calls. See csrc/bindings/replay.h."""

from collections.abc import Sequence

import torch
from torch import Tensor

from ..base import engines
from ..base.engines import CPU, HOST

_BYTES = 1280  # for the job, and then its guards
run = engines.operator(CPU, "replay").op  # without its Python wrapper


class Replay:
    """`settings` are those of the call that left it. It holds the tensors that it points into."""

    def __init__(self, tensors: Sequence[Tensor], settings: list[float]) -> None:
        self.settings = settings
        self.memory = torch.empty(_BYTES, dtype=torch.uint8, device=HOST)
        self._tensors = [tensor for tensor in tensors if tensor.numel()]
        self._addresses = list(map(Tensor.data_ptr, self._tensors))

    def is_current(self) -> bool:
        """Memory moves when it is shared with another process, for one."""
        return list(map(Tensor.data_ptr, self._tensors)) == self._addresses

    def guarding(self, tensors: list[Tensor]) -> Tensor:
        """A copy of `memory` that runs only while these tensors look as they do now."""
        memory = self.memory.clone()
        engines.operator(CPU, "guard")(memory, tensors)
        return memory


class Keeper:
    """Where a binding keeps its job. Many serve one call, as live ones do, and keep none."""

    job: Replay | None = None
    has_served = False

    def job_for(self, settings: list[float]) -> Replay | None:
        job = self.job
        return job if job and job.settings == settings and job.is_current() else None
