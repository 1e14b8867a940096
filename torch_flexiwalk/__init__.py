"""Exact, fast dynamic random walks for PyTorch."""

from ._version import __version__
from .cli import only_asks_for_help as _only_asks_for_help

# Importing the rest registers the operators, and takes as long as importing torch.
if not _only_asks_for_help():
    from . import _moved, distributed
    from .compiler.errors import CompileError
    from .graph import Graph
    from .inspection import explain, profile, transition_probabilities
    from .io import read_graph
    from .ops import flexi_walk
    from .skipgram import SkipGram, embed
    from .walks import DeepWalk, MetaPath, Node2Vec, SecondOrderPageRank, Walk

    _moved.keep_importable()

__all__ = [
    "CompileError",
    "DeepWalk",
    "Graph",
    "MetaPath",
    "Node2Vec",
    "SecondOrderPageRank",
    "SkipGram",
    "Walk",
    "__version__",
    "distributed",
    "embed",
    "explain",
    "flexi_walk",
    "profile",
    "read_graph",
    "transition_probabilities",
]
