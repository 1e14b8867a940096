"""The versions of PyG that `make compat-check` runs, and the error for one that does not fit."""

import torch_geometric

MINORS = range(5, 9)  # of PyG 2


def misfit(part: str, cause: Exception) -> ImportError:
    return ImportError(
        f"torch_flexiwalk.pyg does not fit the {part} of PyG {torch_geometric.__version__} "
        f"({type(cause).__name__}: {cause}). It knows PyG 2.{MINORS[0]} to 2.{MINORS[-1]}: "
        f"upgrade torch_flexiwalk, or run `pip install -U 'torch-geometric<2.{MINORS.stop}'`"
    )
