"""The potential command, end to end."""

import re

import numpy as np
from program import Output, assert_same_bits
from scipy.spatial.distance import cdist


def direct(sources, charges, targets, softening=0.0):
    """The potential and gradient at targets, from all the sources at a distance other than 0."""
    r = np.hypot(cdist(targets, sources), softening)
    inverse = np.divide(1, r, out=np.zeros_like(r), where=r > 0)
    dim = sources.shape[1]
    kernel = inverse if dim == 3 else np.log(inverse, out=np.zeros_like(r), where=r > 0)
    pull = charges * inverse**dim
    gradient = [(pull * (sources[:, a] - targets[:, [a]])).sum(axis=1) for a in range(dim)]
    return kernel @ charges, np.stack(gradient, axis=1)


def errors(out, exact, rows=slice(None)):
    return [
        np.linalg.norm(out[name][rows] - values) / np.linalg.norm(values)
        for name, values in zip(("potential", "gradient"), exact, strict=True)
    ]


def cloud(count, dim):
    random = np.random.default_rng(dim)
    return random.normal(size=(count, dim)), random.uniform(-1, 1, count)


def test_sources_and_printed_errors(fairsplit):
    x, q = cloud(2500, 3)
    path = fairsplit.write("in.h5", positions=x, charges=q)
    out = fairsplit.result("potential", path, "--tol", 1e-4, "--verify", 5000, ranks=3, threads=2)
    found = errors(out, direct(x, q, x))
    assert 1e-7 < max(found) < 1e-4
    printed = re.findall(r"L2 error (\S+), per-particle RMS error \S+", out.summary)
    np.testing.assert_allclose([float(value) for value in printed], found, rtol=1e-3)
    assert_same_bits(out, fairsplit.result("potential", path, "--tol", 1e-4, ranks=0))


def test_estimated_error(fairsplit):
    x, q = cloud(2500, 3)
    path = fairsplit.write("in.h5", positions=x, charges=q)
    exact = direct(x, q, x)
    for options in (["--tol", 1e-7], ["--order", 3]):
        done = fairsplit.run("potential", path, *options, "-o", "out.h5", ranks=2)
        out = Output(fairsplit.directory / "out.h5")
        assert 1 < out.attrs["estimated_error"] / max(errors(out, exact)) < 5
        assert re.search(r"estimated .* degree \d", done.stdout) and "warning" not in done.stderr
    assert "degree 3" in done.stdout


def test_warns_where_the_tolerance_is_out_of_reach(fairsplit):
    x, _ = cloud(500, 3)
    path = fairsplit.write("in.h5", positions=np.vstack([x, -x]), charges=np.ones(1000))
    center = fairsplit.write("center.h5", positions=np.zeros((1, 3)))
    done = fairsplit.run("potential", path, "--targets", center, "--quiet", "-o", "out.h5", ranks=3)
    assert done.stderr.count("warning") == 1 and "the gradient misses the tolerance" in done.stderr
    out = Output(fairsplit.directory / "out.h5")
    assert out.attrs["estimated_error"] > 0.1
    np.testing.assert_allclose(out["potential"], 2 * np.sum(1 / np.linalg.norm(x, axis=1)), 1e-14)


def test_softened_direct_sum_at_targets(fairsplit):
    x, q = cloud(500, 2)
    targets = 2 * x[:77] + 1
    path = fairsplit.write("in.h5", positions=x, charges=q)
    options = ["--targets", fairsplit.write("targets.h5", positions=targets), "--softening", 0.1]
    out = fairsplit.result("potential", path, *options, "--method", "direct", ranks=2)
    assert max(errors(out, direct(x, q, targets, 0.1))) < 1e-14


def test_protein(fairsplit, data):
    path = data / "pqr/achbp.pqr"
    lines = [line for line in path.read_text().splitlines() if line.startswith(("ATOM", "HETATM"))]
    table = np.array([line.split()[-5:] for line in lines], dtype=float)
    x, q = table[:, :3], table[:, 3]
    rows = np.random.default_rng(1).choice(len(x), 300, replace=False)
    exact = direct(x, q, x[rows])
    for tolerance in (1e-2, 1e-4, 1e-6, 1e-9, 1e-12):
        out = fairsplit.result("potential", path, "--tol", tolerance, ranks=0)
        assert max(errors(out, exact, rows)) < tolerance


def test_refusals(fairsplit):
    x, q = cloud(17, 3)
    periodic = fairsplit.write("cell.h5", attrs={"cell": [9, 9, 9]}, positions=x, charges=q)
    fairsplit.fails("potential", periodic, "-o", "out.h5", words="--periodic none", ranks=2)
    out = fairsplit.result("potential", periodic, "--periodic", "none", ranks=0)
    assert max(errors(out, direct(x, q, x))) < 1e-6
    fairsplit.fails(
        "potential", periodic, "-o", "out.h5", "--tol", 0, status=2, words="--tol", ranks=0
    )
    q[16] = np.nan
    bad = fairsplit.write("bad.h5", positions=x, charges=q)
    fairsplit.fails("potential", bad, "-o", "out.h5", words=("charge", "16"), ranks=2)
