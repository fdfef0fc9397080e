"""A Fortran program that was written for a release still compiles."""

import fortran_modules
import pytest
from installation import HAS_FORTRAN, enabled
from releases import FIRST, each_release, parse, require


@pytest.fixture(autouse=True)
def modules():
    require(HAS_FORTRAN, "the Fortran modules")


@each_release
def test_nothing_is_lost_or_changed(release, tmp_path):
    text = (release / "fortran.txt").read_text()
    if enabled("FAIRSPLIT_KDTREE2_DOUBLE"):
        text = text[: text.index("[kdtree2_module]")]  # The baseline is of single precision.
    found = fortran_modules.breaks(parse(text), tmp_path)
    assert not found, found


@pytest.mark.parametrize(
    "name, old, new",
    [
        ("fsp_max_dim", "64", "63"),
        ("fsp_fmm_min_tolerance", "1e-12", "1e-13"),
        ("fsp_tree_check", "check", "verify"),
        ("fsp_tree_create", "dim:", "dimension:"),
        ("fsp_tree_create", "dim: integer(4) intent(in)", "dim: integer(4) intent(in) optional"),
        ("fsp_tree_create", "tree: type(fsp_tree) intent(out)", "tree: type(fsp_tree) intent(in)"),
        ("fsp_tree_total_count", "-> integer(8)", "-> integer(4)"),
        ("fsp_version", "function", "pure function"),
        ("fsp_points_set_coordinates", "real(4)", "integer(4)"),
        ("fsp_progress_fn", "real(8)", "real(4)"),
        ("kdtree2_result", "idx:", "index:"),
        ("kdtree2_r_count", "qv:", "query:"),
    ],
)
def test_a_break_is_found(name, old, new, tmp_path):
    module = "kdtree2_module" if name.startswith("kdtree2") else "fairsplit"
    lines = parse((FIRST / "fortran.txt").read_text())[module]
    line = next(
        line for line in lines if name in line.replace("(", " ").split()[:3] and old in line
    )
    assert not fortran_modules.breaks({module: [line]}, tmp_path)
    assert fortran_modules.breaks({module: [line.replace(old, new)]}, tmp_path)
