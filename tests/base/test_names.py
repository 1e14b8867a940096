"""Suggestions for an unknown name."""

import pytest

from torch_flexiwalk.base.names import near, unknown

NAMES = [
    "Valjean",
    "Javert",
    "MmeThenardier",
    "paper:17",
    12345,
    *map("user{}".format, range(30_000)),
]


@pytest.mark.parametrize(
    ("typed", "meant"),
    [
        ("valjean", "Valjean"),
        ("Javret", "Javert"),
        ("Thenard", "MmeThenardier"),
        ("aper:1", "paper:17"),
        ("12345", 12345),
        ("usr29999", "user29999"),
    ],
)
def test_the_name_that_was_meant_comes_first(typed, meant):
    assert near(typed, NAMES)[0] == meant


def test_nothing_near():
    assert unknown("qqq", NAMES) == "no node is named 'qqq'"
