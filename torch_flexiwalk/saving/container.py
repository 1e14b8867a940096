"""Versioned safetensors files, for graphs, checkpoints and embeddings. Loading one runs no code."""

import json
import os
import zlib
from typing import Any

import torch
from torch import Tensor

from ..base import atomic, engines
from ..preparing import csr

_KEY = "torch_flexiwalk"


def checksum(tensor: Tensor) -> int:
    return zlib.crc32(tensor.detach().cpu().contiguous().flatten().view(torch.uint8).numpy().data)


def write(
    path: str | os.PathLike[str],
    kind: str,
    version: int,
    tensors: dict[str, Tensor],
    facts: dict[str, Any],
) -> None:
    from safetensors import SafetensorError
    from safetensors.torch import save_file

    kept: dict[str, Tensor] = {}
    for name, tensor in tensors.items():
        if tensor.numel():
            tensor = tensor.detach().cpu().contiguous()
            shared = any(other.data_ptr() == tensor.data_ptr() for other in kept.values())
            kept[name] = tensor.clone() if shared else tensor  # safetensors refuses aliases
    checksums = {name: checksum(tensor) for name, tensor in kept.items()}
    header = json.dumps({"kind": kind, "version": version, "crc32": checksums, **facts})
    with atomic.replacing(path) as draft:
        try:
            save_file(kept, draft, {_KEY: header})
        except SafetensorError as error:
            raise OSError(f"cannot write {path}: {error}") from None


def read(
    path: str | os.PathLike[str], kind: str, version: int, mmap: bool = False
) -> tuple[dict[str, Tensor], dict[str, Any]]:
    """Empty tensors are not stored. Without `mmap`, the rest are copied and verified."""
    from safetensors import SafetensorError, safe_open

    open(path, "rb").close()  # for the usual errors of a missing or unreadable file
    try:
        # safetensors 0.4 would follow torch's default device.
        with engines.HOST, safe_open(path, "pt") as file:
            facts = json.loads((file.metadata() or {}).get(_KEY, "{}"))
            tensors = {name: file.get_tensor(name) for name in file.keys()}  # noqa: SIM118
    except (SafetensorError, ValueError) as error:
        raise ValueError(f"{path} is truncated, damaged or not a saved {kind} ({error})") from None
    if facts.get("kind") != kind:
        raise ValueError(f"{path} is not a saved {kind}")
    if facts["version"] > version:
        raise ValueError(
            f"{path} has the newer format version {facts['version']}, and this release reads up "
            f"to {version}. Upgrade torch_flexiwalk"
        )
    if set(tensors) != set(facts["crc32"]):
        raise ValueError(f"{path} is damaged: it does not hold the tensors that it lists")
    if not mmap:
        tensors = {name: csr.stored(t, t.dtype, engines.HOST) for name, t in tensors.items()}
        verify(path, tensors, facts)
    return tensors, facts


def verify(path: str | os.PathLike[str], tensors: dict[str, Tensor], facts: dict[str, Any]) -> None:
    for name, tensor in tensors.items():
        if checksum(tensor) != facts["crc32"][name]:
            raise ValueError(f"{path} is damaged: the checksum of `{name}` does not match")


def begins_one(data: bytes) -> bool:
    """As safetensors does: a small 64-bit length, then JSON."""
    return data[4:10] == b'\0\0\0\0{"'


def is_container(path: str) -> bool:
    if not os.path.isfile(path):
        return False
    with open(path, "rb") as file:
        return begins_one(file.read(10))
