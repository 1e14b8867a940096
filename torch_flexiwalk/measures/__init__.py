"""What walks measure, besides embeddings: personalised PageRank, and anonymous walks."""

from .anonymous import anonymize
from .personalised import pagerank

__all__ = ["anonymize", "pagerank"]
