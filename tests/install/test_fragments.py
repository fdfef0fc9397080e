"""Every piece of C in the README and the manual compiles against the headers."""

import re
import subprocess
import textwrap
from pathlib import Path

import pytest
from installation import ROOT, c_compiler

FENCED = re.compile(r"^```(\w*)\n(.*?)^```", re.MULTILINE | re.DOTALL)
INDENTED = re.compile(r"(?<=\n\n)(?:    .*\n|\n(?=    ))+")
# A function's definition, and a line of #include, cannot stand inside another function.
OUTER = re.compile(
    r"^\w[^\n;=]*\([^;{]*\)\n\{\n.*?^\}\n|^#include[^\n]*\n", re.MULTILINE | re.DOTALL
)
ABOUT_MESHES = re.compile(r"\bfsp_(mesh|contact)|FSP_READ_MESH")


def fragments(text):
    """The blocks marked as C, and unmarked ones in which a statement calls the library."""
    blocks = FENCED.findall(text)
    blocks += [("", textwrap.dedent(block)) for block in INDENTED.findall(FENCED.sub("", text))]
    for language, code in blocks:
        if language == "c" or (not language and re.search(r"\bfsp_\w+\(.*\);", code)):
            yield code


def complaints(code):
    source = code
    if "int main(" not in code:
        outer, inner = "".join(OUTER.findall(code)), OUTER.sub("", code)
        source = f'#include "fragments.h"\n{outer}void fragment(void)\n{{\n{inner}}}\n'
    flags = ["-std=c11", "-Wall", "-Wextra", "-Wno-unused", "-Wno-unused-parameter", "-Werror"]
    flags += ["-fsyntax-only", f"-I{ROOT / 'include'}", f"-I{Path(__file__).parent}"]
    flags += ["-fopenmp-simd", *(["-DABOUT_MESHES"] if ABOUT_MESHES.search(code) else [])]
    command = [*c_compiler(), *flags, "-xc", "-"]
    done = subprocess.run(command, input=source, capture_output=True, text=True)
    return done.stderr if done.returncode else ""


PAGES = sorted([ROOT / "README.md", *ROOT.glob("docs/**/*.md")])
FRAGMENTS = {
    f"{page.name} {number}": code
    for page in PAGES
    for number, code in enumerate(fragments(page.read_text()), 1)
}


@pytest.mark.parametrize("name", FRAGMENTS)
def test_fragment(name):
    found = complaints(FRAGMENTS[name])
    assert not found, f"fragments.h declares what a fragment may assume.\n{found}"


def test_the_pages_with_c_are_found():
    pages = {name.split()[0] for name in FRAGMENTS}
    assert pages >= {"README.md", "coupling.md", "fmm.md", "moving-points.md", "wspd.md"}


@pytest.mark.parametrize(
    "code", ["fsp_tree_grow(tree);", "fsp_tree_build(tree);", "fsp_tree_build(points, tree);"]
)
def test_a_wrong_fragment_is_refused(code):
    (fragment,) = fragments(f"Text.\n\n    {code}\n")
    assert "fsp_tree_" in complaints(fragment)
