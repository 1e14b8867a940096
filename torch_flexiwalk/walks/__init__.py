"""What a walk is, and the presets."""

from .base import Walk
from .presets import (
    DeepWalk,
    MetaPath,
    Node2Vec,
    Node2VecPlus,
    NonBacktracking,
    SecondOrderPageRank,
)
from .temporal import Temporal
from .views import Edge, GraphView, Walker

__all__ = [
    "DeepWalk",
    "Edge",
    "GraphView",
    "MetaPath",
    "Node2Vec",
    "Node2VecPlus",
    "NonBacktracking",
    "SecondOrderPageRank",
    "Temporal",
    "Walk",
    "Walker",
]
