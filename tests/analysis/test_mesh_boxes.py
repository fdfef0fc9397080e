"""From a mesh to the candidates for node-to-face contact."""

from collections import Counter

import numpy as np
import pytest
from program import Output, assert_same_bits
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


SOLIDS = {
    "tetra": ["0134", "1236", "1456", "3467", "1346"],
    "wedge": ["013457", "132576"],
    "pyramid": ["01236", "04516", "03746"],
    "hexahedron": ["01334577", "12335677"],
}


@pytest.mark.parametrize("kind", SOLIDS)
def test_faces_point_out_and_elements_fill_the_cube(fairsplit, tmp_path, kind):
    """The elements are of either hand, and a shell on the top is turned inward."""
    cells = np.array([list(element) for element in SOLIDS[kind]], int)
    shell = [("triangle", [[4, 7, 5]])] if kind in ("wedge", "hexahedron") else []
    meshio.write(
        tmp_path / "m.vtu", meshio.Mesh(CUBE, [*shell, (kind, cells)], {"heat": CUBE[:, 0]})
    )
    mesh = convert(tmp_path / "m.vtu", tmp_path)
    a, b, c = CUBE[mesh["faces"][:, :3].T]
    assert (np.sum(np.cross(b - a, c - a) * (a - 0.5), axis=1) > 0).all()
    points = np.random.default_rng(1).random((50, 3))
    fairsplit.write("in.h5", positions=points)
    out = fairsplit.result("locate", "in.h5", "--mesh", "mesh.h5", "--field", "heat", ranks=0)
    assert np.allclose(out["values"], points[:, 0])


def test_the_converted_input_is_current(inputs, tmp_path):
    assert_same_bits(convert(inputs / "blocks.inp", tmp_path), Output(inputs / "blocks.h5"))


def test_shells_that_touch_themselves(tmp_path):
    meshio.write(
        tmp_path / "m.vtu", meshio.Mesh(CUBE, [("quad", [[0, 1, 2, 3]]), ("triangle", [[4, 6, 5]])])
    )
    mesh = convert(tmp_path / "m.vtu", tmp_path, "--thickness", 0.1, "--self-contact")
    assert mesh["faces"].tolist() == [[0, 1, 2, 3], [4, 6, 5, -1]] and "elements" not in mesh
    assert mesh["thicknesses"].tolist() == [0.1, 0.1] and mesh["face_bodies"].tolist() == [-1, -2]


def test_displacements(tmp_path):
    fields = {"Displacement": CUBE / 4, "mode": CUBE / 2, "positions": CUBE[:, 0]}
    path = tmp_path / "m.vtu"
    meshio.write(path, meshio.Mesh(CUBE, [("hexahedron", [range(8)])], fields))
    assert np.array_equal(convert(path, tmp_path)["positions"], CUBE)
    assert np.array_equal(convert(path, tmp_path, "--displace", "mode")["positions"], 1.5 * CUBE)
    mesh = convert(path, tmp_path, "--displace")
    assert np.array_equal(mesh["positions"], 1.25 * CUBE) and mesh["upper"].max() == 1.25
    assert np.array_equal(mesh["positions_field"], CUBE[:, 0])
    with pytest.raises(SystemExit, match="no vector 'u' .*Displacement, mode"):
        convert(path, tmp_path, "--displace", "u")


def test_displacements_of_a_time_step(tmp_path):
    netcdf = pytest.importorskip("netCDF4")
    path = tmp_path / "m.e"
    fields = {f"disp_{axis}": np.zeros(8) for axis in "xyz"}
    meshio.write(path, meshio.Mesh(CUBE, [("hexahedron", [range(8)])], fields))
    with netcdf.Dataset(path, "a") as file:
        for step, axis in np.ndindex(3, 3):
            file[f"vals_nod_var{axis + 1}"][step] = step * CUBE[:, axis]
    assert np.array_equal(convert(path, tmp_path, "--displace")["positions"], 3 * CUBE)
    assert np.array_equal(
        convert(path, tmp_path, "--displace", "--frame", 1)["positions"], 2 * CUBE
    )
    with pytest.raises(SystemExit, match="no frame 3"):
        convert(path, tmp_path, "--frame", 3)
