"""The flexiwalk command."""

import gzip
import json
import resource
import signal
import subprocess
import sys

import numpy as np
import pytest
import torch
from gensim.models import KeyedVectors
from pyarrow import parquet

import torch_flexiwalk as fw
from support import ROOT, python
from torch_flexiwalk.cli import main


@pytest.fixture
def run(tmp_path, monkeypatch, capsys, set_threads):
    monkeypatch.chdir(tmp_path)

    def run(command, content=None, status=0):
        if content is not None:
            (tmp_path / "in").write_text(content)
        assert main(command.split()) == status, capsys.readouterr().err
        return capsys.readouterr().err

    return run


def test_vectors_in_each_format_carry_their_names(run):
    command = "embed in --directed --dim 6 --seed 1 --deterministic -o "
    log = run(command + "v.txt", "10 2\n2 7\n")
    assert log.startswith(
        "in: 3 nodes, 2 edges, directed, unweighted; space-separated; source = column 0"
    )
    for name in ("v.npz", "v.parquet", "v.txt.gz"):
        run(command + name)
    graph = fw.read_graph("in", directed=True)
    expected = fw.embed(graph, dim=6, seed=1, deterministic=True, progress=False).numpy()
    table, packed = parquet.read_table("v.parquet").to_pydict(), np.load("v.npz")
    found = [(table["name"], table["vector"]), (packed["names"].tolist(), packed["vectors"])]
    found += [
        (v.index_to_key, v.vectors)
        for v in map(KeyedVectors.load_word2vec_format, ("v.txt", "v.txt.gz"))
    ]
    for names, vectors in found:
        assert names == ["2", "7", "10"] and np.array_equal(vectors, expected)


def test_walks_in_each_format_are_the_librarys_and_repeat(run, tmp_path):
    command = "walk in --directed --p 2 --q 0.5 --walk-length 6 --walks-per-node 4 --seed 5 -o "
    run(command + "w.txt --threads 1", "a b\nb a\nb 007\nb c\nc a\n")
    for name in ("again.txt --threads 2", "w.txt.gz", "w.npy", "w.parquet"):
        run(command + name)
    graph = fw.read_graph("in", directed=True)
    ids = graph.walk(torch.arange(4).repeat(4), 6, fw.Node2Vec(2, 0.5), seed=5).tolist()
    named = [[graph.names[i] for i in walk if i >= 0] for walk in ids]
    text = "".join(" ".join(walk) + "\n" for walk in named).encode()
    assert text == (tmp_path / "w.txt").read_bytes() == (tmp_path / "again.txt").read_bytes()
    assert text == gzip.decompress((tmp_path / "w.txt.gz").read_bytes())
    assert parquet.read_table("w.parquet")["walk"].to_pylist() == named
    assert (
        np.load("w.npy").tolist() == ids
        and json.loads((tmp_path / "w.names.json").read_text()) == graph.names
    )


def test_names_with_spaces_round_trip_or_are_refused(run, tmp_path):
    names = ["Ada Lovelace", "Charles Babbage"]
    for command in ("embed", "walk"):
        log = run(f"{command} in -o out.txt", ",".join(names), status=1)
        assert "cannot hold the name 'Ada Lovelace'" in log and ".parquet" in log
    run("embed in -o v.npz")
    run("walk in -o w.parquet --walk-length 1")
    assert (
        np.load("v.npz")["names"].tolist()
        == names
        == parquet.read_table("w.parquet")["walk"][0].as_py()
    )
    assert not (tmp_path / "out.txt").exists()


def test_a_converted_graph_gives_the_same_walks(run, tmp_path):
    content = "from,to,kind,weight\na,b,x,1\nb,c,y,2\nb,d,y,5\nb,e,x,1\n"
    run("convert in --label kind -o saved", content)
    assert "a saved graph" in run("walk saved --schema x,y --seed 0 -o 1.txt")
    run("walk in --label kind --walk metapath --schema x,y --seed 0 -o 2.txt")
    assert (tmp_path / "1.txt").read_text() == (tmp_path / "2.txt").read_text()
    assert (tmp_path / "1.txt").read_text().split("\n")[0] in ("a b c", "a b d")
    assert "no edge has the label 'z'; there are x, y" in run(
        "walk saved --schema z -o 1.txt", status=1
    )
    assert "do not apply" in run("walk saved --directed -o 1.txt", status=1)


