"""Other people's meshes, against brute forces, libigl, VTK and exact answers on collisions."""

import runpy
from pathlib import Path

import h5py
import mesh_reference as reference
import numpy as np
import pytest
from mesh_reference import on_all_ranks
from program import Output

SOLIDS = {"sphere_plate_contact.g": 0.02, "cubes_contact.g": 0.01, "hertz.inp": 0.013}


def convert(fairsplit, path):
    pytest.importorskip("meshio")
    pytest.importorskip("netCDF4")
    tool = runpy.run_path(str(Path(__file__).parents[2] / "analysis/mesh_boxes.py"))
    tool["main"]([str(path), "-o", str(fairsplit.directory / "mesh.h5")])
    return Output(fairsplit.directory / "mesh.h5")


def points_near(fairsplit, x, cells, count):
    """Writes points that lie about a cell's size from some of the cells, and returns them."""
    random = np.random.default_rng(1)
    corners = x[random.choice(cells, count)]
    sizes = np.ptp(corners, axis=1).max(axis=1, keepdims=True)
    points = corners.mean(axis=1) + sizes * random.normal(0, 0.6, (count, 3))
    fairsplit.write("in.h5", positions=points, radii=sizes[:, 0] / 2)
    return points, sizes[:, 0] / 2


def assert_agrees_with_libigl(out, points, x, triangles):
    igl = pytest.importorskip("igl", reason="needs the libigl package")
    squares, _, closest = igl.point_mesh_squared_distance(
        points, x, np.ascontiguousarray(triangles)
    )
    assert np.allclose(out["distances"], np.sqrt(squares), rtol=0, atol=1e-12)
    assert np.allclose(out["closest"], closest, rtol=0, atol=1e-9)
    return igl


def test_chute(fairsplit, data):
    path = data / "fe/simple_chute.stl"
    lines = [line.split() for line in path.read_text().splitlines()]
    x = np.array([words[1:] for words in lines if words[0] == "vertex"], float)
    faces = np.arange(len(x)).reshape(-1, 3)
    points, radii = points_near(fairsplit, x, faces, 300)
    out = on_all_ranks(fairsplit, "nearest-face", "in.h5", "--mesh", path, ranks=[3])
    reference.assert_nearest(out, points, x, faces)

    walls = fairsplit.result("contact", "in.h5", "--walls", path, ranks=0)
    spheres, near = walls["wall_pairs"].T
    gaps = reference.to_face(points[spheres], x, faces[near]) - radii[spheres]
    assert np.array_equal(np.unique(spheres), np.flatnonzero(out["distances"] <= radii))
    assert (gaps <= 0).all() and len(spheres) < 1.2 * len(np.unique(spheres))
    assert len(fairsplit.result("mesh-contact", path, "--capture", 0.02, ranks=0)["gaps"]) == 0
    assert_agrees_with_libigl(out, points, x, faces)


@pytest.mark.parametrize("name", SOLIDS)
def test_surfaces_of_solids(fairsplit, data, name):
    mesh = convert(fairsplit, data / "fe" / name)
    x, faces = mesh["positions"], mesh["faces"]
    out = on_all_ranks(fairsplit, "mesh-contact", "mesh.h5", "--capture", SOLIDS[name], ranks=[3])
    reference.assert_node_face(out, x, faces, mesh["face_bodies"], SOLIDS[name])

    points, _ = points_near(fairsplit, x, faces, 100)
    fairsplit.write("solid.h5", positions=x, elements=mesh["elements"])
    out = fairsplit.result("nearest-face", "in.h5", "--mesh", "solid.h5", ranks=0)
    reference.assert_nearest(out, points, x, out["face_nodes"])

    def cycles(rows):
        return {tuple(np.roll(row, -row.argmin())) for row in rows}

    assert cycles(out["face_nodes"]) == cycles(faces)


def test_signs_agree_with_libigl(fairsplit, data):
    mesh = convert(fairsplit, data / "fe/sphere_plate_contact.g")
    x, faces = mesh["positions"], mesh["faces"][:, [0, 1, 2, 0, 2, 3]].reshape(-1, 3)
    points, _ = points_near(fairsplit, x, faces, 5000)
    fairsplit.write("triangles.h5", positions=x, faces=faces)
    out = fairsplit.result("nearest-face", "in.h5", "--mesh", "triangles.h5", ranks=0)
    igl = assert_agrees_with_libigl(out, points, x, faces)
    assert np.array_equal(
        out["gaps"] < 0, igl.winding_number(x, np.ascontiguousarray(faces), points) > 0.5
    )


