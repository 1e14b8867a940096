"""Text that passes for an edge list and is something else, and text that only looks odd."""

import logging

import pytest

import torch_flexiwalk as fw
from graph_files import arcs, both_ways, drawn
from support import ROOT
from torch_flexiwalk.cli import main

SAMPLES = ROOT / "tests/files/shapes"
PATH = "0-1 1-2 2-3"
SETTLED = {
    "triples.txt": drawn("oak-wood elm-wood wood-park fern-park"),
    "triples-numeric.txt": drawn("001-002 003-002 002-004 005-004"),
    "network.sif": drawn("GA-GB GB-GC GC-GD GA-GD"),
    "triples.nt": drawn("urn:x:a-urn:x:b urn:x:b-urn:x:c urn:x:c-urn:x:d"),
    "out.two-mode": both_ways((f"source:{u}", f"target:{v}") for u, v in ("11", "12", "21", "23")),
    "out.weighted": drawn("1>2=1.5 2>3=0.25 3>4=7"),
    "ratings.dat": drawn("1-10 1-20 2-10"),
    "matrix.txt": drawn(PATH + " 3-4"),
    "matrix-r.txt": drawn("a-b b-c"),
    "pairs.json": drawn(PATH),
    "neo4j.csv": drawn("ann-soup ann-pie bob-soup"),
    "pandas-defaults.csv": drawn("1-2 2-3 3-4"),
    "count-line.txt": drawn(PATH),
    "one-percent.mtx": drawn("1-2=0.5 2-3=2 3-4=1.5"),
    "commented-header.tsv": drawn("GA-GB GB-GC GC-GD"),
    "level-1.txt.bz2": drawn("1-2 2-3 3-4"),
    "graph.adjlist": drawn("1-2 1-3 1-4 2-3"),
}
GENES = drawn("11-22 11-33 22-44")
# The option that the warning offers, the graph that it gives, and the option that declines it.
DOUBTFUL = {
    "ratings.csv": (
        {"bipartite": True},
        both_ways((f"userId:{u}", f"movieId:{v}") for u, v in ("11", "12", "21", "23")),
        {"bipartite": False},
    ),
    "matrix-two-mode.csv": (
        {"format": "matrix"},
        drawn("s1-U1 s1-U2 s2-U2 s2-U3 s3-U1"),
        {"format": "edges"},
    ),
    "two-rows.txt": ({"format": "edge_index"}, drawn(PATH + " 3-4 4-5 5-6"), {"format": "edges"}),
    "ids-and-symbols.tsv": ({"source": 0, "target": 2}, GENES, {"source": 0, "target": 1}),
    "interactions.tab2.txt": ({"source": 1, "target": 2}, GENES, {"source": 0, "target": 1}),
    "numbered-rows.csv": (
        {"source": 1, "target": 2},
        drawn("a-b b-c c-d"),
        {"source": 0, "target": 1},
    ),
    "size-line.txt": ({"skip_rows": 1}, drawn("2-1 3-2 4-3 5-4 5-1 3-1"), {"header": False}),
    "damaged-first-row.tsv": ({"skip_rows": 1}, drawn("2-3 3-4 4-5"), {"skip_rows": 1}),
    "no-break-space.csv": (
        {"tidy_names": True},
        both_ways([("Al Bo", "Cy"), ("Al Bo", "Di")]),
        {"tidy_names": False},
    ),
}


def spelled(options):
    return ", ".join(f"{name}={value!r}" for name, value in options.items())


@pytest.mark.parametrize("name", SETTLED)
def test_the_content_settles_it_under_any_name(read, name):
    for other in (name, "graph", "graph.csv", "graph.sif", "graph.adjlist"):
        assert arcs(read((SAMPLES / name).read_bytes(), other)) == SETTLED[name]


@pytest.mark.parametrize("name", DOUBTFUL)
def test_a_doubt_names_the_options_that_settle_it(read, name):
    content, (offered, right, declining) = (SAMPLES / name).read_bytes(), DOUBTFUL[name]
    as_it_stands = read.warned(content, spelled(offered))
    read.warned(content, spelled(declining))
    assert arcs(read(content, **offered)) == right
    assert arcs(read(content, **declining)) == arcs(as_it_stands)


