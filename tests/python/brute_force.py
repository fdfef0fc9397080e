"""Every feature against brute force. All ranks know all points, and pass in a share of them."""

import itertools

import brute_force_meshes
import fairsplit as fs
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

N = 160
X = np.random.default_rng(1).random((N, 3))
RADII = np.random.default_rng(2).uniform(0.02, 0.12, N)
IDS = np.arange(N)


def distances(a, b):
    return np.sqrt(((b[None] - a[:, None]) ** 2).sum(axis=2))


D = distances(X, X)
OTHERS = IDS[:, None] != IDS
# To the nearest image in the unit cube.
WRAPPED = np.linalg.norm((X - X[:, None] + 0.5) % 1 - 0.5, axis=2)

RECORD = np.dtype(
    [
        *[("x", "f8", 3), ("id", "i8"), ("body", "i8"), ("nodes", "i8", 2)],
        *[("real", "f4"), ("potential", "f4"), ("gradient", "f4", 3)],
    ],
    align=True,
)


class Share:
    """This rank's rows. Rank 1 has none."""

    def __init__(self, comm):
        self.comm = comm
        self.context = fs.Context(comm, workers=2)
        shares = np.array_split(IDS, max(self.context.ranks - 1, 1))
        shares.insert(1, IDS[:0])
        self.rows = shares[self.context.rank]
        self.is_last = self.context.rank == self.context.ranks - 1

    def tree(self, **options):
        return fs.Tree(X[self.rows], 8, context=self.context, **options)

    def joined(self, array):
        return np.concatenate(self.context.gather(array))


def assert_rows(found, wanted):
    """`wanted` has a row of flags for each query."""
    assert [row.tolist() for row in found] == [np.flatnonzero(row).tolist() for row in wanted]


def error_of(mistake, kind=Exception):
    try:
        mistake()
    except kind as error:
        return str(error)
    raise AssertionError("there was no error")


def check_knn(share):
    tree, rows = share.tree(), share.rows
    allowed = np.where(abs(IDS[:, None] - IDS) >= 3, D, np.inf)
    for method in ("tree", "wspd"):
        found = fs.knn(tree, 5, window=3, method=method)
        assert_array_equal(found.ids, np.argsort(allowed)[rows, :5])
        assert_array_equal(found.distances, np.sort(allowed)[rows, :5])
    assert_array_equal(fs.knn(tree, 5, X[rows], ids=rows, window=3).ids, found.ids)
    flat = np.where(OTHERS, distances(X[:, :2], X[:, :2]), np.inf)
    found = fs.knn(tree, 1, dims=2, order="tree")
    assert_array_equal(found.ids[:, 0], flat.argmin(axis=1)[tree.owned()[0]])

    lengths, ids = tree.query(k=2, distance_upper_bound=0.1)
    near = np.where(OTHERS & (D <= 0.1), D, np.inf)[rows]
    assert_array_equal(lengths, np.sort(near)[:, :2])
    assert_array_equal(ids, np.where(np.isinf(lengths), N, np.argsort(near)[:, :2]))
    assert tree.count_neighbors(tree, 0.2) == (D <= 0.2).sum()


def check_cell(share):
    cell = np.array([[1, 0, 0], [0.5, 1, 0], [0, 0, 1]])
    tree = share.tree(cell=cell, origin=[0.25, 0, 0], periodic=[True, True, False])
    shifts = np.array([(a, b, 0) for a in range(-2, 3) for b in range(-2, 3)])
    images = np.hstack([distances(X[share.rows], X + shift @ cell) for shift in shifts])
    found = fs.knn(tree, 4, shifts=True)
    assert_allclose(found.distances, np.sort(images)[:, 1:5])
    separations = X[found.ids] + found.shifts @ cell - X[share.rows, None]
    assert_allclose(np.linalg.norm(separations, axis=2), found.distances)

    found = fs.RadiusSearch(tree, 0.2).list(distances=True, shifts=True)
    assert_array_equal(np.diff(found.offsets), (images <= 0.2).sum(axis=1) - 1)
    i, j = found.pairs().T
    assert_allclose(np.linalg.norm(X[j] + found.shifts @ cell - X[i], axis=1), found.distances)


