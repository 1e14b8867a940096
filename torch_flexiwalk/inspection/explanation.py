"""Shows what the compiler found in a walk."""

from ..compiler.analysing import describe
from ..compiler.analysing.analysis import Analysis
from ..compiler.analysing.keys import Keying
from ..walks import Walk, fields


class Explanation(str):
    def __repr__(self) -> str:  # so that a notebook shows the text
        return str(self)


def explain(walk: Walk) -> str:
    """Describes how the compiler will sample a walk. Use it to see why a walk is slow.

    Args:
        walk: a preset, or an instance of your own `Walk`.

    Returns:
        Text that gives the parts of the weight, their bounds, the tables with their memory, any
        reason for scanning whole rows, and the generated C++.

    Raises:
        CompileError: the walk uses Python that is not supported.

    Examples:
        >>> "Fallback: none" in fw.explain(fw.Node2Vec(p=2, q=0.5))
        True
    """
    walk = walk._with_labels(lambda _: 0) if isinstance(walk, Walk) else walk
    values = fields.values_of(walk)
    program = fields.program_of(walk, values)
    found = program.analysis
    lines = [
        f"{program.title}",
        f"Methods: {', '.join(program.entries)}",
        *_findings(found),
        "",
        "Generated source:",
        program.policy,
    ]
    return Explanation("\n".join(lines))


def _order(keying: Keying) -> str:
    if keying.copies > 1:
        return f"a table for each of the static factor's {keying.copies} forms"
    key = describe.expression(keying.key, as_bound=False)
    if keying.segment == "kRange":
        return f"rows sorted by {key}"
    grouped = f"rows grouped by {'label' if key == 'edge.label' else key}"
    return grouped + ", and a group is drawn first" * (keying.segment == "kClass")


def _tables(found: Analysis) -> list[str]:
    keying, tables = found.keying, []
    if keying and keying.copies > 1:
        size = "24" if found.modes[-1].reads_edge else "20"
        return [f"{keying.copies} copies of the rows with alias tables, each {size} bytes an edge"]
    if keying:
        size = "16 bytes an edge" if keying.segment == "kRange" else "8 bytes an edge and 8 a group"
        tables.append(f"the order, {size}")
    weighted = " if the graph has weights" * (not found.own_factor)
    if keying and keying.segment == "kRange":
        if found.factor or keying.slope:
            tables.append(f"sums in log space, 8 bytes an edge{weighted * (not keying.slope)}")
    elif found.factor:
        size = "16" if found.modes[-1].reads_edge else "12"
        if found.factor_bound:
            tables.append(
                f"an alias table, {size} bytes an edge; or, where filling that would take seconds, "
                "the factors that have been worked out, and their sums, 8.5 bytes an edge"
            )
        else:
            tables.append(f"an alias table, {size} bytes an edge{weighted}")
    if found.own_factor:
        tables.append("the factor's summary, 33 bytes a node")
    return tables


def _findings(found: Analysis) -> list[str]:
    titles = {
        "first": "first step",
        "back": "back to walker.prev",
        "near": "to a neighbour of walker.prev",
        "far": "any other edge",
    }
    keying, usual = found.keying, found.modes[-1]
    parts = {
        "Static factor": found.factor,
        "Factor of a group": keying.class_factors[1] if keying and keying.class_factors else None,
        "Slope of the logarithm along the key": keying and keying.slope,
        "Added, times edge_weight(walker.prev, edge.dst)": found.linked,
    }
    lines = [
        f"{title}: {describe.expression(part, False)}" for title, part in parts.items() if part
    ]
    lines.append(f"Bounds{' on the rest' * bool(lines)}:")
    for case, weight in usual.cases.items():
        if case in ("first", "far") or weight is not usual.cases["far"]:
            lines.append(f"  {titles[case]}: {describe.expression(weight)}")
    fast_paths = {
        "alias proposal, by the static factor": found.factor,
        "no tests (all candidates weigh alike)": usual.flat and not found.outliers,
        "return edge sampled apart": usual.asks_return and not (keying or found.outliers),
        "has_edge(walker.prev, edge.dst) deferred": usual.asks_adjacency,
        "its reverse too, on a symmetric graph": found.asks_symmetry,
        "common neighbours drawn apart": found.linked,
        "visited nodes drawn apart": found.outliers and not found.linked,
        _order(keying) if keying else "": keying,
    }
    statistics = [f"min, max and mean of {statistic}" for statistic in found.statistics]
    fallback = f"reservoir sampler only; no upper bound follows from {found.unbounded}"
    return [
        *lines,
        f"Granularity: {'per kernel' if found.per_kernel else 'per step'}",
        f"Preprocessing: {'; '.join(statistics) or 'none'}",
        f"Tables: {'; '.join(_tables(found)) or 'none'}",
        f"Fast paths: {'; '.join(filter(fast_paths.get, fast_paths)) or 'none'}",
        f"Fallback: {fallback if found.unbounded else 'none'}",
    ]
