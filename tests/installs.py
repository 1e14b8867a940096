"""Installs the package as a user would, and uses it from outside the checkout.

installs.py wheel TORCH   a wheel built here, into a new environment
installs.py git TORCH     pip install git+file://..., with ordinary build isolation
installs.py cuda VENV     the CUDA library, in an environment with a CUDA build of torch
"""

import os
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

import compiler_output

ROOT = Path(__file__).resolve().parent.parent

WALK = """
import torch, torch_flexiwalk as fw
assert "site-packages" in fw.__file__, fw.__file__

class Later(fw.Walk):
    time: torch.Tensor
    def init(self, graph, walker):
        walker.now = 0.0
    def get_weight(self, graph, walker, edge):
        if self.time[edge.id] <= walker.now or walker.visits(edge.dst):
            return 0.0
        return edge.weight * (1 + graph.has_edge(walker.prev, edge.dst)) / 2 ** walker.step
    def update(self, graph, walker, edge):
        walker.now = self.time[edge.id]

device = "cuda" if torch.cuda.is_available() else "cpu"
rowptr, col, start = (torch.tensor(x, device=device) for x in ([0, 1, 2, 3], [1, 2, 0], [0]))
later = Later(torch.tensor([1.0, 2.0, 0.0]))
walks = torch.ops.flexiwalk.walk(rowptr, col, start, 3, "node2vec", [2.0, 0.5])
assert walks.tolist() == [[0, 1, 2, 0]]
assert fw.flexi_walk(rowptr, col, start, 3, later).tolist() == [[0, 1, 2, -1]]
print("walked on", device, "with torch", torch.__version__)
"""

CUDA = """
from torch_flexiwalk.base import engines
from torch_flexiwalk.compiler import build
from torch_flexiwalk.walks import fields, presets

assert engines.cuda_problem() is None, engines.cuda_problem()
programs = [fields.program_of(w, fields.values_of(w)) for w in (*presets.one_of_each(), later)]
names = [f"cuda_{program.name}" for program in programs]
assert not hasattr(torch.ops.flexiwalk_native, names[-1]) or device == "cuda"
build.kernel(programs[-1], engines.CUDA)
others = "summarize", "weigh", "row_statistics", "digest", "thresholds", "skipgram"
others += "probe", "fill_filter", "imbalance", "fill_table"
for name in (*names, *(f"cuda_{other}" for other in others)):
    operator = getattr(torch.ops.flexiwalk_native, name).default
    assert operator.has_kernel_for_dispatch_key("CUDA"), name
print("CUDA kernels registered: the presets, a user's walk, the streaming passes and skip-gram")
"""


def run(*command, cwd, **env):
    done = subprocess.run(
        command,
        cwd=cwd,
        env=os.environ | env,
        text=True,
        stdout=subprocess.PIPE,
        stderr=subprocess.STDOUT,
    )
    if done.returncode:
        sys.exit(f"{done.stdout[-8000:]}\nfailed: {command}")
    return done.stdout


def build_wheel(python, work, **env):
    """From a copy, so that no earlier build can leak in."""
    leftovers = shutil.ignore_patterns(".*", "build", "*.so", "*.egg-info", "__pycache__")
    source = shutil.copytree(ROOT, work / "source", ignore=leftovers)
    log = run(
        python,
        "-m",
        "pip",
        "wheel",
        "-v",
        "--no-deps",
        "--no-build-isolation",
        source,
        cwd=work,
        **env,
    )
    (wheel,) = work.glob("*-abi3-*.whl")
    return wheel, log


def use(python, work, script, **env):
    (work / "use.py").write_text(script)
    print(run(python, "use.py", cwd=work, FLEXIWALK_CACHE=str(work / "cache"), **env), end="")


def main(route, argument, work):
    if route == "cuda":
        python = Path(argument).resolve() / "bin/python"
        compiler_output.check_no_fp64(work)
        wheel, log = build_wheel(python, work, FLEXIWALK_CUDA="1")
        compiler_output.check_resources(log)
        run(python, "-m", "pip", "install", "--no-deps", "--force-reinstall", wheel, cwd=work)
        use(python, work, WALK + CUDA, TORCH_CUDA_ARCH_LIST="8.6+PTX")
        return
    package = build_wheel(sys.executable, work)[0] if route == "wheel" else f"git+file://{ROOT}"
    run(sys.executable, "-m", "venv", "env", cwd=work)
    python = work / "env/bin/python"
    run(python, "-m", "pip", "install", argument, cwd=work)
    run(python, "-m", "pip", "install", package, cwd=work)
    use(python, work, WALK)
    (work / "edges.csv").write_text("from,to\na,b\n")
    print(run(work / "env/bin/flexiwalk", "convert", "edges.csv", "-o", "graph", cwd=work), end="")


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as folder:
        main(*sys.argv[1:], Path(folder))
