"""Spectral propagation, the second stage of ProNE (Zhang et al., 2019).

With Â the adjacency with loops and P = D⁻¹Â, the vectors E become Â·(E - F), where F is E under a
Gaussian filter of the Laplacian I - P. It is a polynomial in P, so Horner's rule needs two tables.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import torch
from numpy.polynomial import Chebyshev, Polynomial
from torch import Tensor
from torch.nn.functional import normalize

from ..base import memory, precision
from ..base.determinism import repeatable_products
from ..factorizing import sparse, svd
from ..graph import Graph, internals
from ..preparing.csr import Csr
from ..sharding.halo import Halo
from ..sharding.shard import Shard

_CENTRE, _WIDTH = -0.2, 0.5  # the paper's μ and θ. Its μ of 0.2 scores a little lower here
_TERMS = 3  # of the Chebyshev series, after the constant; nine score no better
ROW_LENGTH = 2.0
# Of the smoothed rows' squares in their common direction: from which some of the given rows are
# kept, and from which they count as much as the refined ones.
_COMMON_SHARES = 0.4, 0.7
_VALUES_AT_A_TIME = 1 << 20
_RANK_TOLERANCE = 1e-12  # on squared singular values, of float32 data


class Refined(NamedTuple):
    vectors: Tensor
    basis: Tensor  # [dim, dim], from propagated rows to the axes of `vectors`


def _coefficients() -> list[float]:
    """Of P·(1 - filter) as a polynomial in P, from the highest power to the first."""
    # At degree 16 these are the paper's Bessel coefficients, without 0.2 s of importing SciPy's.
    series = Chebyshev.interpolate(lambda x: np.exp(-_WIDTH * x), 16).cutdeg(_TERMS)
    argument = Polynomial([1 - _CENTRE, -1]) ** 2 / 2 - 1
    remainder = 1 - series.convert(kind=Polynomial)(argument)
    return [float(c) for c in np.flip(remainder.coef)]


class _Adjacency:
    """Â: the graph made symmetric, (A + Aᵀ) / 2, with a loop of each node's mean weight.

    So the unit of the weights does not matter, and a node with no edges has a row of zeros.
    """

    def __init__(self, halves: list[Csr], shard: Shard) -> None:
        self.halo = Halo(halves, shard)
        edges = torch.stack([half.rowptr.diff() for half in halves]).float().mean(0)
        ones = torch.ones_like(edges).unsqueeze(1)
        self._loops = torch.zeros_like(ones)
        strengths = self._times(ones, self.halo.fetch(ones), slice(0, len(ones)))
        self._loops = strengths / edges.clamp(min=0.5).unsqueeze(1)
        # A hub says little about each of its neighbours, so a node counts as degree ** -1/4.
        self.discounts = (edges + 1).unsqueeze(1).sqrt().sqrt().reciprocal()
        sums = self._times(self.discounts, self.halo.fetch(self.discounts), slice(0, len(ones)))
        self.degrees = torch.where(strengths > 0, sums, 1)

    def _times(self, table: Tensor, fetched: Tensor, part: slice) -> Tensor:
        count = len(self.halo.matrices)
        result = table[part] * (count * self._loops[part])
        for half in self.halo.matrices:
            sparse.add_product(result, half, fetched, part.start)
        return result if count == 1 else result.div_(count)

    def times(self, table: Tensor) -> Iterator[tuple[slice, Tensor]]:
        """Â·table, a few rows at a time."""
        step, fetched = _VALUES_AT_A_TIME // table.size(1) + 1, self.halo.fetch(table)
        for begin in range(0, len(table), step):
            part = slice(begin, begin + step)
            yield part, self._times(table, fetched, part)


def _filtered(adjacency: _Adjacency, table: Tensor) -> Tensor:
    first, *others = _coefficients()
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


def _propagated(halves: list[Csr], table: Tensor, shard: Shard) -> Tensor:
    """No column depends on another, so each panel goes through all the products in turn."""
    adjacency = _Adjacency(halves, shard)
    panels = list(adjacency.halo.panels(table.size(1)))
    if len(panels) == 1:
        return _filtered(adjacency, table)
    result = memory.allocate(table.shape, table.dtype, table.device)
    for panel in panels:
        result[:, panel] = _filtered(adjacency, table[:, panel].contiguous())
    return result


def _basis(parts: tuple[Tensor, ...], shard: Shard) -> Tensor:
    """V / √Σ of the thin SVD, which takes the rows to U·√Σ."""
    gram = precision.widened(parts[0].new_zeros(parts[0].size(1), parts[0].size(1)))
    for part in map(precision.widened, parts):
        gram.addmm_(part.T, part)
    squares, axes = svd.principal_axes(gram, shard)
    scales = torch.where(squares > _RANK_TOLERANCE * squares[0], squares**-0.25, 0)
    basis: Tensor = (axes * scales).float()
    return basis


def _project(vectors: Tensor, basis: Tensor | None, shard: Shard) -> Refined:
    parts = vectors.split(_VALUES_AT_A_TIME // vectors.size(1) + 1)
    basis = (_basis(parts, shard) if basis is None else basis).to(vectors.device)
    for part in parts:
        part.copy_(normalize(part @ basis, eps=1e-30)).mul_(ROW_LENGTH)
    return Refined(vectors, basis)


def refine(
    graph: Graph,
    table: Tensor,
    deterministic: bool,
    basis: Tensor | None = None,
    shard: Shard | None = None,
) -> Refined:
    """Smooths the vectors. Given an earlier result's `basis`, the rows stay in that space."""
    shard = shard or Shard(len(table), table.device)
    vectors = _propagated(sparse.halves(internals(graph).prepared, shard), table, shard)
    with repeatable_products(deterministic, table.device):
        return _project(vectors, basis, shard)