RESAVED = {
    "utf-16": lambda text: text.encode("utf-16"),
    "bom": lambda text: text.encode("utf-8-sig"),
    "crlf": lambda text: text.replace("\n", "\r\n"),
    "cr": lambda text: text.replace("\n", "\r"),
    "empty rows": lambda text: "\n" + text.replace("\n", "\n\n"),
    "no last break": lambda text: text.rstrip("\n"),
}
TEXTS = [name for name in SETTLED if not name.endswith("bz2")]
TABLES = "triples.txt triples-numeric.txt network.sif matrix.txt matrix-r.txt graph.adjlist"
TABLES = [*TABLES.split(), "count-line.txt", "neo4j.csv", "pandas-defaults.csv"]


@pytest.mark.parametrize("change", RESAVED)
def test_other_encodings_and_line_endings(read, change):
    for name in TEXTS:
        assert arcs(read(RESAVED[change]((SAMPLES / name).read_text()))) == SETTLED[name], name


@pytest.mark.parametrize("title", ["", "My graph\n", "Edges of the survey, as of May\n\n"])
@pytest.mark.parametrize("sep", ["\t", ",", ";", " ", "::"])
@pytest.mark.parametrize("name", TABLES)
def test_other_separators_and_a_title(read, name, sep, title):
    text = (SAMPLES / name).read_text()
    own = next(mark for mark in "\t, " if mark in text)
    if text.startswith(",") and sep == " ":
        text = '""' + text
    assert arcs(read(title + text.replace(own, sep))) == SETTLED[name]


@pytest.mark.parametrize("name", ["out.weighted", "out.two-mode", "one-percent.mtx", "neo4j.csv"])
@pytest.mark.parametrize("case", [str.upper, str.lower])
def test_other_letter_cases(read, name, case):
    header, rest = (SAMPLES / name).read_text().split("\n", 1)
    assert arcs(read(f"{case(header)}\n{rest}")) == SETTLED[name]


