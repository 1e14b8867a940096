"""Finds a walk's kernel: among those built in, then in the cache, then by building it.

A build happens in a folder of its own, and lands in the cache by one rename. So a killed build
leaves nothing that a later one could mistake for a result.
"""

import ctypes
import fcntl
import functools
import hashlib
import os
import platform
import shutil
import tempfile
from pathlib import Path
from typing import Any, NamedTuple

import torch

from .._version import __version__
from ..base import toolchain
from ..base.toolchain import Engine
from .errors import CompileError
from .program import Program, translation_unit


class NativeKernel(NamedTuple):
    operators: Any  # the overloads of one name; see csrc/bindings/walk.h
    code: int  # which tells them the walk, on the CPU


_kernels: dict[str, NativeKernel] = {}
_package = ctypes.CDLL(toolchain.library_path("_cpu"))
_libraries = [_package]  # those that hold walks for the CPU; see csrc/cpu/walk_library.h


def find(name: str) -> NativeKernel | None:
    """Among what has been loaded."""
    if name in _kernels:
        return _kernels[name]
    if hasattr(torch.ops.flexiwalk_native, name):
        return _kernels.setdefault(name, NativeKernel(getattr(torch.ops.flexiwalk_native, name), 0))
    for library in _libraries:
        library.flexiwalk_find_walk.restype = ctypes.c_void_p
        if address := library.flexiwalk_find_walk(name.encode()):
            _package.flexiwalk_announce_walk(ctypes.c_void_p(address))
            found = NativeKernel(torch.ops.flexiwalk_native.cpu_walk, address)
            return _kernels.setdefault(name, found)
    return None


def kernel(program: Program, engine: Engine) -> NativeKernel:
    name = f"{engine.name}_{program.kernel_name}"
    if not (found := find(name)):
        source = translation_unit([program], engine.name, engine.header, whole=False)
        found = load(source, engine, name, f"the walk {program.title}")
    return found


def cache_folder() -> Path:
    base = Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache")
    folder = Path(os.environ.get("FLEXIWALK_CACHE") or base / "torch_flexiwalk")
    advice = "Set FLEXIWALK_CACHE to a folder that only you can write to"
    try:
        folder.mkdir(mode=0o700, parents=True, exist_ok=True)
    except OSError as error:
        raise CompileError(f"cannot create the walk cache {folder}: {error}. {advice}") from None
    status = folder.stat()
    if status.st_uid != os.getuid() or status.st_mode & 0o022:
        raise CompileError(
            f"others can write to the walk cache {folder}, whose code is run. {advice}"
        )
    return folder


@functools.cache
def _environment(engine: Engine) -> str:
    """All that shapes a binary, beyond its source and its compilers."""
    parts: list[object] = [__version__, torch.__version__, platform.machine(), engine.flags]
    parts += [toolchain.CXX_FLAGS, toolchain.EXTRA_FLAGS, toolchain.NVCC_FLAGS]
    for folder in engine.include_dirs:
        parts += [path.read_bytes() for path in sorted(folder.rglob("*.*h"))]
    return repr(parts)


def _compilers(engine: Engine, subject: str) -> list[object]:
    if (cxx := toolchain.cxx()) is None:
        raise CompileError(
            f"{subject} needs a C++ compiler, and `{os.environ.get('CXX') or 'c++'}` was not "
            "found. Install g++ or clang++, or set CXX. The preset walks need none"
        )
    tools, targets = [Path(cxx)], None
    if engine.suffix == ".cu":
        if (home := toolchain.cuda_home()) is None:
            raise CompileError(f"{subject} needs nvcc. Install the CUDA toolkit, or set CUDA_HOME")
        tools.append(home / "bin" / "nvcc")
        gpus = map(torch.cuda.get_device_capability, range(torch.cuda.device_count()))
        targets = os.environ.get("TORCH_CUDA_ARCH_LIST") or sorted(set(gpus))
    return [targets, *((t.resolve(), t.stat().st_size, t.stat().st_mtime) for t in tools)]


def load(source: str, engine: Engine, name: str, subject: str) -> NativeKernel:
    """`source` registers a walk or an operator of that name."""
    identity = source + _environment(engine) + repr(_compilers(engine, subject))
    stem = f"{engine.name}_{hashlib.sha256(identity.encode()).hexdigest()[:32]}"
    folder = cache_folder()
    library = folder / f"{stem}.so"
    # The system drops this lock if its holder dies. A POSIX lock would not exclude threads.
    with open(folder / f"{stem}.lock", "w") as lock:
        fcntl.flock(lock, fcntl.LOCK_EX)
        try:
            if not find(name):
                if not library.exists():
                    _build(source, engine, library, subject)
                _open(library)
        finally:
            fcntl.flock(lock, fcntl.LOCK_UN)  # a child forked meanwhile shares the lock
    found = find(name)
    assert found, f"{subject} did not register {name}"
    return found


def _open(library: Path) -> None:
    torch.ops.load_library(str(library))
    if hasattr(opened := ctypes.CDLL(str(library)), "flexiwalk_find_walk"):
        _libraries.append(opened)


def _build(source: str, engine: Engine, library: Path, subject: str) -> None:
    from torch.utils import cpp_extension

    toolchain.expose_ninja()
    if engine.suffix == ".cu":
        cpp_extension.CUDA_HOME = str(toolchain.cuda_home())
    for abandoned in library.parent.glob(f"{library.stem}.build*"):
        shutil.rmtree(abandoned, ignore_errors=True)
    with tempfile.TemporaryDirectory(prefix=f"{library.stem}.build", dir=library.parent) as work:
        path = Path(work) / f"walk{engine.suffix}"
        path.write_text(source)
        try:
            built = cpp_extension.load(
                library.stem,
                [str(path)],
                extra_cflags=[*toolchain.CXX_FLAGS, *toolchain.EXTRA_FLAGS, *engine.flags],
                extra_ldflags=list(toolchain.EXTRA_FLAGS),
                extra_cuda_cflags=[*toolchain.NVCC_FLAGS, *engine.flags],
                extra_include_paths=[str(folder) for folder in engine.include_dirs],
                build_directory=work,
                is_python_module=False,
            )
        except (RuntimeError, OSError) as error:
            raise CompileError(f"{subject} failed to build:\n{error}") from None
        with open(built, "rb") as file:
            os.fsync(file.fileno())
        os.replace(built, library)