def check_radius(share):
    tree, rows = share.tree(), share.rows
    mine, theirs = RADII[rows, None], RADII[None]
    bounds = {
        "gather": mine,
        "scatter": theirs,
        "max": np.maximum(mine, theirs),
        "sum": mine + theirs,
    }
    for rule, bound in bounds.items():
        search = fs.RadiusSearch(tree, RADII[rows], rule=rule, margin=0.05)
        within = D[rows] <= bound + 0.05
        assert_rows(search.list(), within & OTHERS[rows])
        assert_array_equal(search.count(X[rows], RADII[rows]), within.sum(axis=1))

    pairs, gaps = fs.contacts(tree, RADII[rows], margin=0.01)
    gap = D - RADII - RADII[:, None]
    assert_array_equal(share.joined(pairs), np.argwhere(np.triu(gap <= 0.01, 1)))
    assert_allclose(gaps, gap[tuple(pairs.T)], atol=1e-15)

    seen = {}
    search = fs.RadiusSearch(tree, 0.3, sort="distance", order="tree", window=2)
    search.visit(lambda row, ids, lengths, shifts: seen.update({row: (ids, lengths, shifts)}))
    assert len(seen) == tree.rows("tree")
    for row, i in enumerate(tree.owned()[0]):
        wanted = [j for j in np.argsort(D[i]) if D[i, j] <= 0.3 and abs(i - j) >= 2]
        assert [list(part) for part in seen[row][:2]] == [wanted, list(D[i, wanted])]
        assert seen[row][2] is None


def meet(lower, upper, other_lower, other_upper):
    return ((lower[:, None] <= other_upper) & (other_lower <= upper[:, None])).all(axis=2)


def check_boxes(share):
    tree, rows = share.tree(), share.rows
    lower, upper, bodies = X - 0.1, X + 0.1, IDS % 3
    swept = fs.Boxes(
        lower[rows],
        np.asfortranarray(upper[rows]),
        sweep=(upper[rows], upper[rows] + 0.1),
        bodies=bodies[rows],
        nodes=np.stack([rows + 1, np.full_like(rows, -1)], axis=1),
    )
    wanted = (
        meet(lower, upper + 0.1, X, X) & (bodies[:, None] != bodies) & (IDS[:, None] + 1 != IDS)
    )
    for method in ("tree", "swegle"):
        search = fs.BoxSearch(tree, method=method, bodies=bodies[rows])
        assert_rows(search.list(swept), wanted[rows])
    assert_array_equal(fs.BoxSearch(tree, 0.1).count(), meet(lower, upper, X, X)[rows].sum(axis=1))

    boxes = fs.Boxes(lower[rows], upper[rows])
    search = fs.OverlapSearch(3, comm=share.comm)
    assert_rows(search.list(boxes), np.triu(meet(lower, upper, lower, upper), 1)[rows])
    search = fs.OverlapSearch(3, 0.3, boxsize=1, comm=share.comm)
    assert search.count(boxes, boxes).tolist() == [N] * len(rows)


def check_halo(share):
    tree, rows = share.tree(boxsize=1), share.rows
    for search in (fs.RadiusSearch(tree, 0.2), fs.BoxSearch(tree, 0.15)):
        halo, found = search.halo(), search.list(shifts=True)
        ids, x = halo.extend(rows), halo.extend(X[rows], positions=True)
        assert_array_equal(halo.offsets, found.offsets)
        assert_array_equal(ids[halo.neighbors], found.ids)
        assert_allclose(x[halo.neighbors], X[found.ids] + found.shifts)
        assert_allclose(x[halo.owned :], X[ids[halo.owned :]] + halo.ghost_shifts)

    particles = np.zeros(len(ids), [("id", "i8"), ("y", "f4"), ("uses", "i4", 2)])
    particles["id"][: halo.owned], particles["y"][: halo.owned] = rows, X[rows, 1]
    particles["uses"] = np.bincount(halo.neighbors, minlength=len(ids))[:, None]
    halo.forward(particles["id"], wait=False)
    halo.forward_positions(particles["y"], axis=1, wait=False)
    halo.reverse(particles["uses"], wait=False)
    halo.end()
    assert_array_equal(particles["id"], ids)
    assert_allclose(particles["y"], x[:, 1], atol=1e-6)
    # The search is symmetric, so a point is listed as often as its own row is long.
    assert_array_equal(particles["uses"][: halo.owned, 1], np.diff(found.offsets))


