"""Real processes under torchrun, on loopback."""

import json
import os
import signal
import subprocess
import sys
import time

import psutil
import pytest
import torch

import evaluation
import example_data
import torch_flexiwalk as fw
from support import ROOT, TORCHRUN, python
from torch_flexiwalk.cli import main


def rows(batches):
    return sorted(torch.cat(list(batches)).tolist())


@pytest.mark.parametrize("world", [2, pytest.param(3, marks=pytest.mark.slow)])
def test_ranks_together_equal_one_process(tmp_path, world):
    graph, classes = example_data.communities(4, 50)
    graph.save(tmp_path / "graph")
    python(*TORCHRUN, world, ROOT / "tests/rank_job.py", tmp_path)
    ranks = [torch.load(tmp_path / f"{rank}.pt") for rank in range(world)]

    assert all(torch.equal(rank["factorized"], ranks[0]["factorized"]) for rank in ranks)
    assert evaluation.f1_scores(ranks[0]["factorized"], classes)[0] > 0.9
    for of_ranks in zip(*(rank["gradients"] for rank in ranks), strict=True):
        mean = sum(own for own, _ in of_ranks) / world
        assert mean.any()
        torch.testing.assert_close([shared for _, shared in of_ranks], [mean] * world)

    start, walk = torch.arange(1001) % 200, fw.Node2Vec(0.5, 2)
    torch.manual_seed(0)
    alone = {
        "unseeded": [graph.walk(start, 9, walk)],
        "given": [graph.walk(start, 9, walk, seed=3, prev=start.flip(0))],
        "timed": [
            graph.walk(
                start, 9, fw.Temporal(torch.arange(graph.num_edges) % 97, start % 50), seed=3
            )
        ],
        "seeded": graph.walk(start, 9, walk, seed=3, first_walk=7, return_edges=True),
    }
    for key, expected in alone.items():
        index, *parts = map(torch.cat, zip(*(rank[key] for rank in ranks), strict=True))
        assert sorted(index.tolist()) == list(range(1001))
        assert all(
            torch.equal(part, whole[index]) for part, whole in zip(parts, expected, strict=True)
        )

    dataset = fw.distributed.WalkDataset(graph, 6, walk, batch_size=50, walks_per_node=2, seed=1)
    dataset.set_epoch(4)
    assert rows(batch for rank in ranks for batch in rank["batches"]) == rows(dataset)
    assert len({len(rank["batches"]) for rank in ranks}) == 1
    assert all(torch.equal(rank["vectors"], ranks[0]["vectors"]) for rank in ranks)
    assert evaluation.f1_scores(ranks[0]["vectors"], classes)[0] > 0.9


@pytest.mark.parametrize("size", [1, 2, 5, 200])
def test_each_round_of_the_dataset_starts_once_from_each_node(size):
    graph = example_data.communities(4, 50)[0]
    dataset = fw.distributed.WalkDataset(
        graph, 5, batch_size=7, walks_per_node=3, start=range(size)
    )
    loader = torch.utils.data.DataLoader(
        dataset, batch_size=None, num_workers=2, persistent_workers=True
    )
    first = list(loader)
    assert len(first) == len(dataset) and rows(first) == rows(loader) == rows(dataset)
    rounds = torch.cat(first)[:, 0].view(3, size)
    assert rounds.sort().values.eq(torch.arange(size)).all()
    assert size < 200 or not torch.equal(rounds[0], rounds[1])
    dataset.set_epoch(1)
    assert rows(loader) == rows(dataset) != rows(first)


def shard_lines(folder):
    return sorted(
        line for path in folder.glob("walks-*") for line in path.read_bytes().splitlines()
    )


