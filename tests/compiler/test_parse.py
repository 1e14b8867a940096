"""What the compiler refuses, and what it takes from outside a method."""

import importlib.util
import textwrap

import pytest

import torch_flexiwalk as fw
from support import Edges

TEMPLATE = """\
import math, random, torch, torch_flexiwalk as fw
NAMES = [1, 2]
LIMIT = 2
class Mine(fw.Walk):
    x: float = 1.0
    t: torch.Tensor = torch.ones(3)
    text: str = "hello"
    def get_weight(self, graph, walker, edge):
{body}
        return 1.0
    def again(self, n): return self.again(n)
    def note(self, walker): walker.seen = 1
    def varied(self, *n): return 1
    @torch.no_grad()
    def wrapped(self): return 1
    short = lambda self: 1
{extra}
"""


def module(tmp_path, body="pass", extra=""):
    path = tmp_path / "mine.py"
    path.write_text(
        TEMPLATE.format(body=textwrap.indent(body, " " * 8), extra=textwrap.indent(extra, " " * 4))
    )
    spec = importlib.util.spec_from_file_location("mine", path)
    loaded = importlib.util.module_from_spec(spec)
    spec.loader.exec_module(loaded)
    return loaded


REFUSED = {
    "a = (1, 2)": "a tuple",
    "a = [1]": "a list display",
    "a = {1}": "a set",
    "a = {}": "a dict",
    "a = [i for i in range(2)]": "a list comprehension",
    "a = {i for i in range(2)}": "a set comprehension",
    "a = {i: i for i in range(2)}": "a dict comprehension",
    "a = max(i for i in range(2))": "a generator expression",
    "a = f'{edge}'": "an f-string",
    "a = 'x'": "type str",
    "a = None": "type NoneType",
    "a = 1j": "type complex",
    "(a := 1)": "the walrus operator",
    "a = self.t[1:]": "a slice",
    "a = max(*NAMES)": "unpacking with `*`",
    "a = lambda: 1": "`lambda`",
    "yield 1": "`yield`",
    "yield from NAMES": "`yield from`",
    "a, b = NAMES": "unpacking",
    "del edge": "`del`",
    "def f(): pass": "a nested function",
    "async def f(): pass": "a nested function",
    "class C: pass": "a nested class",
    "import os": "`import`",
    "from os import path": "`import`",
    "global LIMIT": "`global`",
    "raise ValueError": "`raise`",
    "with graph: pass": "`with`",
    "try: pass\nexcept Exception: pass": "`try`",
    "match edge.dst:\n  case 1: pass": "`match`",
    "a = 1 @ 2": "`@`",
    "a = 1.5 & 2": "needs ints",
    **{f"a = edge.dst {op} NAMES": f"`{op}`" for op in ("is", "is not")},
    "for i in edge.dst: pass": "a loop over `edge.dst`",
    "a = sum(NAMES)": "write sum(x for x in ...)",
    "for i in range(): pass": "one to three",
    "for i in range(1.5): pass": "must be an int",
    "while 1 < edge.dst: pass\nelse: pass": "`else` on a loop",
    "print(1)": "a call to `print`",
    "a = random.random()": "a call to `random.random`",
    "a = math.gamma(2)": "a call to `math.gamma`",
    "a = min(1)": "`min` with 1 argument",
    "a = max(1, 2, key=abs)": "a keyword argument",
    "a = NAMES": "type list",
    "a = NAMES[0]": "not a list or tensor field",
    "a = nowhere": "`nowhere` is not defined",
    "a = self.t.shape": "the attribute `self.t.shape`",
    "a = self.t": "without an index",
    "a = self.t[0, 1]": "takes 1 index",
    "a = self.t[self.x]": "must be an int",
    "a = len(self.t[0])": "has no len()",
    "a = self.text": "the field `text` must be",
    "a = self.y": "`y` is not a field",
    "a = edge": "`edge` as a value",
    "a = edge.time": "edge has no `time`",
    "a = walker.now": "what init sets",
    "a = graph.degree()": "graph has no `degree` of this form",
    "a = graph.degree(0.5)": "a node must be an int",
    "a = 9223372036854775808": "does not fit in 64 bits",
    "self.x = 2": "assignment to `self.x`",
    "self.t[0] = 2": "assignment to `self.t[0]`",
    "walker.a = 1": "must not change the walker",
    "self.note(walker)": "must not change the walker",
    "a = self.note(walker)": "a helper that sets state",
    "walker.step = 1": "walker.step is read-only",
    "a = self.absent()": "`absent` is no method",
    "a = self.again()": "cannot be called so",
    "a = self.again(**NAMES)": "unpacking with `**`",
    "a = a + 1": "`a` may be read before it is assigned",
    "return": "must return a number on every path",
}


