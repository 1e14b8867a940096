"""Writes a file so that a failure or an interrupt leaves any earlier one whole.

A pipe, a device or an open descriptor such as /dev/stdout is written to, and never replaced.
"""

import contextlib
import errno
import os
import secrets
import shutil
import tempfile
from collections.abc import Iterator
from pathlib import Path
from typing import IO

from . import streams


def _draft_beside(target: Path) -> Path:
    draft = target.with_name(f".{target.name[:100]}.{secrets.token_hex(4)}.partial")
    try:
        if target.is_dir():
            raise IsADirectoryError(errno.EISDIR, "it is a folder")
        if target.exists() and not os.access(target, os.W_OK):
            raise PermissionError(errno.EACCES, "it is read-only")
        draft.touch(exist_ok=False)
    except OSError as error:
        raise type(error)(f"cannot write {target}: {error.strerror}") from None
    return draft


def check_writable(path: str | os.PathLike[str]) -> None:
    if not streams.is_stream(path):
        _draft_beside(Path(path).resolve()).unlink()


def remove_drafts(path: Path) -> None:
    """Clears what a killed writer left. No other writer of `path` may be running."""
    prefix = f".{path.name[:100]}."
    for entry in path.resolve().parent.iterdir():
        if entry.name.startswith(prefix) and entry.suffix == ".partial":
            entry.unlink(missing_ok=True)


@contextlib.contextmanager
def replacing(path: str | os.PathLike[str]) -> Iterator[Path]:
    """Yields a path to write, which takes the place of `path` once the block has succeeded."""
    if streams.is_stream(path):  # whoever is given a path may seek in it, or rename onto it
        with tempfile.TemporaryDirectory() as folder:
            yield (draft := Path(folder, "draft"))
            with open(draft, "rb") as whole, streams.opened(path, "wb") as stream:
                shutil.copyfileobj(whole, stream)
        return
    target = Path(path).resolve()
    draft = _draft_beside(target)
    try:
        mode = (target if target.exists() else draft).stat().st_mode
        yield draft
        with open(draft, "rb") as file:
            os.fsync(file.fileno())
        draft.chmod(mode)
        os.replace(draft, target)
    except OSError as error:
        if error.errno in (errno.ENOSPC, errno.EDQUOT, errno.EFBIG):
            raise OSError(f"cannot write {path}: {os.strerror(error.errno)}") from None
        raise
    finally:
        draft.unlink(missing_ok=True)


@contextlib.contextmanager
def writing(path: str | os.PathLike[str]) -> Iterator[IO[bytes]]:
    """As `replacing`, for a writer that never seeks, so that a pipe's reader need not wait."""
    if streams.is_stream(path):
        with streams.opened(path, "wb") as file:
            yield file
    else:
        with replacing(path) as draft, open(draft, "wb") as file:
            yield file
