"""Runs the tests with the oldest of all that the package declares, and with each minor of PyG.

compat.py PYTHON [pytest's arguments]
"""

import os
import subprocess
import sys
import tempfile
from importlib import metadata
from pathlib import Path

from packaging.requirements import Requirement

from installs import build_wheel, run
from support import ROOT
from torch_flexiwalk.pyg.versions import MINORS

OLDEST = ROOT / ".venv-oldest"


def requirements(*extras):
    """Those of the package alone, if no extra is named."""
    for requirement in map(Requirement, metadata.requires("torch_flexiwalk")):
        marker, requirement.marker = requirement.marker, None
        is_wanted = any(marker.evaluate({"extra": e}) for e in extras) if marker else not extras
        if is_wanted and requirement.name != "torch_flexiwalk":
            yield requirement


def floors():
    pins = []
    for requirement in (*requirements(), *requirements("pyg")):
        (floor,) = (part.version for part in requirement.specifier if part.operator == ">=")
        pins.append(f"{requirement.name}=={floor}")
    return pins


def pytest(venv, title, *arguments, **env):
    print(title, flush=True)
    command = [Path(venv, "bin/pytest"), "-q", "-n", "2", *arguments]
    if subprocess.run(command, cwd=ROOT, env=os.environ | env).returncode:
        sys.exit(f"failed: {title}")


def with_the_floors(python, arguments, work):
    version = run(python, "-c", "import sys; print(*sys.version_info[:2], sep='.')", cwd=work)
    oldest = metadata.metadata("torch_flexiwalk")["Requires-Python"].removeprefix(">=")
    if version.strip() != oldest:
        sys.exit(f"{python} is Python {version.strip()}. Set OLDEST_PYTHON to a Python {oldest}")
    run(python, "-m", "venv", OLDEST, cwd=work)
    install = OLDEST / "bin/python", "-m", "pip", "install"
    run(
        *install,
        *floors(),
        "setuptools==77.*",
        *map(str, requirements("test", "examples")),
        cwd=work,
    )
    wheel, _ = build_wheel(OLDEST / "bin/python", work, FLEXIWALK_CUDA="0")
    run(*install, "--force-reinstall", "--no-deps", wheel, cwd=work)
    pytest(OLDEST, f"Python {oldest}, {', '.join(floors())}", *arguments)


def with_each_pyg(work):
    for minor in MINORS:
        folder, package = work / f"pyg{minor}", f"torch-geometric==2.{minor}.*"
        run(sys.executable, "-m", "pip", "install", "--no-deps", "-t", folder, package, cwd=work)
        (found,) = metadata.distributions(path=[str(folder)])
        tests = "tests/pyg", "tests/release"
        pytest(sys.prefix, f"PyG {found.version}", *tests, PYTHONPATH=str(folder))


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as folder:
        with_the_floors(sys.argv[1], sys.argv[2:], Path(folder))
        with_each_pyg(Path(folder))