@pytest.mark.parametrize(("body", "message"), REFUSED.items())
def test_a_refusal_has_the_file_the_line_and_the_construct(tmp_path, body, message):
    with pytest.raises(fw.CompileError) as caught:
        fw.explain(module(tmp_path, body).Mine())
    problem, place = str(caught.value).split("\n")
    assert message in problem and problem.startswith("Mine: ")
    assert place == f"  {tmp_path / 'mine.py'}, line 9: {body.splitlines()[0]}"


@pytest.mark.parametrize(
    ("body", "extra", "message"),
    [
        ("a = self.again(1)", "", "recursion.*line 11"),
        ("a = self.varied()", "", r"`\*args`.*line 13"),
        ("a = self.wrapped()", "", "a decorator.*line 15"),
        ("a = self.short()", "", "not a plain `def`.*line 16"),
        ("if edge.dst: a = 1\nb = a", "", "`a` may be read before.*line 10"),
        ("pass", "def init(self, walker): pass", r"must take \(self, graph, walker\)"),
        ("pass", "def init(self, graph, walker): return 1", "must not return a value"),
        (
            "a = walker.n",
            "def init(self, g, w):\n  if w.start: w.n = 1",
            "walker.n may be read before init.*line 9",
        ),
    ],
)
def test_refusals_that_span_lines(tmp_path, body, extra, message):
    with pytest.raises(fw.CompileError, match="(?s)" + message):
        fw.explain(module(tmp_path, body, extra).Mine())


def test_a_walk_needs_get_weight_and_its_source():
    with pytest.raises(fw.CompileError, match="must define get_weight"):
        fw.explain(type("Empty", (fw.Walk,), {})())
    names = {"fw": fw}
    exec("class Hidden(fw.Walk):\n def get_weight(self, g, w, e): return 1", names)
    with pytest.raises(fw.CompileError, match="source of Hidden.get_weight is not available"):
        fw.explain(names["Hidden"]())


def test_a_changed_constant_recompiles_and_a_changed_file_does_not(tmp_path):
    mine = module(tmp_path, "return LIMIT * 1000")
    (tmp_path / "mine.py").write_text("# gone\n")
    assert "int64_t{2}" in fw.explain(mine.Mine())
    mine.LIMIT = 7
    assert "int64_t{7}" in fw.explain(mine.Mine())


class Awkward(fw.Walk):
    """*/ #error "from a docstring" """

    double: float
    größe: list[int]
    note: str = '"); system("false"); ("'

    def init(self, graph, walker):
        walker.template = walker.NULL = 1

    @staticmethod
    def new(int, s=2):
        return int * s

    def get_weight(self, graph, walker, edge):
        errno = switch = self.größe[-walker.template] * walker.NULL  # */ #error
        return self.new(self.double) * (edge.dst == switch == errno)


def test_no_name_or_string_reaches_the_cpp_as_it_is():
    walk = Awkward(1.0, [1, 2])
    source = fw.explain(walk).partition("Generated source")[2]
    assert source.isascii() and "error" not in source and "system" not in source
    assert Edges([(0, 1), (0, 2), (0, 3)]).graph().walk([0] * 20, 1, walk)[:, 1].eq(2).all()
