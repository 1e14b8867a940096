"""From walks to embeddings, by either method. Begin at `embed.py` or `embedding.py`.

Skip-gram runs through `training.py`, `model.py` and `kernel.py`. Factorisation runs through
`counting_pairs.py` and `factorization.py`. A token is a node or, with `edge_tokens`, an edge label.
"""

from .embed import embed
from .embedding import Embedding
from .model import SkipGram

__all__ = ["Embedding", "SkipGram", "embed"]
