"""Shows what the compiler found in a walk."""

from ..compiler import analysis, describe
from ..walks import Walk, fields


class Explanation(str):
    def __repr__(self) -> str:  # so that a notebook shows the text
        return str(self)


def explain(walk: Walk) -> str:
    """The bounds found, their granularity, any fallback and its reason, and the C++."""
    values = fields.values_of(walk)
    program = fields.program_of(walk, values)
    found = program.analysis
    lines = [f"{program.title}", *_findings(found), "", "Generated source:", program.policy]
    return Explanation("\n".join(lines))


def _findings(found: analysis.Analysis) -> list[str]:
    titles = {
        "first": "first step",
        "back": "back to walker.prev",
        "near": "to a neighbour of walker.prev",
        "far": "any other edge",
    }
    factor = describe.expression(found.factor, as_bound=False) if found.factor else "none"
    lines = [f"Static factor: {factor}", f"Bounds{', as multiples of that' * bool(found.factor)}:"]
    for case, weight in found.cases.items():
        if case in ("first", "far") or weight is not found.cases["far"]:
            lines.append(f"  {titles[case]}: {describe.expression(weight)}")
    fast_paths = {
        "alias proposal, by the static factor": found.factor,
        "no tests (all candidates weigh alike)": found.flat,
        "return edge sampled apart": found.asks_return,
        "has_edge(walker.prev, edge.dst) deferred": found.asks_adjacency,
        "rows grouped by label": found.wanted_label,
        f"rows sorted by self.{found.key_field}": found.key_field,
    }
    statistics = [f"min, max and mean of {statistic}" for statistic in found.statistics]
    fallback = f"reservoir sampler only; no upper bound follows from {found.unbounded}"
    return [
        *lines,
        f"Granularity: {'per kernel' if found.per_kernel else 'per step'}",
        f"Preprocessing: {'; '.join(statistics) or 'none'}",
        f"Fast paths: {'; '.join(filter(fast_paths.get, fast_paths)) or 'none'}",
        f"Fallback: {fallback if found.unbounded else 'none'}",
    ]