@pytest.mark.parametrize(
    ("content", "expected"),
    [
        ("a -> b\nb -> c\n", "a-b b-c"),
        ("a->b\nb->c\n", "a-b b-c"),
        ("a||b\nb||c\n", "a-b b-c"),
        ("a<SEP>b\nb<SEP>c\n", "a-b b-c"),
        ("x::1 x::2\nx::2 x::3\n", "x::1-x::2 x::2-x::3"),
        ("(0, 1)\n(1, 2)\n", "0-1 1-2"),
        ("[('a', 'b'), ('b', \"c\")]", "a-b b-c"),
        ("A pp B C\nD\nB pd C\n", "A-B A-C B-C"),
        ("A binds B C\nD\nB cuts C\n", "A-B A-C B-C"),
        ("1: 2 3\n2: 1\n3: 1\n", "1-2 1-3"),
        ("0 1\n1 2\n2\n", "0-1 1-2"),
        ("1,2,3,4\n2,1,3,\n3,1,2,\n4,1,,\n", "1-2 1-3 1-4 2-3"),
        ("0 1 3\n1 0 2\n2 1 3\n3 2 0\n", "0-1 1-2 2-3 3-0"),
        ("entity1,relation,entity2\na,r,b\nc,r,d\n", "a-b c-d"),
        ("# source target weight\na b 2\n", "a-b=2"),
        ("4 4 3\n1 2\n2 3\n3 4\n", "1-2 2-3 3-4"),
        ("4\n3\n1 2\n2 3\n3 4\n", "1-2 2-3 3-4"),
        ("% sym positive\n1 2 3 1000\n", "1-2=3"),
        ("% asym unweighted\n1 2 1 1000\n", "1>2"),
        (",b,a\na,2,0\nb,0,2\n", "a-b=2"),
        (",x,y\na,,1\nb,1,1\nc,1,\n", "a-y b-x b-y c-x"),
        ("9606.P1 9606.P2 150\n9606.P2 9606.P3 900\n", "9606.P1-9606.P2 9606.P2-9606.P3"),
        ("01 _is_a 02\n03 _is_a 04\n", "01-02 03-04"),
        ("SOURCE_FORUM TARGET_FORUM\na b\nb c\n", "a-b b-c"),
        ("src0 dst0\nsrc1 dst5\n", "src0-dst0 src1-dst5"),
        ("a,is,b,\nb,is,c,\n", "a-b b-c"),
        (",0,1,\n0,5,6,\n", "5-6"),
        ("a,b,c\n0,1,0\n1,0,1\n0,1,0\n", "a-b b-c"),
        ('"V1" "V2" "V3"\n"1" 0 1 0\n"2" 1 0 1\n"3" 0 1 0\n', "1-2 2-3"),
        (":START_ID(A),:END_ID(B),weight:float\n1,1,2\n", "A:1-B:1=2"),
        ('_:a <p> <x\\u00e9> <g> .\n_:a <n> "A . <b>"@en . # note\n', "_:a-xé"),
    ],
)
def test_relatives_of_the_samples(read, content, expected):
    assert arcs(read(content)) == drawn(expected)


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("person,friend\nAnn,Bo\nBo,Cy\n", "line 1: .*a header.*header=True"),
        ("My graph\n\nAnn Bo\nBo Cy\n", "line 1: .*a title.*header=True"),
        ("1,2\n2,3\n3,4\n4,S\n5,1\n", "line 4: .*'S' could be a slip"),
        ("1;2\n2,3\n3,4\n", "line 1: .*a damaged edge"),
        ("(0, 0) (0, 1)\n(0, 1) (1, 1)\n", "within its brackets"),
        ("1,2\n2.0,3\n", "line 2: '2.0' and '2' look alike"),
        ("Zoe\u0308,a\nZo\u00eb,b\n", "look alike"),
        ("% asym signed\n1 2 -1\n", "line 2: .*negative.*no weights; weighted=False"),
        ("# from to weight\n1 2 n/a\n", "not a number.*no weights"),
        ("% sym dynamic\n1 2 1 5\n1 2 -1 6\n", "remove an edge"),
        ("%MatrixMarket matrix coordinate real general\n2 2 9\n1 2 1\n", "read as an edge list"),
        ("0 1 0 0\n1 0 0 1\n", "format='edge_index'"),
        ("0 1 0\n1 0 0\n0 0 1\n1 1 0\n", "format='matrix'"),
        ("a b c d\nb c d e\nc d e a\nd e a b\ne a b c\n", "format='adjlist'"),
        ("100 a b\n200 b c\n300 c a\n", "source=1, target=2"),
        ("0.5 a b\n0.25 c d\n", "column 0 holds fractions"),
        (",x,y,z\na,1,1,0\nb,0,?,1\n", "format='matrix'"),
        ("1::1::4::900000001\n1::2::3::900000002\n2::1::5::900000003\n", "bipartite=True"),
        ("a treats x\nb treats y\nc treats x\n", "source=0, target=2"),
        ("line,no,Origin port,Destination port\nx,1,a,b\n", "source=2, target=3"),
        ("x,1,a,b\nx,1,b,c\nx,1,c,a\n", "source=2, target=3"),
        ("# x\n0 1\n1 {}\n1 0\n2 1\n0 {}\n", "looks like NetworkX's multiline"),
        ("p sp 2 1\na 1 2 5\n", "looks like DIMACS"),
    ],
)
def test_other_doubts(read, content, message):
    read.warned(content, message)


def test_a_suffix_settles_only_what_the_content_leaves_open(read):
    assert arcs(read("1 2 3\n2 4\n", "g.adjlist")) == drawn("1-2 1-3 2-4")
    assert arcs(read("a binds b\na binds c\n", "g.sif")) == drawn("a-b a-c")


def test_the_relation_is_the_label(read):
    graph = read((SAMPLES / "triples.txt").read_text(), directed=True)
    walks = graph.walk([graph.names.index("oak")], 2, fw.MetaPath([0, 1]))
    assert graph.label_names == ["grows_in", "part_of"]
    assert [graph.names[i] for i in walks[0]] == ["oak", "wood", "park"]


