"""The commands radius, contact, box and overlap, against NumPy and against LAMMPS."""

import itertools

import numpy as np
import pytest
from program import Output, assert_same_bits, warnings_of

RNG = np.random.default_rng(3)
POINTS = RNG.random((400, 3))
RADII = 0.2 * 30 ** -RNG.random(400)
QUERIES = RNG.random((50, 3))
QUERY_RADII = 0.3 * RNG.random(50)
LOWER = RNG.random((150, 3)) - 0.1
UPPER = LOWER + 0.25 * RNG.random((150, 3))


def distances(first, second):
    return np.sqrt(((second[None] - first[:, None]) ** 2).sum(axis=2))


def assert_rows(out, name, accepted):
    assert out.keys() == {"offsets", name}
    assert out["offsets"].tolist() == [0, *np.cumsum(accepted.sum(axis=1))]
    assert out[name].dtype == np.int64
    assert out[name].tolist() == np.nonzero(accepted)[1].tolist()


def meeting(lower, upper, other_lower, other_upper, margin=0):
    return (
        (other_lower[None] <= upper[:, None] + margin)
        & (lower[:, None] - margin <= other_upper[None])
    ).all(axis=2)


@pytest.fixture
def cloud(fairsplit):
    return fairsplit.write("cloud.h5", positions=POINTS, radii=RADII)


@pytest.fixture
def boxes(fairsplit):
    return fairsplit.write("boxes.h5", lower=LOWER, upper=UPPER)


def test_radius(fairsplit, cloud):
    d = distances(POINTS, POINTS)
    apart = np.arange(400)[None] - np.arange(400)[:, None]
    out = fairsplit.result("radius", cloud, "-r", 0.15, ranks=3, threads=2)
    assert_rows(out, "neighbors", (d <= 0.15) & (apart != 0))
    out = fairsplit.result("radius", cloud, "--rule", "max", "--scale", 2, "--half", ranks=0)
    assert_rows(out, "neighbors", (d <= 2 * np.maximum.outer(RADII, RADII)) & (apart > 0))
    out = fairsplit.result("radius", cloud, "--count", "--window", 30, ranks=0)
    assert out.keys() == {"counts"}
    assert (out["counts"] == ((d <= RADII[:, None]) & (abs(apart) >= 30)).sum(axis=1)).all()


@pytest.mark.parametrize("rule", ["gather", "scatter"])
def test_half_list_warns_when_the_rule_is_not_symmetric(fairsplit, rule):
    """Each rank's own radii are equal, so only the ranks together can tell."""
    radii = np.repeat([0.1, 0.2], 200)
    path = fairsplit.write("two.h5", positions=POINTS, radii=radii)
    done = fairsplit.run("radius", path, "--rule", rule, "--half", "--quiet", "-o", "o.h5", ranks=2)
    (warning,) = warnings_of(done)
    assert f"--half loses pairs under the {rule} rule" in warning and "--rule max" in warning
    accepted = distances(POINTS, POINTS) <= (radii[:, None] if rule == "gather" else radii)
    assert_rows(Output(fairsplit.directory / "o.h5"), "neighbors", np.triu(accepted, 1))


def test_half_list_warns_only_when_it_loses_pairs(fairsplit, cloud):
    equal = fairsplit.write("equal.h5", positions=POINTS, radii=np.full(400, 0.1))
    half = ["--half", "-o", "out.h5"]
    for arguments in [[equal], [cloud, "--rule", "max"], [cloud, "-r", 0.1]]:
        assert warnings_of(fairsplit.run("radius", *arguments, *half, ranks=0)) == []
    done = fairsplit.run("radius", cloud, "-r", 0.1, "--queries", equal, *half, ranks=0)
    assert [text.split(":")[0] for text in warnings_of(done)] == [
        "--half loses pairs with --queries"
    ]


def test_radius_of_queries_needs_only_the_radii_of_its_rule(fairsplit, cloud):
    d = distances(QUERIES, POINTS)
    bare = fairsplit.write("bare.h5", positions=QUERIES)
    out = fairsplit.result("radius", cloud, "--queries", bare, "--rule", "scatter", ranks=2)
    assert_rows(out, "neighbors", d <= RADII)
    sized = fairsplit.write("sized.h5", positions=QUERIES, radii=QUERY_RADII)
    bare = fairsplit.write("bare.h5", positions=POINTS)
    out = fairsplit.result("radius", bare, "--queries", sized, ranks=0)
    assert_rows(out, "neighbors", d <= QUERY_RADII[:, None])


