"""The loss of skip-gram with negative sampling (Mikolov et al., 2013), for any encoder."""

from typing import Any

import torch
from torch import Tensor
from torch.nn.functional import logsigmoid, pad

from ..base import checks
from . import negatives as noise
from .pair_scores import define, library, pair_scores


def _pairs(
    walks: Tensor, negatives: Tensor, reach: int, num_nodes: int, tied: bool
) -> tuple[Tensor, Tensor, Tensor]:
    """Each position as a centre; its contexts and then its negatives; and how often each counts.

    With `tied` tables a pair scores the same both ways round, so only one way is listed.
    """
    checks.padded_nodes("walks", walks, num_nodes)
    checks.padded_nodes("negatives", negatives, num_nodes, may_pad=(walks < 0)[:, :, None])
    (count, length), walks = walks.shape, walks.int()
    padded = pad(walks, (reach, reach + 1), value=-1)
    sides = padded.unfold(1, reach, 1)
    before, after = sides[:, :length], sides[:, reach + 1 : reach + 1 + length]
    running = pad((padded >= 0).cumsum(1, dtype=torch.int32), (1, 0))
    in_window = running[:, 2 * reach + 1 : 2 * reach + 1 + length] - running[:, :length]
    contexts = torch.where(walks < 0, 0, in_window - 1).view(count * length, 1)

    targets = torch.cat([*[before] * (not tied), after, negatives.int()], 2).flatten(0, 1)
    is_unpaired = contexts == 0
    targets.masked_fill_(is_unpaired, -1)
    repeats, width = targets.clamp(max=0).add_(1), reach * (2 - tied)
    if tied:
        repeats[:, :width] *= 2
    repeats[:, width:] = contexts
    return walks.flatten().masked_fill(is_unpaired[:, 0], -1), targets, repeats


def _pairs_shapes(
    walks: Tensor, negatives: Tensor, reach: int, num_nodes: int, tied: bool
) -> tuple[Tensor, Tensor, Tensor]:
    shape = walks.numel(), reach * (2 - tied) + negatives.size(2)
    centres, targets, repeats = (
        walks.new_empty(each, dtype=torch.int32) for each in (shape[:1], shape, shape)
    )
    return centres, targets, repeats


_skipgram_pairs = define(
    "_skipgram_pairs(Tensor walks, Tensor negatives, SymInt reach, SymInt num_nodes, bool tied) "
    "-> (Tensor, Tensor, Tensor)",
    _pairs,
    _pairs_shapes,
)


def _check_table(name: str, table: Tensor, sparse: bool) -> None:
    if not isinstance(table, Tensor) or not table.is_floating_point():
        kind = getattr(table, "dtype", type(table).__name__)
        raise TypeError(f"{name} must be a tensor of floats, got {kind}")
    if table.dim() != 2 or table.layout != torch.strided or table.size(0) >= 2**31 - 1:
        raise ValueError(
            f"{name} must be dense, of shape [num_nodes, dim]; got {list(table.shape)}"
        )
    if sparse and not table.is_leaf:
        raise ValueError(
            f"sparse=True needs leaf tensors, such as an Embedding's weight, but {name} is the "
            "result of an operation, which cannot take a sparse gradient"
        )


def _check_tables(vectors: Tensor, context: Tensor | None, sparse: bool) -> None:
    _check_table("vectors", vectors, sparse)
    if context is not None:
        _check_table("context", context, sparse)
        if context.shape != vectors.shape or context.device != vectors.device:
            raise ValueError(
                f"context must be like vectors, which is {list(vectors.shape)} on "
                f"{vectors.device}; got {list(context.shape)} on {context.device}"
            )


def _ids(name: str, value: Any, device: torch.device) -> Tensor:
    given = checks.tensor(name, value)
    return checks.integers(name, given.flatten()).view(given.shape).to(device)


