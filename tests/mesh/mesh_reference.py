"""Meshes for the tests of the program, and brute forces in NumPy."""

from itertools import product

import numpy as np
from program import assert_same_bits
from scipy.spatial import Delaunay

HEXAHEDRON = np.array([[x, y, z] for z in (-1, 1) for x, y in ((-1, -1), (1, -1), (1, 1), (-1, 1))])


def on_all_ranks(fairsplit, *arguments, ranks=(2, 3, 7)):
    """The result of one process with two threads, which more ranks have to repeat to the bit."""
    out = fairsplit.result(*arguments, ranks=0, threads=2)
    for count in ranks:
        env = {"FAIRSPLIT_MESSAGE_CAP": 1024} if count == 3 else {}
        assert_same_bits(out, fairsplit.result(*arguments, ranks=count, env=env))
    return out


def sheet(side, seed, triangles=0.5):
    """A bumpy unit square that faces up: warped quadrilaterals, of which a share are cut in two."""
    random = np.random.default_rng(seed)
    grid = np.arange((side + 1) ** 2).reshape(side + 1, -1)
    x = np.array([[i, j, 0] for i, j in np.ndindex(grid.shape)]) / side
    x += random.uniform(-0.15, 0.15, x.shape) / side
    faces = []
    for i, j in np.ndindex(side, side):
        a, b, c, d = grid[i, j], grid[i + 1, j], grid[i + 1, j + 1], grid[i, j + 1]
        faces += [[a, b, c, -1], [a, c, d, -1]] if random.random() < triangles else [[a, b, c, d]]
    return x, np.array(faces)[:, : 3 if triangles == 1 else 4]


def block(side, dim, seed):
    """The unit square or cube in quadrilaterals or hexahedra, whose inner nodes are displaced."""
    grid = np.arange((side + 1) ** dim).reshape((side + 1,) * dim)
    x = np.array(list(np.ndindex(grid.shape))) / side
    inner = ((x > 0) & (x < 1)).all(axis=1)
    x[inner] += np.random.default_rng(seed).uniform(-0.2, 0.2, x[inner].shape) / side
    steps = (HEXAHEDRON[: 2**dim, :dim] + 1) // 2
    cells = [grid[tuple((steps + cell).T)] for cell in np.ndindex((side,) * dim)]
    return x, np.array(cells)


def simplices(count, dim, seed):
    """The unit square or cube in triangles or tetrahedra of positive volume."""
    inner = np.random.default_rng(seed).uniform(0.05, 0.95, (count, dim))
    x = np.vstack([list(product((0, 1), repeat=dim)), inner])
    cells = Delaunay(x).simplices.astype(np.int64)
    volumes = np.linalg.det(x[cells[:, 1:]] - x[cells[:, :1]])
    cells[volumes < 0, :2] = cells[volumes < 0, 1::-1]
    return x, cells[np.abs(volumes) > 1e-12]


def joined(*meshes):
    """The nodes, cells and bodies of several meshes."""
    firsts = np.cumsum([0] + [len(x) for x, _ in meshes])
    width = max(cells.shape[1] for _, cells in meshes)
    parts = [
        np.pad(
            np.where(c < 0, -1, c + first), ((0, 0), (0, width - c.shape[1])), constant_values=-1
        )
        for (_, c), first in zip(meshes, firsts, strict=False)
    ]
    bodies = np.repeat(np.arange(len(parts)), [len(part) for part in parts])
    return np.vstack([x for x, _ in meshes]), np.vstack(parts), bodies


def interpolate(field, cells, coordinates):
    """A nodal field, [nodes][C], at reference coordinates of each of some faces or elements."""
    dim = coordinates.shape[1]
    weights = np.zeros(cells.shape)
    weights[:, : dim + 1] = np.column_stack([1 - coordinates.sum(axis=1), coordinates])
    if dim > 1 and cells.shape[1] == 2**dim:
        full = cells[:, -1] >= 0
        weights[full] = ((1 + coordinates[full, None] * HEXAHEDRON[: 2**dim, :dim]) / 2).prod(2)
    return np.einsum("nk,nkc->nc", weights, field[cells])


def dot(a, b):
    return np.einsum("...i,...i->...", a, b)


def to_segment(p, a, b):
    along = np.clip(dot(p - a, b - a) / np.maximum(dot(b - a, b - a), 1e-300), 0, 1)
    return np.linalg.norm(p - a - along[..., None] * (b - a), axis=-1)


def is_over(p, a, b, c):
    normal = np.cross(b - a, c - a)
    turns = [dot(np.cross(e - s, p - s), normal) for s, e in ((a, b), (b, c), (c, a))]
    return np.min(turns, axis=0) > 0


def height(p, a, b, c):
    normal = np.cross(b - a, c - a)
    return dot(p - a, normal) / np.maximum(np.linalg.norm(normal, axis=-1), 1e-300)


def to_triangle(p, a, b, c):
    edges = np.min([to_segment(p, s, e) for s, e in ((a, b), (b, c), (c, a))], axis=0)
    return np.where(is_over(p, a, b, c), np.abs(height(p, a, b, c)), edges)