def halo_rows(halo, ids):
    """The ids that each row names, given the ids of the owned items."""
    named = np.concatenate([ids, np.full(halo.ghost_offset, -1), halo.ghost_ids])[halo.neighbors]
    return [named[begin:end] for begin, end in itertools.pairwise(halo.offsets)]


def check_the_plan_of_a_halo(share):
    rows, rank = share.rows, share.context.rank
    halo = fs.RadiusSearch(share.tree(boxsize=1), 0.2).halo()
    assert_rows(halo_rows(halo, rows), ((WRAPPED <= 0.2) & OTHERS)[rows])
    assert_array_equal(halo.ghost_owners, share.joined(np.full(len(rows), rank))[halo.ghost_ids])
    assert_array_equal(np.repeat(halo.partners, np.diff(halo.receive_offsets)), halo.ghost_owners)
    targets = np.repeat(halo.partners, np.diff(halo.send_offsets))
    sent = share.joined(rows[halo.send_indices])
    assert_array_equal(sent[share.joined(targets) == rank], halo.ghost_ids)
    assert halo.cluster_members.shape == (0, 8) and len(halo.cluster_sizes) == 0


def check_groups_and_reductions(share):
    rows, near = share.rows, WRAPPED <= 0.3
    halo = fs.RadiusSearch(share.tree(boxsize=1), 0.3).halo()
    ids, x = halo.extend(rows), halo.extend(X[rows], positions=True)
    for by_axis in (False, True):
        p = np.zeros(halo.size, RECORD)
        p["x"][: halo.owned], p["id"][: halo.owned] = X[rows], rows
        p["real"][: halo.owned] = RADII[rows]
        halo.forward_group([p["id"], p["real"]], list(p["x"].T) if by_axis else p["x"])
        assert_array_equal(p["id"], ids)
        assert_array_equal(p["real"], RADII[ids].astype(np.float32))
        assert_array_equal(p["x"], x)

    # Each row writes to its neighbours: a count, its id, and its distance with its id.
    i, j = np.repeat(rows, np.diff(halo.offsets)), halo.neighbors
    count, least, most = np.bincount(j, minlength=halo.size), ids.copy(), ids.astype(np.float32)
    np.minimum.at(least, j, i)
    np.maximum.at(most, j, i)
    closest = np.full((halo.size, 2), np.inf)
    for e in np.argsort(-WRAPPED[i, ids[j]]):
        closest[j[e]] = WRAPPED[i[e], ids[j[e]]], i[e]
    halo.reverse_group((count, least, most), wait=False, op=("sum", "min", "max"))
    halo.reverse(closest, op="min_by_key")
    assert_array_equal(count[: halo.owned], near.sum(axis=1)[rows] - 1)
    assert_array_equal(least[: halo.owned], np.where(near, IDS, N).min(axis=1)[rows])
    assert_array_equal(most[: halo.owned], np.where(near, IDS, -1).max(axis=1)[rows])
    assert_array_equal(closest[: halo.owned, 1], np.argsort(WRAPPED)[rows, 1])


def check_halos_that_share_a_field(share):
    tree, rows = share.tree(boxsize=1), share.rows
    first = fs.BoxSearch(tree, 0.1).halo()
    second = fs.knn_halo(tree, 3, ghost_offset=first.ghosts)
    ids = second.extend(rows)
    assert second.ghost_offset == first.ghosts and not ids[first.owned : first.size].any()
    first.forward(ids[: first.size])
    assert_array_equal(ids, np.concatenate([rows, first.ghost_ids, second.ghost_ids]))
    assert_array_equal(ids[second.neighbors].reshape(-1, 3), np.argsort(WRAPPED)[rows, 1:4])
    short = fs.knn_halo(tree, 3, X[:5], max_radius=0)
    assert_rows(halo_rows(short, rows), ~OTHERS[:5])

    boxes, apart = fs.Boxes(X[rows] - 0.1, X[rows] + 0.1), abs((X - X[:, None] + 0.5) % 1 - 0.5)
    halo = fs.OverlapSearch(3, boxsize=1, comm=share.comm).halo(boxes, ghost_offset=2)
    assert_rows(halo_rows(halo, rows), np.triu(apart.max(axis=2) <= 0.2, 1)[rows])
    assert_array_equal(halo.extend(rows)[halo.owned + 2 :], halo.ghost_ids)
    assert halo.ghost_shifts.shape == (halo.ghosts, 3)


