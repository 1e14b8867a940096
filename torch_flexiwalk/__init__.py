"""Exact, fast dynamic random walks for PyTorch."""

from . import ops
from ._version import __version__
from .compiler.errors import CompileError
from .graph import Graph
from .inspection import explain, profile
from .ops import flexi_walk
from .reference import transition_probabilities
from .skipgram import SkipGram, embed
from .walks import DeepWalk, MetaPath, Node2Vec, SecondOrderPageRank, Walk
