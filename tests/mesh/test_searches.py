"""The commands that search a mesh, against brute forces and on any number of ranks."""

import mesh_reference as reference
import numpy as np
import pytest
from mesh_reference import block, interpolate, joined, on_all_ranks, sheet, simplices


def around(count, dim):
    return np.random.default_rng(7).uniform(-0.2, 1.2, (count, dim))


def test_nearest_face(fairsplit):
    x, faces = sheet(6, seed=1)
    points = around(300, 3) * [1, 1, 0.4] - [0, 0, 0.2]
    fairsplit.write("mesh.h5", positions=x, faces=faces.astype(np.int32))
    fairsplit.write("in.h5", positions=points)
    out = on_all_ranks(
        fairsplit, "nearest-face", "in.h5", "--mesh", "mesh.h5", "--max-distance", 0.2
    )
    reference.assert_nearest(out, points, x, faces, most=0.2)
    clear = (out["faces"] >= 0) & (np.abs(points[:, 2]) > 0.03)
    clear &= (np.abs(points[:, :2] - 0.5) < 0.4).all(axis=1)
    assert clear.sum() > 30 and (out["faces"] < 0).any()
    assert np.array_equal(out["gaps"][clear] < 0, points[clear, 2] < 0)


@pytest.mark.parametrize(
    ("make", "size", "dim", "ranks"),
    [(block, 3, 3, [7]), (simplices, 20, 3, []), (block, 4, 2, [2])],
)
def test_nearest_face_of_a_skin(fairsplit, make, size, dim, ranks):
    x, elements = make(size, dim, seed=2)
    points = around(200, dim)
    fairsplit.write("mesh.h5", positions=x, elements=elements)
    fairsplit.write("in.h5", positions=points)
    out = on_all_ranks(fairsplit, "nearest-face", "in.h5", "--mesh", "mesh.h5", ranks=ranks)
    reference.assert_nearest(out, points, x, out["face_nodes"])
    beyond = np.abs(points - 0.5) - 0.5
    signed = np.linalg.norm(np.maximum(beyond, 0), axis=1) + np.minimum(beyond.max(axis=1), 0)
    assert np.allclose(out["gaps"], signed, rtol=0, atol=1e-12)
    assert (np.diff(out["face_elements"]) >= 0).all()
    for nodes, element in zip(out["face_nodes"], out["face_elements"], strict=True):
        assert {*nodes} < {*elements[element]}


@pytest.mark.parametrize(("dim", "ranks"), [(3, [2, 3, 7]), (2, [])])
def test_locate(fairsplit, dim, ranks):
    """Two unit cubes side by side, of either kind of element."""
    beside, cells = simplices(30, dim, seed=3)
    x, elements, _ = joined(block(3, dim, seed=3), (beside + np.eye(dim)[0], cells))
    points = around(400, dim) * [2, 1, 1][:dim]
    field = np.column_stack([np.sin(5 * x.sum(axis=1)), x[:, 0] ** 2])
    fairsplit.write("mesh.h5", positions=x, elements=elements, heat=field)
    fairsplit.write("in.h5", positions=points)
    out = on_all_ranks(
        fairsplit, "locate", "in.h5", "--mesh", "mesh.h5", "--field", "heat", ranks=ranks
    )
    inside = ((points >= 0) & (points <= [2, 1, 1][:dim])).all(axis=1)
    assert np.array_equal(out["elements"] >= 0, inside)
    found, at = elements[out["elements"][inside]], out["coordinates"][inside]
    is_simplex = found[:, -1] < 0
    assert (np.abs(at) <= 1).all() and (at[is_simplex] >= 0).all()
    assert (at[is_simplex].sum(axis=1) <= 1).all()
    assert np.allclose(interpolate(x, found, at), points[inside], rtol=0, atol=1e-10)
    assert np.allclose(interpolate(field, found, at), out["values"][inside], rtol=0, atol=1e-12)
    assert np.isnan(out["values"][~inside]).all()


def test_tolerance_of_locate(fairsplit):
    x, elements = block(1, 3, seed=0)
    fairsplit.write("mesh.h5", positions=x, elements=elements, height=x[:, 2])
    fairsplit.write("in.h5", positions=[[0.5, 0.5, z] for z in (1, 1.04, 1.06)])
    options = ["--mesh", "mesh.h5", "--tolerance", 0.1, "--field", "height"]
    out = fairsplit.result("locate", "in.h5", *options, ranks=0)
    assert out["elements"].tolist() == [0, 0, -1]
    assert np.allclose(out["values"], [1, 1.04, np.nan], equal_nan=True)


def two_sheets(lift):
    """Sheets of triangles that face each other."""
    upper, faces = sheet(4, seed=5, triangles=1)
    return joined(sheet(5, seed=4, triangles=1), (upper + [0.03, 0.02, lift], faces[:, ::-1]))


