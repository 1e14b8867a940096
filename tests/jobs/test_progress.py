"""Case: standard error is a terminal, a pipe, closed or absent."""

import io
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


def test_a_log_gets_plain_lines(capsys):
    embed()
    log = capsys.readouterr().err
    assert log.splitlines()[-1].startswith("340 of 340 walks") and "loss=" in log
    assert "\r" not in log


def test_a_log_gets_ever_fewer_lines(capsys, monkeypatch):
    now = [0]
    monkeypatch.setattr(progress.time, "monotonic", lambda: now[0])
    with progress.Progress(2200, done=200) as shown:
        for now[0] in range(1, 201):
            shown.advance(10)
    lines = capsys.readouterr().err.splitlines()
    assert [int(line.split()[5]) for line in lines] == [1, 3, 7, 15, 31, 63, 123, 183, 200]
    assert lines[1] == "230 of 2,200 walks in 3 s, 10 walks/s, about 197 s left"
    assert lines[-1] == "2,200 of 2,200 walks in 200 s, 10 walks/s"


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
