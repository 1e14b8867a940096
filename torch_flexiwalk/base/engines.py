"""Loads the native libraries, and says which engine serves a device."""

import functools
import importlib.util
import warnings
from typing import Any

import torch

from .toolchain import CPU, CUDA, Engine

HOST = torch.device("cpu")


def _load(library: str) -> str:
    spec = importlib.util.find_spec(f"torch_flexiwalk.{library}")
    if spec is None or spec.origin is None:
        raise ImportError(f"torch_flexiwalk.{library} was not built")
    torch.ops.load_library(spec.origin)
    return spec.origin


try:
    CPU_LIBRARY = _load("_cpu")
except (ImportError, OSError) as error:
    raise ImportError(
        f"torch_flexiwalk cannot load its engine: {error}. It needs torch 2.10 or later (this is "
        f"{torch.__version__}), and a checkout must be installed with `pip install -e .`"
    ) from error


@functools.cache
def cuda_problem() -> str | None:
    """Loads the CUDA library. Returns why that failed, if it did."""
    if torch.version.cuda is None:
        return "this is not a CUDA build of torch"
    try:
        _load("_cuda")
    except (ImportError, OSError) as error:
        return str(error.__cause__ or error)
    return None


@functools.cache
def _warn_of_detour(device_type: str) -> None:
    reason = "there is no engine for them"
    if device_type == "cuda":
        reason = (
            f"{cuda_problem()}. To walk on the GPU, install the CUDA toolkit that matches torch, "
            "then reinstall with `FLEXIWALK_CUDA=1 pip install --no-build-isolation .`"
        )
    warnings.warn(f"{device_type} tensors go through the CPU engine: {reason}", stacklevel=2)


def home_of(device: torch.device) -> torch.device:
    """Where the work for tensors on `device` is done."""
    if device.type == "cuda" and cuda_problem() is None:
        return device
    if device.type != "cpu":
        _warn_of_detour(device.type)
    return HOST


def engine_of(home: torch.device) -> Engine:
    return CPU if home == HOST else CUDA


def operator(engine: Engine, name: str) -> Any:
    return getattr(torch.ops.flexiwalk_native, f"{engine.library}_{name}").default


@functools.cache
def nothing(device: torch.device) -> torch.Tensor:
    """Stands for an absent tensor in calls to kernels."""
    with torch.inference_mode(False):
        return torch.empty(0, dtype=torch.uint8, device=device)
