"""Spectral propagation, the second stage of ProNE (Zhang et al., 2019).

With Â the adjacency with loops and P = D⁻¹Â, the vectors E become Â·(E - F), where F is E under a
Gaussian filter of the Laplacian I - P. It is a polynomial in P, so Horner's rule needs two tables.
"""

import contextlib
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import torch
from numpy.polynomial import Chebyshev, Polynomial
from torch import Tensor
from torch.nn.functional import embedding_bag

from ..base import memory, precision
from ..preparing import csr
from ..preparing.csr import Csr

_CENTRE, _WIDTH = -0.2, 0.5  # the paper's μ and θ. Its μ of 0.2 scores a little lower here
_TERMS = 3  # of the Chebyshev series, after the constant; nine score no better
_ROW_LENGTH = 2.0
_VALUES_AT_A_TIME = 1 << 20
_RANK_TOLERANCE = 1e-12  # on squared singular values, of float32 data


class Refined(NamedTuple):
    vectors: Tensor
    basis: Tensor  # [dim, dim], from propagated rows to the axes of `vectors`


def _coefficients() -> list[float]:
    """Of P·(1 - filter) as a polynomial in P, from the highest power to the first."""
    from scipy.special import iv

    series = Chebyshev([(2 - (k == 0)) * (-1) ** k * iv(k, _WIDTH) for k in range(_TERMS + 1)])
    argument = Polynomial([1 - _CENTRE, -1]) ** 2 / 2 - 1
    remainder = 1 - series.convert(kind=Polynomial)(argument)
    return [float(c) for c in np.flip(remainder.coef)]


def _transposed(rows: Csr) -> Csr:
    degrees = rows.rowptr.diff()
    nodes = torch.arange(len(degrees), dtype=torch.int32, device=degrees.device)
    sources = torch.repeat_interleave(nodes, degrees)
    rowptr = csr.offsets_of(torch.bincount(rows.col, minlength=len(nodes)))
    order = csr.edge_order(rowptr, sources, rows.col)
    weight = csr.gather(rows.weight, order) if len(rows.weight) else None
    return Csr.of(rowptr, csr.gather(sources, order), weight)


class _Adjacency:
    """Â: the graph made symmetric, (A + Aᵀ) / 2, with a loop of each node's mean weight.

    So the unit of the weights does not matter, and a node with no edges has a row of zeros.
    """

    def __init__(self, rows: Csr) -> None:
        weight = (rows.weight / rows.weight.max()).float() if rows.weight.any() else rows.weight
        rows = Csr.of(rows.rowptr, rows.col, weight)
        reverse = _transposed(rows)
        self._halves = [rows] if all(map(torch.equal, rows[:3], reverse[:3])) else [rows, reverse]
        edges = torch.stack([half.rowptr.diff() for half in self._halves]).float().mean(0)
        ones = torch.ones_like(edges).unsqueeze(1)
        self._loops = torch.zeros_like(ones)
        strengths = self._times(ones, 0, len(ones))
        self._loops = strengths / edges.clamp(min=0.5).unsqueeze(1)
        # A hub says little about each of its neighbours, so a node counts as degree ** -1/4.
        self.discounts = (edges + 1).unsqueeze(1).sqrt().sqrt().reciprocal()
        self.degrees = torch.where(strengths > 0, self._times(self.discounts, 0, len(ones)), 1)

    def _times(self, table: Tensor, begin: int, end: int) -> Tensor:
        result = table[begin:end] * self._loops[begin:end]
        for half in self._halves:
            offsets = half.rowptr[begin : end + 1]
            edges = slice(*offsets[[0, -1]].tolist())
            col = half.col[edges] if edges.stop - edges.start < 2**31 else half.col[edges].long()
            # Unlike a sparse tensor's product, this takes parallel edges and is deterministic.
            product = embedding_bag(
                col,
                table,
                (offsets[:-1] - edges.start).to(col.dtype),
                mode="sum",
                per_sample_weights=half.weight[edges] if len(half.weight) else None,
            )
            result.add_(product, alpha=1 / len(self._halves))
        return result

    def times(self, table: Tensor) -> Iterator[tuple[slice, Tensor]]:
        """Â·table, a few rows at a time."""
        step = _VALUES_AT_A_TIME // table.size(1) + 1
        for begin in range(0, len(table), step):
            end = min(begin + step, len(table))
            yield slice(begin, end), self._times(table, begin, end)


def _propagated(rows: Csr, table: Tensor) -> Tensor:
    adjacency, (first, *others) = _Adjacency(rows), _coefficients()
    total, spare = (memory.allocate(table.shape, table.dtype, table.device) for _ in range(2))
    torch.mul(table, first * adjacency.discounts, out=total)  # `total` is kept discounted
    for coefficient in others:
        for part, product in adjacency.times(total):
            product.div_(adjacency.degrees[part]).add_(table[part] * coefficient)
            torch.mul(product, adjacency.discounts[part], out=spare[part])
        total, spare = spare, total
    for part, product in adjacency.times(total):
        spare[part] = product
    return spare


def _basis(parts: tuple[Tensor, ...]) -> Tensor:
    """V / √Σ of the thin SVD, which takes the rows to U·√Σ."""
    gram = precision.widened(parts[0].new_zeros(parts[0].size(1), parts[0].size(1)))
    for part in map(precision.widened, parts):
        gram.addmm_(part.T, part)
    squares, axes = (result.flip(-1) for result in torch.linalg.eigh(gram.cpu()))
    signs = axes.gather(0, axes.abs().argmax(0, keepdim=True)).sign()
    scales = torch.where(squares > _RANK_TOLERANCE * squares[0], squares**-0.25, 0)
    basis: Tensor = (axes * signs * scales).float()
    return basis


@contextlib.contextmanager
def _one_thread(wanted: bool) -> Iterator[None]:
    """A dense product's rounding depends on how it is shared among threads."""
    threads = torch.get_num_threads()
    if wanted:
        torch.set_num_threads(1)
    try:
        yield
    finally:
        if wanted:
            torch.set_num_threads(threads)


def refine(rows: Csr, table: Tensor, deterministic: bool, basis: Tensor | None = None) -> Refined:
    """With the `basis` of an earlier result, the rows are comparable with that one's."""
    vectors = _propagated(rows, table)
    parts = vectors.split(_VALUES_AT_A_TIME // table.size(1) + 1)
    with (
        _one_thread(deterministic or torch.are_deterministic_algorithms_enabled()),
        torch.autocast(table.device.type, enabled=False),
    ):
        basis = (_basis(parts) if basis is None else basis).to(table.device)
        for part in parts:
            part.copy_(torch.nn.functional.normalize(part @ basis, eps=1e-30)).mul_(_ROW_LENGTH)
    return Refined(vectors, basis)
