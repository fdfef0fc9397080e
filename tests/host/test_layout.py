"""The layout of docs/architecture.md: includes point one way, and a name has one meaning."""

import re
from collections import defaultdict
from pathlib import Path

import pytest

SOURCES = Path(__file__).parents[2] / "src"

# Each folder, and those right below it. It may include whatever lies below those too.
BELOW = {
    "base": [],
    "simd": ["base"],
    "comm": ["base"],
    "tree": ["simd"],
    "domain": ["comm", "tree"],
    "remote": ["domain"],
    "knn/local": ["tree"],
    "range/local": ["tree"],
    "graph/local": ["knn/local"],
    "wspd/local": ["graph/local"],
    "fmm/local": ["tree"],
    "mesh/local": ["tree"],
    "knn": ["remote", "knn/local"],
    "range": ["remote", "range/local"],
    "graph": ["knn", "graph/local"],
    "wspd": ["graph", "wspd/local"],
    "fmm": ["remote", "fmm/local"],
    "mesh": ["remote", "mesh/local"],
    "api": ["range", "wspd", "fmm", "mesh"],
    "io": ["comm", "simd"],
    "cli": ["io"],
}
CALL_MPI = {"comm", "io", "cli"}


def folder_of(path):
    return max((f for f in BELOW if path.startswith(f + "/")), key=len, default=path)


def reachable(folder):
    return {folder}.union(*map(reachable, BELOW[folder]))


def faults(files):
    """What is wrong with a set of sources, given as texts by path."""
    definitions = defaultdict(set)
    for path, text in files.items():
        folder = folder_of(path)
        if folder not in BELOW:
            yield f"{path} is in no known folder"
            continue
        code = re.sub(r"/\*.*?\*/", "", text, flags=re.DOTALL)
        for header in re.findall(r'#include "([^"]+\.h)"', code):
            if not header.startswith("fairsplit/") and folder_of(header) not in reachable(folder):
                yield f"{path} includes {header}"
        if folder not in CALL_MPI and re.search(r"\bMPI_[A-Z][a-z_]*\(", code):
            yield f"{path} calls MPI"
        for name in re.findall(r"\b(?:struct|enum|union) (fsp_\w+) \{", code):
            definitions[name].add(path)
    for name, paths in definitions.items():
        if len(paths) > 1:
            yield f"{name} is defined in {' and '.join(sorted(paths))}"


def test_sources():
    files = {p.relative_to(SOURCES).as_posix(): p.read_text() for p in SOURCES.rglob("*.[ch]")}
    assert "comm/mailbox.c" in files
    assert list(faults(files)) == []


@pytest.mark.parametrize(
    ("files", "fault"),
    [
        ({"knn/local/a.c": '#include "comm/comm.h"'}, "knn/local/a.c includes comm/comm.h"),
        ({"domain/a.c": '#include "remote/halo.h"'}, "domain/a.c includes remote/halo.h"),
        ({"graph/a.c": '#include "wspd/local/b.h"'}, "graph/a.c includes wspd/local/b.h"),
        ({"range/a.c": "MPI_Barrier(comm);"}, "range/a.c calls MPI"),
        ({"grid/a.c": ""}, "grid/a.c is in no known folder"),
        (
            {"io/a.h": "struct fsp_x {};", "tree/b.h": "typedef enum fsp_x {} fsp_x;"},
            "fsp_x is defined in io/a.h and tree/b.h",
        ),
    ],
)
def test_each_kind_of_fault_is_found(files, fault):
    assert list(faults(files)) == [fault]