@pytest.mark.parametrize("name", SOLIDS)
def test_located_points_agree_with_vtk(fairsplit, data, name):
    model = pytest.importorskip("vtkmodules.vtkCommonDataModel", reason="needs the vtk package")
    core = pytest.importorskip("vtkmodules.vtkCommonCore")
    from_numpy = pytest.importorskip("vtkmodules.util.numpy_support").numpy_to_vtk
    mesh = convert(fairsplit, data / "fe" / name)
    x, elements = mesh["positions"], mesh["elements"]
    points, _ = points_near(fairsplit, x, elements, 1000)
    out = on_all_ranks(fairsplit, "locate", "in.h5", "--mesh", "mesh.h5", ranks=[2])

    grid, nodes = model.vtkUnstructuredGrid(), core.vtkPoints()
    nodes.SetData(from_numpy(x))
    grid.SetPoints(nodes)
    for element in elements.tolist():
        grid.InsertNextCell(model.VTK_HEXAHEDRON, 8, element)
    locator = model.vtkStaticCellLocator()
    locator.SetDataSet(grid)
    locator.BuildLocator()
    cell, at, compared = model.vtkGenericCell(), [0.0] * 3, 0
    for point, element, coordinates in zip(
        points, out["elements"], out["coordinates"], strict=True
    ):
        found = locator.FindCell(point, 0, cell, at, [0.0] * 8)
        # VTK takes points up to 0.001 outside an element, in coordinates from 0 to 1.
        if found < 0 or 0 <= min(at) <= max(at) <= 1:
            assert element == found
            assert found < 0 or np.allclose(coordinates, 2 * np.array(at) - 1, rtol=0, atol=1e-4)
            compared += found >= 0
    assert compared > 300


@pytest.mark.parametrize("group", ["vertex_face", "edge_edge"])
def test_no_collision_is_missed(fairsplit, data, group):
    """All distinct first members of the queries move through all distinct second ones at once."""
    with h5py.File(data / "fe/ccd_queries.h5") as file:
        motions, collides = file[group]["positions"][()], file[group]["collides"][()] != 0
    split = 1 if group == "vertex_face" else 2
    nodes, cells, which = [], [], []
    for members in (motions[:, :, :split], motions[:, :, split:]):
        distinct, inverse = np.unique(members, axis=0, return_inverse=True)
        if group == "edge_edge":  # An edge needs a face, which a copy of its end completes.
            distinct = distinct[:, :, [0, 1, 1]]
        count, _, width, _ = distinct.shape
        cells.append(sum(map(len, nodes)) + np.arange(count * width).reshape(count, width))
        nodes.append(distinct.swapaxes(1, 2).reshape(-1, 2, 3))
        which.append(inverse.ravel())
    x = np.vstack(nodes)
    if group == "vertex_face":
        faces, bodies = cells[1], np.zeros(len(cells[1]), int)
        wanted = np.column_stack([cells[0][which[0], 0], which[1]])
    else:
        faces, bodies = np.vstack(cells), np.repeat([0, 1], [len(part) for part in cells])
        wanted = np.hstack([cells[0][which[0], :2], cells[1][which[1], :2]])
    fairsplit.write("mesh.h5", positions=x[:, 0], faces=faces, face_bodies=bodies)
    fairsplit.write("next.h5", positions=x[:, 1])
    kind = "node_face" if group == "vertex_face" else group
    options = ["--next", "next.h5", "--only", kind.replace("_", "-")]
    out = fairsplit.result("mesh-contact", "mesh.h5", *options, ranks=2)
    shape = (len(x),) * wanted.shape[1]
    listed = np.isin(*(np.ravel_multi_index(rows.T, shape) for rows in (wanted, out[kind])))
    alarms = np.count_nonzero(listed & ~collides)
    print(f"{group}: {collides.sum()} collisions, {alarms} false alarms in {len(listed)} queries")
    assert listed[collides].all() and alarms < 0.05 * len(listed)
