"""The checks of meshes for brute_force.py. All ranks know a whole mesh, and pass in a part."""

import itertools

import fairsplit as fs
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

QUERIES = np.random.default_rng(3).uniform(-0.2, 1.2, (160, 3))
CLOSE = {"rtol": 0, "atol": 1e-12}


def part(share, cells):
    """The rows of this rank's cells, the ids of their nodes, and their connectivity in those."""
    rows = np.flatnonzero(np.isin(np.arange(len(cells)) * 160 // len(cells), share.rows))
    ids, local = np.unique(cells[rows], return_inverse=True)
    return rows, ids, local.reshape(-1, cells.shape[1])


def cube_of_tetrahedra(side=3):
    """The unit cube, as six tetrahedra in each of side ** 3 cells."""
    grid = np.array(list(itertools.product(range(side + 1), repeat=3)))
    strides = [(side + 1) ** 2, side + 1, 1]
    paths = np.array([np.cumsum([0, *steps]) for steps in itertools.permutations(strides)])
    x = grid / side
    inverted = np.linalg.det(x[paths[:, 1:]]) < 0
    paths[inverted] = paths[inverted][:, [1, 0, 2, 3]]
    return x, (np.flatnonzero(grid.max(axis=1) < side)[:, None, None] + paths).reshape(-1, 4)


def solid(share):
    x, cells = cube_of_tetrahedra()
    rows, ids, local = part(share, cells)
    mesh = fs.Mesh(x[ids], elements=local, ids=ids, bodies=rows * 0 + 5, context=share.context)
    return mesh, x, cells, ids


def check_mesh_skin(share):
    mesh, x, cells, ids = solid(share)
    rows, _, local = part(share, cells)
    for eroded in (np.zeros(len(cells), bool), np.arange(len(cells)) % 5 == 0):
        options = {"ids": ids, "element_ids": rows + 100, "eroded_elements": eroded[rows]}
        mesh.build(x[ids], elements=local.astype(np.int32), **options)
        sides = [s for cell in cells[~eroded] for s in itertools.combinations(sorted(cell), 3)]
        sides, uses = np.unique(sides, axis=0, return_counts=True)
        skin = mesh.skin()
        found = share.joined(np.sort(ids[skin.nodes[:, :3]]))
        assert sorted(found.tolist()) == sides[uses == 1].tolist()
        assert_array_equal(skin.ids // 6, rows[skin.elements] + 100)
    copies = np.ones((len(ids), 3))
    mesh.assemble(copies[:, 1:])
    assert_array_equal(copies, np.bincount(share.joined(ids))[ids, None] ** [0, 1, 1])


def check_mesh_locate(share):
    mesh, x, cells, ids = solid(share)
    edges = (x[cells[:, 1:]] - x[cells[:, :1]]).transpose(0, 2, 1)
    reference = np.einsum("eij,qej->qei", np.linalg.inv(edges), QUERIES[:, None] - x[cells[:, 0]])
    weights = np.dstack([1 - reference.sum(axis=2), reference])
    holds = weights.min(axis=2) >= 0
    inside, holder, own = holds.any(axis=1), holds.argmax(axis=1), share.rows
    weights = weights[np.arange(len(QUERIES)), holder] * inside[:, None]

    found = mesh.locate(QUERIES[own], ids=own + 7)
    assert (len(found), found.width, found.gaps) == (len(own), 4, None)
    assert_array_equal(found.ids.T, [own + 7, np.where(inside, holder, -1)[own]])
    assert_array_equal(found.nodes, np.where(inside[:, None], cells[holder], -1)[own])
    assert_allclose(found.weights, weights[own], **CLOSE)
    assert_allclose(found.coordinates, weights[own, 1:], **CLOSE)
    assert_allclose(found.interpolate(x[ids]), (QUERIES * inside[:, None])[own], **CLOSE)
    assert_array_equal(found.gather(ids + 1), found.nodes + 1)
    assert_array_equal(found.gather(x[ids[::-1]][::-1]), found.gather(np.asfortranarray(x[ids])))

    tensors = QUERIES[:, :2, None] * QUERIES[:, None]
    terms, wanted = weights[..., None, None] * tensors[:, None], np.zeros((len(x), 2, 3))
    np.add.at(wanted, cells[holder], terms)
    field = found.spread(tensors[own])
    assert_allclose(field, wanted[ids], **CLOSE)
    assert found.scatter(terms[own], field) is field
    assert_allclose(field, 2 * wanted[ids], **CLOSE)
    assert (mesh.locate([[0.5, 0.4, 1.01]], 0.1).ids[:, 1] >= 0).all()

    with pytest.raises(fs.ArgumentError, match="^MeshPairs.gather: field must have a row"):
        found.gather(np.zeros(len(ids) + share.is_last))
    with pytest.raises(fs.ArgumentError, match="^MeshPairs.spread: field must be a writable"):
        found.spread(1, np.zeros(len(ids), np.float32 if share.is_last else float))
    mesh.build(x[ids], elements=part(share, cells)[2], ids=ids)
    with pytest.raises(fs.ArgumentError, match="built again"):
        found.gather(ids)
    assert_allclose(found.weights, weights[own], **CLOSE)


def check_mesh_nearest(share):
    mesh, x, _, ids = solid(share)
    q, own = QUERIES[share.rows], share.rows
    outside = np.linalg.norm(q - q.clip(0, 1), axis=1)
    gaps = np.where(outside > 0, outside, -np.minimum(q, 1 - q).min(axis=1))
    found = mesh.nearest(q)
    assert_array_equal(found.ids[:, 0], own)
    assert_allclose(found.gaps, gaps, **CLOSE)
    assert_allclose(found.distances, abs(gaps), **CLOSE)
    assert_allclose(found.closest + gaps[:, None] * found.normals, q, **CLOSE)
    assert_allclose(found.interpolate(x[ids]), found.closest, **CLOSE)
    assert found.coordinates.shape == (len(q), 2) and found.times is None
    found = mesh.nearest(q, 0.1, bodies=own % 7)
    assert_array_equal(found.ids[:, 1] < 0, (abs(gaps) > 0.1) | (own % 7 == 5))

    # Outside a convex body, a sphere has one contact or none.
    q, gaps, own = q[gaps > 0], gaps[gaps > 0], own[gaps > 0]
    radii = (own / 1600).astype(np.float32)
    found = mesh.touching(q, radii, 0.05, ids=own, bodies=own % 7)
    rows = np.flatnonzero((gaps - radii <= 0.05) & (own % 7 != 5))
    assert_array_equal(found.rows, rows)
    assert_array_equal(found.ids[:, 0], own[rows])
    assert_allclose(found.gaps, (gaps - radii)[rows], **CLOSE)


def check_mesh_contact(share):
    """Separate thick segments in 2-D, each of one of three bodies."""
    random = np.random.default_rng(4)
    x = random.random((60, 1, 2)) + random.uniform(-0.03, 0.03, (60, 2, 2))
    x, segments, bodies = x.reshape(-1, 2), np.arange(120).reshape(-1, 2), np.arange(60) % 3
    start, along = x[::2], x[1::2] - x[::2]
    u = (((x[:, None] - start) * along).sum(axis=2) / (along**2).sum(axis=1)).clip(0, 1)
    offsets = x[:, None] - start - u[..., None] * along
    gaps = np.linalg.norm(offsets, axis=2) - 0.01
    may_touch = bodies.repeat(2)[:, None] != bodies

    rows, ids, local = part(share, segments)
    options = {"ids": ids, "face_ids": rows + 500, "bodies": bodies[rows], "thicknesses": 0.01}
    mesh = fs.Mesh(x[ids] * 2, local, **options, context=share.context)
    mesh.move(x[ids])

    def assert_pairs(pairs, wanted):
        assert wanted.any()
        assert sorted(share.joined(pairs.ids - [0, 500]).tolist()) == np.argwhere(wanted).tolist()

    search = fs.ContactSearch(mesh, 0.05)
    pairs, edges, faces = search.find(edge_edge=True)
    wanted = may_touch & (gaps <= 0.05)
    assert_pairs(pairs, wanted)
    assert len(edges) == 0 and faces is None
    assert_allclose(pairs.gaps, gaps[tuple((pairs.ids - [0, 500]).T)], **CLOSE)
    pushes = offsets * wanted[..., None]
    forces = pushes.sum(axis=1)
    forces[::2] -= (pushes * (1 - u[..., None])).sum(axis=0)
    forces[1::2] -= (pushes * u[..., None]).sum(axis=0)
    assert_allclose(pairs.spread(pairs.distances[:, None] * pairs.normals), forces[ids], **CLOSE)

    # A step in which all move alike brings no more pairs into range.
    pairs = search.find(x[ids] + 0.001).node_face
    assert_pairs(pairs, wanted)
    assert_array_equal(pairs.times, np.zeros(len(pairs)))
    search.set_capture(0.08)
    search.set_body_pair(0, 2, False)
    allowed = may_touch & (bodies.repeat(2)[:, None] + bodies != 2)
    assert_pairs(search.find().node_face, allowed & (gaps <= 0.08))
    pairs = fs.ContactSearch(mesh, 0.05, nearest_only=True).find().node_face
    assert sorted(share.joined(pairs.ids[:, 0])) == np.flatnonzero(wanted.any(axis=1)).tolist()

    mesh.build(x[ids], local, **options, eroded_faces=rows % 2)
    pairs = search.find(node_face=False, face_face=True).face_face
    assert share.context.total(len(pairs)) > 0 and (pairs.ids % 2 == 0).all()
