"""The scaling benchmark on a few simulated ranks, with few points."""

import json
from pathlib import Path

import numpy as np
import pytest
from scipy.spatial import KDTree

from analysis.benchmarks import bench_scaling, smpi
from analysis.benchmarks.__main__ import main

needs_smpi = pytest.mark.skipif(not smpi.is_installed(), reason=smpi.MISSING)
POINTS_A_RANK = 400


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    """The output of one run. It builds the library again, unoptimised to save time."""
    out = tmp_path_factory.mktemp("scaling")
    options = ["--quick", "--ranks", "1,5", "--cases", "network|first np=5|weak|strong knn"]
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("CMAKE_BUILD_TYPE", "Debug")
        main(["scaling", *options, "--points", str(250 * POINTS_A_RANK), "--out", str(out)])
    return out


def figures(folder: Path, case: str, step: str = ""):
    rows = json.loads((folder / "results.json").read_text())
    contender = f"fairsplit {step}".strip() + ", simulated"
    (row,) = (r for r in rows if (r["case"], r["contender"]) == (f"scaling {case}", contender))
    return row["figures"]


def positions(folder: Path, kind: str, count: int):
    rows = np.fromfile(folder / f"particles-{kind}-{count}-ordered.f64").reshape(count, 7)
    return rows[rows[:, 6].argsort(), :3]


def weights(count: int):
    return 1 + np.arange(count) % 101 / 101


def test_it_says_what_to_install(tmp_path, monkeypatch, capsys):
    monkeypatch.setenv("PATH", str(tmp_path))
    main(["scaling", "--out", str(tmp_path)])
    assert "libsimgrid-dev" in capsys.readouterr().err


@pytest.mark.parametrize("kind, boxsize", [("uniform", 1), ("plummer", None)])
def test_lists_have_the_stated_length(tmp_path, kind, boxsize):
    count = 50_000
    bench_scaling.particles(bench_scaling.Bench(tmp_path, tmp_path), kind, count)
    tree = KDTree(positions(tmp_path, kind, count), boxsize=boxsize)
    pairs = tree.query_pairs(bench_scaling.reach(kind, count), output_type="ndarray")
    assert len(pairs) / count == pytest.approx(bench_scaling.PAIRS, rel=0.05)


@needs_smpi
@pytest.mark.parametrize("step", ["steady", "rebuild", "rebuild with migration", "build"])
def test_the_library_s_calls_are_counted(folder, step):
    alone, five = (figures(folder, f"network np={ranks}", step) for ranks in (1, 5))
    assert alone["partners"] == 0
    assert 1 <= five["partners"] <= 4
    assert five["collectives"] >= 1
    assert five["messages"] >= five["partners"]


@needs_smpi
def test_simulated_ranks_find_scipy_s_pairs(folder):
    count = 5 * POINTS_A_RANK
    x, w = positions(folder, "uniform", count), weights(count)
    reach = bench_scaling.reach("uniform", count)
    i, j = KDTree(x, boxsize=1).query_pairs(reach, output_type="ndarray").T
    squares = (((x[j] - x[i] + 0.5) % 1 - 0.5) ** 2).sum(axis=1)
    answer = figures(folder, "weak lists uniform np=5")["answer"]
    assert answer == pytest.approx((w[i] + w[j]) @ squares, rel=1e-10)


@needs_smpi
def test_simulated_ranks_find_scipy_s_neighbours(folder):
    count = 5 * POINTS_A_RANK
    x = positions(folder, "plummer", count)
    distances, _ = KDTree(x).query(x, 17)
    answer = figures(folder, "weak knn plummer np=5")["answer"]
    assert answer == pytest.approx(weights(count) @ distances.sum(axis=1), rel=1e-10)


@needs_smpi
def test_tables_and_plot(folder):
    blocks = (folder / "scaling.md").read_text().split("\n\n")
    assert len(blocks) == 14
    assert all("simulated" in caption.lower() for caption in blocks[::2])
    assert (folder / "scaling.png").read_bytes().startswith(b"\x89PNG")