def test_mesh_contact(fairsplit):
    capture = 0.04
    x, faces, bodies = two_sheets(lift=0.04)
    x = np.vstack([x, [[0.5, 0.5, 0.02]]])
    fairsplit.write("mesh.h5", positions=x, faces=faces, face_bodies=bodies)
    out = on_all_ranks(fairsplit, "mesh-contact", "mesh.h5", "--capture", capture)
    reference.assert_node_face(out, x, faces, bodies, capture)
    assert len(x) - 1 in out["node_face"][:, 0]

    edges, owners = reference.edges_of(faces)
    a, b = reference.candidates(x[edges], x[edges], capture)
    pairs = np.hstack([edges[a], edges[b]])[bodies[owners[a]] < bodies[owners[b]]]
    distances = reference.between_segments(*x[pairs.T])
    assert np.array_equal(out["edge_edge"], pairs[distances <= capture])
    assert np.allclose(np.abs(out["edge_gaps"]), distances[distances <= capture], rtol=0, atol=1e-9)

    a, b = reference.candidates(x[faces], x[faces], capture)
    pairs = np.column_stack([a, b])[bodies[a] < bodies[b]]
    distances = reference.between_triangles(x[faces[pairs[:, 0]].T], x[faces[pairs[:, 1]].T])
    assert np.array_equal(out["face_face"], pairs[distances <= capture]) and 0 in distances
    assert np.allclose(np.abs(out["face_gaps"]), distances[distances <= capture], rtol=0, atol=1e-9)


@pytest.mark.parametrize(("dim", "ranks"), [(3, [3]), (2, [])])
def test_mesh_contact_of_solids(fairsplit, dim, ranks):
    upper, cells = block(2, dim, seed=6)
    x, elements, bodies = joined(block(3, dim, seed=6), (upper + [0.21, 0.13, 0.98][-dim:], cells))
    fairsplit.write("mesh.h5", positions=x, elements=elements, element_bodies=bodies)
    out = on_all_ranks(fairsplit, "mesh-contact", "mesh.h5", "--capture", 0.05, ranks=ranks)
    reference.assert_node_face(out, x, out["face_nodes"], bodies[out["face_elements"]], 0.05)
    assert np.isclose(out["gaps"].min(), -0.02, atol=0.03) and (len(out["edge_edge"]) > 0) == (
        dim == 3
    )


def assert_times(found, times, pairs, distances_at, capture):
    """Compares with the distances at many times, between which they change by up to `slack`."""
    steps = np.linspace(0, 1, 41)
    distances = np.array([distances_at(t) for t in steps])
    slack = 0.3 / 40
    time_of = dict(zip(map(tuple, found), times, strict=True))
    assert list(time_of) == sorted(time_of) and time_of.keys() <= {*map(tuple, pairs)}
    for pair, history in zip(map(tuple, pairs), distances.T, strict=True):
        if history.min() <= capture:
            assert 0 <= time_of[pair] <= steps[history <= capture][0]
        if pair in time_of:
            assert history[round(time_of[pair] * 40)] <= capture + slack
    assert len(found) > 20


def test_mesh_contact_over_a_step(fairsplit):
    capture = 0.01
    (x, faces, bodies), (end, _, _) = two_sheets(lift=0.15), two_sheets(lift=-0.15)
    fairsplit.write("mesh.h5", positions=x, faces=faces, face_bodies=bodies)
    np.savetxt(fairsplit.directory / "next.csv", end, delimiter=",", header="x,y,z", comments="")
    out = on_all_ranks(
        fairsplit, "mesh-contact", "mesh.h5", "--next", "next.csv", "--capture", capture
    )

    def swept(cells):
        return np.hstack([x[cells], end[cells]])

    def at(t):
        return x + t * (end - x)

    nodes, near = reference.candidates(swept(np.arange(len(x))[:, None]), swept(faces), capture)
    pairs = np.column_stack([nodes, near])[(nodes >= 36) != bodies[near]]
    assert_times(
        out["node_face"],
        out["times"],
        pairs,
        lambda t: reference.to_face(at(t)[pairs[:, 0]], at(t), faces[pairs[:, 1]]),
        capture,
    )
    edges, owners = reference.edges_of(faces)
    a, b = reference.candidates(swept(edges), swept(edges), capture)
    crossing = np.hstack([edges[a], edges[b]])[bodies[owners[a]] < bodies[owners[b]]]
    assert_times(
        out["edge_edge"],
        out["edge_times"],
        crossing,
        lambda t: reference.between_segments(*at(t)[crossing.T]),
        capture,
    )


