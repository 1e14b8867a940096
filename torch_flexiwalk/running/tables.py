"""Chooses the order of a walk's candidates, and the table that proposes them."""

from ..compiler.analysis import Analysis
from ..preparing import candidates, weights
from ..preparing.candidates import Candidates
from .field_data import FieldData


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


def choose(analysis: Analysis, data: FieldData) -> Candidates:
    graph, factor = data.graph, analysis.own_factor
    if analysis.wanted_label:
        return graph.grouped_by_label()
    if analysis.key_field and (order := data.key_order(analysis.key_field)):
        return Candidates(order)
    if factor is None or graph.num_edges == 0:
        return graph.plain
    streams = data.live or not graph.indexed

    def build() -> Candidates:
        if (
            streams
            and factor.per_edge_field
            and (found := _streamed_field(factor.per_edge_field, data))
        ):
            return found
        return candidates.with_own_table(graph.csr, {}, streams)

    return data.derived(("table", streams), [factor], build)
