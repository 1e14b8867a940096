"""The saved state of `embed`. docs/reference/stored.md describes it."""

import os
from typing import Any, NamedTuple

from torch import Tensor

from ..jobs import fingerprint
from ..saving import container

FORMAT_VERSION = 1
_OF_EARLIER_RELEASES = {"edge_tokens": False}  # settings that older checkpoints lack


class Checkpoint(NamedTuple):
    settings: dict[str, Any]
    seed: int
    walks_done: int
    state: dict[str, Tensor]  # SkipGram's state_dict
    losses: list[float]


def save(path: str | os.PathLike[str], checkpoint: Checkpoint) -> None:
    facts = checkpoint._asdict()
    container.write(path, "checkpoint", FORMAT_VERSION, facts.pop("state"), facts)


def load(path: str | os.PathLike[str], settings: dict[str, Any], seed: int | None) -> Checkpoint:
    if os.path.isdir(path):
        raise IsADirectoryError(
            f"the checkpoint {path} is a folder. If it is of fw.distributed.embed (--shard), "
            "resume it with that"
        )
    with container.opened(path, "checkpoint", FORMAT_VERSION) as (state, facts):
        found = Checkpoint(
            facts["settings"], facts["seed"], facts["walks_done"], state, facts.get("losses", [])
        )
    check_resumable(path, found.settings, found.seed, settings, seed)
    return found


def check_resumable(
    path: str | os.PathLike[str],
    saved: dict[str, Any],
    saved_seed: int,
    settings: dict[str, Any],
    seed: int | None,
) -> None:
    saved = _OF_EARLIER_RELEASES | saved | ({} if seed is None else {"seed": saved_seed})
    if changed := fingerprint.differences(saved, {**settings, "seed": seed}):
        raise ValueError(
            f"the checkpoint {path} is from a run with another {changed}. "
            "Use the same settings to resume it, or another path to start anew"
        )