def check_half_lists_and_clusters(share):
    tree, near = share.tree(boxsize=1), WRAPPED <= 0.2
    owned = tree.owned()[0]
    halo = fs.RadiusSearch(tree, 0.2, half=True, half_rule="any", order="tree", sort="none").halo()
    listed = np.zeros((N, N), int)
    for i, row in zip(owned, halo_rows(halo, owned), strict=True):
        np.add.at(listed[i], row, 1)
    listed = share.context.total(listed)
    assert_array_equal(listed + listed.T, near & OTHERS)
    assert np.tril(listed).any()

    halo = fs.RadiusSearch(tree, 0.2, order="tree").clusters(ghost_offset=3)
    ids, x = halo.extend(owned), halo.extend(X[owned], positions=True)
    found = np.zeros((N, N), int)
    for c, (begin, end) in enumerate(itertools.pairwise(halo.offsets)):
        row = halo.neighbors[begin:end]
        for i in halo.cluster_members[c, : halo.cluster_sizes[c]]:
            np.add.at(found[ids[i]], ids[row], np.linalg.norm(x[row] - x[i], axis=1) <= 0.2)
    assert_array_equal(share.context.total(found), near)


def check_blocks_of_pairs(share):
    rows = share.rows
    flat = distances(X[:, :2], X[:, :2])
    for options, dims, apart in (({"boxsize": 1}, 3, WRAPPED), ({}, 2, flat)):
        search = fs.RadiusSearch(share.tree(**options), 2 * RADII[rows], dims=dims)
        halo, blocks = search.ghosts(ghost_offset=1), []
        ids, x = halo.extend(rows), halo.extend(X[rows], positions=True)
        search.pairs(halo, lambda *block, kept=blocks: kept.append(block))
        found = {}
        for points, offsets, j, separations, lengths in blocks:
            i = np.repeat(points, np.diff(offsets))
            assert_allclose(separations, (x[j] - x[i])[:, :dims], atol=1e-15)
            assert_allclose(lengths, apart[ids[i], ids[j]])
            found |= dict(zip(points, np.split(ids[j], offsets[1:-1]), strict=True))
        wanted = (apart <= 2 * RADII[:, None]) & OTHERS
        assert_rows([found[i] for i in range(len(rows))], wanted[rows])


