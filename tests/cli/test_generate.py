import numpy as np
import pytest
from program import assert_same_bits
from scipy import stats

COUNT = 3000


def is_uniform(values):
    return stats.kstest(values, "uniform").pvalue > 1e-4


def is_isotropic(x):
    """In D dimensions a squared direction cosine has the beta distribution of 1/2 and (D - 1)/2."""
    cosines = x / np.linalg.norm(x, axis=1, keepdims=True)
    law = stats.beta(0.5, (x.shape[1] - 1) / 2)
    return all(is_uniform(0.5 + np.sign(c) * law.cdf(c * c) / 2) for c in cosines.T)


def from_diagonal(x):
    return np.linalg.norm(x - x.mean(axis=1, keepdims=True), axis=1)


def generate(fairsplit, kind, *options, count=COUNT):
    out = fairsplit.result("generate", kind, "-n", count, *options, ranks=0)
    assert out["radii"].shape == out["charges"].shape == (count,) == out["positions"].shape[:1]
    assert (out["radii"] > 0).all() and is_uniform(out["charges"] / 2 + 0.5)
    return out["positions"]


def test_uniform(fairsplit):
    x = generate(fairsplit, "uniform")
    assert x.shape[1] == 3 and all(map(is_uniform, x.T))
    assert abs(np.corrcoef(np.c_[x[1:], x[:-1]].T) - np.eye(6)).max() < 0.08
    assert not np.isin(generate(fairsplit, "uniform", "--seed", 1), x).any()


@pytest.mark.parametrize("dim", [2, 3, 7])
def test_plummer(fairsplit, dim):
    x = generate(fairsplit, "plummer", "--dim", dim)
    squares = (x * x).sum(axis=1)
    assert is_isotropic(x) and is_uniform((squares / (1 + squares)) ** (dim / 2))


def test_grid(fairsplit):
    assert np.array_equal(generate(fairsplit, "grid", count=1000), np.argwhere(np.ones([10] * 3)))
    assert np.array_equal(
        generate(fairsplit, "grid", "--dim", 2), np.argwhere(np.ones((55, 55)))[:COUNT]
    )


def test_shell(fairsplit):
    x = generate(fairsplit, "shell")
    assert is_isotropic(x) and is_uniform((1 - np.linalg.norm(x, axis=1)) / 0.05)


def test_rod(fairsplit):
    x = generate(fairsplit, "rod")
    assert is_uniform(x.mean(axis=1)) and is_uniform((from_diagonal(x) / 0.1) ** 2)


def test_rod_on_plate(fairsplit):
    plate, rod = np.split(generate(fairsplit, "rod-plate"), [2000])
    assert all(map(is_uniform, (plate / [1, 1, 0.1]).T))
    assert from_diagonal(rod).max() <= 0.1 and 0.1 <= rod[:, 2].min() < 0.11


def test_exponential(fairsplit):
    x = generate(fairsplit, "exponential", "--dim", 2, count=400)
    assert np.array_equal(x, 2.0 ** np.arange(400)[:, None] * [1, 0])
    x = generate(fairsplit, "exponential", "--dim", 1)[:, 0]
    assert (np.diff(x) > 0).all() and 1e100 < x[-1] < 1e150


@pytest.mark.parametrize(("kind", "count"), [("plummer", 500), ("rod-plate", 500), ("grid", 2)])
def test_same_on_any_ranks(fairsplit, kind, count):
    command = ["generate", kind, "-n", count, "--seed", 7]
    assert_same_bits(
        fairsplit.result(*command, ranks=0, threads=2), fairsplit.result(*command, ranks=3)
    )