def _negatives(given: Any, walks: Tensor, num_nodes: int, counts: Any, seed: int | None) -> Tensor:
    if checks.is_one_number(given):
        if counts is not None:
            counts = checks.vector("counts", counts)
            if counts.size(0) != num_nodes:
                raise ValueError(
                    f"counts has {len(counts)} entries, but there are {num_nodes} nodes"
                )
        return noise.draw(walks, checks.integer("negatives", given), num_nodes, counts, seed)
    if counts is not None:
        raise ValueError("counts is for drawing negatives, but their ids were given")
    ids = _ids("negatives", given, walks.device)
    if ids.dim() != 3 or ids.shape[:2] != walks.shape:
        raise ValueError(
            f"negatives must be a number, or ids of shape [{walks.size(0)}, {walks.size(1)}, K] "
            f"for these walks; got {list(ids.shape)}"
        )
    return ids


def skipgram_loss(
    vectors: Tensor,
    walks: Any,
    window: int = 5,
    negatives: int | Any = 5,
    *,
    context: Tensor | None = None,
    counts: Any = None,
    seed: int | None = None,
    sparse: bool = False,
) -> Tensor:
    """The skip-gram loss of some walks, differentiable in the nodes' vectors.

    With `x = vectors`, `c = context` and the negatives' ids `n`, it is the mean of

    ```python
    -logsigmoid(x[w[i]] @ c[w[j]]) - logsigmoid(-x[w[i]] @ c[n[i]].T).sum()
    ```

    over all positions `i` and `j` of one walk `w` with `0 < abs(i - j) <= window`, where neither is
    padding. No vector is stored for any pair. If there is no pair, the loss and its gradients are
    0.

    Args:
        vectors: `[num_nodes, dim]` floats: a table of parameters, or an encoder's output.
        walks: `[num_walks, length]` row numbers of `vectors`, in which -1 is padding.
        window: the most positions that the two nodes of a pair may be apart.
        negatives: the number K of negative samples to draw for each position. Or their ids, as
            `[num_walks, length, K]`, which may be -1 only where the walk is.
        context: a second table, shaped as `vectors`, for contexts and negatives. By default
            `vectors` serves for those too.
        counts: `[num_nodes]` frequencies, such as degrees. Negatives are drawn in proportion to
            `counts ** 0.75`, which costs a pass over all nodes. By default they are drawn
            uniformly.
        seed: seeds the negatives. By default it is drawn from torch's generator.
        sparse: give sparse gradients, with one row for each node that is in a pair, as
            `torch.optim.SparseAdam` takes. The tables must be leaf tensors.

    Returns:
        A scalar on the device of `vectors`: float64 if a table is, and otherwise float32.

    Raises:
        IndexError: an id is out of range. The message gives its position.
        ValueError: a shape or an option is wrong.

    Examples:
        >>> table = torch.randn(3, 8, requires_grad=True)
        >>> fw.skipgram_loss(table, torch.tensor([[0, 1, 2, -1]]), window=2).backward()
        >>> table.grad.shape
        torch.Size([3, 8])
    """
    _check_tables(vectors, context, sparse)
    context = None if context is vectors else context
    walks, num_nodes = _ids("walks", walks, vectors.device), vectors.size(0)
    if walks.dim() != 2:
        raise ValueError(f"walks must have shape [num_walks, length], got {list(walks.shape)}")
    reach = min(checks.integer("window", window, 1), max(walks.size(1) - 1, 1))
    negatives = _negatives(negatives, walks, num_nodes, counts, seed)
    centres, targets, repeats = _skipgram_pairs(walks, negatives, reach, num_nodes, context is None)

    scores = pair_scores(vectors, context, centres, targets, bool(sparse))
    width = reach if context is None else 2 * reach
    signs = torch.where(torch.arange(scores.size(1), device=scores.device) < width, 1, -1)
    total: Tensor = (logsigmoid(scores * signs.to(scores.dtype)) * repeats).sum()
    mean: Tensor = total / repeats[:, :width].sum().clamp(min=1)
    return mean.neg() + 0  # which is not -0.0


_OVERLOADS = {
    "skipgram_loss": "int window=5, int negatives=5",
    "skipgram_loss.ids": "int window, Tensor negatives",
}
for _name, _own in _OVERLOADS.items():
    library.define(
        f"{_name}(Tensor vectors, Tensor walks, {_own}, *, Tensor? context=None, "
        "Tensor? counts=None, int? seed=None, bool sparse=False) -> Tensor",
        tags=(torch.Tag.nondeterministic_seeded, torch.Tag.pt2_compliant_tag),
    )
    library.impl(_name, skipgram_loss, "CompositeImplicitAutograd")
