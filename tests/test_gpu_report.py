import sys

import gpu_report
from support import ROOT, python


def test_with_no_gpu_it_says_so_and_fails(tmp_path):
    script, env = ROOT / "benchmarks/gpu_report.py", {"CUDA_VISIBLE_DEVICES": ""}
    done = python(script, cwd=tmp_path, check=False, env=env)
    assert done.returncode == 1 and "there is no GPU" in done.stderr
    assert not list(tmp_path.iterdir())


def test_a_step_that_fails_is_recorded_and_the_rest_still_run(tmp_path):
    steps = {
        "Broken": [sys.executable, "-c", "raise SystemExit('why'.upper())"],
        "Missing": [str(tmp_path / "absent")],
        "Sound": [sys.executable, "-c", "print(6 * 7)"],
    }
    assert gpu_report.write_report(tmp_path / "report", steps) == ["Broken", "Missing"]
    sections = (tmp_path / "report").read_text().split("## ")[1:]
    expected = (
        "WHY\n```\n\nExit code 1",
        "No such file",
        "42\n```\n\nExit code 0",
        "Broken, Missing",
    )
    assert all(text in section for text, section in zip(expected, sections, strict=True))
