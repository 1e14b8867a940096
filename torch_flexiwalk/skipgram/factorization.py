"""`method="factorize"`: from counts of pairs to the tables that skip-gram would train.

As NetSMF (Qiu et al., 2019) and LightNE (2021) do, it takes the truncated logarithm of the counts,
factorises that by a randomised SVD, and refines the result as ProNE (Zhang et al., 2019) does.
"""

import math

import torch
from torch import Tensor
from torch.nn.functional import normalize

from ..base import memory, ranks
from ..base.determinism import repeatable_products
from ..base.warning import warn
from ..factorizing import completion, pmi, sparse, svd
from ..graph import Graph, internals
from ..jobs import tokens
from ..jobs.corpus import derived_seed
from ..jobs.progress import Progress
from ..preparing.csr import Csr
from ..sharding.shard import Shard
from . import counting_pairs, refinement
from .fitted import Earlier, Learned, Tables
from .recipe import Recipe

_SPARE_COLUMNS = 16
# In `score`, the cosine of an input and an output vector counts this much beside their popularity.
_SCORE_SCALE = 8.0
_POPULARITY_FLOOR = 0.25  # of the mean; a node with few pairs is seldom as rare as they suggest
_PRODUCTS_OF_AN_UPDATE = 3
_ROWS_AT_A_TIME = 1 << 14
_UNSEEN_LENGTH = 0.05
_INITIAL_NOISE = 0.05  # so that earlier vectors of low rank hide no direction


def _random_rows(count: int, width: int, seed: int, shard: Shard) -> Tensor:
    """A random starting block. It is drawn on the host, so that every device begins alike."""
    rows = memory.allocate((count, width), torch.float32, shard.device)
    generator = torch.Generator().manual_seed(
        derived_seed(seed, shard.rank) if shard.rank else seed
    )
    for part in svd.chunks(rows):
        part.copy_(torch.randn(part.shape, generator=generator, dtype=part.dtype, device="cpu"))
    return rows


def _matrix(graph: Graph, counts: Csr, recipe: Recipe, shard: Shard) -> Csr:
    """The matrix to factorise: the truncated logarithm of the counts, with hubs damped."""
    count = shard.count
    spans = (tokens.types_of(graph, count) or {"": range(count)}).values()
    types = torch.repeat_interleave(counts.rowptr.new_tensor([len(span) for span in spans]))
    negatives = recipe.negatives if "negatives" in recipe.given else 1
    matrix = pmi.truncated_logarithm(counts, types, negatives, shard)
    paired, kept = (
        sum(shard.gather(int(each.rowptr.diff().count_nonzero()))) for each in (counts, matrix)
    )
    if negatives > 1 and kept < paired / 2:
        warn(
            f"with negatives={negatives}, no pair of {paired - kept:,} of the {paired:,} nodes is "
            "frequent enough to stay in the matrix. Lower it, or leave it out"
        )
    pmi.damp_hubs(matrix, shard)
    if count > graph.num_nodes:
        pmi.stress_labels(matrix, graph.num_nodes, shard)
    return matrix