@pytest.mark.slow
def test_a_killed_rank_fails_the_job_and_a_rerun_completes_it(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "in").write_text("".join(f"{i} {i * 7 % 50}\n{i} {i + 1}\n" for i in range(50)))
    # Rank 1 stalls in the middle of its shard, until it is killed.
    (tmp_path / "stall.py").write_text(
        "import os, sys, time\nfrom torch_flexiwalk import cli\n"
        "from torch_flexiwalk.io import writing\n"
        "write = writing._write_lines\n"
        "def stall(*a):\n write(*a); open('pid.new', 'w').write(str(os.getpid()))\n"
        " os.rename('pid.new', 'pid'); time.sleep(300)\n"
        "if os.environ['RANK'] == '1': writing._write_lines = stall\nsys.exit(cli.main())\n"
    )
    flags = ["walk", "in", "-o", "walks.txt", "--p", "2", "--q", "0.5"]
    finished = [tmp_path / f"walks-0000{rank}-of-00003.txt" for rank in (0, 2)]
    with subprocess.Popen(
        [sys.executable, *TORCHRUN, "3", "stall.py", *flags], stderr=subprocess.DEVNULL
    ) as job:
        while not all(path.exists() for path in (*finished, tmp_path / "pid")):
            assert job.poll() is None
            time.sleep(0.05)
        ranks = psutil.Process(job.pid).children()
        os.kill(int((tmp_path / "pid").read_text()), signal.SIGKILL)
        assert job.wait(timeout=120) != 0
    assert not any(rank.is_running() for rank in ranks)
    assert sorted(tmp_path.glob("walks*")) == finished
    inodes = [path.stat().st_ino for path in finished]

    command = [*TORCHRUN, 3, "-m", "torch_flexiwalk", *flags]
    python(*command)
    assert [path.stat().st_ino for path in finished] == inodes and not list(
        tmp_path.glob(".*.partial")
    )
    seed = json.loads((tmp_path / ".walks-00000-of-00003.txt.json").read_text())["seed"]
    assert main([*flags, "-o", "alone.txt", f"--seed={seed}"]) == 0
    assert shard_lines(tmp_path) == sorted((tmp_path / "alone.txt").read_bytes().splitlines())

    before = shard_lines(tmp_path)
    refused = python(*command, "--walk-length", 3, check=False)
    assert refused.returncode and "another walk_length. Pass --overwrite" in refused.stderr
    assert shard_lines(tmp_path) == before
    python(*TORCHRUN, 2, "-m", "torch_flexiwalk", *flags, "--walk-length", 3, "--overwrite")
    assert len(list(tmp_path.glob("walks-*"))) == 2
    assert [line.count(b" ") for line in shard_lines(tmp_path)] == [3] * 510


def test_embed_writes_one_file(tmp_path):
    (tmp_path / "in").write_text("a b\nb c\n")
    python(
        *TORCHRUN,
        2,
        "-m",
        "torch_flexiwalk",
        "embed",
        "in",
        "-o",
        "v.txt",
        "--dim",
        4,
        cwd=tmp_path,
    )
    assert sorted(path.name for path in tmp_path.iterdir()) == ["in", "v.txt"]
    assert (tmp_path / "v.txt").read_text().startswith("3 4\na ")


ENDS_WHILE_GLOO_FREES_A_TENSOR = """
import hashlib, os, queue, threading, weakref, torch, torch_flexiwalk as fw
{start}
freed_by_gloo = queue.Queue()

def free_slowly():
    freed_by_gloo.put(is_gloo := threading.current_thread() is not threading.main_thread())
    if is_gloo:
        hashlib.pbkdf2_hmac("sha256", b"", b"", 200_000)  # work without the GIL
        os.write(1, b"freed")

while True:  # until Gloo's thread is the last to hold the tensor
    weakref.finalize(tensor := torch.ones(9), free_slowly)
    torch.distributed.all_reduce(tensor, async_op=True)
    del tensor
    if freed_by_gloo.get():
        break
{end}
"""


@pytest.mark.skipif(sys.platform != "linux", reason="only Linux shows what a thread is doing")
@pytest.mark.parametrize(
    ("start", "end"),
    [
        ("fw.distributed.embed(fw.Graph([0, 1, 2], [1, 0]), dim=2, progress=False)", ""),
        (
            "store = torch.distributed.HashStore()\n"
            "torch.distributed.init_process_group('gloo', store=store, rank=0, world_size=1)\n"
            "fw.distributed.WalkDataset(fw.Graph([0, 1, 2], [1, 0]), 3)\n"
            "torch.optim.SGD([torch.ones(1)])",
            "torch.distributed.destroy_process_group()",
        ),
    ],
    ids=["dtensor", "optimizer"],
)
def test_a_process_ends_only_once_gloo_is_idle(start, end):
    script = ENDS_WHILE_GLOO_FREES_A_TENSOR.format(start=start, end=end)
    assert python("-c", script).stdout.endswith("freed")  # torch 2.10 prints a line before
