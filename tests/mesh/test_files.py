"""Mesh files: STL as its writers spell it, and what is wrong with bad ones."""

import struct
from pathlib import Path

import h5py
import numpy as np
import pytest
from mesh_reference import block, sheet
from program import warnings_of

X, FACES = sheet(5, seed=1, triangles=1)
CORNERS = X.astype(np.float32).astype(float)[FACES]
CORNERS[..., 2][CORNERS[..., 2] < 0] = 0
CORNERS[::2, :, 2][CORNERS[::2, :, 2] == 0] = -0.0


def ascii_stl(corners=CORNERS):
    lines = ["solid a part"]
    for triangle in corners.tolist():
        vertices = [f"  vertex {x!r} {y!r} {z!r}" for x, y, z in triangle]
        lines += ["facet normal 0 0 1", " outer loop", *vertices, " endloop", "endfacet"]
    return "\n".join([*lines, "endsolid a part\n"])


def binary_stl(header=b"", count=50, corners=CORNERS):
    triangles = (struct.pack("<12fH", 0, 0, 0, *c.ravel(), 0x7FFF) for c in corners)
    return header.ljust(80, b"\0") + struct.pack("<I", count) + b"".join(triangles)


def save(fairsplit, content, name="part.stl"):
    (fairsplit.directory / name).write_bytes(
        content.encode() if isinstance(content, str) else content
    )
    return name


TEXT = ascii_stl()
SPELLINGS = {
    "plain": (TEXT, 7, ""),
    "several solids": (
        ascii_stl(CORNERS[:9]) + ascii_stl(CORNERS[:0]) + ascii_stl(CORNERS[9:]),
        3,
        "",
    ),
    "upper case, indented, CR LF": (" " + TEXT.upper().replace("\n", "\r\n"), 0, ""),
    "two words": (TEXT.replace("end", "end "), 0, ""),
    "a facet to a line": (TEXT.replace("\n ", " ").replace("\nendfacet", " endfacet"), 2, ""),
    "bad normals, commas": (TEXT.replace(".", ",").replace("l 0 0 1", "l -1.#IND nan"), 0, ""),
    "UTF-16": (TEXT.encode("utf-16"), 0, ""),
    "no endsolid": (TEXT[: TEXT.index("endsolid")], 2, "may be cut short"),
    "binary": (binary_stl(), 0, ""),
    "binary that says solid": (binary_stl(b"solid part\nfacet normal".ljust(80)), 3, ""),
    "binary without a count": (binary_stl(count=0), 0, "counts none"),
    "binary with padding": (binary_stl() + b"\n\n", 0, "2 bytes after"),
}


@pytest.mark.parametrize("spelling", SPELLINGS)
def test_stl_has_its_nodes_in_order_of_appearance(fairsplit, spelling):
    content, ranks, warning = SPELLINGS[spelling]
    arguments = ["mesh-contact", save(fairsplit, content), "-o", "out.h5", "--vtkhdf", "seen.h5"]
    warnings = warnings_of(fairsplit.run(*arguments, ranks=ranks))
    assert [warning in line for line in warnings] == ([True] if warning else [])
    rows = {}
    faces = [rows.setdefault(tuple(corner), len(rows)) for corner in CORNERS.reshape(-1, 3)]
    assert len(rows) == len(X)
    with h5py.File(fairsplit.directory / "seen.h5") as file:
        assert np.array_equal(file["VTKHDF/Points"], list(rows))
        assert np.array_equal(file["VTKHDF/Polygons/Connectivity"], faces)


def with_line(number, line):
    lines = TEXT.splitlines()
    lines[number - 1] = line
    return "\n".join(lines)


