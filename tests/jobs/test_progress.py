"""Case: standard error is a terminal, a pipe, closed or absent."""

import io
import itertools
import sys

import networkx as nx
import pytest

import torch_flexiwalk as fw
from torch_flexiwalk import cli
from torch_flexiwalk.jobs import progress


class Terminal(io.StringIO):
    def isatty(self):
        return True


def embed():
    return fw.embed(fw.Graph.from_networkx(nx.karate_club_graph()), dim=8)


def test_a_log_gets_one_plain_line_for_a_short_job(capsys):
    embed()
    (line,) = capsys.readouterr().err.splitlines()
    assert line.startswith("340 of 340 walks") and "loss=" in line


def test_a_log_gets_a_line_now_and_then(capsys, monkeypatch):
    now = [0]
    monkeypatch.setattr(progress.time, "monotonic", lambda: now[0])
    with progress.Progress(1000, done=200) as shown:
        for now[0] in itertools.islice(itertools.count(10, 10), 8):
            shown.advance(100)
    assert capsys.readouterr().err.split("\n") == [
        "500 of 1,000 walks in 30 s, about 50 s left",
        "800 of 1,000 walks in 60 s, about 20 s left",
        "1,000 of 1,000 walks in 80 s",
        "",
    ]


def test_a_terminal_gets_a_bar(monkeypatch):
    monkeypatch.setattr(sys, "stderr", Terminal())
    embed()
    assert "\r100%|" in sys.stderr.getvalue() and "loss=" in sys.stderr.getvalue()


@pytest.mark.parametrize("closed", [False, True])
def test_no_standard_error_is_silence(capsys, monkeypatch, tmp_path, closed):
    stream = io.StringIO()
    stream.close()
    (tmp_path / "edges").write_text("a b\nb c\n")
    with monkeypatch.context() as patch:
        patch.setattr(sys, "stderr", stream if closed else None)
        assert embed().shape == (34, 8)
        assert cli.main(["walk", str(tmp_path / "edges"), "-o", str(tmp_path / "walks")]) == 0
    assert capsys.readouterr() == ("", "")
