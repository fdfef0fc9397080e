"""The benchmark of the neighbour step, on few points. Its answers are checked, and no times."""

import importlib.util
import itertools
import json
import shutil
import sys

import numpy as np
import pytest
from program import BUILD, SANITIZED
from scipy.spatial import KDTree
from scipy.spatial.distance import cdist

from analysis.benchmarks import bench_neighbors, neighbors_peers, neighbors_report
from analysis.benchmarks.__main__ import main
from analysis.benchmarks.frame import ROOT, Bench, Row

SIZE = 300
pytestmark = pytest.mark.skipif(
    SANITIZED or not (shutil.which("mpicc") and (BUILD / "lib/libfairsplit.so").exists()),
    reason="the drivers need mpicc and a shared library without sanitizers",
)


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    """The output of one run, in which this build stands in for an earlier release."""
    out = tmp_path_factory.mktemp("neighbors")
    (prefix := out / "installed").mkdir()
    (prefix / "include").symlink_to(ROOT / "include")
    (prefix / "lib").symlink_to(BUILD / "lib")
    options = ["--build", BUILD, "--out", out, "--release", prefix, "--sizes", SIZE, "--repeats", 1]
    options += ["--cases", "half 5|exchange|density|contacts 100"]
    options += ["--skip", "(?<!^fairsplit), 2 ranks"]
    main(["neighbors", *map(str, options)])
    return out


def answers(folder, work):
    rows = json.loads((folder / "results.json").read_text())
    case = bench_neighbors.case_name(work, SIZE)
    return {row["contender"]: row["figures"]["answer"] for row in rows if row["case"] == case}


def pairs(folder, count, radius):
    """Both ends of each pair, and its distance."""
    x = neighbors_peers.read_points(folder / f"neighbors-uniform-{count}.f64")
    side = np.cbrt(count)
    i, j = KDTree(x, boxsize=side).query_pairs(radius, output_type="ndarray").T
    return i, j, np.linalg.norm((x[j] - x[i] + side / 2) % side - side / 2, axis=1)


@pytest.mark.parametrize("work, ball", [("half 5", 10), ("exchange", 80)])
def test_all_contenders_count_scipy_s_pairs(folder, work, ball):
    found = answers(folder, work)
    assert {"fairsplit", "fairsplit, 2 ranks", "release"} <= found.keys()
    assert ("LAMMPS" in found) == bool(shutil.which("lmp"))
    assert ("vesin" in found) == (work == "half 5" and bool(importlib.util.find_spec("vesin")))
    for name, answer in found.items():
        count = 2 * SIZE if name.endswith("2 ranks") else SIZE
        assert answer == len(pairs(folder, count, neighbors_peers.radius_of(ball))[0]), name


def test_each_loop_gives_numpy_s_densities(folder):
    support = neighbors_peers.radius_of(50)
    i, j, distances = pairs(folder, SIZE, support)
    q, ids = distances / support, np.arange(SIZE)
    kernel, mass = (1 - q) ** 4 * (1 + 4 * q), 1 + ids % 7 / 7
    density = mass + np.bincount(i, mass[j] * kernel, SIZE) + np.bincount(j, mass[i] * kernel, SIZE)
    found = answers(folder, "density")
    assert len(found) == len(bench_neighbors.PAIR_LOOPS) + 2
    assert found == pytest.approx(dict.fromkeys(found, density @ (1 + ids % 101)), rel=1e-12)


def test_radii_follow_their_points_into_tree_order(folder):
    source, scale, path = bench_neighbors.spread(Bench(BUILD, folder), SIZE, 100, 10, contact=True)
    radii = scale * np.fromfile(path)
    x, bounds = neighbors_peers.read_points(source), radii + radii[:, None]
    shifts = np.cbrt(SIZE) * np.array(list(itertools.product((-1, 0, 1), repeat=3)))
    touching = sum(np.count_nonzero(cdist(x, x + shift) <= bounds) for shift in shifts)
    contacts = (touching - SIZE) // 2
    assert set(answers(folder, "contacts 100:1").values()) == {contacts}


def test_the_run_writes_its_five_tables(folder):
    assert (folder / "neighbors.md").read_text().count("\n|---") == 5


def test_clustered_lists_have_the_stated_length(tmp_path):
    count = 20_000
    path, radius = bench_neighbors.clustered(Bench(BUILD, tmp_path), count, 80)
    found = KDTree(neighbors_peers.read_points(path)).query_pairs(radius, output_type="ndarray")
    assert len(found) / count == pytest.approx(40, rel=0.1)


def test_a_baseline_s_wrong_count_stops_the_run(folder, tmp_path):
    program = tmp_path / "baseline"
    program.write_text(f"#!{sys.executable}\nprint('{json.dumps({'ns': 1, 'entries': 7})}')\n")
    program.chmod(0o755)
    options = ["--build", BUILD, "--out", folder, "--sizes", SIZE, "--repeats", 1]
    options += ["--cases", "half 5", "--skip", "^[^b]", "--baseline", f"wrong={program}"]
    with pytest.raises(RuntimeError, match="baseline wrong gives 7"):
        main(["neighbors", *map(str, options)])


def test_a_lead_is_over_the_faster_peer_and_on_the_baseline_s_instruction_set(tmp_path):
    costs = {"fairsplit": 10, "fairsplit, avx2": 20, "baseline avx2": 30, "LAMMPS": 90, "vesin": 70}
    rows = [Row("neighbors half 40, 2e4", name, {"ns/point": ns}) for name, ns in costs.items()]
    neighbors_report.write(rows, tmp_path)
    text = (tmp_path / "neighbors.md").read_text()
    assert "| fairsplit | LAMMPS or vesin | 7 |" in text
    assert "| fairsplit, avx2 | baseline avx2 | 1.5 |" in text
