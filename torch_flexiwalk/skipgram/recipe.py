"""The options of `embed`, checked."""

import dataclasses
import math
import os
from typing import Any

from torch import Tensor

from ..base import checks, defaults
from ..graph import Graph
from ..jobs import fingerprint
from ..walks import Walk

_REALS = "rate", "subsample", "restart", "stop"
METHODS = "skipgram", "factorize"


def refuse_for_factorizing(given: set[str], checkpoint: object) -> None:
    for name in sorted(given & {"rate", "subsample"}):
        raise ValueError(f"{name} is an option of skip-gram, and factorize has none. Leave it out")
    if checkpoint is not None:
        raise ValueError(
            "checkpoint is an option of skip-gram, and factorize cannot resume. Leave it out"
        )


@dataclasses.dataclass
class Recipe:
    """The options of one call of `embed`, which explains them and holds their defaults."""

    walk: Walk | None
    dim: int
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
    initial: Any
    checkpoint: str | os.PathLike[str] | None
    checkpoint_seconds: float
    deterministic: bool
    progress: bool
    refine: bool
    method: str
    edge_tokens: bool

    def __post_init__(self) -> None:
        if self.method not in METHODS:
            raise ValueError(
                f"method must be {' or '.join(map(repr, METHODS))}; got {self.method!r}"
            )
        # Each method has its own defaults for these, so note which the caller really gave.
        self.given = {
            name for name in defaults.OF_SKIPGRAM if defaults.is_given(getattr(self, name))
        }
        for name in defaults.OF_SKIPGRAM.keys() - self.given:
            setattr(self, name, defaults.OF_SKIPGRAM[name] + 0)
        if self.method == "factorize":
            refuse_for_factorizing(self.given, self.checkpoint)
        for name in ("walks_per_node", "epochs", "dim", "walk_length", "window", "negatives"):
            setattr(self, name, checks.integer(name, getattr(self, name), 1))
        for name in _REALS:
            setattr(self, name, checks.real(name, getattr(self, name)))
        for name in ("deterministic", "progress", "refine", "edge_tokens"):
            setattr(self, name, bool(getattr(self, name)))
        self.seed = None if self.seed is None else checks.seed(self.seed)
        if not 0 < self.rate < math.inf:
            raise ValueError(f"rate must be positive and finite, got {self.rate}")

    @property
    def rounds(self) -> int:
        """The number of walks from each start node, over all epochs."""
        return self.walks_per_node * self.epochs

    def check_initial_shape(self, vectors: Tensor, num_nodes: int) -> None:
        if vectors.dim() != 2 or len(vectors) > num_nodes or vectors.size(1) != self.dim:
            raise ValueError(
                f"initial must have shape [at most {num_nodes}, {self.dim}], got "
                f"{list(vectors.shape)}"
            )

    def checked_initial(self, num_nodes: int) -> Tensor | None:
        if self.initial is None:
            return None
        vectors = checks.tensor("initial", self.initial)
        self.check_initial_shape(vectors, num_nodes)
        if not vectors.isfinite().all():
            raise ValueError(f"initial[{checks.first(~vectors.isfinite().all(1))}] is not finite")
        return vectors

    def lasting_options(self) -> dict[str, Any]:
        """The options that a model keeps for later graphs. Those that factorisation chose for
        itself are left out, so that it chooses them again.
        """
        left_out = {"walk", "start", "initial", "checkpoint", "checkpoint_seconds", "given"}
        if self.method == "factorize":
            left_out |= defaults.OF_SKIPGRAM.keys() - self.given
        return {name: value for name, value in vars(self).items() if name not in left_out}

    def settings(self, graph: Graph) -> dict[str, Any]:
        """The settings that a checkpoint must match for this run to resume from it."""
        numbers = "dim", "walk_length", "window", "negatives", "edge_tokens", *_REALS
        return {
            **{name: getattr(self, name) for name in numbers},
            "graph": fingerprint.of_graph(graph),
            "walk": fingerprint.of_walk(self.walk),
            "walk's code": fingerprint.of_code(self.walk),
            "walks_per_node * epochs": self.rounds,
            "start": fingerprint.of_nodes(self.start),
        }