@pytest.mark.parametrize("origin", [0, 0.5, 1_700_000_000 * 10**9])
def test_a_temporal_walk(run, tmp_path, origin):
    rows = [("c", "d", 2), ("a", "b", 1), ("b", "c", 2), ("c", "e", 0)]
    text = "from,to,when\n" + "".join(f"{u},{v},{origin + t}\n" for u, v, t in rows)
    command = "walk in -o w --directed --time when --walks-per-node 1"
    run(f"{command} --decay 3", text)
    assert "a b c" in (tmp_path / "w").read_text().split("\n")
    run(f"{command} --backward")
    assert {"a b", "b c e"} <= set((tmp_path / "w").read_text().split("\n"))


def test_presets_by_name(run, tmp_path):
    run("walk in -o w --walk non_backtracking --walk-length 4 --walks-per-node 1", "a b\nb c\n")
    assert (tmp_path / "w").read_text().startswith("a b c b a\n")
    run("walk in -o w --walk node2vec+ --p 1e-9 --gamma 1 --walk-length 4")
    assert (tmp_path / "w").read_text().startswith("a b a b a\n")
    assert "'x' is not a number" in run("walk in -o w --time t", "from,to,t\na,b,x\n", status=1)


@pytest.mark.slow
def test_a_walk_from_a_file(run, tmp_path):
    run(
        f"walk in -o w --walk {ROOT}/examples/custom_walks.py:NonBacktracking --walks-per-node 1",
        "a b\nb c\n",
    )
    assert (tmp_path / "w").read_text().split("\n")[0::2] == ["a b c", "c b a"]
    run(
        f"walk in -o w --walk {ROOT}/examples/custom_walks.py:Homesick --set p=1e-9 --walk-length 4"
    )
    assert (tmp_path / "w").read_text().startswith("a b a b a\n")


@pytest.mark.parametrize(
    ("command", "message"),
    [
        ("embed absent -o out", "absent: No such file"),
        ("embed . -o out", "Is a directory"),
        ("embed in -o out --weighted", "in, line 2: the weight 'x' is not a number"),
        ("embed in -o out --weight cost", "--weight 'cost' is none of"),
        ("embed absent -o nowhere/out", "cannot write"),
        ("embed absent -o .", "it is a folder"),
        ("embed in -o in", "is the input file"),
        ("embed absent -o out.npy", "not as .npy"),
        ("walk absent -o out --p 0", "p must be positive"),
        ("walk absent -o out --walk deepwalk --q 2", "DeepWalk has no parameter 'q'"),
        ("walk absent -o out --walk levy", "--walk must be one of"),
        ("walk absent -o out --walk metapath", "--schema"),
        ("walk absent -o out --walk gone.py:Mine", "gone.py"),
        ("walk absent -o out --device gpu7", "--device gpu7"),
        ("walk in -o out --schema 0", "--label"),
        ("walk in -o out --stop 2", "stop must be in"),
    ],
)
def test_errors_are_one_line_and_lose_nothing(run, tmp_path, command, message):
    (tmp_path / "out").write_text("earlier")
    last = run(command, "1 2 3\n2 3 x\n", status=1).splitlines()[-1]
    assert last.startswith("flexiwalk: error: ") and message in last
    assert (tmp_path / "out").read_text() == "earlier" and len(list(tmp_path.iterdir())) == 2


@pytest.mark.parametrize(
    "command",
    ["walk in -o out", "walk in -o out.parquet", "embed in -o out.npz", "convert in -o out"],
)
def test_a_full_disk_leaves_the_earlier_file(run, tmp_path, command):
    (tmp_path / "in").write_text("".join(f"{i} {i * 7 % 300}\n" for i in range(300)))
    output = tmp_path / command.split()[-1]
    output.write_text("earlier")
    limits = resource.getrlimit(resource.RLIMIT_FSIZE)
    resource.setrlimit(resource.RLIMIT_FSIZE, (2000, limits[1]))
    try:
        log = run(command + " --quiet", status=1)
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, limits)
    assert f"cannot write {output.name}" in log
    assert output.read_text() == "earlier" and len(list(tmp_path.iterdir())) == 2


