"""A program that was linked with a release's shared libraries runs with today's."""

import functools
import re
import shutil

import c_libraries
import pytest
from installation import BUILD
from releases import FIRST, each_release, mutated, require


@functools.cache
def today(name):
    library = BUILD / f"lib/{name}.so"
    require(all(map(shutil.which, ["abidw", "abidiff", "readelf"])), "abigail-tools and binutils")
    require(c_libraries.has_debug_information(library), "a build with -DCMAKE_C_FLAGS=-g")
    return c_libraries.describe(library)


@each_release
@pytest.mark.parametrize("name", c_libraries.LIBRARIES)
def test_nothing_is_lost_or_changed(release, name, tmp_path):
    found = c_libraries.breaks((release / f"{name}.abi").read_text(), today(name), tmp_path)
    assert not found, found


@pytest.mark.parametrize(
    "old, new, named",
    [
        ("name='FSP_BOX_SWEGLE' value='1'", "name='FSP_BOX_SWEGLE' value='2'", "FSP_BOX_SWEGLE"),
        ("<return ", "<parameter type-id='type-id-1'/><return ", "was removed"),
        ("libfairsplit.so.1", "libfairsplit.so.0", "SONAME"),
    ],
)
def test_a_change_is_found(old, new, named, tmp_path):
    baseline = mutated(FIRST / "libfairsplit.abi", old, new)
    assert named in c_libraries.breaks(baseline, today("libfairsplit"), tmp_path)


def test_a_lost_function_is_found_and_a_new_one_passes(tmp_path):
    whole = today("libfairsplit")
    entries = r"<elf-symbol name='fsp_version'.*?/>|<function-decl name='fsp_version'.*?-decl>"
    without = re.sub(entries, "", whole, flags=re.DOTALL)
    assert "fsp_version" in c_libraries.breaks(whole, without, tmp_path)
    assert not c_libraries.breaks(without, whole, tmp_path)
