"""The engine's AVX-512 code on the Skylake-X that Bochs emulates, against this machine.

qemu lacks these instructions, and Bochs runs only whole systems, so this boots Linux.
"""

import hashlib
import os
import re
import shutil
import subprocess
from pathlib import Path

import pytest

import driver
from torch_flexiwalk.base import engines

pytestmark = pytest.mark.avx512
PACKAGES = "bochs bochs-sdl bochsbios vgabios syslinux mtools cpio busybox-static"
LINUX = Path(os.environ.get("LINUX_IMAGE", "/vmlinuz"))
CYLINDERS, HEADS, SECTORS = 64, 16, 63

FILES = {
    "init": """#!/busybox sh
./driver && /busybox sha256sum *.walks
/busybox sleep 2  # while the serial port drains
/busybox poweroff -f
""",
    "syslinux.cfg": """default linux
label linux
kernel linux
append initrd=initrd console=ttyS0,115200 quiet mitigations=off clearcpuid=xsaves,xsavec
""",
    "bochsrc": f"""cpu: model=corei7_skylake_x, ips=200000000
megs: 256
ata0-master: type=disk, path=disk, cylinders={CYLINDERS}, heads={HEADS}, spt={SECTORS}
boot: disk
com1: enabled=1, mode=file, dev=serial
display_library: sdl2
sound: driver=dummy
panic: action=fatal
log: log
""",
    "debugger": "continue\nquit\n",
}
MAKE_DISK = f"""
chmod +x init
printf '%s\\n' init busybox driver | cpio --quiet -o -H newc > initrd
truncate -s {CYLINDERS * HEADS * SECTORS * 512} disk
mformat -i disk -t {CYLINDERS} -h {HEADS} -s {SECTORS} ::
syslinux -i disk
mcopy -i disk linux initrd syslinux.cfg ::
"""


def output_under_bochs(folder):
    for name, text in FILES.items():
        (folder / name).write_text(text)
    shutil.copy(LINUX, folder / "linux")
    shutil.copy(shutil.which("busybox"), folder)
    subprocess.run(["sh", "-ec", MAKE_DISK], cwd=folder, check=True)
    subprocess.run(  # its status is 1 after a power-off
        ["bochs-bin", "-q", "-rc", "debugger"],
        cwd=folder,
        env=os.environ | {"SDL_VIDEODRIVER": "dummy"},
        stdin=subprocess.DEVNULL,
        timeout=900,
    )
    return (folder / "serial").read_text()


def test_one_seed_gives_the_same_walks(tmp_path):
    assert shutil.which("bochs-bin"), f"apt install {PACKAGES}"
    assert LINUX.exists(), "apt install linux-image-cloud-amd64, or set LINUX_IMAGE to a kernel"
    driver.build("g++", tmp_path)
    subprocess.run(["./driver"], cwd=tmp_path, check=True)
    here = {(hashlib.sha256(f.read_bytes()).hexdigest(), f.name) for f in tmp_path.glob("*.walks")}
    assert len(here) == driver.NUM_RESULTS
    output = output_under_bochs(tmp_path)
    assert f"instruction set {engines.INSTRUCTION_SETS.index('avx512')}" in output
    assert set(re.findall(r"(\w{64})  (\S+)", output)) == here