def test_contacts_in_a_sheared_cell(fairsplit):
    cell = np.array([[1, 0, 0], [0.3, 1, 0], [-0.2, 0.1, 1]])
    wraps = RNG.integers(-3, 4, POINTS.shape)
    inside = POINTS @ cell
    path = fairsplit.write("in.h5", {"cell": cell}, positions=inside + wraps @ cell, radii=RADII)
    expected = []
    for image in itertools.product((-1, 0, 1), repeat=3):
        gaps = distances(inside, inside + image @ cell) - RADII[:, None] - RADII
        for i, j in np.argwhere(np.triu(gaps <= 0.01, 1)):
            expected.append((i, j, *(image + wraps[i] - wraps[j]), gaps[i, j]))
    expected = np.array(sorted(expected))
    out = fairsplit.result("contact", path, "--margin", 0.01, "--shifts", ranks=0)
    assert np.array_equal(np.hstack([out["pairs"], out["shifts"]]), expected[:, :5])
    assert np.allclose(out["gaps"], expected[:, 5], rtol=0, atol=1e-14)
    portable = {"FAIRSPLIT_ISA": "portable"}
    other = fairsplit.result("contact", path, "--margin", 0.01, "--shifts", ranks=3, env=portable)
    assert_same_bits(out, other)


@pytest.mark.parametrize("name, options", [("pour", []), ("powerlaw2d_triclinic", ["--dims", 2])])
def test_contacts_equal_those_of_lammps(fairsplit, data, name, options):
    dump = data / "lammps" / f"{name}.dump"
    expected = np.loadtxt(dump.with_suffix(".contacts"), skiprows=9, dtype=np.int64)
    out = fairsplit.result("contact", dump, *options, ranks=3)
    found = out["ids"][out["pairs"]]
    assert sorted(np.sort(found).tolist()) == sorted(np.sort(expected).tolist())
    counts = np.loadtxt(dump, skiprows=9)[:, -1]
    assert np.array_equal(np.bincount(out["pairs"].ravel(), minlength=len(counts)), counts)


def test_box(fairsplit, cloud, boxes):
    inside = meeting(LOWER, UPPER, POINTS, POINTS)
    assert_rows(fairsplit.result("box", cloud, "--boxes", boxes, ranks=3), "points", inside)
    out = fairsplit.result("box", cloud, "--boxes", boxes, "--count", ranks=0)
    assert np.array_equal(out["counts"], inside.sum(axis=1))
    out = fairsplit.result("box", cloud, "--half-width", 0.1, "--method", "swegle", ranks=0)
    assert_rows(out, "points", meeting(POINTS, POINTS, POINTS, POINTS, 0.1))


def test_overlap(fairsplit, boxes):
    out = fairsplit.result("overlap", boxes, "--margin", 0.02, ranks=3)
    expected = np.triu(meeting(LOWER, UPPER, LOWER, UPPER, 0.02), 1)
    assert np.array_equal(out["pairs"], np.argwhere(expected))
    other = fairsplit.write("other.h5", lower=QUERIES, upper=QUERIES + 0.1)
    out = fairsplit.result("overlap", boxes, "--with", other, ranks=0)
    assert np.array_equal(out["pairs"], np.argwhere(meeting(LOWER, UPPER, QUERIES, QUERIES + 0.1)))


def test_no_points(fairsplit):
    path = fairsplit.write("none.h5", positions=np.empty((0, 3)), radii=np.empty(0))
    out = fairsplit.result("contact", path, ranks=2)
    assert (out["pairs"].shape, out["gaps"].shape) == ((0, 2), (0,))
    out = fairsplit.result("radius", path, "-r", 1, ranks=0)
    assert (out["offsets"].tolist(), out["neighbors"].shape) == ([0], (0,))


def test_refusals(fairsplit, cloud):
    negative = fairsplit.write("negative.h5", positions=POINTS, radii=[*RADII[:-1], -1])
    flipped = fairsplit.write("flipped.h5", lower=LOWER, upper=[*UPPER[:-1], LOWER[-1] - 1])
    out = ("-o", "out.h5")
    fairsplit.fails("contact", negative, *out, words=["row 399", "negative"], ranks=2)
    fairsplit.fails("overlap", flipped, *out, words="row 149", ranks=0)
    fairsplit.fails("radius", cloud, "-r", -1, *out, status=2, words="-r", ranks=0)
    fairsplit.fails("box", cloud, *out, status=2, words="--half-width", ranks=0)
    limit = {"FAIRSPLIT_MEMORY_LIMIT": 200_000}
    fairsplit.fails(
        "radius", cloud, "-r", 2, *out, words=["1.6e+05", "--count"], ranks=0, env=limit
    )