def _factors(
    matrix: Csr,
    window: int,
    recipe: Recipe,
    seed: int,
    hidden: bool,
    earlier: Earlier | None,
    shard: Shard,
) -> tuple[Tensor, Tensor, list[float]]:
    """The input and output tables, with rows of length 1 or 0, and each iteration's error."""
    device, count = matrix.col.device, len(matrix.rowptr) - 1
    width = -(-(recipe.dim + _SPARE_COLUMNS) // 16) * 16  # whole cache lines
    if shard.world > 1:
        memory.return_unused()
    block = _random_rows(count, width, derived_seed(seed, 2), shard)
    initial = recipe.checked_initial(count)
    places: Tensor | slice = slice(0 if initial is None else len(initial))
    if earlier:
        shared = earlier.places < count
        places, initial = earlier.places[shared], earlier.tables.input[shared]
    if initial is not None:
        given = normalize(initial.to(device, torch.float32), eps=1e-30).mul_(math.sqrt(recipe.dim))
        block[places, : recipe.dim] = given.add_(block[places, : recipe.dim], alpha=_INITIAL_NOISE)
    # Rows that begin as 0 stay so. A component too small to deserve a dimension is left out. A
    # bipartite one has each singular vector twice, so the block keeps to one side at a time.
    sizes, sides = sparse.components(matrix, shard)
    block.mul_(((sizes > max(shard.count / recipe.dim, 1)) & (sides != 1))[:, None])
    products = max(10 - 2 * window, 4)  # a window's steps have done the work of some
    if earlier and earlier.change is not None:
        products = _PRODUCTS_OF_AN_UPDATE
    with Progress(products, hidden=hidden, unit="products") as progress:
        inputs, outputs, errors = svd.factorise(
            matrix,
            block,
            recipe.dim,
            products,
            lambda error: progress.advance(1, f"loss={error:.3f}"),
            shard,
        )
    in_bipartite = (sides >= 0)[:, None].expand_as(inputs)
    for own, other, is_bipartite in zip(
        *map(svd.chunks, (inputs, outputs, in_bipartite)), strict=True
    ):
        if is_bipartite[:, 0].any():  # there each table has one side
            both = own + other
            for part in (own, other):
                torch.where(is_bipartite, both, part, out=part)
        for part in (own, other):
            normalize(part, eps=1e-30, out=part)
    return inputs, outputs, errors


def _popularity(counts: Csr, shard: Shard) -> Tensor:
    totals = shard.whole(sparse.row_sums(counts, shard.count))
    if len(paired := totals[totals > 0].cpu()):  # of the others nothing is known
        totals.masked_fill_(totals == 0, float(paired.median()))
    return shard.own((totals / totals.mean().clamp(min=1e-30) + _POPULARITY_FLOOR).log())


def _extended(earlier: Earlier, count: int, dim: int) -> tuple[Tensor, Tensor]:
    tables = earlier.tables.input.new_zeros((2, count, dim))
    for table, rows in zip(tables, earlier.tables[1:3], strict=True):
        table[earlier.places] = normalize(rows)
    return tables[0], tables[1]


def _turned_towards(
    old: tuple[Tensor, Tensor], new: tuple[Tensor, Tensor], kept: Tensor, shard: Shard
) -> None:
    """Rotates the `new` tables onto the `old` ones, and writes them into `old`.

    The rotation is the one that brings them nearest (Schönemann, 1966), and changes no score. Rows
    that are `kept`, or that `new` lacks, stay as they are.
    """
    pairs = [(own[: len(other)], other) for own, other in zip(old, new, strict=True)]
    overlap = torch.stack([other.T @ own for own, other in pairs]).sum(0)
    left, _, right = torch.linalg.svd(shard.add_up(overlap.cpu().double()))
    rotation = shard.agreed(left @ right).float().to(kept.device)
    rows = (~kept[: len(new[0])] & new[0].any(1)).nonzero()[:, 0]
    for own, other in pairs:
        for part in rows.split(_ROWS_AT_A_TIME):
            own[part] = other[part] @ rotation


def learn_shard(
    graph: Graph, recipe: Recipe, earlier: Earlier | None, seed: int, shard: Shard
) -> Learned:
    """Factorises one shard. The result, `earlier` and `recipe.initial` have only its rows."""
    device, dim = shard.device, recipe.dim
    count, num_nodes = shard.size, shard.rows_below(graph.num_nodes)
    hidden = not recipe.progress or ranks.place()[0] > 0
    earlier = earlier and earlier.to(device)
    known = torch.zeros(
        earlier.rows_with(count) if earlier else count, dtype=torch.bool, device=device
    )
    if earlier:
        known[earlier.places] = True
    counts, halves, window, is_dense = counting_pairs.count(
        graph, recipe, seed, shard.whole(known[:num_nodes], graph.num_nodes), hidden, shard
    )
    matrix = _matrix(graph, counts, recipe, shard)
    popularity, errors = _popularity(counts, shard), list[float]()
    if earlier:
        inputs, outputs = _extended(earlier, len(known), dim)
        popularity = earlier.with_popularity(popularity)
        if not all(shard.gather(bool(earlier.is_fixed.all()))):
            *factors, errors = _factors(matrix, window, recipe, seed, hidden, earlier, shard)
            is_fixed = torch.zeros_like(known).index_put_((earlier.places,), earlier.is_fixed)
            _turned_towards((inputs, outputs), (factors[0], factors[1]), is_fixed, shard)
            known[:count] = is_fixed[:count] | factors[0].any(1)
            del factors
    else:
        inputs, outputs, errors = _factors(matrix, window, recipe, seed, hidden, None, shard)
        known = torch.linalg.vector_norm(inputs, dim=1) > 0.5
    missing = (~known).nonzero()[:, 0]
    seeds = _random_rows(len(missing), dim, derived_seed(seed, 3), shard)
    if earlier:  # a small component keeps its direction
        seeds = torch.where(inputs[missing].any(1, keepdim=True), inputs[missing], seeds)
    completion.complete((inputs[:count], outputs[:count]), missing, counts, seeds, shard)
    # A node's few edges say less than its row of the matrix, so that smooths a sparse graph too.
    smoothers = halves if is_dense or shard.count > graph.num_nodes else [matrix, *halves]
    del counts, matrix

    vectors = memory.allocate(inputs.shape, inputs.dtype, device)
    torch.mul(inputs, refinement.ROW_LENGTH, out=vectors)
    # A label is the context of its nodes, so its output row lies near theirs.
    vectors[num_nodes:count] = outputs[num_nodes:count] * refinement.ROW_LENGTH
    # As with skip-gram, a node that is in no pair gets a small random vector.
    is_unseen = ~inputs[missing].any(1)
    vectors[missing[is_unseen]] = normalize(seeds[is_unseen]) * _UNSEEN_LENGTH
    basis = earlier.basis if earlier and recipe.refine else None
    if recipe.refine:
        own = vectors[:num_nodes]
        own[:], basis = refinement.refine_where_it_helps(smoothers, own, basis, shard)
    for table in (inputs, outputs):
        table.mul_(math.sqrt(_SCORE_SCALE))
    return Learned(Tables(vectors, inputs, outputs, popularity), basis, errors)


def _learn_alike(graph: Graph, recipe: Recipe, earlier: Earlier | None) -> Learned:
    """Factorises the whole graph on every rank, and gives them all the same result."""
    device, tables = internals(graph).prepared.device, 5 if recipe.refine else 3
    size = 4 * graph.num_nodes * (tables * recipe.dim + 2 * _SPARE_COLUMNS)
    memory.check_tables(tables, recipe.dim, size, device)
    recipe.checked_initial(graph.num_nodes)
    seed = ranks.agreed_seed(recipe.seed)
    with repeatable_products(recipe.deterministic, device):
        whole = Shard(tokens.count(graph, recipe.edge_tokens), device)
        learned = learn_shard(graph, recipe, earlier, seed, whole)
    # Each rank has done all the work, but their processors may round in other ways.
    basis, errors = ranks.gather(
        (learned.basis if learned.basis is None else learned.basis.cpu(), learned.losses)
    )[0]
    for table in learned.tables:
        ranks.take_from(0, table)
    return Learned(learned.tables, basis, errors)


def learn(graph: Graph, recipe: Recipe, earlier: Earlier | None = None) -> Learned:
    """The entry point of factorisation. If all `earlier` rows are fixed, nothing is factorised, and
    each new node gets the mean of the nodes that it is paired with.
    """
    with ranks.on(graph.device):
        return _learn_alike(graph, recipe, earlier)
