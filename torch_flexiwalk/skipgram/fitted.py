"""What an `Embedding` holds, and its file. docs/reference/stored.md describes the format."""

import os
from typing import Any, NamedTuple

import torch
from torch import Tensor

from ..preparing.convert import Naming, Reading
from ..saving import container, stored_names
from ..walks import MetaPath, Walk, fields, presets

FORMAT_VERSION = 2


class Tables(NamedTuple):
    """The trained tensors. Each has a row for each node, or each has a row for each label."""

    vectors: Tensor
    input: Tensor
    output: Tensor
    popularity: Tensor  # the logarithm of a node's frequency in the walks, up to a constant


class Learned(NamedTuple):
    """The result of either method. Its rows are in the order that `Earlier` describes."""

    tables: Tables
    basis: Tensor | None  # of the refinement, if there was one
    losses: list[float]


class Earlier(NamedTuple):
    """An earlier model's rows, from which training continues.

    The new tables have the graph's nodes first, then any labels that are tokens, and last the
    earlier rows that the graph lacks.

    Attributes:
        places: for each row of `tables`, its row in the new tables.
        is_fixed: for each row of `tables`, whether training must leave it unchanged.
        change: in an update, the share of each token's edges that have changed.
    """

    places: Tensor
    tables: Tables
    basis: Tensor | None
    is_fixed: Tensor
    change: Tensor | None = None

    def to(self, device: torch.device) -> "Earlier":
        tables = Tables(*(table.to(device) for table in self.tables))
        change = None if self.change is None else self.change.to(device)
        return Earlier(self.places.to(device), tables, self.basis, self.is_fixed.to(device), change)

    def rows_with(self, num_tokens: int) -> int:
        """The number of rows in the new tables, for a graph of `num_tokens` tokens."""
        return num_tokens + int((self.places >= num_tokens).sum())

    def with_popularity(self, found: Tensor) -> Tensor:
        """The popularity of all new rows, given the popularity `found` for the graph's tokens."""
        # The graph may be a small part of the earlier one, where every node is more frequent.
        shared, given = self.places < len(found), self.tables.popularity
        found = found + (given[shared] - found[self.places[shared]]).mean()
        every = torch.cat([found, given[~shared]])
        return every.index_copy_(0, self.places[self.is_fixed], given[self.is_fixed])

    def put_back(self, tables: Tables) -> None:
        """Restores the fixed rows, which refinement and rounding may have changed."""
        for table, given in zip(tables, self.tables, strict=True):
            places, rows = self.places[self.is_fixed], given[self.is_fixed.to(given.device)]
            table[places.to(table.device)] = rows.to(table.device)


class Fitted(NamedTuple):
    """The whole state of an `Embedding`. Pickles hold these fields, in this order."""

    tables: Tables
    basis: Tensor | None  # of the refinement, if there was one
    naming: Naming
    losses: list[float]
    walk: Walk | str  # only its name, if it does not carry over to another graph or a file
    options: dict[str, Any]
    labels: Tables | None = None  # if the labels were tokens
    signatures: Tensor | None = None  # of the nodes' edges; see signatures.py
    reading: Reading | None = None  # how the graph's file was read

    def names(self) -> list[Any] | None:
        names = self.naming.nodes
        return names if names is None else list(getattr(names, "to_pylist", lambda: names)())

    def of_all_tokens(self) -> Tables:
        if self.labels is None:
            return self.tables
        return Tables(*map(torch.cat, zip(self.tables, self.labels, strict=True)))


def _stored_walk(walk: Walk | str) -> dict[str, Any] | str:
    if isinstance(walk, str):
        return walk
    for kind, (cls, names) in presets.PRESETS.items():
        if type(walk) is cls:
            params = [fields.values_of(walk)[name] for name in names]
            return {"kind": kind, "params": params[0] if cls is MetaPath else params}
    return type(walk).__name__


def save(path: str | os.PathLike[str], fitted: Fitted) -> None:
    tensors, facts = stored_names.pack(fitted.naming)
    tensors |= fitted.tables._asdict() | ({} if fitted.basis is None else {"basis": fitted.basis})
    if fitted.labels:
        tensors |= {f"labels.{name}": table for name, table in fitted.labels._asdict().items()}
    if fitted.signatures is not None:
        tensors["signatures"] = fitted.signatures
    facts["reading"] = fitted.reading and fitted.reading._asdict()
    facts |= {"losses": fitted.losses, "walk": _stored_walk(fitted.walk), "options": fitted.options}
    container.write(path, "embedding", FORMAT_VERSION, tensors, facts)


def load(path: str | os.PathLike[str]) -> Fitted:
    with container.opened(path, "embedding", FORMAT_VERSION) as stored:
        return _restored(*stored)


def _restored(tensors: dict[str, Tensor], facts: dict[str, Any]) -> Fitted:
    none = torch.empty(0, facts["options"]["dim"], dtype=torch.float32, device="cpu")

    def tables(prefix: str) -> Tables:
        found = Tables(*(tensors.get(prefix + name, none) for name in Tables._fields))
        return found._replace(popularity=found.popularity.flatten())

    walk = facts["walk"] if isinstance(facts["walk"], str) else presets.preset(**facts["walk"])
    return Fitted(
        tables(""),
        tensors.get("basis"),
        stored_names.unpack(tensors, facts),
        facts["losses"],
        walk,
        facts["options"],
        tables("labels.") if facts["options"].get("edge_tokens") else None,
        tensors.get("signatures"),
        Reading(**facts["reading"]) if facts.get("reading") else None,
    )
