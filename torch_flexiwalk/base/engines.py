"""Loads the native libraries, and says which engine serves a device."""

import functools
import os
import re
import warnings
from typing import Any

import torch

from .toolchain import CPU, CUDA, Engine, library_path

HOST = torch.device("cpu")
GPU_TYPE = "cuda"
INSTRUCTION_SETS = ("portable", "avx2", "avx512")  # as in csrc/cpu/instruction_sets.h
# What CUDA says when a library has no code that this GPU and driver can run.
_NO_CODE = re.compile("no kernel image|invalid device function|PTX|driver version is insufficient")
_REINSTALL = "reinstall with `FLEXIWALK_CUDA=1 pip install --no-build-isolation .`"


def _load(library: str) -> None:
    torch.ops.load_library(library_path(library))


try:
    _load("_cpu")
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
def _launch_problem(gpu: torch.device) -> str | None:
    try:
        operator(CUDA, "probe")(nothing(gpu))
    except RuntimeError as error:
        if not _NO_CODE.search(str(error)):
            raise
        return (
            f"the library was not built for {gpu} or its driver ({error}). To walk on it, set "
            "TORCH_CUDA_ARCH_LIST to its compute capability, then"
        )
    return None


def detour_reason(device: torch.device) -> str | None:
    """Why tensors on a device other than the CPU must go through the CPU engine, if they must."""
    if device.type != GPU_TYPE:
        return "there is no engine for them"
    if problem := cuda_problem():
        problem += ". To walk on the GPU, install the CUDA toolkit that matches torch, then"
    else:
        problem = _launch_problem(device)
    return problem and f"{problem} {_REINSTALL}"


@functools.cache
def _warn_of_detour(device_type: str, reason: str) -> None:
    warnings.warn(f"{device_type} tensors go through the CPU engine: {reason}", stacklevel=2)


def work_device(device: torch.device) -> torch.device:
    """Where the work for tensors on `device` is done."""
    if device.type == "cpu":
        return HOST
    if reason := detour_reason(device):
        _warn_of_detour(device.type, reason)
        return HOST
    return device


def instruction_set(strict: bool = False) -> int:
    """The best that the CPU's kernels may use, if the processor has it."""
    name = os.environ.get("FLEXIWALK_ISA") or INSTRUCTION_SETS[-1]
    if name in INSTRUCTION_SETS:
        return INSTRUCTION_SETS.index(name)
    problem = f"FLEXIWALK_ISA must be one of {', '.join(INSTRUCTION_SETS)}; got {name!r}"
    if strict:
        raise ValueError(problem)
    warnings.warn(problem, stacklevel=2)
    return len(INSTRUCTION_SETS) - 1


def engine_of(device: torch.device) -> Engine:
    return CPU if device == HOST else CUDA


def has_cpu_kernels(tensor: torch.Tensor) -> bool:
    """For work that other devices do with torch's own operators."""
    return tensor.is_cpu and engine_of(HOST) is CPU


class Operator:
    """A native operator. Its schema says where each named argument goes; torch would look that up
    again at each call, which for the many of csrc/bindings/graph_arguments.h takes longer than a
    small graph's work.
    """

    def __init__(self, overload: Any) -> None:
        self.by_position = functools.partial(torch._C._dispatch_call_boxed, overload._handle)
        arguments = overload._schema.arguments
        self._places = {argument.name: place for place, argument in enumerate(arguments)}
        self._defaults = [argument.default_value for argument in arguments]

    def __call__(self, *first: Any, **named: Any) -> Any:
        arguments = [*first, *self._defaults[len(first) :]]
        for name, value in named.items():
            arguments[self._places[name]] = value
        return self.by_position(*arguments)


@functools.cache
def _operator(library: str, name: str) -> Operator:
    return Operator(getattr(torch.ops.flexiwalk_native, f"{library}_{name}").default)


def operator(engine: Engine, name: str) -> Operator:
    return _operator(engine.library, name)


@functools.cache
def nothing(device: torch.device) -> torch.Tensor:
    """Stands for an absent tensor in calls to kernels."""
    with torch.inference_mode(False):
        return torch.empty(0, dtype=torch.uint8, device=device)