def test_nodes_with_no_edges_and_rows_with_none_are_accounted_for(read, caplog):
    caplog.set_level(logging.INFO, "torch_flexiwalk")
    assert read("A pp B\nLone\n").names == ["A", "B", "Lone"]
    assert read("0 1 2\n1\n2\n7\n").names == ["0", "1", "2", "7"]
    assert read('<a> <p> <b> .\n<a> <n> "A" .\n<b> <n> "1"^^<int> .\n').names == ["a", "b"]
    assert "left out 2 statement(s) about literals" in caplog.text
    read("from,to\n1,2\nfrom,to\n2,3\n")
    read("# a\n# b\n# c\nA pp B\n")
    assert "1 repeat(s) of the header" in caplog.text and "3 comment line(s)" in caplog.text


def test_options_overrule_what_a_file_declares(read):
    weighted, two_mode = ((SAMPLES / name).read_text() for name in ("out.weighted", "out.two-mode"))
    assert arcs(read(weighted, directed=False, weighted=False)) == drawn("1-2 2-3 3-4")
    assert arcs(read(weighted, format="edges")) == drawn("1-2 2-3 3-4")
    assert read(two_mode, bipartite=False).names == ["1", "2", "3"]
    assert read((SAMPLES / "triples.txt").read_text(), source=0, target=1).num_nodes == 6
    market = (SAMPLES / "one-percent.mtx").read_text()
    assert arcs(read(market, skip_rows=2, weighted=True)) == SETTLED["one-percent.mtx"]


def test_a_commented_header_names_columns(read):
    graph = read((SAMPLES / "commented-header.tsv").read_text(), weight="combined_score")
    assert arcs(graph) == drawn("GA-GB=0.9 GB-GC=0.5 GC-GD=0.7")


def test_a_separator_of_several_characters_with_quotes(read):
    assert read('a:b::"c::d"\n"e"::f\n', sep="::").names == ["a:b", "c::d", "e", "f"]


@pytest.mark.parametrize(
    ("content", "options", "message"),
    [
        ((SAMPLES / "metis.graph").read_text(), {}, "it is METIS"),
        ((SAMPLES / "dimacs.gr").read_text(), {}, "it is DIMACS"),
        ("digraph G {\n  a -> b;\n  b -> c;\n}\n", {}, "it is Graphviz DOT"),
        ("@prefix : <x> .\n:a :b :c ;\n :d :e .\n", {}, "it is RDF Turtle"),
        (b"\x28\xb5\x2f\xfd\x00\x01", {}, "Zstandard"),
        (b"\x93NUMPY\x01\x00v\x00", {}, "NumPy .npy"),
        (b"edges".ljust(257, b"\0") + b"ustar\0", {}, "tar archive"),
        ("1 2 3 4\n2 5\n3 6 7\n", {}, "line 1: .*format='adjlist'"),
        ("7\n1 2\n2 3\n", {}, "line 1: .*gives sizes, use skip_rows=1"),
        ("<a> <p> <b> .\n<a> <p>\n", {}, "line 2: .*not a statement"),
        ("A pp B\nA pp\n", {"format": "sif"}, "line 2: an interaction has no target"),
        ("0 1 0\n1 0\n0 1 0\n", {"format": "matrix"}, "line 2: .*3 cells"),
        ("0 1 0\n1 0 1\n", {"format": "matrix"}, "2 x 3, not square"),
        ("id,graph,node\n1,2,3\n", {}, "cannot tell which"),
        ("from,to,edge count,x\na,b,1,2\n", {"weighted": True}, "cannot tell which"),
        ("from,to,weight,data\na,b,,x\n", {}, "line 2: .*has no weight"),
        ("1 2\n", {"format": "dot"}, "format='dot' is none of edges, "),
    ],
)
def test_a_refusal_names_the_real_cause(read, content, options, message):
    with pytest.raises(ValueError, match=message):
        read(content, **options)


def test_the_command_spells_options_as_flags(capsys, tmp_path):
    def run(name, *flags):
        assert main(["convert", str(SAMPLES / name), "-o", str(tmp_path / "g"), *flags]) == 0
        return capsys.readouterr().err

    assert "use --bipartite. To keep it as it was read, use --no-bipartite" in run("ratings.csv")
    assert "warning" not in run("ratings.csv", "--no-bipartite")
    assert "7 nodes" in run("two-rows.txt", "--format", "edge_index")
    assert "3 edges, directed" in run("out.weighted")
    assert "3 edges, undirected" in run("out.weighted", "--undirected")
