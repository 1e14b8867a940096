"""What this package asks of torch.distributed. Without a process group, there is one rank."""

import contextlib
import os
import re
from collections.abc import Callable, Iterator
from typing import Any

import torch
import torch.distributed as dist
from torch import Tensor

from . import checks, engines, gloo_exit

_CHUNK, _PIECE = 1 << 24, 1 << 20


def place() -> tuple[int, int]:
    """(rank, world size)."""
    if not (dist.is_available() and dist.is_initialized()):
        return 0, 1
    gloo_exit.wait_at_exit()  # here, since all work in a process group begins with this call
    return dist.get_rank(), dist.get_world_size()


def join(device: torch.device, **options: Any) -> None:
    """Makes the process group: of torchrun's ranks, or without torchrun of this process alone."""
    if device.type == "cuda":
        torch.cuda.set_device(device)
    if "MASTER_ADDR" not in os.environ or "RANK" not in os.environ:
        options |= {"store": dist.HashStore(), "rank": 0, "world_size": 1}
    dist.init_process_group("nccl" if device.type == "cuda" else "gloo", **options)


def leave() -> None:
    """Ends the process group, if there still is one."""
    if dist.is_initialized():
        dist.destroy_process_group()


def on(device: torch.device) -> contextlib.AbstractContextManager[Any]:
    """NCCL sends objects through the current GPU, which for every rank is the first unless set."""
    if device.type != engines.GPU_TYPE:
        return contextlib.nullcontext()
    return torch.get_device_module(device).device(device)  # type: ignore[no-any-return]


@contextlib.contextmanager
def naming_a_lost_rank() -> Iterator[None]:
    try:
        yield
    except RuntimeError as error:
        cause = str(error).partition("\n")[0]
        if not re.search("connection|timed out|timeout|socket|transport", cause, re.IGNORECASE):
            raise
        rank, world = place()
        raise type(error)(
            f"rank {rank} of {world} stops, because another rank has died or cannot be reached. "
            f"That rank's own log has the cause. torch said: {cause}"
        ) from error


def gather(value: Any) -> list[Any]:
    """Every rank's value. Every rank must call this."""
    values = [value] * place()[1]
    if len(values) > 1:
        with naming_a_lost_rank():
            dist.all_gather_object(values, value)
    return values


@contextlib.contextmanager
def failing_together() -> Iterator[None]:
    """For work with no collective in it. Its error on any rank is raised on all, so none waits."""
    own = None
    try:
        yield
    except Exception as error:
        own = error
    kinds = MemoryError, OSError, ValueError, TypeError, Exception
    errors = gather(own and (next(kind for kind in kinds if isinstance(own, kind)), str(own)))
    if own:
        raise own
    for rank, found in enumerate(errors):
        if found:
            kind = RuntimeError if found[0] is Exception else found[0]
            raise kind(f"on rank {rank}: {found[1]}")


def agreed_seed(seed: int | None) -> int:
    """With None, every rank must call this, and gets the seed that rank 0 drew."""
    return int(gather(checks.seed(None))[0]) if seed is None else checks.seed(seed)


def carrier(device: torch.device) -> torch.device:
    """Where a tensor of that device must be to be sent. Gloo sends from the host."""
    backends = dict(entry.split(":") for entry in dist.get_backend_config().split(","))
    if backends.get(device.type, "gloo") != "gloo":
        return device
    return torch.device("cpu" if "cpu" in backends else next(iter(backends)))


def _in_place(collective: Callable[[Tensor], Any], tensor: Tensor) -> None:
    if place()[1] > 1:
        for chunk in tensor.detach().view(-1).split(_CHUNK):
            reachable = chunk.to(carrier(tensor.device))
            with naming_a_lost_rank():
                collective(reachable)
            chunk.copy_(reachable)


def exchange(
    sent: Tensor, sent_rows: list[int], received: Tensor, received_rows: list[int]
) -> None:
    """Sends each rank the next so many rows of one contiguous tensor, and fills another alike."""
    if place()[1] == 1:
        received.copy_(sent)
        return
    device = carrier(sent.device)
    is_there = received.device.type == device.type
    target = received if is_there else torch.empty_like(received, device=device)
    with naming_a_lost_rank():
        dist.all_to_all_single(target, sent.to(device), received_rows, sent_rows)
    if not is_there:
        received.copy_(target)


def pass_on(table: Tensor, distance: int) -> None:
    """Replaces a contiguous tensor, a piece at a time, by that of the rank so much further on."""
    rank, world = place()
    if distance % world and table.numel():
        pieces = table.view(-1).split(_PIECE)
        spare = torch.empty_like(pieces[0])
        for piece in pieces:
            sent, received = (
                [len(piece) * (other == (rank + shift) % world) for other in range(world)]
                for shift in (-distance, distance)
            )
            exchange(piece, sent, spare[: len(piece)], received)
            piece.copy_(spare[: len(piece)])


def add_up(tensor: Tensor) -> None:
    """Sums a contiguous tensor over the ranks, in place."""
    _in_place(lambda part: dist.all_reduce(part), tensor)


def take_from(rank: int, tensor: Tensor) -> None:
    """Overwrites a contiguous tensor with that rank's."""
    _in_place(lambda part: dist.broadcast(part, rank), tensor)


def wait_for_all() -> None:
    add_up(torch.zeros(1, device="cpu"))
