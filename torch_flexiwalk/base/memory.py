"""Refuses an output that cannot fit, before the system would kill the process for it."""

import contextlib
import os
import re
from pathlib import Path

import torch

_NEVER_TOO_LARGE = 1 << 28


def _host_capacity() -> int:
    capacity = os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES")
    with contextlib.suppress(OSError):
        meminfo = Path("/proc/meminfo").read_text()
        free = re.findall(r"^(?:MemAvailable|SwapFree): +(\d+) kB", meminfo, re.MULTILINE)
        capacity = sum(map(int, free)) * 1024 or capacity
    for limit in ("/sys/fs/cgroup/memory.max", "/sys/fs/cgroup/memory/memory.limit_in_bytes"):
        with contextlib.suppress(OSError, ValueError):
            capacity = min(capacity, int(Path(limit).read_text()))
    return capacity


def check_output(size: int, num_walks: int, walk_length: int, device: torch.device) -> None:
    if size <= _NEVER_TOO_LARGE:
        return
    if device.type == "cuda":
        cached = torch.cuda.memory_reserved(device) - torch.cuda.memory_allocated(device)
        capacity = torch.cuda.mem_get_info(device)[0] + cached
    else:
        capacity = _host_capacity()
    if size > capacity:
        raise MemoryError(
            f"{num_walks:,} walks of walk_length {walk_length:,} need {size / 1e9:,.1f} GB "
            f"({size:,} bytes), but {device} has {capacity / 1e9:,.1f} GB free. Walk in chunks of "
            "`start`: with one seed, and first_walk= set to each chunk's offset, "
            "the walks are the same"
        )
