"""The flags and tools that build the package, and users' walks with it."""

import functools
import importlib.util
import os
import re
import shlex
import shutil
import subprocess
import sys
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

_PACKAGE = Path(__file__).resolve().parent.parent
# A wheel carries the headers; a checkout has them beside the package.
HEADERS = _PACKAGE / "include" if (_PACKAGE / "include").is_dir() else _PACKAGE.parent / "csrc"

_COMMON = ("-std=c++17", "-DTORCH_TARGET_VERSION=0x020a000000000000")
# Fused multiply-adds would round the bounds and the weights differently.
CXX_FLAGS = (*_COMMON, "-O2", "-g0", "-ffp-contract=off", "-fno-math-errno", "-fvisibility=hidden")
EXTRA_FLAGS = tuple(shlex.split(os.environ.get("FLEXIWALK_CXXFLAGS", "")))  # compiling and linking
NVCC_FLAGS = (*_COMMON, "-O3", "--fmad=false", "-DUSE_CUDA")


class Prices(NamedTuple):
    """Of a preset's trial and of its scanned edge, in plain edges scanned."""

    plain: tuple[float, float]
    filtered: tuple[float, float]  # with a test of adjacency, on a graph that has its indexes
    searched: tuple[float, float]  # likewise, on one that has none


@dataclass(frozen=True)
class Engine:
    """Something that runs walks. Its kernels are named `<name>_<walk>`."""

    name: str
    header: str
    suffix: str = ".cpp"
    include_dirs: tuple[Path, ...] = (HEADERS,)
    flags: tuple[str, ...] = ()
    prices: Prices = Prices((15, 1), (15, 3), (15, 6))  # timed on a CPU
    library: str = "cpu"  # the prefix of the operators that no walk is part of

    @functools.cached_property
    def fills_lazily(self) -> bool:
        """Whether its walkers fill a table as they go. Otherwise that is done before they start."""
        return self.library == "cpu"


CPU = Engine("cpu", "cpu/walk_library.h")
_BY_SECTORS_READ = Prices((10, 1), (15, 3), (26, 3))  # see docs/cuda.md
CUDA = Engine("cuda", "bindings/cuda_walk.cuh", ".cu", prices=_BY_SECTORS_READ, library="cuda")


def cxx() -> str | None:
    return shutil.which((os.environ.get("CXX") or "c++").split()[-1])


def cuda_home() -> Path | None:
    """The toolkit's root. torch's own guess is wrong where `nvcc` is a wrapper script."""
    if given := os.environ.get("CUDA_HOME") or os.environ.get("CUDA_PATH"):
        return Path(given) if (Path(given) / "bin" / "nvcc").exists() else None
    nvcc = shutil.which("nvcc") or shutil.which("/usr/local/cuda/bin/nvcc")
    if nvcc is None:
        return None
    plan = subprocess.run([nvcc, "--dryrun", "-c", "x.cu"], capture_output=True, text=True)
    top = re.search(r"^#\$ TOP=(.+)$", plan.stderr, re.MULTILINE)
    return Path(top[1]).resolve() if top else Path(nvcc).parent.parent


def expose_ninja() -> None:
    """torch looks on PATH, which lacks a virtual environment that was not activated."""
    if shutil.which("ninja") is None:
        import ninja

        places = [os.environ.get("PATH", ""), ninja.BIN_DIR, os.path.dirname(sys.executable)]
        os.environ["PATH"] = os.pathsep.join(filter(None, places))


def library_path(name: str) -> str:
    """The file of a library that was built with the package: "_cpu" or "_cuda"."""
    spec = importlib.util.find_spec(f"torch_flexiwalk.{name}")
    if spec is None or spec.origin is None:
        raise ImportError(f"torch_flexiwalk.{name} was not built")
    return spec.origin