@pytest.mark.parametrize(
    ("command", "sent"),
    [("walk", signal.SIGINT), ("walk", signal.SIGTERM), ("embed", signal.SIGINT)],
)
def test_an_interrupt_leaves_the_earlier_file(tmp_path, command, sent):
    (tmp_path / "in").write_text("1 2\n")
    (tmp_path / "out").write_text("earlier")
    arguments = [
        sys.executable,
        "-m",
        "torch_flexiwalk",
        command,
        "in",
        "-o",
        "out",
        "--walks-per-node",
        "20000000",
    ]
    restore = lambda: signal.signal(signal.SIGINT, signal.SIG_DFL)  # noqa: E731 (background jobs ignore it)
    with subprocess.Popen(
        arguments, cwd=tmp_path, stderr=subprocess.PIPE, preexec_fn=restore
    ) as process:
        log = b""
        while log.count(b"walks/s") < 2:
            assert (more := process.stderr.read1())
            log += more
        process.send_signal(sent)
        assert b"Traceback" not in process.stderr.read()
    assert process.returncode == 128 + sent
    assert (tmp_path / "out").read_text() == "earlier" and len(list(tmp_path.iterdir())) == 2


def test_help():
    for program in (["-m", "torch_flexiwalk"], [f"{sys.prefix}/bin/flexiwalk"]):
        assert "--walks-per-node" in python(*program, "embed", "--help").stdout


def test_the_import_does_not_depend_on_the_command_line(tmp_path):
    script = "import torch_flexiwalk as fw, torch; print(fw.Graph, torch.ops.flexiwalk.walk)"
    (tmp_path / "flexiwalk").write_text(script)
    assert "flexiwalk.walk" in python(tmp_path / "flexiwalk", "--help").stdout


@pytest.mark.parametrize(
    ("file", "flags", "summary"),
    [
        ("blogcatalog/edges.tsv.gz", "", "10,312 nodes, 333,983 edges"),
        ("cora/edges.tsv", "", "2,708 nodes, 5,278 edges"),
        (
            "collegemsg/messages.txt.gz",
            "--directed",
            "1,899 nodes, 59,835 edges, directed, unweighted",
        ),
        ("dblp/paper_author.tsv", "--bipartite", "18,385 nodes"),
        ("dblp/paper_venue.tsv", "--bipartite", "14,348 nodes"),
    ],
)
def test_real_data_goes_through_as_it_is(run, data, file, flags, summary):
    assert summary in run(
        f"embed {data / file} {flags} -o v.txt --dim 8 --walk-length 10 --walks-per-node 1"
    )
    assert f"{len(KeyedVectors.load_word2vec_format('v.txt')):,} nodes" in summary


def test_pagerank_prints_names_and_scores(run, tmp_path, capsys):
    (tmp_path / "in").write_text("from,to\nAda L,Charles\nCharles,Mary\nMary,Ada L\nEve,Mary\n")
    command = ["pagerank", "in", "--directed", "--alpha", "0.5", "--from", "Ada L"]
    assert main(command) == 0
    names, scores = zip(
        *(line.split("\t") for line in capsys.readouterr().out.splitlines()), strict=True
    )
    assert names == ("Ada L", "Charles", "Mary")
    assert [*map(float, scores)] == pytest.approx([4 / 7, 2 / 7, 1 / 7], abs=3e-3)
    assert main([*command, "--from", "Eve", "--top", "1", "--gamma", "0.5"]) == 0
    lines = [line.split("\t")[:2] for line in capsys.readouterr().out.splitlines()]
    assert lines == [["Ada L", "Ada L"], ["Eve", "Eve"]]
    assert "no node is named 'charls'. Did you mean 'Charles'?" in run(
        "pagerank in --from charls", status=1
    )
    assert "--alpha must be in [0, 1)" in run("pagerank in --from Eve --alpha 1", status=1)


def test_refine(run):
    run("embed in --refine --dim 2 -o v.npz", "a b\nb c\nc a\nc d\n")
    assert np.linalg.norm(np.load("v.npz")["vectors"], axis=1) == pytest.approx([2] * 4)


def test_a_warning_is_one_line(run):
    log = run("embed in --directed --quiet -o v.txt", "a x\nb x\nb y\n")
    assert log.startswith("flexiwalk: warning: the walks teach") and log.count("\n") == 1


