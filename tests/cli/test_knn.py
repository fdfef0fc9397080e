"""The knn command from end to end. tests/knn compares the search itself on many more cases."""

import itertools
import json
from pathlib import Path

import h5py
import numpy as np
import pytest
from program import assert_same_bits
from scipy.spatial import cKDTree

RANDOM = np.random.default_rng(1)
X = RANDOM.random((300, 3))


def distances_to(points, queries):
    return np.sqrt(sum((points[:, a] - queries[:, a, None]) ** 2 for a in range(points.shape[1])))


def nearest(distances, k):
    """The first k of each row by distance and then column; an infinite distance is no neighbour."""
    padded = np.pad(distances, ((0, 0), (0, k)), constant_values=np.inf)
    order = np.argsort(padded, axis=1, kind="stable")[:, :k]
    found = np.take_along_axis(padded, order, axis=1)
    return {"neighbors": np.where(np.isinf(found), -1, order), "distances": found}


def brute_force(x, k, window=1, radius=np.inf):
    distances = distances_to(x, x)
    rows = np.arange(len(x))
    distances[(abs(rows - rows[:, None]) < window) | (distances > radius)] = np.inf
    return nearest(distances, k)


def instruction_sets():
    flags = Path("/proc/cpuinfo").read_text().split()
    return ["portable"] + ["avx2"] * ("avx2" in flags) + ["avx512"] * ("avx512vl" in flags)


def test_swift_snapshot(fairsplit, data):
    path = data / "gadget/swift_g32_randB_withVP.hdf5"
    command = ["knn", path, "--positions", "/PartType0/Coordinates", "--periodic", "none", "-k", 32]
    out = fairsplit.result(*command, ranks=3)
    with h5py.File(path) as file:
        x = file["PartType0/Coordinates"][()]
        assert np.array_equal(out["ids"], file["PartType0/ParticleIDs"])
    distances, neighbors = cKDTree(x).query(x, 33)
    assert np.array_equal(out["neighbors"], neighbors[:, 1:])
    np.testing.assert_allclose(out["distances"], distances[:, 1:], rtol=1e-15)
    assert_same_bits(out, fairsplit.result(*command, ranks=7))
    assert_same_bits(out, fairsplit.result(*command, ranks=0, threads=2))
    for isa in instruction_sets():
        assert_same_bits(out, fairsplit.result(*command, ranks=0, env={"FAIRSPLIT_ISA": isa}))


AWKWARD = {
    "none": X[:0],
    "two": X[:2],
    "lattice": RANDOM.permutation(np.indices((5, 5, 5)).reshape(3, -1).T.astype(float)),
    "line": X[:, :1] * [1, 2, 3],
    "sheet": (X - 0.5) * [1, 1, 1e-12],
    "outlier": np.vstack([X, [1e17, 0, 0]]),
    "far": X + 1e12,
    "exponential": 2.0 ** np.arange(400)[:, None] * [1, 0],
}


@pytest.mark.parametrize("name", AWKWARD)
def test_awkward_sets(fairsplit, name):
    path = fairsplit.write("in.h5", positions=AWKWARD[name])
    out = fairsplit.result("knn", path, "-k", 4, ranks=3)
    assert_same_bits(out, brute_force(AWKWARD[name], 4))


def test_points_at_one_place(fairsplit):
    path = fairsplit.write("in.h5", positions=np.ones((100_000, 3)))
    out = fairsplit.result("knn", path, "-k", 3, "--timing", "times.json", ranks=4)
    assert out["neighbors"][:3].tolist() == [[1, 2, 3], [0, 2, 3], [0, 1, 3]]
    assert (out["neighbors"][3:] == [0, 1, 2]).all() and not out["distances"].any()
    times = json.loads((fairsplit.directory / "times.json").read_text())
    assert times["max_points_per_rank"] <= 1.05 * 25_000


@pytest.mark.parametrize("method", ["tree", "wspd"])
def test_window_radius_and_dims(fairsplit, method):
    path = fairsplit.write("in.h5", positions=X)
    options = ["-k", 150, "--window", 20, "--max-radius", 0.4, "--dims", 2, "--method", method]
    out = fairsplit.result("knn", path, *options, ranks=2, env={"FAIRSPLIT_MESSAGE_CAP": 1024})
    assert_same_bits(out, brute_force(X[:, :2], 150, window=20, radius=0.4))


def test_queries_in_another_layout(fairsplit):
    ids, queries = 2**40 - np.arange(300), np.vstack([X[:2], 3 * RANDOM.random((3, 3))])
    path = fairsplit.write("in.h5", xyz=X, ids=ids)
    fairsplit.write("queries.h5", positions=queries, ids=ids[:5] + 7)
    options = ["--positions", "xyz", "--queries", "queries.h5", "-k", 3]
    expected = {**nearest(distances_to(X, queries), 3), "ids": ids, "query_ids": ids[:5] + 7}
    assert_same_bits(fairsplit.result("knn", path, *options, ranks=2), expected)


def test_periodic_shifts(fairsplit):
    cell = np.array([[1, 0, 0], [0.25, 1, 0], [0, 0, 1]])
    x = X[:40] + RANDOM.integers(-5, 6, (40, 3)) * [1, 1, 0] @ cell
    path = fairsplit.write("in.h5", {"cell": cell, "periodic": [1, 1, 0]}, positions=x)
    out = fairsplit.result("knn", path, "-k", 6, "--shifts", ranks=2)
    shifts = np.array(list(itertools.product(range(-13, 14), range(-13, 14), [0])))
    distances = distances_to((x[:, None] + shifts @ cell).reshape(-1, 3), x)
    expected = nearest(np.where(distances > 0, distances, np.inf), 6)
    assert np.array_equal(out["neighbors"], expected["neighbors"] // len(shifts))
    assert np.array_equal(out["shifts"], shifts[expected["neighbors"] % len(shifts)])
    np.testing.assert_allclose(out["distances"], expected["distances"], rtol=1e-12)
    assert np.array_equal(out.attrs["cell"], cell) and "periodic in xy;" in out.summary
