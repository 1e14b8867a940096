"""Every public name explains itself and each of its arguments, with an example that runs."""

import doctest
import importlib
import inspect
import pydoc
import re
import typing

import networkx
import pytest
import torch

import interface
import torch_flexiwalk as fw
from support import ROOT, python

_GRAPH = fw.Graph([0, 1, 2], [1, 0])
# Users get these from a function, and never call the class.
RESULTS = {
    "WalkPlan": type(_GRAPH.plan()),
    "EdgeData": type(_GRAPH.edge_data()),
    "Profile": typing.get_type_hints(fw.profile)["return"],
}


def _exported():
    for package in map(importlib.import_module, interface.PACKAGES):
        for name in package.__all__:
            if callable(value := getattr(package, name)):
                yield f"{package.__name__}.{name}", value


def _members(path, cls):
    for base in cls.__mro__:
        if base.__module__.startswith("torch_flexiwalk"):
            for name, member in vars(base).items():
                if name[0] != "_" and hasattr(member, "__get__"):
                    yield f"{path}.{name}", getattr(cls, name), cls


EXPORTED = dict(_exported())
MEMBERS = [
    member
    for path, value in (EXPORTED | {"WalkPlan": RESULTS["WalkPlan"]}).items()
    if inspect.isclass(value)
    for member in _members(path, value)
]
PUBLIC = EXPORTED | RESULTS | {path: member for path, member, _ in MEMBERS}
# The example of their class shows these, which an engine, torch or PyG calls or defines.
BRIEF = {
    path
    for path, member, cls in MEMBERS
    if not callable(member)
    or issubclass(cls, fw.Walk)
    or cls in (fw.Edge, fw.Walker, fw.GraphView)
    or ".pyg." in path
    or path.endswith(("extra_state", "extra_repr"))
} | {"EdgeData", "Profile"}


def arguments_of(value):
    is_bare = getattr(value, "_is_protocol", False) or value in (fw.CompileError, fw.Walk)
    if is_bare or value is RESULTS["WalkPlan"] or not callable(value):
        return []
    return [name for name in inspect.signature(value).parameters if name != "self"]


def explained_in(docstring):
    section = re.search(r"^(?:Args|Attributes):\n((?: .*\n?)*)", docstring, re.MULTILINE)
    return section and re.findall(r"^    \**(\w+): \S+\s+\S", section[1], re.MULTILINE)


def test_the_list_of_names_is_whole():
    offered = {re.match(r"[\w.]+", line)[0] for line in interface.offered() if " requires " in line}
    assert {path for path in offered if path.startswith("torch_flexiwalk")} <= PUBLIC.keys()
    assert len(PUBLIC) > 110


@pytest.mark.parametrize("path", PUBLIC)
def test_each_argument_is_explained(path):
    value = PUBLIC[path]
    assert value.__doc__, "it has no docstring"
    docstring, arguments = inspect.cleandoc(value.__doc__), arguments_of(value)
    if path in BRIEF and not explained_in(docstring):
        assert [name for name in arguments if f"`{name}`" not in docstring] == []
    else:
        assert sorted(explained_in(docstring) or []) == sorted(arguments)


@pytest.mark.parametrize("path", [path for path in PUBLIC if path not in BRIEF])
def test_the_example_runs(path, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    names = {"fw": fw, "torch": torch, "networkx": networkx, "__name__": __name__}
    test = doctest.DocTestParser().get_doctest(PUBLIC[path].__doc__, names, path, None, None)
    report = []
    failed, attempted = doctest.DocTestRunner(verbose=False).run(test, out=report.append)
    assert attempted and not failed, "".join(report) or "it has no example"


FIXED_BY_FIT = "dim", "refine", "initial", "checkpoint", "method", "edge_tokens"


@pytest.mark.parametrize(
    ("taker", "source", "left_out"),
    [
        (fw.Embedding.fit, fw.embed, ()),
        (fw.distributed.embed, fw.embed, ()),
        (fw.Embedding.extend, fw.embed, (*FIXED_BY_FIT, "checkpoint_seconds")),
        (fw.Embedding.updated, fw.embed, (*FIXED_BY_FIT, "checkpoint_seconds")),
        (fw.Graph.count_visits, fw.Graph.walk, ("return_edges",)),
        (fw.distributed.walk, fw.Graph.walk, ("devices",)),
        (
            fw.distributed.WalkDataset,
            fw.Graph.walk,
            ("first_walk", "return_edges", "devices", "weight", "prev"),
        ),
    ],
    ids=lambda value: getattr(value, "__qualname__", ""),
)
def test_options_are_shown_to_help_and_to_editors(taker, source, left_out):
    wanted = set(arguments_of(source)) - set(left_out)
    assert set(arguments_of(taker)) & set(arguments_of(source)) == wanted
    assert "**options" not in pydoc.render_doc(taker)

    function = taker.__init__ if inspect.isclass(taker) else taker
    (typed,) = typing.get_args(
        typing.get_type_hints(function, {**function.__globals__, "DTensor": None})["options"]
    )
    named = inspect.getargs(function.__code__).args
    hints = inspect.get_annotations(source, eval_str=True)  # as written, also on Python 3.10
    assert typing.get_type_hints(typed) == {name: hints[name] for name in wanted - set(named)}


def test_the_package_imports_without_docstrings():
    assert (
        python("-OO", "-c", "import torch_flexiwalk as fw; print(fw.embed.__doc__)").stdout
        == "None\n"
    )


def test_the_reference_lists_every_exported_name():
    pages = "".join(page.read_text() for page in ROOT.glob("docs/reference/*.md"))
    assert EXPORTED.keys() <= set(re.findall(r"^::: (\S+)", pages, re.MULTILINE))
