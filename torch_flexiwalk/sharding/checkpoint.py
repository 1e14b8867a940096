"""Sharded tables in a folder, by torch.distributed.checkpoint. See docs/reference/stored.md.

Rows are stored in slabs with their nodes' ids, so any number of ranks can read them, a slab at a
time. Each save goes to a new subfolder, and counts only once `latest.json` names it.
"""

import contextlib
import json
import os
import re
import secrets
import shutil
import warnings
import zlib
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import torch
from torch import Tensor

from ..base import atomic, ranks
from ..saving import container
from .shard import Shard

FORMAT_VERSION = 1
_VALUES_IN_A_SLAB = 1 << 22
_SUBFOLDER = re.compile(r"tables-[0-9a-f]{8}")


def _facts_checksum(facts: dict[str, Any]) -> int:
    return zlib.crc32(json.dumps(facts).encode())


def _on_its_own(slab: Tensor) -> Tensor:
    """torch copies a view of a larger tensor, and would hold all such copies at once."""
    return torch.from_numpy(slab.numpy()) if slab.is_cpu else slab


@contextlib.contextmanager
def _explained(failure: str) -> Iterator[None]:
    from torch.distributed.checkpoint import CheckpointException

    try:
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", "torch.distributed is (disabled|unavailable)")
            yield
    except CheckpointException as error:  # which is not even an Exception
        cause = next(iter(error.failures.values()))[0]
        raise OSError(f"{failure}: {cause}") from error


class ShardedCheckpoint:
    """All ranks make each call. `facts` are those of the last whole save, if there was one."""

    def __init__(self, path: str | os.PathLike[str], shard: Shard, size: int) -> None:
        """A save takes `size` bytes over all ranks."""
        self._folder, self._shard = Path(path), shard
        self._latest = self._folder / "latest.json"
        with ranks.failing_together():
            if self._folder.exists() and not self._folder.is_dir():
                raise NotADirectoryError(
                    f"the checkpoint {path} is a file, as `embed` writes, but a sharded one is a "
                    "folder. Resume it without shards, or give another path"
                )
            self._folder.mkdir(parents=True, exist_ok=True)
            self._stored = self._read() if shard.rank == 0 else None
        self._stored = shard.agreed(self._stored)
        self.facts: dict[str, Any] | None = self._stored and self._stored["facts"]
        self._check_shared(size)

    def _read(self) -> dict[str, Any] | None:
        if not self._latest.exists():
            return None
        try:
            stored = dict(json.loads(self._latest.read_text()))
            version, checksum = int(stored["format"]), stored.pop("checksum")
        except (ValueError, KeyError, TypeError):
            raise ValueError(f"{self._latest} is damaged, or is not of a checkpoint") from None
        if version > FORMAT_VERSION:
            raise ValueError(f"{self._latest} has the newer format {version}. Upgrade flexiwalk")
        if checksum != _facts_checksum(stored):
            raise ValueError(f"{self._latest} is damaged: its checksum is wrong")
        return stored

    def _new_subfolder(self) -> Path:
        subfolder = self._folder / self._shard.agreed(f"tables-{secrets.token_hex(4)}")
        with ranks.failing_together():
            if self._shard.rank == 0:
                subfolder.mkdir()
        return subfolder

    def _check_shared(self, size: int) -> None:
        probe = self._new_subfolder()
        try:
            with ranks.failing_together():
                if not probe.is_dir():
                    raise OSError(
                        f"the checkpoint {self._folder} is another folder here than on rank 0. Put "
                        "it on a file system that all ranks share"
                    )
                atomic.check_writable(probe / f"rank-{self._shard.rank}", size)
        finally:
            if self._shard.rank == 0:
                shutil.rmtree(probe, ignore_errors=True)

    def save(self, tables: dict[str, Tensor], facts: dict[str, Any]) -> None:
        import torch.distributed.checkpoint as dcp  # which takes long, and few runs need

        shard, subfolder = self._shard, self._new_subfolder()
        step = _VALUES_IN_A_SLAB // next(iter(tables.values())).size(1) + 1
        state, slabs = dict[str, Tensor](), []
        for begin in range(0, shard.size, step):
            name, rows = f"{shard.rank}-{begin}", slice(begin, min(begin + step, shard.size))
            parts = {kind: table[rows] for kind, table in {"nodes": shard.nodes, **tables}.items()}
            state |= {f"{kind}-{name}": _on_its_own(part) for kind, part in parts.items()}
            slabs.append([name, rows.stop - begin, [*map(container.checksum, parts.values())]])
        with _explained(f"cannot write the checkpoint {self._folder}"), ranks.naming_a_lost_rank():
            dcp.save(state, storage_writer=dcp.FileSystemWriter(subfolder))
        slabs = [slab for own in shard.gather(slabs) for slab in own]
        stored = {
            "format": FORMAT_VERSION,
            "tables": subfolder.name,
            "slabs": slabs,
            "facts": facts,
        }
        with ranks.failing_together():
            if shard.rank == 0:
                with atomic.replacing(self._latest) as draft:
                    draft.write_text(json.dumps({**stored, "checksum": _facts_checksum(stored)}))
                for other in self._folder.iterdir():
                    if _SUBFOLDER.fullmatch(other.name) and other != subfolder:
                        shutil.rmtree(other, ignore_errors=True)

    def load(self, tables: dict[str, Tensor]) -> None:
        import torch.distributed.checkpoint as dcp

        assert self._stored is not None
        shard, slabs = self._shard, self._stored["slabs"]
        reader = dcp.FileSystemReader(self._folder / self._stored["tables"])
        damaged = f"the checkpoint {self._folder} is damaged"
        for at in range(shard.rank, len(slabs) + shard.rank, shard.world):
            name, size, checksums = slabs[at] if at < len(slabs) else ("", 0, None)
            parts = {"nodes": torch.empty(size, dtype=torch.int32, device="cpu")}
            for kind, table in tables.items():
                parts[kind] = table.new_empty((size, table.size(1)), device="cpu")
            with ranks.failing_together(), _explained(damaged):
                if size:
                    state = {f"{kind}-{name}": part for kind, part in parts.items()}
                    dcp.load(state, storage_reader=reader, no_dist=True)
                    if checksums != [*map(container.checksum, parts.values())]:
                        raise ValueError(f"{damaged}: the checksum of slab {name} is wrong")
            for kind, table in tables.items():
                shard.put(table, parts["nodes"], parts[kind])
