"""PyTorch Geometric's random-walk classes and functions, on this engine.

These keep PyG's conventions: a walker at a dead end stays where it is.
"""

try:
    import torch_geometric  # noqa: F401
except ImportError as error:
    raise ImportError("torch_flexiwalk.pyg needs PyG: pip install torch-geometric") from error

from .versions import misfit

try:
    from .functions import dropout_path, random_walk
    from .metapath2vec import MetaPath2Vec
    from .node2vec import Node2Vec
    from .patching import install, uninstall
    from .subgraphs import GraphSAINTRandomWalkSampler, RootedRWSubgraph
except (ImportError, AttributeError) as error:
    raise misfit("names", error) from error

__all__ = [
    "GraphSAINTRandomWalkSampler",
    "MetaPath2Vec",
    "Node2Vec",
    "RootedRWSubgraph",
    "dropout_path",
    "install",
    "random_walk",
    "uninstall",
]
