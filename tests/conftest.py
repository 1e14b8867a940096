import os
from pathlib import Path

import pytest
import torch

import emulation
from graph_files import Reader
from support import DATA, ROOT
from torch_flexiwalk.base import engines

os.environ.setdefault("FLEXIWALK_CACHE", str(ROOT / "build" / "test-cache"))


@pytest.fixture
def emulated(monkeypatch):
    """CPU tensors go to the CUDA kernels, in the warp emulator."""
    emulation.load_kernels()
    monkeypatch.setattr(engines, "engine_of", lambda home: emulation.EMULATED)


@pytest.fixture(
    params=["cpu", pytest.param("emulated", marks=pytest.mark.emulator)]
    + ["cuda"] * torch.cuda.is_available()
)
def device(request):
    if request.param == "emulated":
        request.getfixturevalue("emulated")
        return "cpu"
    return request.param


@pytest.fixture
def data() -> Path:
    if not DATA.is_dir():
        pytest.skip("set FLEXIWALK_DATA to the folder of real graphs")
    return DATA


@pytest.fixture
def set_threads():
    before = torch.get_num_threads()
    yield torch.set_num_threads
    torch.set_num_threads(before)


@pytest.fixture
def read(tmp_path):
    return Reader(tmp_path)
