"""A few numbers for each node, which tell a later graph whether its edges changed, and how many.

Each edge is hashed with the node at its other end, its weight, its label and its time, and a node
adds up the four 16-bit quarters of its edges' hashes. Two such sums differ by a random walk of as
many steps as edges changed, so their squared difference estimates that number (Alon, Matias and
Szegedy, 1996).

A row is: the node's serial number, which stays when ids move; its edges in and out; and the sums,
two to a word.
"""

import zlib

import torch
from torch import Tensor

from ..base.names import label_text
from ..base.random_bits import mixed
from ..factorizing import sparse
from ..graph import Graph, internals
from ..preparing.csr import Csr

WIDTH = 4
_EVEN_QUARTERS = 0x0000FFFF0000FFFF
_MEAN, _VARIANCE = 32767.5, 2**32 / 12  # of a quarter
_BITS_OF_ONE = 0x3FF0000000000000
_INWARD = 0x2545F4914F6CDD1D


def _attributes(rows: Csr, entries: slice, names: Tensor, time: Tensor | None) -> Tensor | None:
    """A hash of each edge's weight, label and time. A weight of 1 hashes as no weight does.

    `names` holds the checksums of the labels' names.
    """
    parts = []
    if len(rows.weight):
        parts.append(rows.weight[entries].double().view(torch.int64) - _BITS_OF_ONE)
    if len(rows.label):
        label = rows.label[entries].long()
        if int(label.min()) >= 0 and int(label.max()) < len(names):
            label = names[label]
        parts.append(label)
    if time is not None:
        time = time[rows.id[entries]] if len(rows.id) else time[entries]
        parts.append(time.double().view(torch.int64) if time.is_floating_point() else time)
    total = None
    for part in parts:
        total = mixed(part + (0 if total is None else total))
    return total


def of(graph: Graph, serials: Tensor) -> Tensor:
    prepared, naming, time, _ = internals(graph)
    rows, time = prepared.csr, None if time is None else time.to(prepared.device)
    texts = (label_text(name).encode(errors="replace") for name in naming.labels or ())
    names = rows.rowptr.new_tensor([*map(zlib.crc32, texts)])
    serials = serials.to(rows.col.device)
    keys = mixed(serials + 1)
    sums = keys.new_zeros((2, len(keys)))
    for nodes, entries in sparse.parts(rows):
        if entries.start == entries.stop:
            continue
        src, dst = sparse.sources(rows, nodes).long(), rows.col[entries].long()
        attributes = _attributes(rows, entries, names, time)
        for own, hashes in (
            (src, keys.index_select(0, dst)),
            (dst, keys.index_select(0, src) * _INWARD),
        ):
            hashes = (
                hashes
                if attributes is None
                else torch.where(attributes == 0, hashes, mixed(hashes + attributes))
            )
            sums[0].scatter_add_(0, own, hashes & _EVEN_QUARTERS)
            sums[1].scatter_add_(
                0, own, hashes.bitwise_right_shift_(16).bitwise_and_(_EVEN_QUARTERS)
            )
    degrees = rows.rowptr.diff() + torch.bincount(rows.col, minlength=len(keys))
    return torch.stack([serials, degrees, *sums], 1).cpu()


def share_changed(old: Tensor, new: Tensor) -> Tensor:
    """The share of each node's edges that changed: exactly 0 if none did, else an estimate."""
    gained, words = new[:, 1] - old[:, 1], new[:, 2:] - old[:, 2:]
    low = words << 32 >> 32
    quarters = torch.cat([low, (words - low) >> 32], 1).double() - _MEAN * gained[:, None]
    count = (quarters.square().mean(1) / _VARIANCE).maximum(gained.abs()).clamp(min=1)
    share = (count / new[:, 1].clamp(min=1)).clamp(max=1).float()
    return share * (new != old).any(1)
