"""Exact, fast dynamic random walks for PyTorch."""

from . import ops
from ._version import __version__
from .compiler.errors import CompileError
from .graph import Graph
from .ops import flexi_walk
from .walks import DeepWalk, MetaPath, Node2Vec, SecondOrderPageRank, Walk
