"""Runs all that needs a real GPU, and writes one file to attach to a report."""

import argparse
import shlex
import subprocess
import sys
import time
from pathlib import Path

import torch

from torch_flexiwalk.base import engines, toolchain

ROOT = Path(__file__).resolve().parent.parent
PROFILE = """
import sys, torch_flexiwalk as fw
sys.path.append("benchmarks")
from walks import PRESETS, Bench
bench = Bench(*sys.argv[1:])
for weights in (None, "[1,5)", "pareto1"):
    for index in (True, False):
        graph = bench.build(weights, "even", index)
        for name, walk in PRESETS.items():
            print(name, weights, f"index={index}", fw.profile(graph, walk), sep="\\t")
"""


def steps() -> dict[str, list[str]]:
    python, toolkit = sys.executable, toolchain.cuda_home()
    tests = [python, "-m", "pytest", "-q", "--tb=short", "-k", "cuda"]
    sanitizer = str(toolkit / "bin/compute-sanitizer" if toolkit else "compute-sanitizer")
    # torch's allocator would hide a read just past a tensor.
    sanitized = ["env", "PYTORCH_NO_CUDA_MEMORY_CACHING=1", sanitizer, "--error-exitcode=1"]
    return {
        "GPU": ["nvidia-smi"],
        "Environment": [python, "-m", "torch.utils.collect_env"],
        "Commit": ["git", "describe", "--always", "--dirty"],
        "Tests": [*tests, "-m", "not emulator and not huge and not arm"],
        **{
            f"compute-sanitizer {tool}": [
                *sanitized,
                "--tool",
                tool,
                *tests,
                "tests/test_on_a_gpu.py",
            ]
            for tool in ("memcheck", "racecheck", "synccheck")
        },
        "Profile": [python, "-c", PROFILE, "rmat20", "cuda"],
        "Benchmark": [python, "benchmarks/walks.py", "--device", "cuda"],
    }


def write_report(path: Path, commands: dict[str, list[str]]) -> list[str]:
    """Returns the steps that failed. The file grows as they run, so a hang loses nothing."""
    failed = []
    with open(path, "w", buffering=1) as report:
        for title, command in commands.items():
            print(title, flush=True)
            print(f"## {title}\n\n```\n$ {shlex.join(command)}", file=report)
            began = time.monotonic()
            try:
                code = subprocess.run(command, cwd=ROOT, stdout=report, stderr=report).returncode
            except OSError as error:
                print(error, file=report)
                code = 127
            failed += [title] * (code != 0)
            print(f"```\n\nExit code {code}, in {time.monotonic() - began:.0f} s.\n", file=report)
        print(f"## Failed\n\n{', '.join(failed) or 'Nothing'}", file=report)
    return failed


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("output", type=Path, nargs="?", default=Path("gpu-report.md"))
    output = parser.parse_args().output
    if not torch.cuda.is_available():
        sys.exit(f"there is no GPU to report on: torch {torch.__version__} finds none")
    if reason := engines.detour_reason(torch.device("cuda", 0)):
        sys.exit(f"no kernel would run on the GPU: {reason}")
    failed = write_report(output, steps())
    print(f"wrote {output}")
    sys.exit(f"failed: {', '.join(failed)}" if failed else None)


if __name__ == "__main__":
    main()