@pytest.mark.parametrize(
    ("content", "ranks", "words"),
    [
        (with_line(214, "vertex 0 0"), 3, "line 214: a vertex has 2 coordinates"),
        (with_line(4, "vertex 0 nan 0"), 0, "line 4: the coordinate 'nan'"),
        (with_line(5, ""), 0, "line 8: the facet of line 2 has 2 vertices"),
        (with_line(7, "vertex 0 0 0"), 0, "line 7: the facet of line 2 has more than 3"),
        (with_line(176, ""), 2, "line 177: 'facet' stands where the facet of line 170 needs"),
        (with_line(9, "fact normal 0 0 1"), 0, "line 9: 'fact' stands where 'facet'"),
        (TEXT[: TEXT.rindex("endloop")], 0, "ends within the facet of line 345"),
        (binary_stl(b"solid")[:-70], 0, "claims 50 triangles, but holds 48"),
        (binary_stl(count=2, corners=CORNERS[:2] + [[[0]], [[np.inf]]]), 0, "face 1 has a coord"),
    ],
    ids=lambda value: value if isinstance(value, str) and len(value) < 80 else "",
)
def test_bad_stl(fairsplit, content, ranks, words):
    fairsplit.fails("info", save(fairsplit, content), ranks=ranks, words=["part.stl: ", words])


def changed(rows, index, value):
    rows = rows.copy()
    rows[index] = value
    return rows


@pytest.mark.parametrize(
    ("datasets", "ranks", "words"),
    [
        (
            {"faces": changed(FACES, ([30, 45], 1), 36)},
            3,
            "face 30 names node 36, but there are 36",
        ),
        ({"faces": changed(FACES, (4, 0), -1)}, 0, "face 4 names node -1"),
        ({"faces": changed(FACES, (4, 2), -1)}, 0, "face 4 has 2 nodes"),
        ({"faces": FACES[:, :2]}, 0, "give --dims 2"),
        ({"faces": FACES + 0.0}, 0, "store it as integers"),
        ({"faces": FACES.ravel()}, 0, "the shape of dataset /faces is [150]"),
        ({"elements": [[0, 1, 2, 3, 4, 5, -1, -1]]}, 0, "element 0 has 6 nodes"),
        ({"faces": FACES, "face_bodies": [0, 1]}, 0, "/face_bodies has 2 rows, not 50"),
        ({"faces": FACES, "thicknesses": changed(np.ones(50), 7, -1)}, 0, "face 7 has the thick"),
        ({"faces": FACES, "positions": changed(X, 5, np.nan)}, 0, "row 5 has the coordinate nan"),
        ({}, 0, "is no mesh"),
    ],
)
def test_bad_mesh(fairsplit, datasets, ranks, words):
    fairsplit.write("mesh.h5", **{"positions": X, **datasets})
    fairsplit.fails(
        "mesh-contact", "mesh.h5", "-o", "out.h5", ranks=ranks, words=["mesh.h5", words]
    )


def test_files_that_do_not_suit_the_command(fairsplit):
    x, elements = block(2, 3, seed=1)
    fairsplit.write("solid.h5", positions=x, elements=elements, short=[1.0])
    fairsplit.write("flat.h5", positions=x[:, :2])
    save(fairsplit, TEXT)
    save(fairsplit, ascii_stl(CORNERS[::-1]), "other.stl")
    for command, words in [
        ("locate solid.h5 --mesh part.stl", "locate needs /elements"),
        ("locate solid.h5 --mesh solid.h5 --field heat", "there is no dataset /heat"),
        ("locate solid.h5 --mesh solid.h5 --field short", "/short has 1 rows, not 27"),
        ("nearest-face flat.h5 --mesh solid.h5", "solid.h5 has dimension 3"),
        ("mesh-contact part.stl --next solid.h5", "has 27 nodes, but the mesh has 36"),
        ("mesh-contact part.stl --next other.stl", "other.stl has other faces"),
    ]:
        fairsplit.fails(*command.split(), "-o", "out.h5", ranks=0, words=words)
    arguments = ["nearest-face", "solid.h5", "--mesh", "part.stl", "-o", "part.stl"]
    fairsplit.fails(*arguments, ranks=0, status=2, words="same file")


def test_info(fairsplit):
    summary = fairsplit.run("info", Path(__file__).parents[2] / "inputs/blocks.h5", ranks=2).stdout
    for words in ("77 points in 3-D", "72 quadrilaterals", "24 hexahedra", "0 to 1, of the faces"):
        assert words in summary
    fairsplit.write("atoms.h5", positions=X, elements=[b"Cu"] * len(X))
    done = fairsplit.run("info", "atoms.h5", ranks=0)
    assert "36 points" in done.stdout and "cannot serve as a mesh" in warnings_of(done)[0]
