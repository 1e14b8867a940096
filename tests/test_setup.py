"""setup.py, with a toolkit and a compiler that only tell their versions."""

import pytest

from support import ROOT, python

BUILD = """
import runpy, sys, torch
from setuptools.command.build_ext import build_ext
from torch.utils.cpp_extension import CUDA_GCC_VERSIONS

CUDA_GCC_VERSIONS.setdefault("12.4", ((6, 0, 0), (14, 0)))  # torch 2.10 lacks it
torch.version.cuda = "12.4"
build_ext.build_extension = lambda self, extension: print("building", extension.name)
sys.argv = ["setup.py", "-q", "build_ext"]
runpy.run_path("setup.py")
"""


@pytest.mark.parametrize("insists", ["", "1"])
def test_a_compiler_that_the_toolkit_refuses_costs_only_the_cuda_library(tmp_path, insists):
    (tmp_path / "bin").mkdir()
    scripts = {
        "nvcc": "echo release 12.4",
        "g++": 'case "$1" in -dump*) echo 99.0.0;; *) exec g++ "$@";; esac',
    }
    for name, script in scripts.items():
        (tmp_path / "bin" / name).write_text(f"#!/bin/sh\n{script}\n")
        (tmp_path / "bin" / name).chmod(0o755)
    env = {"CUDA_HOME": str(tmp_path), "CXX": str(tmp_path / "bin/g++"), "FLEXIWALK_CUDA": insists}
    done = python("-c", BUILD, cwd=ROOT, env=env, check=not insists)
    assert "(99.0.0) is greater than the maximum" in done.stderr
    built = [line for line in done.stdout.splitlines() if line.startswith("building")]
    assert built == ([] if insists else ["building torch_flexiwalk._cpu"])
    assert (done.returncode != 0) == bool(insists)
