"""The command between pipes, and its tables for spreadsheets."""

import csv
import gzip
import io
import os
import stat
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from pyarrow import parquet

import torch_flexiwalk as fw
from graph_files import listening
from torch_flexiwalk.cli import main

COMMAND = [sys.executable, "-m", "torch_flexiwalk"]
WALK = ["--directed", "--walk-length", "2", "--walks-per-node", "1", "--quiet"]
CYCLE, WALKS = b"a b\nb c\nc a\n", b"a b c\nb c a\nc a b\n"


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "in").write_bytes(CYCLE)


def test_a_dash_is_standard_input_and_output(tmp_path):
    command = [*COMMAND, "walk", "-", "-o", "-", *WALK]
    done = subprocess.run(command, input=gzip.compress(CYCLE), capture_output=True)
    assert (done.returncode, done.stdout, done.stderr) == (0, WALKS, b"")
    assert os.listdir(tmp_path) == ["in"]


@pytest.mark.parametrize("name", ["/dev/fd/{}", "/proc/self/fd/{}", "link"])
def test_a_log_that_is_open_for_appending_keeps_what_it_held(tmp_path, name):
    (tmp_path / "log").write_bytes(b"before\n")
    with open("log", "ab", buffering=0) as log:
        os.symlink(f"/dev/fd/{log.fileno()}", "link")
        assert main(["walk", "in", "-o", name.format(log.fileno()), *WALK]) == 0
        log.write(b"after\n")
    assert (tmp_path / "log").read_bytes() == b"before\n" + WALKS + b"after\n"


def test_dev_stdout_is_not_reopened(capfdbinary):
    os.write(1, b"before\n")
    assert main(["walk", "in", "-o", "/dev/stdout", *WALK]) == 0
    assert capfdbinary.readouterr().out == b"before\n" + WALKS


@pytest.mark.parametrize(
    ("command", "name", "count"),
    [
        ("walk --walks-per-node 1", "out", lambda file: len(file.readlines())),
        ("walk --walks-per-node 1", "out.npy", lambda file: len(np.load(file))),
        ("walk --walks-per-node 1", "out.parquet", lambda file: len(parquet.read_table(file))),
        ("embed", "out.npz", lambda file: len(np.load(file)["names"])),
        ("embed", "out.parquet", lambda file: len(parquet.read_table(file))),
    ],
)
def test_a_named_pipe_is_written_and_stays_a_pipe(tmp_path, command, name, count):
    with listening(tmp_path / name, Path.read_bytes) as received:
        assert main([*command.split(), "in", "-o", name]) == 0
    assert count(io.BytesIO(received.result())) == 3
    assert stat.S_ISFIFO(os.stat(name).st_mode)


@pytest.mark.parametrize("command", ["walk in -o - --walks-per-node 9999", "pagerank in --from a"])
def test_the_end_is_quiet_when_the_reader_closes(command):
    reader, writer = os.pipe()
    os.close(reader)
    done = subprocess.run(
        [*COMMAND, *command.split(), "--quiet"], stdout=writer, stderr=subprocess.PIPE
    )
    os.close(writer)
    assert (done.returncode, done.stderr) == (141, b"")


@pytest.mark.parametrize(("files", "cause"), [("- -o out", "reads"), ("in -o -", "writes")])
def test_ranks_cannot_share_a_stream(monkeypatch, capsys, files, cause):
    monkeypatch.setenv("WORLD_SIZE", "2")
    assert main(["walk", *files.split()]) == 1
    assert f"every rank {cause}" in capsys.readouterr().err


@pytest.mark.parametrize(("table", "sep"), [("csv", ","), ("tsv", "\t")])
def test_a_table_of_vectors_keeps_formulas_as_text(table, sep):
    plain, formulas = ["Ada L.", 'a,"b"', "a\tb", "'tis"], ["=1+1", "+1", "-x", "@a", " =1", "'=1"]
    names = plain + formulas
    with open("in", "w", newline="") as file:
        rows = [("from", "to"), *zip(names, names[1:], strict=False)]
        csv.writer(file, quoting=csv.QUOTE_ALL).writerows(rows)
    command = f"embed in -o out --output-format {table} --dim 2 --seed 1 --deterministic"
    assert main(command.split()) == 0
    with open("out", newline="") as file:
        header, *rows = csv.reader(file, delimiter=sep)
    assert header == ["name", "v0", "v1"]
    assert [row[0] for row in rows] == plain + [f"'{name}" for name in formulas]
    expected = fw.embed(fw.read_graph("in"), dim=2, seed=1, deterministic=True, progress=False)
    assert np.array_equal(np.array([row[1:] for row in rows], dtype=np.float32), expected)


def test_a_csv_suffix_still_gets_word2vec_text(tmp_path, capsys):
    assert main(["embed", "in", "-o", "v.csv", "--dim", "2"]) == 0
    assert (tmp_path / "v.csv").read_text().startswith("3 2\na ")
    assert "use --output-format csv" in capsys.readouterr().err
    assert main(["embed", "in", "-o", "v.npz", "--output-format", "csv"]) == 1
    assert "contradicts" in capsys.readouterr().err