def test_factorize(run):
    run("embed in --method factorize --refine --dim 3 --seed 0 -o v.npz", "a b\nb c\nc a\nc d\n")
    run("embed in --method factorize --refine --dim 3 --seed 0 -o w.npz --window 10")
    for file, options in (("v.npz", {}), ("w.npz", {"window": 10})):
        expected = fw.embed(
            fw.read_graph("in"), dim=3, seed=0, method="factorize", refine=True, **options
        )
        assert np.array_equal(np.load(file)["vectors"], expected)
    assert not np.array_equal(np.load("v.npz")["vectors"], expected)
    log = run("embed absent --method factorize --checkpoint c -o v.npz", status=1)
    assert "checkpoint is an option of skip-gram" in log


def test_times_and_labels_stay_with_a_converted_graph(run, tmp_path):
    text = "from,to,kind,when\nb,c,y,2024-03-02\na,b,x,2024-03-01\nc,d,x,2024-02-01\n"
    run("convert in -o saved --label kind --time when --inverse", text)
    run("walk saved -o w --walk temporal --walks-per-node 1")
    assert "a b c" in (tmp_path / "w").read_text().split("\n")
    run("walk saved -o w --schema ^y,^x --walks-per-node 1")
    assert "c b a" in (tmp_path / "w").read_text().split("\n")
    assert "name their column with --time" in run("walk in -o w --walk temporal", status=1)


RATINGS = "user,film\n" + "".join(
    f"{u},{f}\n" for u in range(12) for f in range(12) if u % 2 == f % 2 and u != f
)


@pytest.fixture
def printed(run, capsys):
    def printed(command):
        assert main(command.split()) == 0, capsys.readouterr().err
        return [line.split("\t")[:-1] for line in capsys.readouterr().out.splitlines()]

    return printed


@pytest.mark.parametrize("method", ["skipgram", "factorize"])
def test_recommend(run, printed, method):
    run(f"embed in --bipartite --dim 2 --seed 0 --method {method} -o m.embedding", RATINGS)
    run("convert in --bipartite -o saved")
    ask = "recommend m.embedding --from user:4 --among film"
    assert len(printed(ask)) == 10 and len(printed(f"{ask} --exclude in")) == 7
    for seen in ("in", "saved"):
        both = printed(f"{ask} --from user:7 --exclude {seen} --top 1")
        assert both == [["user:4", "film:4"], ["user:7", "film:7"]]
    assert "Did you mean 'film'" in run(f"{ask}s", status=1)
    assert "or 'user:4'?" in run("recommend m.embedding --from 4", status=1)
    assert "-o model.embedding" in run("recommend in --from 4", status=1)
    assert "not a saved embedding" in run("recommend saved --from 4", status=1)


def test_pagerank_with_filters(run, printed):
    run("convert in --bipartite -o saved", RATINGS)
    for source in ("in --bipartite", "saved"):
        ask = f"pagerank {source} --from user:4 --walks-per-node 999 --among film --exclude in"
        assert printed(ask) == [["film:4"]]


def test_edge_tokens(run, tmp_path):
    command = "walk in --format triples --directed --edge-tokens --walks-per-node 1 --walk-length 3"
    run(f"{command} -o w", "a\tis\tb\nb\thas\tc\n")
    assert (tmp_path / "w").read_text() == "a is b has c\nb has c\nc\n"
    run(f"{command} -o w.npy")
    assert np.load("w.npy")[0].tolist() == [0, 3, 1, 4, 2, -1, -1]
    assert json.loads((tmp_path / "w.names.json").read_text()) == ["a", "b", "c", "is", "has"]
    command = "embed in --format triples --inverse --dim 4 -o m.embedding --label-vectors l.npz"
    assert "needs --edge-tokens" in run(command, status=1)
    run(f"{command} --edge-tokens")
    model, labels = fw.Embedding.load("m.embedding"), np.load("l.npz")
    assert labels["names"].tolist() == model.label_names == ["is", "has", "^is", "^has"]
    assert np.array_equal(labels["vectors"], model.label_vectors)
    assert "read as undirected" in run("walk in --format triples --edge-tokens -o w")
    assert "--label" in run("walk in --edge-tokens -o w", "a b\n", status=1)


