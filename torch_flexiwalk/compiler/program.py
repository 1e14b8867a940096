"""Runs the compiler's stages, up to the C++ text."""

import hashlib
from collections.abc import Mapping
from dataclasses import dataclass

from .analysis import Analysis, analyse
from .emit import Emitter
from .emit_exact import TooLarge
from .errors import Site
from .ir import FieldType
from .parse import ClassParser
from .scope import Watch


@dataclass(eq=False)
class Program:
    title: str  # the class's name
    name: str  # a digest of the policy
    policy: str
    analysis: Analysis
    sites: list[Site]
    reals: list[str]  # the fields, in the order that the policy takes them
    integers: list[str]
    arrays: list[str]
    watches: list[Watch]
    has_warned: bool = False

    def is_current(self) -> bool:
        """False once a constant or a method that was compiled in has been replaced."""
        return all(read() is value for read, value in self.watches)

    def definition(self) -> str:
        return f"namespace flexiwalk::{self.name} {{\n\n{self.policy}\n}}\n"

    def registration(self, engine: str) -> str:
        return f'FW_REGISTER_WALK("{engine}_{self.name}", flexiwalk::{self.name}::Policy)\n'


def translation_unit(programs: list[Program], engine: str, header: str) -> str:
    parts = [program.definition() + program.registration(engine) for program in programs]
    return "\n".join([f'#include "{header}"\n', *parts])


def compile_class(cls: type, signature: Mapping[str, FieldType | None]) -> Program:
    """`signature` gives each field's type, or None for a value that compiled code cannot take."""
    parser = ClassParser(cls, signature)
    module = parser.parse()
    try:
        policy = (emitter := Emitter(module, analyse(module))).policy()
    except TooLarge:
        policy = (emitter := Emitter(module, analyse(module, may_split=False))).policy()
    analysis = emitter.analysis
    name = "walk_" + hashlib.sha256(policy.encode()).hexdigest()[:16]
    fields = emitter.reals, emitter.integers, emitter.arrays
    return Program(cls.__name__, name, policy, analysis, emitter.sites, *fields, parser.watches)
