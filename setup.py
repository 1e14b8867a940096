"""Builds the CPU library, and the CUDA library where a toolkit and a CUDA build of torch exist.

FLEXIWALK_CUDA=1 insists on the CUDA library, and FLEXIWALK_CUDA=0 leaves it out.
"""

import importlib
import os
import re
import shutil
import subprocess
import sys
import types
from pathlib import Path

import torch
from setuptools import Extension, setup
from setuptools.command.build_py import build_py
from torch.utils import cpp_extension

ROOT = Path(__file__).resolve().parent
CUDA_ARCHITECTURES = "7.5 8.0 8.6 9.0"  # 8.9 runs the code for 8.6
BLACKWELL_ARCHITECTURES = " 10.0 12.0"  # from CUDA 12.8


def own_module(name: str) -> types.ModuleType:
    """Imports part of the package without its __init__, which needs what is being built."""
    package = sys.modules.setdefault("torch_flexiwalk", types.ModuleType("torch_flexiwalk"))
    package.__path__ = [str(ROOT / "torch_flexiwalk")]
    return importlib.import_module(f"torch_flexiwalk.{name}")


toolchain = own_module("base.toolchain")


def preset_sources(engine: object) -> list[str]:
    """Runs the walk compiler on the presets. One file each, so that they build in parallel."""
    fields, paths = own_module("walks.fields"), []
    for walk in own_module("walks.presets").one_of_each():
        program = fields.program_of(walk, fields.values_of(walk))
        text = own_module("compiler.program").translation_unit(
            [program], engine.name, engine.header
        )
        path = Path(
            "build", "presets", f"{engine.name}_{program.title}_{len(paths)}{engine.suffix}"
        )
        path.parent.mkdir(parents=True, exist_ok=True)
        if not path.exists() or path.read_text() != text:
            path.write_text(text)
        paths.append(str(path))
    return paths


def library(make: object, engine: object, flags: dict[str, list[str]]) -> Extension:
    sources = sorted(map(str, Path("csrc/bindings").glob(f"{engine.name}_*{engine.suffix}")))
    return make(
        f"torch_flexiwalk._{engine.name}",
        sources + preset_sources(engine),
        include_dirs=[str(ROOT / "csrc")],
        depends=sorted(map(str, Path("csrc").rglob("*.*h"))),
        extra_compile_args={"cxx": [*toolchain.CXX_FLAGS, *toolchain.EXTRA_FLAGS], **flags},
        extra_link_args=list(toolchain.EXTRA_FLAGS),
        py_limited_api=True,
    )


def cuda_obstacle() -> str | None:
    if torch.version.cuda is None:
        return "torch is not a CUDA build"
    if (home := toolchain.cuda_home()) is None:
        return "no CUDA toolkit was found; set CUDA_HOME"
    banner = subprocess.run([home / "bin/nvcc", "--version"], capture_output=True, text=True).stdout
    release = tuple(map(int, re.findall(r"release (\d+)\.(\d+)", banner + "release 0.0")[0]))
    if release[0] != int(torch.version.cuda.split(".")[0]):
        return f"the toolkit is CUDA {release[0]}, but torch was built for {torch.version.cuda}"
    cpp_extension.CUDA_HOME = str(home)
    architectures = CUDA_ARCHITECTURES + BLACKWELL_ARCHITECTURES * (release >= (12, 8))
    os.environ.setdefault("TORCH_CUDA_ARCH_LIST", architectures + "+PTX")
    return None


def libraries() -> list[Extension]:
    found = [library(cpp_extension.CppExtension, toolchain.CPU, {})]
    choice = os.environ.get("FLEXIWALK_CUDA", "")
    if choice not in ("", "0", "1"):
        sys.exit(f"FLEXIWALK_CUDA must be 0 or 1, not {choice!r}")
    if obstacle := "FLEXIWALK_CUDA=0" if choice == "0" else cuda_obstacle():
        if choice == "1":
            sys.exit(f"FLEXIWALK_CUDA=1, but {obstacle}")
        print(f"torch_flexiwalk: building without CUDA: {obstacle}", file=sys.stderr)
        return found
    flags = {"nvcc": [*toolchain.NVCC_FLAGS, "-Xptxas=-v"]}
    found.append(library(cpp_extension.CUDAExtension, toolchain.CUDA, flags))
    found[-1].optional = choice != "1"
    return found


class BuildLibraries(cpp_extension.BuildExtension):
    has_begun = False

    def build_extensions(self) -> None:
        try:
            super().build_extensions()
        except Exception as error:
            # torch checks the toolkit against the host's compiler before it builds anything.
            needed = [extension for extension in self.extensions if not extension.optional]
            if self.has_begun or needed == self.extensions:
                raise
            print(f"torch_flexiwalk: building without CUDA: {error}", file=sys.stderr)
            self.extensions = needed
            super().build_extensions()

    def build_extension(self, extension: Extension) -> None:
        self.has_begun = True
        try:
            super().build_extension(extension)
        except Exception as error:
            if not extension.optional:
                raise
            print(f"torch_flexiwalk: building without CUDA: {error}", file=sys.stderr)


class BuildWithHeaders(build_py):
    """Users' walks are compiled against the engine's headers, so a wheel carries them."""

    def run(self) -> None:
        super().run()
        if not self.editable_mode:
            target = Path(self.build_lib, "torch_flexiwalk", "include")
            shutil.rmtree(target, ignore_errors=True)
            shutil.copytree("csrc", target, ignore=shutil.ignore_patterns("*.cpp", "*.cu"))


toolchain.expose_ninja()
setup(
    ext_modules=libraries(),
    cmdclass={"build_ext": BuildLibraries, "build_py": BuildWithHeaders},
    options={"bdist_wheel": {"py_limited_api": "cp310"}},
)
