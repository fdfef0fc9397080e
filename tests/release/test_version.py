"""C, Fortran, CMake and Python all have the version of version.h."""

import re

import pytest
from installation import BUILD, CACHE, HAS_FORTRAN, ROOT, VERSION, c_compiler
from releases import complaints, require

MAJOR, MINOR, PATCH = map(int, VERSION.split("."))
VALUES = {"MAJOR": MAJOR, "MINOR": MINOR, "PATCH": PATCH, "NUMBER": f"{MAJOR}{MINOR:02}{PATCH:02}"}


def test_c_preprocessor():
    wrong = " || ".join(f"FSP_VERSION_{name} != {value}" for name, value in VALUES.items())
    source = f"#include <fairsplit/fairsplit.h>\n#if {wrong}\n#error\n#endif\n"
    options = ("-Werror=undef", "-fsyntax-only", f"-I{ROOT / 'include'}", "-xc", "-")
    assert not complaints(*c_compiler(), *options, source=source)


def test_fortran_constants(tmp_path):
    require(HAS_FORTRAN, "the Fortran modules")
    lines = [f"print *, 1/merge(1, 0, FSP_VERSION_{n} == {v})" for n, v in VALUES.items()]
    source = ["use fairsplit", "implicit none", *lines, "print *, fsp_version()", "end", ""]
    (tmp_path / "version.f90").write_text("\n".join(source))
    command = (CACHE["CMAKE_Fortran_COMPILER"], f"-I{BUILD / 'modules'}", "-c", "version.f90")
    assert not complaints(*command, cwd=tmp_path)


def test_python_metadata():
    settings = pytest.importorskip("tomllib").loads((ROOT / "pyproject.toml").read_text())
    rule = settings["tool"]["scikit-build"]["metadata"]["version"]
    parts = re.search(rule["regex"], (ROOT / rule["input"]).read_text()).groupdict()
    assert rule["result"].format(**parts) == VERSION
