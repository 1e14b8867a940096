"""Paths that are not plain files: pipes, devices and this process's open descriptors."""

import os
from pathlib import Path
from typing import IO

_MOST_LINKS = 40


def _descriptor(path: str | os.PathLike[str]) -> int | None:
    folders, step = {Path("/dev/fd").resolve(), Path("/proc/self/fd").resolve()}, Path(path)
    for _ in range(_MOST_LINKS):
        if step.name.isdecimal() and step.parent.resolve() in folders:
            return int(step.name)
        if not step.is_symlink():
            break
        step = step.parent / step.readlink()
    return None


def is_stream(path: str | os.PathLike[str]) -> bool:
    special = os.path.exists(path) and not os.path.isfile(path) and not os.path.isdir(path)
    return special or _descriptor(path) is not None


def opened(path: str | os.PathLike[str], mode: str) -> IO[bytes]:
    """A descriptor is used as it stands: opening it by name would erase a log behind `>>`."""
    number = _descriptor(path)
    return open(path if number is None else number, mode, closefd=number is None)