def _share_to_keep(propagated: Tensor, shard: Shard) -> float:
    """How much of the unsmoothed vectors to mix back in.

    Smoothing draws all vectors to one direction where nodes have the same few hubs for neighbours,
    as words do, or neighbours unlike themselves.
    """
    total, count = propagated.new_zeros(propagated.size(1)), 0
    for part in svd.chunks(propagated):
        lengths = torch.linalg.vector_norm(part, dim=1)
        total += torch.where(lengths > 0, 1 / lengths, 0) @ part
        count += int(lengths.count_nonzero())
    total, count = shard.add_up(total), sum(shard.gather(count))
    common, (least, most) = float((total / max(count, 1)).square().sum()), _COMMON_SHARES
    return shard.agreed(min(max((common - least) / (most - least), 0), 1))


def refine_where_it_helps(
    halves: list[Csr], table: Tensor, basis: Tensor | None, shard: Shard
) -> Refined:
    """Smooths as `refine` does, and mixes the given vectors back in where smoothing loses much.

    The result is then the leading axes of the refined and the given rows side by side. Those axes
    are appended to the basis, which then has `3 * dim` rows.
    """
    propagated, dim = _propagated(halves, table, shard), table.size(1)
    keeps = _share_to_keep(propagated, shard) if basis is None else len(basis) > dim
    vectors, first = _project(propagated, basis if basis is None else basis[:dim], shard)
    if not keeps:
        return Refined(vectors, first)
    pairs = list(zip(svd.chunks(vectors), svd.chunks(table), strict=True))
    if basis is None:
        gram = sum(svd.gram_of(torch.cat([new, keeps * old], 1)) for new, old in pairs)
        axes = svd.principal_axes(gram, shard)[1][:, :dim].float()  # type: ignore[arg-type]
        basis = torch.cat([first.cpu(), axes[:dim], keeps * axes[dim:]])
    axes = basis[dim:].to(table.device)
    for new, old in pairs:
        lengths = ROW_LENGTH * new.any(1, keepdim=True)  # a node with no edge keeps its zeros
        new.copy_(normalize(torch.cat([new, old], 1) @ axes, eps=1e-30)).mul_(lengths)
    return Refined(vectors, basis)