def test_walls(fairsplit):
    """In a box of many faces, a sphere has one contact with each side that it reaches."""
    x, elements = block(4, 3, seed=8)
    random = np.random.default_rng(8)
    centres, radii = random.uniform(0.01, 0.99, (300, 3)), random.uniform(0.02, 0.1, 300)
    centres[:20, :2] = np.clip(np.round(4 * centres[:20, :2]), 1, 3) / 4  # over shared corners
    fairsplit.write("box.h5", positions=x, elements=elements)
    fairsplit.write("in.h5", positions=centres, radii=radii)
    skin = fairsplit.result("mesh-contact", "box.h5", ranks=0)["face_nodes"]
    fairsplit.write("walls.h5", positions=x, faces=skin[:, ::-1])
    out = on_all_ranks(fairsplit, "contact", "in.h5", "--walls", "walls.h5", "--margin", 0.01)
    alone = fairsplit.result("contact", "in.h5", "--margin", 0.01, ranks=0)
    assert np.array_equal(out["pairs"], alone["pairs"]) and len(alone["pairs"]) > 0

    gaps = np.hstack([centres, 1 - centres]) - radii[:, None]
    spheres, near = out["wall_pairs"].T
    sides = np.argmax(np.hstack([(x[skin[near]] == end).all(axis=1) for end in (0, 1)]), axis=1)
    assert sorted(zip(spheres, sides, strict=True)) == list(map(tuple, np.argwhere(gaps <= 0.01)))
    assert out["wall_pairs"].tolist() == sorted(out["wall_pairs"].tolist())
    assert np.allclose(out["wall_gaps"], gaps[spheres, sides], rtol=0, atol=1e-12)
    assert np.allclose(out["wall_normals"], np.vstack([np.eye(3), -np.eye(3)])[sides], atol=1e-9)
    distances = reference.to_face(centres[spheres], x, skin[near])
    assert np.allclose(distances - radii[spheres], out["wall_gaps"], rtol=0, atol=1e-9)


def test_shells_and_more_ranks_than_rows(fairsplit):
    x = np.array([[0, 0, 0], [1, 0, 0], [0, 1, 0], [0.25, 0.25, -0.25]])
    fairsplit.write("mesh.h5", positions=x, faces=[[0, 1, 2]], thicknesses=[0.25])
    out = on_all_ranks(fairsplit, "mesh-contact", "mesh.h5", "--capture", 0.125, ranks=[7])
    assert out["node_face"].tolist() == [[3, 0]] and out["gaps"].tolist() == [0.125]
    assert out["normals"].tolist() == [[0, 0, -1]] and out["edge_edge"].shape == (0, 4)
    fairsplit.write("none.h5", positions=x, faces=np.zeros((0, 3), int))
    out = fairsplit.result("nearest-face", "mesh.h5", "--mesh", "none.h5", ranks=0)
    assert out["faces"].tolist() == [-1] * 4


def test_pictures(fairsplit):
    hdf = pytest.importorskip("vtkmodules.vtkIOHDF", reason="needs the vtk package")
    to_numpy = pytest.importorskip("vtkmodules.util.numpy_support").vtk_to_numpy

    def draw(*arguments, ranks=0):
        out = fairsplit.result(*arguments, "--vtkhdf", "picture.vtkhdf", ranks=ranks)
        reader = hdf.vtkHDFReader()
        reader.SetFileName(str(fairsplit.directory / "picture.vtkhdf"))
        reader.Update()
        picture = reader.GetOutput()
        return out, picture, lambda name: to_numpy(picture.GetPointData().GetArray(name))

    x, faces, bodies = joined(sheet(4, seed=1), sheet(3, seed=2))
    fairsplit.write("mesh.h5", positions=x, faces=faces, face_bodies=bodies)
    out, picture, field = draw("mesh-contact", "mesh.h5", "--capture", 0.03, ranks=3)
    assert np.array_equal(to_numpy(picture.GetPolys().GetConnectivityArray()), faces[faces >= 0])
    assert np.array_equal(
        np.diff(to_numpy(picture.GetPolys().GetOffsetsArray())), (faces >= 0).sum(1)
    )
    assert np.array_equal(field("counts"), np.bincount(out["node_face"][:, 0], minlength=len(x)))
    assert np.nanmin(field("gaps")) == out["gaps"].min()

    x, elements = block(2, 3, seed=1)
    fairsplit.write("solid.h5", positions=x, elements=elements)
    fairsplit.write("in.h5", positions=around(50, 3), radii=np.full(50, 0.1))
    for command in (["nearest-face"], ["locate", "--field", "positions"]):
        out, _, field = draw(*command, "in.h5", "--mesh", "solid.h5")
        for name in out.keys() - {"face_nodes", "face_elements"}:
            assert np.array_equal(field(name), out[name], equal_nan=True)
    out, _, field = draw("contact", "in.h5", "--walls", "solid.h5")
    assert np.array_equal(field("wall_counts"), np.bincount(out["wall_pairs"][:, 0], minlength=50))
