"""The engine and the trainer on aarch64, under qemu-user, against this machine."""

import shutil
import subprocess

import numpy as np
import pytest

import driver

pytestmark = pytest.mark.arm
CROSS, QEMU = "aarch64-linux-gnu-g++", "qemu-aarch64"


@pytest.fixture(scope="module")
def results(tmp_path_factory):
    """The folders that the driver wrote here, and on ARM."""
    assert shutil.which(CROSS) and shutil.which(QEMU), "apt install g++-aarch64-linux-gnu qemu-user"
    folders = [tmp_path_factory.mktemp(name) for name in ("here", "arm")]
    for folder, compiler, runner in zip(folders, ("g++", CROSS), ([], [QEMU]), strict=True):
        driver.build(compiler, folder)
        subprocess.run([*runner, "./driver"], cwd=folder, check=True)
    return folders


def read(results, name, dtype):
    return [np.fromfile(folder / name, dtype) for folder in results]


def test_one_seed_gives_the_same_walks(results):
    names = [path.name for path in results[0].glob("*.walks")]
    assert len(names) == driver.NUM_RESULTS
    for name in names:
        here, arm = read(results, name, np.int32)
        assert np.array_equal(here, arm), name
        assert len(np.unique(arm.reshape(2000, -1)[:, -1])) > 100, name


@pytest.mark.parametrize("name", ["input.table", "output.table"])
def test_the_trainer_agrees_within_rounding(results, name):
    here, arm = read(results, name, np.float32)
    assert arm.std() > 0.05
    np.testing.assert_allclose(arm, here, rtol=0, atol=1e-4)


def test_the_trainer_uses_neon(results):
    listing = [CROSS.replace("g++", "objdump"), "-d", results[1] / "driver"]
    lines = subprocess.run(listing, capture_output=True, text=True, check=True).stdout.splitlines()
    assert sum("fmla" in line and ".4s" in line for line in lines) >= 36  # three blocks of twelve
