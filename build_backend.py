"""setuptools' build backend, with the torch that is already installed if there is one.

Otherwise pip would download several gigabytes only to build with, and perhaps for another CUDA.
"""

import contextlib
import importlib
import site
import sys
from importlib.metadata import distributions
from typing import Any

from setuptools.build_meta import *  # noqa: F403

_OLDEST_TORCH = (2, 10)


def _borrow_torch() -> bool:
    """pip hides an environment's packages from a build, but runs it with that interpreter."""
    folders = [site.getusersitepackages()] * bool(site.ENABLE_USER_SITE) + site.getsitepackages()
    versions = [found.version for found in distributions(name="torch", path=folders)]
    if not versions or tuple(map(int, versions[0].split(".")[:2])) < _OLDEST_TORCH:
        return False
    own_path = sys.path[:]
    sys.path += folders
    try:
        with contextlib.suppress(ImportError, OSError):
            importlib.import_module("torch.utils.cpp_extension")
    finally:
        sys.path[:] = own_path  # or setuptools would load every plugin that the user has
    return "torch.utils.cpp_extension" in sys.modules


_HAS_TORCH = _borrow_torch()


def get_requires_for_build_wheel(config_settings: Any = None) -> list[str]:
    return [] if _HAS_TORCH else ["torch>={}.{}".format(*_OLDEST_TORCH)]


get_requires_for_build_sdist = get_requires_for_build_editable = get_requires_for_build_wheel
