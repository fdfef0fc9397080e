"""A Python program that was written for a release still finds its names and arguments."""

import pytest
import python_package
from installation import HAS_PYTHON
from releases import FIRST, each_release, mutated, parse, require


@pytest.fixture(autouse=True)
def package():
    require(HAS_PYTHON, "the Python package")


@each_release
def test_nothing_is_lost_or_changed(release):
    assert python_package.breaks(parse((release / "python.txt").read_text())) == []


@pytest.mark.parametrize(
    "old, new, is_break",
    [
        ("def spanner(", "def graph(", True),
        ("spanner(tree, stretch)", "spanner(tree, t)", True),
        ("spanner(tree, stretch)", "spanner(stretch, tree)", True),
        ("spanner(tree, stretch)", "spanner(tree)", True),
        ("spanner(tree, stretch)", "spanner(tree, stretch=2)", True),
        ("samples=200", "samples=100", True),
        ("x=None, *, ids=None", "x=None, ids=None, *", True),
        ("method='wspd'", "method='grid'", True),
        ("has missing", "has absent", True),
        ("has n\n", "sets n\n", True),
        ("is a ValueError", "is a TypeError", True),
        ("unpacks to ranges, boxes, children", "unpacks to ranges, boxes", True),
        ("contacts(tree, radii, margin=0)", "contacts(tree, radii)", False),
        ("contacts(tree, radii, margin=0)", "contacts(tree, radii, *, margin)", False),
        ("has missing\n", "", False),
    ],
)
def test_a_break_is_found_and_an_addition_passes(old, new, is_break):
    baseline = parse(mutated(FIRST / "python.txt", old, new))
    assert len(python_package.breaks(baseline)) == is_break
