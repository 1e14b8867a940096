"""A program written against a release keeps working."""

import importlib
import re

import pytest

import interface
import torch_flexiwalk as fw


def test_nothing_released_is_gone_or_changed():
    released = interface.recorded(*interface.RECORDS)
    # These showed False, but to leave them out always let the file decide, which None now says.
    left_open = r"(?<=read_graph\()(directed|bipartite)=False"
    released = {re.sub(left_open, r"\1=None", line) for line in released}
    assert len(released) > 400 and sorted(released - interface.offered()) == []


def test_all_that_is_offered_is_recorded():
    """A name is for ever. If that is meant, run tests/release/interface.py."""
    known = interface.recorded(*interface.RECORDS, interface.UNRELEASED)
    assert sorted(interface.offered() - known) == []


@pytest.mark.parametrize(
    "path",
    [
        *("compiler.errors.CompileError", "graph.Graph", "ops.flexi_walk", "io.read_graph"),
        *("inspection.explain", "inspection.profile", "reference.transition_probabilities"),
        *("skipgram.SkipGram", "skipgram.model.SkipGram", "skipgram.embed.embed"),
        *("walks.Walk", "walks.base.Walk", "walks.Node2Vec", "walks.presets.Node2Vec"),
    ],
)
def test_released_paths_import(path):
    module, _, name = path.rpartition(".")
    assert getattr(importlib.import_module(f"torch_flexiwalk.{module}"), name) is getattr(fw, name)


def test_the_compilers_released_modules_import():
    from torch_flexiwalk.compiler.analysis import Analysis

    from torch_flexiwalk.compiler import parse

    assert parse.ClassParser.__module__ == "torch_flexiwalk.compiler.parsing.parse"
    assert Analysis.__module__ == "torch_flexiwalk.compiler.analysing.analysis"
