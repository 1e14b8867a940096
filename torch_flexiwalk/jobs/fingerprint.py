"""Short descriptions of a graph and a walk, to tell whether saved work belongs to this run."""

from typing import Any

from torch import Tensor

from ..base import checks
from ..graph import Graph, internals
from ..saving import container
from ..walks import DeepWalk, Walk, fields


def of_graph(graph: Graph) -> list[int]:
    return [container.checksum(tensor) for tensor in internals(graph).prepared.csr[:5]]


def of_nodes(nodes: Any) -> int | None:
    return None if nodes is None else container.checksum(checks.integers("start", nodes).long())


def of_walk(walk: Walk | None) -> list[Any]:
    """Its class and its fields, but not the generated code, which changes between releases."""
    walk = DeepWalk() if walk is None else walk
    given = fields.values_of(walk)
    program = fields.program_of(walk, given)
    known = {*dict(walk._fields), *program.reals, *program.integers, *program.arrays}
    values = [item for item in given.items() if item[0] in known]  # not a mere note on the instance
    shown = [
        [name, container.checksum(v) if isinstance(v, Tensor) else repr(v)] for name, v in values
    ]
    return [type(walk).__name__, *shown]


def differences(saved: dict[str, Any], wanted: dict[str, Any]) -> str:
    """Names the settings that differ. One that the saved work does not know is not compared."""
    return ", ".join(name for name, value in saved.items() if wanted.get(name) != value)
