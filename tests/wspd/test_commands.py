"""The commands from end to end, against SciPy. The C tests cover the awkward point sets."""

import numpy as np
import pytest
from program import assert_same_bits
from scipy.sparse import csr_matrix
from scipy.sparse.csgraph import minimum_spanning_tree, shortest_path
from scipy.spatial.distance import pdist, squareform

COUNT = 400
X = np.random.default_rng(4).normal(size=(COUNT, 3))
DISTANCES = squareform(pdist(X))


@pytest.fixture
def points(fairsplit):
    return fairsplit.write("in.h5", positions=X)


def result_on(fairsplit, ranks, *arguments):
    """The result on one rank, which must also be that on each of `ranks`."""
    out = fairsplit.result(*arguments)
    for count in ranks:
        assert_same_bits(out, fairsplit.result(*arguments, ranks=count, threads=1 + count % 2))
    return out


def test_pairs_are_separated_and_cover_all_once(fairsplit, points):
    out = result_on(fairsplit, [2, 3, 7], "wspd", points, "-s", 1.5)
    members = [out["order"][begin:end] for begin, end in out["node_ranges"]]
    lower = np.array([X[rows].min(0) for rows in members])
    upper = np.array([X[rows].max(0) for rows in members])
    centres, radii = (lower + upper) / 2, np.linalg.norm(upper - lower, axis=1) / 2
    a, b = out["pairs"].T
    radius = np.maximum(radii[a], radii[b])
    assert np.all(np.linalg.norm(centres[a] - centres[b], axis=1) - 2 * radius >= 1.5 * radius)
    covered = np.zeros((COUNT, COUNT), int)
    for first, second in out["pairs"]:
        covered[members[first][:, None], members[second]] += 1
    assert np.array_equal(covered + covered.T, 1 - np.eye(COUNT))

    counted = fairsplit.result("wspd", points, "-s", 1.5, "--count", ranks=0)
    assert not counted and counted.attrs["pair_count"] == out.attrs["pair_count"] == len(a)


def test_spanning_tree_is_scipys(fairsplit, points):
    out = result_on(fairsplit, [3], "emst", points)
    expected = minimum_spanning_tree(DISTANCES)
    assert out["edges"].tolist() == sorted(np.sort(np.transpose(expected.nonzero())).tolist())
    assert out["lengths"].sum() == pytest.approx(expected.sum(), rel=1e-13)


def test_spanner_keeps_its_stretch(fairsplit, points):
    out = result_on(fairsplit, [3], "spanner", points, "-t", 3)
    i, j = out["edges"].T
    assert np.allclose(out["lengths"], DISTANCES[i, j], rtol=1e-14, atol=0)
    paths = shortest_path(csr_matrix((out["lengths"], (i, j)), (COUNT, COUNT)), directed=False)
    assert np.all(paths <= 3 * DISTANCES) and len(i) < COUNT * (COUNT - 1) // 2


def test_closest_pair(fairsplit, points):
    out = fairsplit.result("closest-pair", points, ranks=2)
    [[i, j]] = out["pairs"]
    assert i < j and DISTANCES[i, j] == pdist(X).min()
    assert out["distances"] == pytest.approx([DISTANCES[i, j]], rel=1e-14)
    assert f"rows {i} and {j}" in out.summary


def test_neighbours_by_pairs_equal_the_default(fairsplit, points):
    expected = fairsplit.result("knn", points, "-k", 5, ranks=0)
    assert_same_bits(
        expected, fairsplit.result("knn", points, "-k", 5, "--method", "wspd", ranks=2)
    )


def test_one_point(fairsplit):
    path = fairsplit.write("one.h5", positions=[[1.0, 2.0]])
    out = fairsplit.result("wspd", path, ranks=2)
    assert out["node_ranges"].tolist() == [[0, 1]] and out["pairs"].shape == (0, 2)
    assert fairsplit.result("emst", path, ranks=0)["edges"].shape == (0, 2)
    fairsplit.fails("closest-pair", path, "-o", "out.h5", words="at least 2", ranks=0)


@pytest.mark.parametrize(
    "command", [["wspd", "-s", 0], ["wspd", "-s", "inf"], ["spanner", "-t", 1]]
)
def test_bad_parameters(fairsplit, points, command):
    fairsplit.fails(*command, points, "-o", "out.h5", status=2, words=command[1], ranks=0)


@pytest.mark.parametrize("command", [["wspd"], ["emst"], ["spanner", "-t", 2]])
def test_periodic_cell_is_refused(fairsplit, points, command):
    arguments = [*command, points, "--cell", "9,9,9", "-o", "out.h5"]
    fairsplit.fails(*arguments, words="--periodic none", ranks=0)


def test_too_many_pairs_are_refused_with_their_size(fairsplit):
    path = fairsplit.write("many.h5", positions=np.random.default_rng(1).random((300_000, 3)))
    words = ["an estimated", "e+10 pairs", "GB", "--count"]
    limit = {"FAIRSPLIT_MEMORY_LIMIT": 10**10}
    fairsplit.fails("wspd", path, "-s", 1e6, "-o", "out.h5", words=words, env=limit, ranks=0)
