"""Any bytes must give a graph, or a ValueError that names the file.

`make fuzz` searches for other outcomes with atheris; io/test_robustness.py takes a short, seeded
look. An input's first byte chooses the options.
"""

import contextlib
import io
import json
import sys
import warnings
from pathlib import Path

import networkx as nx

if __name__ == "__main__":
    import atheris

    instrumented = atheris.instrument_imports(include=["torch_flexiwalk.io"])
else:
    instrumented = contextlib.nullcontext()

import pyarrow  # noqa: F401 (before the hook, like torch)
import torch

with instrumented:
    from torch_flexiwalk.io import guessing, limits, reading, text
    from torch_flexiwalk.io.edge_table import Request

# SciPy and Arrow parse these; their own projects fuzz them.
_FOREIGN_PARSERS = ("mat", "npz", "parquet")
OPTIONS = [
    *[{}] * 24,
    *({"format": name} for name in guessing.READERS if name not in _FOREIGN_PARSERS),
    *({name: value} for name in ("directed", "weighted", "header") for value in (False, True)),
    {"bipartite": True},
    {"tidy_names": True},
    {"sep": "::"},
    {"skip_rows": 1},
    {"comments": ""},
    {"weight": "weight", "label": 2},
    {"source": 1, "target": 0},
]


def seeds():
    found = [path.read_bytes() for path in sorted(Path(__file__).parent.glob("files/shapes/*"))]
    graph = nx.DiGraph([("a", "b", {"weight": 1.5}), ("b", "c", {"weight": 2.0})])
    for write in (nx.write_graphml, nx.write_gexf, nx.write_gml, nx.write_pajek, nx.write_edgelist):
        write(graph, file := io.BytesIO())
        found.append(file.getvalue())
    documents = nx.node_link_data(graph), nx.to_dict_of_dicts(graph), [{"from": 1, "to": 2}]
    found += [json.dumps(document).encode() for document in documents]
    return [*found, b"*Vertices 3 1\n*Matrix\n1 0\n*Arcslist\n1 2 3\n", b"[(1, 'a'), (2, 'b')]"]


def check(data):
    """Returns the graph, if there is one."""
    request = Request("input", **OPTIONS[sum(data[:1]) % len(OPTIONS)])
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("error")
            warnings.filterwarnings("ignore", "input[,:]", UserWarning)
            graph = reading.read_bytes(request, False, data[1:])
    except ValueError as error:
        is_ours = type(error) in (ValueError, limits.LimitError, text.ShapeError)
        if not is_ours or not str(error).startswith("input"):
            raise
        return None
    assert len(set(graph.names)) == graph.num_nodes > 0
    return graph


if __name__ == "__main__":
    corpus = Path(sys.argv[1])
    corpus.mkdir(parents=True, exist_ok=True)
    for number, seed in enumerate(seeds()):
        (corpus / f"seed-{number}").write_bytes(b"\0" + seed)
    torch.set_num_threads(1)
    limits._FREE_NODES = 10_000  # millions of nodes with no edges are allowed, but take seconds
    flags = ["-timeout=10", "-max_len=2048", "-rss_limit_mb=3000", f"-artifact_prefix={corpus}-"]
    atheris.Setup([sys.argv[0], *flags, *sys.argv[1:]], check)
    atheris.Fuzz()