def check_strided_arrays(share):
    rows = share.rows
    whole = np.zeros(N, RECORD)[::-1]
    whole["x"], whole["id"], whole["body"], whole["real"] = X, 2 * IDS, IDS % 3, RADII
    whole["nodes"] = 2 * IDS[:, None] + [2, 4]
    p, r = whole[rows[0] : rows[-1] + 1] if len(rows) else whole[:0], whole["real"].astype(float)
    tree = fs.Tree(p["x"], 8, ids=p["id"], weights=p["real"], context=share.context)
    found = fs.RadiusSearch(tree, p["real"], rule="sum").list(p["x"], p["real"])
    assert_rows([row // 2 for row in found], D[rows] <= r[rows, None] + r)

    boxes = fs.Boxes(p["x"], p["x"], ids=p["id"], bodies=p["body"], nodes=p["nodes"])
    found = fs.BoxSearch(tree, 0.3, bodies=p["body"]).list(boxes)
    ahead = IDS - IDS[:, None]
    wanted = meet(X - 0.3, X + 0.3, X, X) & (ahead % 3 != 0) & (ahead != 1) & (ahead != 2)
    assert_rows([row // 2 for row in found], wanted[rows])
    assert_array_equal(found.pairs()[:, 0], np.repeat(2 * rows, np.diff(found.offsets)))

    inverse = 1 / np.where(OTHERS, D, np.inf)
    solver = fs.FMM(tree, method="direct")
    solver.evaluate(p["real"], out=(p["potential"], p["gradient"]))
    assert_allclose(p["potential"], (inverse @ r)[rows], rtol=1e-6)
    pulls = (r * inverse**3)[:, :, None] * (X - X[:, None])
    assert_allclose(p["gradient"], pulls.sum(axis=1)[rows], rtol=1e-6)
    assert solver.potential(p["real"]).dtype == np.float64


def check_deferred_errors(share):
    context, rows = share.context, share.rows
    tree = share.tree(boxsize=1)
    halo = fs.RadiusSearch(tree, 0.2).halo()
    ids, x = halo.extend(rows), halo.extend(X[rows], positions=True)

    def collectives_of_good_exchanges():
        found_ids, found_x = ids.copy(), x.copy()
        found_ids[halo.owned :], found_x[halo.owned :] = -1, -1
        copies = np.ones(len(ids), np.int64)
        context.reset_statistics()
        halo.forward(found_ids, wait=False)
        halo.forward_positions(found_x)
        halo.reverse(copies)
        entered = context.statistics()["collectives"]
        assert_array_equal(found_ids, ids)
        assert_array_equal(found_x, x)
        assert_array_equal(copies[: halo.owned], np.bincount(share.joined(ids))[rows])
        return entered

    context.set_deferred_errors(True)
    assert collectives_of_good_exchanges() == 0
    bad = share.is_last
    for name, mistake in [
        ("Halo.forward", lambda: halo.forward(np.zeros(len(ids) + bad))),
        ("Halo.forward_positions", lambda: halo.forward_positions(x[:, 0].copy(), 7 if bad else 0)),
        ("Halo.forward_positions", lambda: halo.forward_positions(x.copy(), "x" if bad else None)),
        (
            "Halo.forward_group or reverse_group",
            lambda: halo.forward_group([np.zeros(len(ids) + bad)]),
        ),
        (
            "Halo.forward_group or reverse_group",
            lambda: halo.reverse_group([np.zeros(len(ids) + bad)]),
        ),
        ("Halo.reverse", lambda: halo.reverse(np.zeros(len(ids), "f2" if bad else "f8"))),
    ]:
        for collective in (tree.check, tree.query, lambda: context.total(1)):
            mistake()
            message = error_of(collective, fs.ArgumentError)
            assert f"deferred from {name} on rank {context.ranks - 1}" in message
            assert collectives_of_good_exchanges() == 0
    context.set_deferred_errors(False)
    assert (collectives_of_good_exchanges() > 0) == (context.ranks > 1)


def check_updates(share):
    rows = share.rows
    tree = share.tree(ids=2 * rows, weights=RADII[rows])
    assert (tree.n, tree.m, tree.missing) == (N, 3, 2 * N - 1)
    tree.delete(2 * rows[rows % 2 == 1])
    tree.insert(X[rows[rows % 2 == 1]])
    assert tree.missing == 2 * N - 1 + N // 2
    sources = np.concatenate([rows[rows % 2 == 0], rows[rows % 2 == 1]])
    assert_array_equal(tree.ids, np.where(sources % 2, 2 * N - 1 + sources // 2, 2 * sources))

    skin = fs.Skin(tree, 0.1)
    skin.reset(X[sources])
    assert not skin.expired(X[sources] + 0.01)
    assert skin.expired(X[sources] + 0.1 * (sources[:, None] == 0))
    tree.move(2 * X[sources])
    assert_array_equal(tree.data, 2 * X[sources])
    assert_array_equal(tree.query()[0], 2 * np.sort(D)[sources, 1])
    tree.rebalance()
    tree.check()
    whole = fs.Tree(share.joined(tree.data), 8, ids=share.joined(tree.ids))
    assert tree.checksum() == whole.checksum() and tree.rebuild_count > 0

    plan = fs.Migration(tree)
    migrated = plan.forward(X[sources].astype(np.float32))
    assert_array_equal(migrated, (tree.owned()[1] / 2).astype(np.float32))
    assert_array_equal(plan.reverse(plan.forward(sources)), sources)
    tree.adopt_order()
    assert_array_equal(tree.ids, tree.owned()[0])


def check_wspd(share):
    wspd = fs.WSPD(share.tree(), separation=1)
    pairs = wspd.pairs()
    nodes, (ids, points) = wspd.nodes(pairs), wspd.points()
    assert_array_equal(points, X[ids])
    assert set(pairs[:, 0]) <= set(wspd.owned_nodes)
    faced = np.zeros((N, N), int)
    for (a, b), boxes in zip(nodes.ranges, nodes.boxes, strict=True):
        faced[slice(*a), slice(*b)] += 1
        assert (boxes[1, 0] == points[slice(*b)].min(axis=0)).all()
    assert_array_equal(share.context.total(faced), IDS[:, None] < IDS)
    assert_array_equal(nodes.children[..., 0] == -1, np.diff(nodes.ranges)[..., 0] == 1)
    assert_array_equal(wspd.points(5, 9)[0], ids[5:9])

    streamed = {}
    wspd.stream(lambda node, partners: streamed.update({node: wspd.nodes(partners).ranges}))
    ranges = [each for node in sorted(streamed) for each in streamed[node].tolist()]
    assert ranges == nodes.ranges[:, 1].tolist()
    assert wspd.count() == len(share.joined(pairs))


def check_graphs(share):
    tree = share.tree()
    apart = np.where(OTHERS, D, np.inf)
    assert fs.closest_pair(tree) == (*divmod(apart.argmin(), N), apart.min())

    inside, wanted = IDS == 0, []
    while not inside.all():
        i, j = divmod(np.where(inside[:, None] & ~inside, D, np.inf).argmin(), N)
        wanted.append(sorted([i, j]))
        inside[j] = True
    edges, lengths = fs.spanning_tree(tree)
    assert share.joined(edges).tolist() == sorted(wanted)
    assert_array_equal(lengths, D[tuple(edges.T)])

    i, j = share.joined(fs.spanner(tree, 3)[0]).T
    paths = np.where(OTHERS, np.inf, 0)
    paths[i, j] = paths[j, i] = D[i, j]
    for via in IDS:
        paths = np.minimum(paths, paths[via] + paths[:, via, None])
    assert (paths <= 3 * D).all() and len(i) < N * (N - 1) / 2


def check_potentials(share):
    tree, rows = share.tree(), share.rows
    inverse = 1 / np.where(OTHERS, D, np.inf)
    solver = fs.FMM(tree, tol=1e-9)
    potential, gradient = solver.evaluate(RADII[rows])
    assert_allclose(potential, (inverse @ RADII)[rows], rtol=1e-7)
    pulls = (RADII * inverse**3)[:, :, None] * (X - X[:, None])
    assert_allclose(gradient, pulls.sum(axis=1)[rows], atol=1e-5)
    assert solver.verify(20).gradient < 1e-9
    estimate = solver.estimate()
    assert estimate.met and estimate.degree > 10 and 0 < estimate.gradient < 1e-9

    # The gradient midway between two equal charges is no more than their rounding errors.
    pair = fs.Tree(np.eye(3)[:2] if share.context.rank == 0 else X[:0], context=share.context)
    solver = fs.FMM(pair, [[0.5, 0.5, 0]])
    with pytest.warns(RuntimeWarning, match="the gradient misses tol=1e-06") as caught:
        solver.evaluate(np.ones(pair.rows()))
        assert_allclose(solver.potential(np.ones(pair.rows())), 2 * np.sqrt(2))
    assert len(caught) == 1 and caught[0].filename == __file__ and not solver.estimate().met

    targets = X[:7] + 0.01 * share.context.rank
    solver = fs.FMM(tree, targets, softening=0.1, method="direct", order="tree")
    wanted = (1 / np.hypot(distances(targets, X), 0.1)) @ RADII
    assert_allclose(solver.potential(RADII[tree.owned()[0]]), wanted, rtol=1e-12)


def check_both_names_of_the_fmm_options(share):
    tree = share.tree()
    owned = tree.owned()[0]
    wanted = (1 / np.where(OTHERS, D, np.inf)) @ RADII
    clear = fs.FMM(tree, tol=1e-3, row_order="tree", opening_angle=0.3)
    other = fs.FMM(tree, tol=1e-3, order="tree", separation=0.3)
    assert_allclose(clear.potential(RADII[owned]), wanted[owned], rtol=1e-3)
    assert_array_equal(clear.potential(RADII[owned]), other.potential(RADII[owned]))
    usual = fs.FMM(tree, tol=1e-3)
    usual.potential(RADII[share.rows])
    assert clear.estimate().degree == other.estimate().degree < usual.estimate().degree
    assert "opening_angle: the opening angle" in error_of(lambda: fs.FMM(tree, opening_angle=0.9))
    assert "row_order must be" in error_of(lambda: fs.FMM(tree, row_order=8))


def check_bounds(share):
    tree = share.tree()
    assert_array_equal([tree.mins, tree.maxes], [X.min(axis=0), X.max(axis=0)])


def check_a_face_skips_the_ids_of_its_nodes(share):
    """As docs/coupling.md says, the tree carries the mesh's ids, which here are not its rows."""
    ids, face = IDS + 100, {"lower": [[0, 0, 0]], "upper": [[1, 1, 1]]}
    search = fs.BoxSearch(share.tree(ids=ids[share.rows]))
    assert_array_equal(search.list(fs.Boxes(**face, nodes=[[0, 1, 2, 3]]))[0], ids)
    assert_array_equal(search.list(fs.Boxes(**face, nodes=[[0, 1, 100, 101]]))[0], ids[2:])
    by_row = fs.BoxSearch(share.tree())
    assert_array_equal(by_row.list(fs.Boxes(**face, nodes=[[0, 1, 2, 3]]))[0], IDS[4:])


def check_different_calls_fail_on_all(share):
    if share.context.ranks == 1:
        return
    tree = share.tree()
    calls = [
        tree.check,
        tree.query,
        lambda: share.context.gather(1),
        lambda: share.context.total(1),
    ]
    for mine, theirs in itertools.permutations(calls, 2):
        message = error_of(mine if share.is_last else theirs, fs.ArgumentError)
        assert "must be the same on all ranks" in message
    tree.check()


def check_one_rank_fails_for_all(share):
    tree, rows = share.tree(), share.rows
    extra = int(share.is_last)
    halo = fs.RadiusSearch(tree, 0.1).halo()
    mistakes = {
        "not finite": lambda: tree.query([0, 0, np.nan if extra else 0]),
        "shape (..., 3)": lambda: tree.query(np.zeros(3 + extra)),
        "ids must have the shape": lambda: share.tree(ids=np.arange(len(rows) + extra)),
        "radii must have the shape": lambda: fs.contacts(tree, np.ones(len(rows) + extra)),
        "margin": lambda: fs.RadiusSearch(tree, 1, margin=-extra),
        "r: the radius": lambda: tree.query_pairs(-extra),
        "owned, then ghosts": lambda: halo.forward(np.zeros(halo.owned + halo.ghosts + extra)),
        "fields[1] must": lambda: halo.forward_group([np.zeros(halo.size + e) for e in (0, extra)]),
        "ghost_offset": lambda: fs.RadiusSearch(tree, 0.1).clusters(ghost_offset=-extra),
        "out must": lambda: fs.FMM(tree).potential(1, out=np.ones(len(rows) + extra)),
        "charges must": lambda: fs.FMM(tree).evaluate(np.ones(len(rows) + extra)),
    }
    for words, mistake in mistakes.items():
        assert words in error_of(mistake, fs.Error)
    wrong = "word" if extra else 2
    for words, mistake in {
        "Tree.move: data must be": lambda: tree.move(X[rows] + (1j if extra else 0)),
        "Tree.query_pairs: r must be": lambda: tree.query_pairs(wrong),
        "Tree.query_pairs: output_type": lambda: tree.query_pairs(0, 2, 0, "set" + "s" * extra),
        "Tree.query_ball_tree: p must be": lambda: tree.query_ball_tree(tree, 0, wrong),
        "Tree.count_neighbors: r must be": lambda: tree.count_neighbors(tree, wrong),
        "spanner: stretch must be": lambda: fs.spanner(tree, wrong),
    }.items():
        assert error_of(mistake).startswith(words)
    if share.context.ranks > 1:
        search = fs.RadiusSearch(tree, 0.1)
        message = error_of(search.count if extra else search.list, fs.ArgumentError)
        assert "in RadiusSearch.list and" in message and message.endswith("RadiusSearch.count")
    assert_array_equal(tree.query(X[:3])[1], IDS[:3])


NAMES = globals() | vars(brute_force_meshes)
CHECKS = [check for name, check in NAMES.items() if name.startswith("check_")]
