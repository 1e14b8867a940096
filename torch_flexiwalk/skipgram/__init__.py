"""From walks to embeddings."""

from .embed import embed
from .model import SkipGram

__all__ = ["SkipGram", "embed"]
