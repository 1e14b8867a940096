"""The public interface as lines of text: names, arguments, defaults, operators and flags.

Each release has a record in tests/files, which never changes. `python tests/release/interface.py`
writes what has been added since to unreleased.txt.
"""

import dataclasses
import importlib
import inspect
from pathlib import Path

import torch

from torch_flexiwalk.cli.arguments import parser

RECORDS = sorted(Path(__file__).parents[1].glob("files/*/interface.txt"))
UNRELEASED = Path(__file__).with_name("unreleased.txt")
PACKAGES = ("torch_flexiwalk", "torch_flexiwalk.distributed", "torch_flexiwalk.pyg")
# The private ones are named by scripted and exported models.
OPERATORS = ("walk", "random_walk", "_sample", "_walk_edge_list", "skipgram_loss")
OPERATORS += ("_draw_negatives", "_skipgram_pairs", "_pair_scores", "_partner_sums")


def _arguments(path, function):
    """A line for each argument, so that a new last one with a default changes no other line."""
    required = []
    for place, argument in enumerate(inspect.signature(function).parameters.values()):
        has_default = argument.default is not argument.empty
        how = f"at {place}" if "POSITIONAL" in argument.kind.name else "by keyword"
        stars = {"VAR_POSITIONAL": "*", "VAR_KEYWORD": "**"}.get(argument.kind.name, "")
        yield f"{path}({stars}{argument.name}{f'={argument.default!r}' * has_default}) {how}"
        required += [argument.name] * (not has_default and not stars)
    yield f"{path} requires ({', '.join(required)})"
    # A function that shows its options by name still takes them as **options.
    real = function.__init__ if inspect.isclass(function) else function
    if "__signature__" in getattr(real, "__dict__", ()):
        yield f"{path}(**{inspect.getargs(real.__code__).varkw}) by keyword"


def _members(path, cls):
    own = [base for base in cls.__mro__ if base.__module__.startswith("torch_flexiwalk")]
    if any("__init__" in vars(base) for base in own) and not getattr(cls, "_is_protocol", False):
        yield from _arguments(path, cls)
    for name in sorted({name for base in own for name in vars(base) if name[0] != "_"}):
        yield f"{path}.{name}"
        if inspect.isroutine(member := getattr(cls, name)) and callable(member):
            yield from _arguments(f"{path}.{name}", member)
    if dataclasses.is_dataclass(cls):
        yield from (f"{path}.{field.name}" for field in dataclasses.fields(cls))


def _python():
    for package in map(importlib.import_module, PACKAGES):
        for name in package.__all__:
            path, value = f"{package.__name__}.{name}", getattr(package, name)
            yield path
            if inspect.isclass(value):
                yield from _members(path, value)
            elif callable(value) and name != "dropout_path":  # whose arguments are PyG's
                yield from _arguments(path, value)


def _operators():
    for name in OPERATORS:
        schema, required = getattr(torch.ops.flexiwalk, name).default._schema, []
        for place, argument in enumerate(schema.arguments):
            default = f"={argument.default_value!r}" * argument.has_default_value()
            yield f"flexiwalk::{name}({argument.type} {argument.name}{default}) at {place}"
            required += [argument.name] * (not default)
        results = ", ".join(str(result.type) for result in schema.returns)
        yield f"flexiwalk::{name} requires ({', '.join(required)}) and returns ({results})"


def _flags(program, command):
    for action in command._actions:
        if isinstance(action.choices, dict):
            for name, subcommand in action.choices.items():
                yield from _flags(f"{program} {name}", subcommand)
            continue
        for flag in action.option_strings or [action.dest]:
            yield f"{program} {flag}{' VALUE' * (action.nargs != 0)}, default {action.default!r}"
    if required := [action.dest for action in command._actions if action.required]:
        yield f"{program} requires ({', '.join(required)})"


def offered():
    return {*_python(), *_operators(), *_flags("flexiwalk", parser())}


def recorded(*paths):
    return {line for path in paths for line in path.read_text().splitlines()}


if __name__ == "__main__":
    UNRELEASED.write_text("".join(f"{line}\n" for line in sorted(offered() - recorded(*RECORDS))))
