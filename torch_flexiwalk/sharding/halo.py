"""The rows of a sharded table that a rank needs to multiply its rows of sparse matrices by it."""

import math
from collections.abc import Iterator
from typing import NamedTuple

import torch
from torch import Tensor

from ..base import memory, ranks
from ..preparing import csr
from ..preparing.csr import Csr
from .shard import Shard

_ENTRIES_AT_A_TIME = 1 << 20
_FEWEST_NODES_FOR_PIECES = 1 << 16
_PANEL_WIDTHS = 32, 16, 8  # two cache lines of each row multiply as fast as the whole row does


class _Piece(NamedTuple):
    wanted: Tensor  # this rank's rows that each rank reads, in turn
    sent_rows: list[int]
    place: slice  # among the fetched rows
    received_rows: list[int]


def _foreign_columns(matrices: list[Csr], shard: Shard) -> Tensor:
    """The other ranks' nodes that these rows have entries for."""
    is_read = torch.zeros(shard.count, dtype=torch.bool, device=shard.device)
    for matrix in matrices:
        for col in matrix.col.split(_ENTRIES_AT_A_TIME):
            is_read.index_fill_(0, col.long(), True)
    return is_read.index_fill_(0, shard.nodes.long(), False).nonzero()[:, 0].int()


class Halo:
    """`matrices` are those given, with their columns numbered as the rows that `fetch` returns:
    first this rank's own, then those of other ranks that it reads.

    Those rows may be most of the table's, so they come a panel of a few columns at a time.
    """

    def __init__(self, matrices: list[Csr], shard: Shard) -> None:
        self.matrices, self._shard = matrices, shard
        self._pieces: list[_Piece] = []
        self._buffers: dict[str, Tensor] = {}
        self._rows = shard.size
        if shard.world > 1:
            numbers = self._plan_exchanges(_foreign_columns(matrices, shard))
            self.matrices = [m._replace(col=csr.gather(numbers, m.col)) for m in matrices]
        self._most_rows = max(shard.gather(self._rows or 1))

    def _plan_exchanges(self, foreign: Tensor) -> Tensor:
        """Returns each node's place among the fetched rows.

        They come in pieces, so that a rank need not lay out all that it sends at once. Each piece
        makes the ranks wait for one another, so it is about as large as a shard.
        """
        shard = self._shard
        numbers = torch.empty_like(shard.places)
        numbers[shard.nodes] = torch.arange(shard.size, device=shard.device).int()
        count = shard.world - 1 if shard.count > _FEWEST_NODES_FOR_PIECES else 1
        for nodes in foreign.tensor_split(count):
            owners, order = shard.owners(nodes).sort(stable=True)
            first, self._rows = self._rows, self._rows + len(nodes)
            numbers[nodes[order]] = torch.arange(first, self._rows, device=shard.device).int()
            received = torch.bincount(owners, minlength=shard.world).tolist()
            sent = shard.sizes_received(received)
            wanted = nodes.new_empty(sum(sent))
            ranks.exchange(shard.rows_of(nodes[order]), received, wanted, sent)
            self._pieces.append(_Piece(wanted, sent, slice(first, self._rows), received))
        return numbers

    def panels(self, width: int) -> Iterator[slice]:
        """Of a table's columns: the widest whose fetched rows take half a shard, if any does."""
        step = width
        if self._shard.world > 1:
            fitting = self._shard.most_rows * width // (2 * self._most_rows)
            if fitting < width:
                step = next((each for each in _PANEL_WIDTHS if each <= fitting), _PANEL_WIDTHS[-1])
        return (slice(begin, begin + step) for begin in range(0, width, step))

    def _buffer(self, name: str, *shape: int) -> Tensor:
        size = math.prod(shape)
        if name not in self._buffers or len(self._buffers[name]) < size:
            self._buffers[name] = memory.allocate((size,), torch.float32, self._shard.device)
        return self._buffers[name][:size].view(shape)

    def fetch(self, panel: Tensor) -> Tensor:
        """Takes this rank's rows. The result lasts until the next call."""
        if self._shard.world == 1:
            return panel
        fetched = self._buffer("fetched", self._rows, panel.size(1))
        own = fetched[: len(panel)].copy_(panel)
        for piece in self._pieces:
            sent = self._buffer("sent", len(piece.wanted), panel.size(1))
            torch.index_select(own, 0, piece.wanted, out=sent)
            ranks.exchange(sent, piece.sent_rows, fetched[piece.place], piece.received_rows)
        return fetched
