"""Chooses the order of a walk's candidates, and the table that proposes them."""

from collections.abc import Callable

from torch import Tensor

from ..compiler.analysing import costs
from ..compiler.analysing.analysis import Analysis
from ..compiler.analysing.derivation import WEIGHTS
from ..compiler.analysing.keys import Keying
from ..preparing import candidates, orders, weights
from ..preparing.candidates import Candidates
from ..preparing.orders import Order
from ..preparing.prepared_graph import Prepared
from .field_data import FieldData

Keys = Callable[[], Tensor | None]  # of every edge, unless one is invalid
# Of a factor's loops, over all edges: a second or two of one core.
_MOST_ROUNDS_TABLED = 1 << 30


def _order(keying: Keying, data: FieldData, keys: Keys) -> Order | None:
    topology, source = data.graph.topology, keying.derivation
    most = orders.MOST_CLASSES if keying.segment == "kClass" else None
    if not topology.indexed or data.graph.num_edges == 0 or data.is_read_afresh(source):
        return None
    if keying.copies > 1:
        if data.live or keying.copies * data.graph.num_edges >= 2**31:
            return None
        return data.derived(keying.copies, [], lambda: orders.repeated(topology.csr, keying.copies))
    if keying.key.op == "edge.label" and keying.segment == "kLabel":
        return topology.by_label()

    def build() -> Order | None:
        if (values := keys()) is None:
            return None
        if keying.segment == "kRange":
            return orders.by_key(topology.csr, values)
        return orders.by_label(topology.csr, values, most)

    return data.derived((keying.segment == "kRange", most), [source], build)


def _streamed_field(name: str, data: FieldData) -> Candidates | None:
    """A field that is the static factor as it stands gets the pass that live weights get."""
    graph, field = data.graph, data.array(name)
    if len(field) < graph.num_edges or not field.is_floating_point():
        return None
    rows = graph.csr._replace(weight=field, summary=graph.topology.summary)
    sums = weights.block_sums(rows)
    try:
        return Candidates({"sums": sums, "summary": weights.summary(rows, len(rows.id) > 0, sums)})
    except ValueError:  # which matters only if a walk gets there
        return None


def _is_worth_screening(analysis: Analysis, data: FieldData) -> bool:
    """A step by an alias table is many times as fast as a screened one. So a factor is screened
    only where its whole table could keep the first call waiting. See csrc/cpu/screening.h.
    """
    if not (analysis.factor and analysis.factor_bound):
        return False
    edges, degrees = data.graph.num_edges, data.graph.csr.rowptr.diff().float()
    at_an_edge = float(degrees.square().sum()) / edges
    return edges * costs.rounds_in(analysis.factor, data.values, at_an_edge) > _MOST_ROUNDS_TABLED


def has_factor(analysis: Analysis, graph: Prepared) -> bool:
    """Whether this walk's edges are proposed unevenly on this graph."""
    weighted = graph.csr.weight.numel() > 0
    return graph.num_edges > 0 and bool(analysis.own_factor or (analysis.factor and weighted))


def choose(analysis: Analysis, data: FieldData, keys: Keys) -> Candidates:
    graph, keying, own = data.graph, analysis.keying, analysis.own_factor
    order = keying and _order(keying, data, keys)
    if graph.num_edges == 0 or not (order or own):
        return graph.plain
    sources, segment = [own or WEIGHTS], ""
    if keying and order:
        if (
            not own
            and analysis.factor
            and keying.segment == "kLabel"
            and keying.key.op == "edge.label"
        ):
            return graph.grouped_by_label()
        sources += filter(None, (keying.derivation, keying.slope_derivation))
        segment = keying.segment
    proposes = has_factor(analysis, graph)
    is_streaming = data.live or not graph.indexed

    def build() -> Candidates:
        if is_streaming and own and own.per_edge_field and not order:
            if found := _streamed_field(own.per_edge_field, data):
                return found
        parts = dict(order or {})
        if segment == "kRange" and keying and (proposes or keying.slope):
            parts |= candidates.timeline_parts(graph.csr)
        elif not is_streaming and _is_worth_screening(analysis, data):
            parts |= candidates.table_parts(graph.csr, parts, is_streaming=True)
            parts |= candidates.factor_cache(graph.csr)
        elif proposes:
            parts |= candidates.table_parts(graph.csr, parts, is_streaming, segment == "kClass")
        return Candidates(parts | (candidates.own_summary(graph.csr) if own else {}))

    return data.derived(("table", segment, is_streaming, proposes), sources, build)
