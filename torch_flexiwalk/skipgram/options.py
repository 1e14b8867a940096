"""The types of `embed`'s options, for the functions that take them as `**options`."""

import os
from typing import Any, TypedDict


class UpdateOptions(TypedDict, total=False):
    """The options that may differ from those that a model was fitted with."""

    walk_length: int
    walks_per_node: int
    window: int
    negatives: int
    epochs: int
    seed: int | None
    rate: float
    subsample: float
    start: Any
    restart: float
    stop: float
    deterministic: bool
    progress: bool


class EmbedOptions(UpdateOptions, total=False):
    dim: int
    initial: Any
    checkpoint: str | os.PathLike[str] | None
    checkpoint_seconds: float
    refine: bool
    method: str
    edge_tokens: bool


class _AsInFit:
    def __repr__(self) -> str:
        return "AS_IN_FIT"


AS_IN_FIT = _AsInFit()  # only shown, as the default of an UpdateOptions
