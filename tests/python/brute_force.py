"""Every feature against brute force. All ranks know all points, and pass in a share of them."""

import itertools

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


CHECKS = [check for name, check in globals().copy().items() if name.startswith("check_")]
