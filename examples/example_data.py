"""The graphs of the examples: small ones that need no download, and users' files."""

import argparse

import networkx as nx
import numpy as np
import torch

import torch_flexiwalk as fw

EdgeType = tuple[str, str, str]


def arguments(description: str | None, **defaults: float | str) -> argparse.Namespace:
    """An optional edge list and labels, and a flag for each default."""
    parser = argparse.ArgumentParser(description=description)
    parser.add_argument("edges", nargs="?", help="an edge list (default: a built-in graph)")
    parser.add_argument("labels", nargs="?", help="lines of a node and its classes")
    defaults["device"] = "cuda" if torch.cuda.is_available() else "cpu"
    for name, default in defaults.items():
        flag = "--" + name.replace("_", "-")
        parser.add_argument(flag, type=type(default), default=default, help=f"default: {default}")
    return parser.parse_args()


def edges_of(graph: fw.Graph) -> tuple[torch.Tensor, torch.Tensor | None]:
    """edge_index and its weights."""
    rowptr, col, weight = graph.to_csr()
    return torch.stack([torch.repeat_interleave(rowptr.diff()), col]), weight


def les_miserables() -> fw.Graph:
    """Characters of the novel, weighted by the chapters they share (Knuth, 1993)."""
    return fw.Graph.from_networkx(nx.les_miserables_graph())


def communities(count: int = 6, size: int = 120) -> tuple[fw.Graph, list[list[str]]]:
    """A random graph with planted communities, and each node's community."""
    planted = nx.planted_partition_graph(count, size, 8 / size, 2 / (count * size), seed=0)
    classes = [[str(node // size)] for node in planted]
    return fw.Graph.from_networkx(nx.relabel_nodes(planted, str)), classes


def bibliography(
    folder: str | None,
) -> tuple[dict[EdgeType, torch.Tensor], list[int], list[list[str]]]:
    """The edges of author-paper-venue-paper-author, the labelled authors, and their areas.

    A folder holds paper_author.tsv, paper_venue.tsv and author_labels.txt, each type numbered
    from 0. Without one, the data is generated.
    """
    if folder:
        files = ("paper_author.tsv", "paper_venue.tsv", "author_labels.txt")
        written, published, areas = (
            np.loadtxt(f"{folder}/{file}", dtype=np.int64).T for file in files
        )
    else:
        random, papers = np.random.default_rng(0), np.arange(1200)

        def near(area: np.ndarray, per_area: int) -> np.ndarray:
            strays = random.random(len(area)) < 0.15
            area = np.where(strays, random.integers(4, size=len(area)), area)
            return random.integers(per_area, size=len(area)) * 4 + area

        written = np.stack([papers.repeat(2), near(papers.repeat(2) % 4, 100)])
        published = np.stack([papers, near(papers % 4, 3)])
        areas = np.stack([np.arange(400), np.arange(400) % 4])
    by, at = torch.from_numpy(written), torch.from_numpy(published)
    edges = {
        ("author", "writes", "paper"): by.flip(0),
        ("paper", "appears_in", "venue"): at,
        ("venue", "prints", "paper"): at.flip(0),
        ("paper", "written_by", "author"): by,
    }
    return edges, areas[0].tolist(), [[str(area)] for area in areas[1]]
