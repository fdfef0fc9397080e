"""The headers still declare what each release's did."""

import c_headers
import pytest
from installation import ROOT
from releases import FIRST, each_release, mutated, parse


@each_release
def test_nothing_is_lost_or_changed(release):
    found = c_headers.breaks(parse((release / "c.txt").read_text()), ROOT / "include")
    assert not found, found


@pytest.mark.parametrize(
    "old, new, named",
    [
        ("FSP_MAX_DIM 64", "FSP_MAX_DIM 63", "FSP_MAX_DIM"),
        ("FSP_MAX_DIM 64", "FSP_MAX_AXES 64", "FSP_MAX_AXES"),
        ('"reading the layout"', '"reading"', "FSP_TASK_LAYOUT"),
        ("FSP_LIST_GAPS = 4", "FSP_LIST_GAPS = 8", "FSP_LIST_GAPS"),
        ("fsp_box_destroy", "fsp_box_free", "fsp_box_free"),
        ("fsp_box_destroy(fsp_box", "fsp_box_destroy(fsp_tree", "fsp_box_destroy"),
        ("const int64_t *bodies", "int64_t *bodies", "fsp_box_set_bodies"),
        ("double fraction", "float fraction", "fsp_progress_fn"),
        ("[box.h]", '[box.h]\n#include "fairsplit/fmm.h"', "fsp_fmm"),
    ],
)
def test_a_break_is_found(old, new, named):
    assert named in c_headers.breaks(parse(mutated(FIRST / "c.txt", old, new)), ROOT / "include")
