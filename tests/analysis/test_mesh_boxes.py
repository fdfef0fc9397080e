"""From a mesh to the candidates for node-to-face contact."""

from collections import Counter

import numpy as np
import pytest
from program import Output
from scipy.io import netcdf_file

meshio = pytest.importorskip("meshio")
from analysis import mesh_boxes  # noqa: E402

CUBE = np.array(
    [[0, 0, 0], [1, 0, 0], [1, 1, 0], [0, 1, 0], [0, 0, 1], [1, 0, 1], [1, 1, 1], [0, 1, 1]], float
)


def convert(mesh, tmp_path, *options):
    mesh_boxes.main([str(word) for word in (mesh, "-o", tmp_path / "mesh.h5", *options)])
    return Output(tmp_path / "mesh.h5")


def boxes_of(converted):
    return sorted(np.hstack([converted["lower"], converted["upper"]]).tolist())


def assert_candidates_equal_brute_force(fairsplit, mesh, ranks):
    """Returns the number of candidates between different bodies."""
    found = fairsplit.result("box", "mesh.h5", "--boxes", "mesh.h5", ranks=ranks)
    nodes, lower, upper = mesh["positions"], mesh["lower"][:, None], mesh["upper"][:, None]
    inside = ((lower <= nodes) & (nodes <= upper)).all(axis=2)
    faces, points = np.nonzero(inside)
    assert np.array_equal(np.diff(found["offsets"]), inside.sum(axis=1))
    assert np.array_equal(found["points"], points)
    return np.count_nonzero(mesh["face_bodies"][faces] != mesh["node_bodies"][points])


def test_sphere_near_a_plate(fairsplit, data, tmp_path):
    pytest.importorskip("netCDF4")
    path = data / "fe/sphere_plate_contact.g"
    mesh = convert(path, tmp_path, "--margin", 0.02)
    with netcdf_file(path, mmap=False) as file:
        nodes = np.column_stack([file.variables[f"coord{axis}"][:] for axis in "xyz"])
        hexes = np.vstack([file.variables[f"connect{block}"][:] - 1 for block in (1, 2)])
    sides = [CUBE[:, axis] == end for axis in range(3) for end in (0, 1)]
    uses = Counter(frozenset(element[side]) for element in hexes for side in sides)
    corners = nodes[[list(face) for face, count in uses.items() if count == 1]]
    expected = {"lower": corners.min(axis=1) - 0.02, "upper": corners.max(axis=1) + 0.02}
    assert np.array_equal(mesh["positions"], nodes)
    assert boxes_of(mesh) == boxes_of(expected)
    for ranks in (1, 3):
        assert assert_candidates_equal_brute_force(fairsplit, mesh, ranks) > 0


@pytest.mark.parametrize("margin, candidates", [(0.005, 0), (0.02, 10)])
def test_block_above_a_plate(fairsplit, inputs, tmp_path, margin, candidates):
    """Within reach, the block's 9 lowest nodes meet the plate, and one of the plate's the block."""
    mesh = convert(inputs / "blocks.inp", tmp_path, "--margin", margin)
    assert sorted(np.bincount(mesh["face_bodies"])) == [24, 48]
    assert assert_candidates_equal_brute_force(fairsplit, mesh, 1) == candidates


@pytest.mark.parametrize("name, kind", [("m.msh", "gmsh22"), ("m.vtk", "vtk"), ("m.vtu", "vtu")])
def test_other_formats(inputs, tmp_path, name, kind):
    meshio.write(tmp_path / name, meshio.read(inputs / "blocks.inp"), kind)
    expected = boxes_of(convert(inputs / "blocks.inp", tmp_path))
    assert boxes_of(convert(tmp_path / name, tmp_path)) == expected


@pytest.mark.parametrize(
    "cells, dim, faces",
    [
        ({"tetra": ["0134", "1236", "1456", "3467", "1346"]}, 3, 12),
        ({"wedge": ["013457", "123567"]}, 3, 8),
        ({"pyramid": ["01236", "04516", "03746"]}, 3, 9),
        ({"hexahedron": ["01334577", "12335677"]}, 3, 8),  # collapsed into wedges
        ({"hexahedron": ["01234567"], "quad": ["0123"], "line": ["01"]}, 3, 6),
        ({"quad": ["0123"], "triangle": ["456"]}, 3, 2),
        ({"triangle": ["012", "023"]}, 2, 4),
    ],
)
def test_faces_lie_on_the_cube(cells, dim, faces):
    blocks = [(kind, np.array([list(e) for e in rows], np.int64)) for kind, rows in cells.items()]
    surface = mesh_boxes.surface(CUBE[:, :dim], blocks)
    assert len(surface.lower) == faces
    assert (np.sum(surface.lower == surface.upper, axis=1) == 1).all()


def test_a_curved_face_keeps_its_middle_nodes():
    points = np.array([[0, 0], [1, 0], [0, 1], [0.5, -0.2], [0.5, 0.5], [0, 0.5]])
    surface = mesh_boxes.surface(points, [("triangle6", np.arange(6)[None])])
    assert surface.corners[0].tolist() == [0, 1, -1, -1] and surface.lower[0, 1] == -0.2


@pytest.mark.parametrize(
    "text, words",
    [
        ("*NODE\n1, 0, 0, 0\n", "no elements with faces"),
        ("*NODE\n1, 0, 0, nan\n", "finite coordinates"),
        ("*NODE\n1, 0, 0, 0\n*ELEMENT, TYPE=C3D4\n1, 1, 2, 3, 4\n", "meshio cannot read it"),
        ("*Node\n1, 0, 0, 0\n*Node\n1, 1, 0, 0\n", "one flat part"),
        ("*Node\n1, 0, 0, 0\n*Instance, name=a\n0., 0., 2.\n", "one flat part"),
    ],
)
def test_bad_mesh(tmp_path, text, words):
    (tmp_path / "bad.inp").write_text(text)
    with pytest.raises(SystemExit, match=words):
        convert(tmp_path / "bad.inp", tmp_path)
    assert [path.name for path in tmp_path.iterdir()] == ["bad.inp"]