def least_over_unit(function, count):
    """The least of each of `count` functions on [0, 1], by ever finer samples around the best."""
    low, high = np.zeros(count), np.ones(count)
    for _ in range(16):
        samples = np.linspace(low, high, 9)
        values = function(samples[..., None])
        best, step = samples[values.argmin(axis=0), np.arange(count)], (high - low) / 8
        low, high = np.maximum(best - step, 0), np.minimum(best + step, 1)
    return values.min(axis=0)


def to_face(p, x, faces):
    """The distance of each point from its face. A quadrilateral is a family of segments."""
    if faces.shape[1] == 2:
        return to_segment(p, x[faces[:, 0]], x[faces[:, 1]])
    distances = to_triangle(p, *x[faces[:, :3].T])
    if faces.shape[1] == 4:
        full = faces[:, 3] >= 0
        a, b, c, d = x[faces[full].T]
        distances[full] = least_over_unit(
            lambda u: to_segment(p[full], a + u * (b - a), d + u * (c - d)), full.sum()
        )
    return distances


def between_segments(a, b, c, d):
    return least_over_unit(lambda u: to_segment(a + u * (b - a), c, d), len(a))


def between_triangles(first, second):
    """Each is [3][count][3]."""
    distances = []
    for one, other in ((first, second), (second, first)):
        for k in range(3):
            start, end = one[k], one[k - 1]
            distances.append(to_triangle(start, *other))
            distances += [between_segments(start, end, other[m], other[m - 1]) for m in range(3)]
            above, below = height(start, *other), height(end, *other)
            crosses = above * below < 0
            share = above / np.where(crosses, above - below, 1)
            pierces = crosses & is_over(start + share[:, None] * (end - start), *other)
            distances.append(np.where(pierces, 0, np.inf))
    return np.min(distances, axis=0)


def corners_of(x, cells):
    return x[np.where(cells < 0, cells[:, :1], cells)]


def candidates(first, second, reach):
    """The pairs whose boxes are within reach, in order. Each set is [count][corners][D]."""
    reach = np.reshape(reach, (-1, 1)) + 1e-9
    lower, upper = first.min(axis=1) - reach, first.max(axis=1) + reach
    meets = np.ones((len(first), len(second)), bool)
    for axis in range(first.shape[2]):
        meets &= lower[:, axis, None] <= second[..., axis].max(axis=1)
        meets &= upper[:, axis, None] >= second[..., axis].min(axis=1)
    return np.nonzero(meets)


def nearest_distances(points, x, faces):
    nodes = x[np.unique(faces[faces >= 0])]
    bounds = np.linalg.norm(points[:, None] - nodes, axis=2).min(axis=1)
    rows, near = candidates(points[:, None], corners_of(x, faces), bounds)
    np.minimum.at(bounds, rows, to_face(points[rows], x, faces[near]))
    return bounds


def edges_of(faces):
    """The distinct edges in order, and a face that has each."""
    closed = np.where(faces < 0, faces[:, :1], faces)
    edges = np.sort(np.stack([closed, np.roll(closed, -1, axis=1)], axis=2).reshape(-1, 2))
    edges, first = np.unique(edges, axis=0, return_index=True)
    proper = edges[:, 0] != edges[:, 1]
    return edges[proper], first[proper] // faces.shape[1]


def assert_nearest(out, points, x, faces, most=np.inf):
    """Checks all of a result of nearest-face but the signs of its gaps."""
    distances = nearest_distances(points, x, faces)
    found = distances <= most
    assert np.array_equal(out["faces"] >= 0, found)
    assert np.allclose(out["distances"], np.where(found, distances, np.inf), rtol=0, atol=1e-9)
    assert np.array_equal(np.abs(out["gaps"]), out["distances"])
    closest, gaps = out["closest"][found], out["gaps"][found, None]
    on_face = interpolate(x, faces[out["faces"][found]], out["coordinates"][found])
    assert np.allclose(on_face, closest, rtol=0, atol=1e-12)
    assert np.allclose(closest + gaps * out["normals"][found], points[found], rtol=0, atol=1e-9)


def assert_node_face(out, x, faces, bodies, capture):
    """Checks /node_face where only different bodies touch. A node of no face touches any."""
    node_bodies = np.full(len(x), -1)
    node_bodies[faces[faces >= 0]] = np.broadcast_to(bodies[:, None], faces.shape)[faces >= 0]
    nodes, near = candidates(x[:, None], corners_of(x, faces), capture)
    pairs = np.column_stack([nodes, near])[node_bodies[nodes] != bodies[near]]
    distances = to_face(x[pairs[:, 0]], x, faces[pairs[:, 1]])
    assert np.array_equal(out["node_face"], pairs[distances <= capture]) and len(out["gaps"]) > 0
    assert np.allclose(np.abs(out["gaps"]), distances[distances <= capture], rtol=0, atol=1e-9)
    nodes, near = out["node_face"].T
    closest = interpolate(x, faces[near], out["coordinates"])
    assert np.allclose(closest + out["gaps"][:, None] * out["normals"], x[nodes], rtol=0, atol=1e-9)
