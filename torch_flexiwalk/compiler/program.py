"""Runs the compiler's stages, up to the C++ text."""

import dataclasses
import functools
import hashlib
from collections.abc import Mapping
from dataclasses import dataclass

from .analysing.analysis import Analysis, analyse
from .emitting.emit import Emitter
from .emitting.emit_exact import TooLarge
from .errors import Site
from .ir import FieldType, Module
from .parsing.parse import ClassParser
from .parsing.scope import Watch

# The kinds of call, by the proposals of csrc/core/proposal.h that they may use. A user's walk is
# built for each when that is first needed, since most users need only one, and wait for it.
_VARIANTS = {
    "tabled": ("kAlias", "kTimeline"),
    "unweighted": ("kUniform", "kTimeline"),
    "streaming": ("kSums", "kThinned"),
}


@dataclass(eq=False)
class Program:
    title: str  # the class's name
    name: str  # a digest of the policy
    policy: str
    module: Module
    analysis: Analysis
    sites: list[Site]
    reals: list[str]  # the fields, in the order that the policy takes them
    integers: list[str]
    arrays: list[str]
    watches: list[Watch]
    entries: list[str]  # the methods that the engines call
    read_by_index: list[str]  # the fields whose entry is picked by walker.index
    variant: str = "tabled"
    has_warned: bool = False
    work: tuple[int, ...] = (0, 0, 0, 0)  # counted since it was last judged
    is_judged: bool = False
    small_calls: int = 0

    def is_current(self) -> bool:
        """False once a constant or a method that was compiled in has been replaced."""
        return all(read() is value for read, value in self.watches)

    @functools.cached_property
    def tabled_fields(self) -> frozenset[str]:
        """Those that a table, an order of the rows or a statistic may be worked out from."""
        analysis, keying = self.analysis, self.analysis.keying
        sources = [analysis.own_factor]
        sources += (keying.derivation, keying.slope_derivation) if keying else ()
        names = {name for source in sources if source for name in source.fields}
        return frozenset(names | {each.source for each in analysis.statistics if each.is_field})

    def definition(self) -> str:
        return f"namespace flexiwalk::{self.name} {{\n\n{self.policy}\n}}\n"

    @functools.cached_property
    def variants(self) -> dict[str, "Program"]:
        """The same policy, for each kind of call."""
        return {name: dataclasses.replace(self, variant=name) for name in _VARIANTS}

    @property
    def kernel_name(self) -> str:
        return self.name if self.variant == "tabled" else f"{self.name}_{self.variant}"

    def registration(self, engine: str) -> str:
        return f'FW_REGISTER_WALK("{engine}_{self.kernel_name}", flexiwalk::{self.name}::Policy)\n'


def translation_unit(programs: list[Program], engine: str, header: str, whole: bool = True) -> str:
    """With `whole`, of all variants of each program. Otherwise of the one program's own."""
    head = f'#include "{header}"\n'
    if not whole:
        proposals = ", ".join(f"Proposal::{each}" for each in _VARIANTS[programs[0].variant])
        head = f"#define FW_ONLY_PROPOSALS {proposals}\n{head}"
    kernels = [each for p in programs for each in p.variants.values()] if whole else programs
    parts = [program.definition() for program in programs]
    return "\n".join([head, *parts, *(program.registration(engine) for program in kernels)])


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
    return Program(
        cls.__name__,
        name,
        policy,
        module,
        analysis,
        emitter.sites,
        *fields,
        parser.watches,
        list(module.entries),
        module.fields_read_by_index(),
    )
