"""Compressed files, archives and pipes."""

import bz2
import gzip
import io
import lzma
import zipfile

import pytest

import torch_flexiwalk as fw
from graph_files import arcs, drawn, listening
from torch_flexiwalk.cli import main

PATH, EDGES = b"1 2\n2 3\n3 4\n", drawn("1-2 2-3 3-4")


def zipped(members):
    file = io.BytesIO()
    with zipfile.ZipFile(file, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, content in members.items():
            archive.writestr(name, content)
    return file.getvalue()


@pytest.mark.parametrize("level", range(1, 10))
def test_every_level_of_each_compressor(read, level):
    for packed in (
        gzip.compress(PATH, level),
        bz2.compress(PATH, level),
        lzma.compress(PATH, preset=level - 1),
        bz2.compress(PATH[:5], level) + bz2.compress(PATH[5:], level),
    ):
        assert arcs(read(packed)) == EDGES


def test_a_name_that_begins_as_bzip2_does(read):
    assert read("BZh1 a\n").names == ["BZh1", "a"]


def test_a_zip_that_holds_one_graph(read):
    beside = {"g/": "", "g/README.md": "x", "__MACOSX/g/._edges": "x", "g/.DS_Store": "x"}
    assert arcs(read(zipped({"g/edges.gz": gzip.compress(PATH), **beside}))) == EDGES


@pytest.mark.parametrize(
    ("members", "message"),
    [
        ({"edges.csv": PATH, "nodes.csv": "1"}, "holds 2 files, 'edges.csv', 'nodes.csv'; unpack"),
        ({}, "holds 0 files"),
        ({"[Content_Types].xml": "", "xl/workbook.xml": ""}, "a spreadsheet.*save it as CSV"),
        ({"archive/data.pkl": ""}, "torch.save"),
        ({"x.npy": ""}, "save_npz"),
    ],
)
def test_other_archives_are_named(read, members, message):
    with pytest.raises(ValueError, match=message):
        read(zipped(members))


def test_a_saved_graph_passes_through_a_pipe_and_a_compressor(read, tmp_path):
    (tmp_path / "in").write_bytes(PATH)
    with listening(pipe := tmp_path / "pipe", fw.read_graph) as received:
        assert main(["convert", str(tmp_path / "in"), "-o", str(pipe)]) == 0
    assert arcs(received.result()) == EDGES and pipe.is_fifo()
    received.result().save(tmp_path / "saved")
    saved = (tmp_path / "saved").read_bytes()
    assert arcs(read(gzip.compress(saved))) == EDGES
    with pytest.raises(ValueError, match="cut is truncated"):
        read(gzip.compress(saved[:-4]), "cut")
