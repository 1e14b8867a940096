"""Short descriptions of a graph and a walk, to tell whether saved work belongs to this run."""

import ast
import hashlib
import numbers
from types import FunctionType, ModuleType
from typing import Any

from torch import Tensor

from ..base import checks
from ..compiler.parsing.source import MISSING, Source, source_of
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


def _outside_value(node: ast.AST, source: Source, walk: Walk) -> Any:
    """What a name or a dotted name stands for, unless it is a variable or a field."""
    variables = source.function.__code__.co_varnames
    if isinstance(node, ast.Name):
        return MISSING if node.id in variables else source.look_up(node.id)
    if not isinstance(node, ast.Attribute):
        return MISSING
    if isinstance(node.value, ast.Name) and node.value.id in variables[:1]:  # self
        is_field = node.attr in dict(fields.names_of(walk))
        return MISSING if is_field else getattr(type(walk), node.attr, MISSING)
    owner = _outside_value(node.value, source, walk)
    return getattr(owner, node.attr, MISSING) if isinstance(owner, ModuleType | type) else MISSING


def _shown(value: Any) -> str:
    if isinstance(value, numbers.Real):
        return repr(int(value) if isinstance(value, numbers.Integral) else float(value))
    if isinstance(value, list | tuple | range):
        return " ".join(map(_shown, value))
    return value.__name__ if callable(value) and hasattr(value, "__name__") else ""


def _syntax(tree: Any) -> Any:
    """Unlike `ast.dump` and `ast.unparse`, the same in each version of Python."""
    if isinstance(tree, ast.AST):
        parts = {
            name: _syntax(part) for name, part in ast.iter_fields(tree) if part not in (None, [])
        }
        return type(tree).__name__, parts
    return [*map(_syntax, tree)] if isinstance(tree, list) else tree


def _meaning(source: Source, walk: Walk) -> str:
    """A function's statements, and the constants that they name. Comments are left out."""
    body = source.tree.body[ast.get_docstring(source.tree) is not None :]
    nodes = (node for statement in body for node in ast.walk(statement))
    constants = [_shown(_outside_value(node, source, walk)) for node in nodes]
    arguments = [argument.arg for argument in source.tree.args.args]
    defaults = (
        source.function.__defaults__ or (),
        (*(source.function.__kwdefaults__ or {}).values(),),
    )
    return f"{source.tree.name} {arguments} {_shown(defaults)} {_syntax(body)} {constants}"


def of_code(walk: Walk | None) -> str:
    """Of the user's own methods and helpers. The presets' code may change with a release."""
    walk = DeepWalk() if walk is None else walk
    compiled_in = (value for _, value in fields.program_of(walk, fields.values_of(walk)).watches)
    meanings = {
        _meaning(source_of(function), walk)
        for function in compiled_in
        if isinstance(function, FunctionType)
        and not function.__module__.startswith("torch_flexiwalk.")
    }
    return hashlib.sha256("\n\n".join(sorted(meanings)).encode()).hexdigest()[:16]


def differences(saved: dict[str, Any], wanted: dict[str, Any]) -> str:
    """Names the settings that differ. One that the saved work does not know is not compared."""
    return ", ".join(name for name, value in saved.items() if wanted.get(name) != value)
