"""From walks to embeddings."""

from .embed import embed
from .embedding import Embedding
from .model import SkipGram

__all__ = ["Embedding", "SkipGram", "embed"]
