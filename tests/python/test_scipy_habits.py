"""The same call on scipy.spatial.KDTree and on fairsplit.Tree gives the same answer."""

import copy

import fairsplit as fs
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.spatial import KDTree


@pytest.fixture(params=[(1, None), (2, [1, 0]), (3, None), (3, 1.0), (16, None)], ids=str)
def case(request):
    """Both trees, both for a second set, queries, and a radius that holds a few points."""
    dim, boxsize = request.param
    random = np.random.default_rng(dim)
    sets = random.random((200, dim)), random.random((50, dim))
    ours, theirs = ([kind(x, 10, boxsize=boxsize) for x in sets] for kind in (fs.Tree, KDTree))
    x = random.random((4, 5, dim))
    return ours, theirs, x, 1.001 * float(np.median(theirs[0].query(x, [3])[0]))


@pytest.mark.parametrize("k", [1, 4, [1], [2, 5], np.int64(2)], ids=str)
def test_query(case, k):
    (ours, _), (theirs, _), x, r = case
    for queries in (x, x[0], x[0, 0], x[0, :0], x[0, 0].tolist()):
        for bound in (np.inf, r):
            found = ours.query(queries, k, distance_upper_bound=bound, workers=-1)
            wanted = theirs.query(queries, k, distance_upper_bound=bound)
            assert [np.shape(part) for part in found] == [np.shape(part) for part in wanted]
            assert_allclose(found[0], wanted[0])
            assert_array_equal(found[1], wanted[1])


def test_query_ball_point(case):
    (ours, _), (theirs, _), x, r = case
    for point in x[0]:
        assert ours.query_ball_point(point, r) == sorted(theirs.query_ball_point(point, r))
    for radius in (r, r * np.linspace(0, 1, 5)):
        found, wanted = ours.query_ball_point(x, radius), theirs.query_ball_point(x, radius)
        assert (found.dtype, found.tolist()) == (wanted.dtype, wanted.tolist())
        lengths = ours.query_ball_point(x, radius, return_length=True)
        assert_array_equal(lengths, theirs.query_ball_point(x, radius, return_length=True))


def test_pairs_and_two_trees(case):
    (a, b), (c, d), _, r = case
    assert (a.n, a.m, a.leafsize) == (c.n, c.m, c.leafsize)
    assert a.query_pairs(r) == c.query_pairs(r)
    assert a.query_pairs(r, output_type="ndarray").tolist() == sorted(map(list, c.query_pairs(r)))
    assert a.query_ball_tree(b, r) == [sorted(row) for row in c.query_ball_tree(d, r)]
    assert a.count_neighbors(a, r) == c.count_neighbors(c, r)
    for cumulative in (True, False):
        options = {"r": [0, r / 2, r], "cumulative": cumulative}
        assert_array_equal(a.count_neighbors(b, **options), c.count_neighbors(d, **options))


def test_sparse_distance_matrix(case):
    (a, b), (c, d), _, r = case
    # In a periodic cell, the second radius reaches several images.
    for radius in (r, 0.8):
        wanted = c.sparse_distance_matrix(d, radius, output_type="dict")
        assert a.sparse_distance_matrix(b, radius, output_type="dict") == pytest.approx(wanted)
    wanted = c.sparse_distance_matrix(d, r).toarray()
    assert_allclose(a.sparse_distance_matrix(b, r).toarray(), wanted)
    entries = a.sparse_distance_matrix(b, r, output_type="ndarray")
    assert_allclose(entries["v"], wanted[wanted > 0])
    assert_array_equal([entries["i"], entries["j"]], wanted.nonzero())


@pytest.mark.parametrize("boxsize", [None, 2, [2, 0, 3]], ids=str)
@pytest.mark.parametrize("count", [0, 1, 50])
def test_constructor_and_attributes(boxsize, count):
    x = np.random.default_rng(1).random((count, 3))
    options = {
        "compact_nodes": False,
        "copy_data": True,
        "balanced_tree": False,
        "boxsize": boxsize,
    }
    theirs = KDTree(x, 4, **options)
    by_position = fs.Tree(x, 4, *options.values())
    for ours in (fs.Tree(x, 4, **options), by_position, copy.deepcopy(by_position)):
        for name in ("mins", "maxes", "boxsize"):
            assert_array_equal(getattr(ours, name), getattr(theirs, name), name, strict=True)
        assert_array_equal(ours.query([1.9, 0, 0], 1)[1], theirs.query([1.9, 0, 0], 1)[1])


def test_attributes_follow_updates_and_cells():
    tree = fs.Tree([[0, 1], [2, -3]])
    tree.move([[0, 1], [5, -4]])
    assert (tree.mins.tolist(), tree.maxes.tolist()) == ([0, -4], [5, 1])
    skewed = [[2, 0], [1, 3]]
    assert fs.Tree(np.eye(2), cell=skewed).boxsize is None
    assert fs.Tree(np.eye(2), cell=skewed, periodic=[1, 0]).boxsize.tolist() == [2, 0]


def test_few_points_and_an_infinite_radius():
    for x in (np.empty((0, 2)), np.eye(2)):
        ours, theirs = fs.Tree(x), KDTree(x)
        assert_array_equal(ours.query([0, 0.25], 3), theirs.query([0, 0.25], 3))
        assert ours.query_ball_point([0, 0], np.inf) == theirs.query_ball_point([0, 0], np.inf)
        assert ours.query_pairs(np.inf) == theirs.query_pairs(np.inf)
        assert ours.count_neighbors(ours, np.inf) == len(x) ** 2


def test_one_large_ball_after_an_update():
    x = np.random.default_rng(1).random((900, 2))
    ours = fs.Tree(x[:100])
    for count in (100, 900):
        wanted = KDTree(x[:count]).query_ball_point(x[0], 0.7, return_sorted=True)
        assert ours.query_ball_point(x[0], 0.7) == wanted
        ours.insert(x[count:])