def test_update_reads_the_changes_as_the_graph_was_read(run, tmp_path):
    files = {
        "today": "user,film,at\n3,1,9\n",
        "gone": "user,film\n1,1\n5,5\n",
        "bare": "user,film\n3,1\n",
    }
    for name, text in files.items():
        (tmp_path / name).write_text(text)
    run("convert in --bipartite --time at -o g", "user,film,at\n1,1,5\n2,1,6\n")
    before = (tmp_path / "g").read_bytes()
    assert "has times, but the additions have none" in run("update g --add bare -o g", status=1)
    assert "--add, --remove" in run("update g -o g", status=1)
    assert "is an input file" in run("update g --add today -o today", status=1)
    assert "is an input file" in run("update in --add today -o in", status=1)
    assert (tmp_path / "g").read_bytes() == before
    log = run("update g --add today --remove gone --time at -o g")
    assert (
        "2 of the 4 edges to remove" in log and "1 new nodes, 2 directed edges added and 2" in log
    )
    graph = fw.Graph.load("g")
    assert graph.names == ["user:1", "user:2", "user:3", "film:1"]
    assert graph.time.tolist() == [6, 6, 9, 9] and graph.edge_data().src.tolist() == [1, 3, 2, 3]

    run("convert in --format triples --inverse -o kg", "a x b\n")
    run("update kg --add in --format triples -o kg", "b y c\n")
    assert fw.Graph.load("kg").label_names == ["x", "^x", "y", "^y"]


@pytest.mark.parametrize("method", ["skipgram", "factorize"])
def test_embed_updates_a_model(run, printed, method, tmp_path):
    run(f"embed in --bipartite --dim 2 --seed 0 --q 2 --method {method} -o m.embedding", RATINGS)
    old = fw.Embedding.load("m.embedding")
    run(
        "embed in --update m.embedding -o v.npz",
        RATINGS + "".join(f"20,{f}\n" for f in (1, 3, 5, 7, 9)),
    )
    assert (
        np.load("v.npz")["vectors"].shape == (25, 2) and len(fw.Embedding.load("m.embedding")) == 24
    )
    assert "--dim is not as the model" in run("embed in --update m.embedding --dim 3", status=1)
    run(f"embed in --update m.embedding --method {method}")
    new = fw.Embedding.load("m.embedding")
    assert torch.equal(new["film:2"], old["film:2"]) and not torch.equal(
        new["film:1"], old["film:1"]
    )
    assert printed("recommend m.embedding --from user:20 --among film --exclude in --top 1") == [
        ["film:11"]
    ]
    assert "not a saved embedding" in run("embed in --update v.npz", status=1)


GEPHI, KONECT = "Source,Target,Type\n", "% sym positive\n"


@pytest.mark.parametrize("flags", ["", "--directed", "--undirected"])
@pytest.mark.parametrize(
    ("header", "first", "added"),
    [
        (GEPHI, "a,b,Directed\nb,c,Undirected\n", "c,d,Undirected\nd,a,Directed\n"),
        (GEPHI, "a,b,Directed\nb,c,Undirected\n", "c,d,Undirected\nd,c,Undirected\n"),
        (GEPHI, "a,b,Undirected\nb,c,Undirected\n", "c,d,Undirected\nd,a,Directed\n"),
        (GEPHI, "a,b,Undirected\nb,c,Undirected\n", "c,d,Undirected\nd,c,Undirected\n"),
        (KONECT, "1 2 1\n2 3 2\n", "3 4 1\n4 3 5\n"),
    ],
)
def test_added_rows_are_read_as_in_the_whole_file(run, tmp_path, flags, header, first, added):
    def edges(path):
        graph = fw.Graph.load(path)
        src, dst, *rest = (part.tolist() for part in graph.edge_data() if part is not None)
        return sorted(
            zip(*([graph.names[i] for i in end] for end in (src, dst)), *rest, strict=True)
        )

    run(f"convert in -o whole.graph {flags}", header + first + added)
    run(f"convert in -o first.graph {flags}", header + first)
    run("update first.graph --add in -o later.graph", header + added)
    assert edges("later.graph") == edges("whole.graph")


def test_added_rows_with_no_type_go_one_way_in_a_directed_graph(run):
    run("convert in -o g.graph", GEPHI + "a,b,Directed\nb,c,Undirected\n")
    assert "1 directed edges added" in run("update g.graph --add in -o g.graph", "c,d\n")
