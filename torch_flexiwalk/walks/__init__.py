"""What a walk is, and the presets."""

from .base import Walk
from .presets import DeepWalk, MetaPath, Node2Vec, SecondOrderPageRank

__all__ = ["DeepWalk", "MetaPath", "Node2Vec", "SecondOrderPageRank", "Walk"]
