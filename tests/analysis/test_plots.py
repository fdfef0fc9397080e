"""Each plot of a real result on the project's inputs, checked by what its figure holds."""

import json

import numpy as np
import pytest
from program import EXECUTABLE, SUPPORT

pytest.importorskip("matplotlib")
from analysis.plots.__main__ import main, parse  # noqa: E402


@pytest.fixture(autouse=True)
def in_own_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def panels(*arguments):
    options = parse([str(word) for word in arguments])
    figure = options.draw(options)
    figure.savefig(options.output, dpi=20)
    return figure.axes


def heights(axes):
    return [bar.get_height() for bar in axes.patches]


def test_partition(fairsplit, inputs, tmp_path):
    fairsplit.result("knn", inputs / "plummer.h5", "-k", 1, "--vtkhdf", "p.vtkhdf", ranks=3)
    left, right = panels("partition", "p.vtkhdf", "--slab", 0.5, "--zoom", 0.9, "--axes", "xz")
    assert len(left.collections[0].get_offsets()) == pytest.approx(1000, abs=2)
    assert len(np.unique(left.collections[0].get_facecolors(), axis=0)) == 3
    assert [bar.get_width() for bar in right.patches] == pytest.approx([667] * 3, rel=0.05)
    main(["partition", "p.vtkhdf", "--dpi", "20", "-o", "p.png"])
    assert (tmp_path / "p.png").read_bytes().startswith(b"\x89PNG")


def test_shells_of_a_crystal(fairsplit, inputs):
    fairsplit.result("knn", inputs / "copper.xyz", "-k", 18)
    left, _ = panels("neighbors", "result.h5")
    assert left.lines[0].get_ydata() == pytest.approx([3.6 / 2**0.5] * 12 + [3.6] * 6)


@pytest.mark.parametrize("options", [[], ["--count"]])
def test_counts_in_a_cube(fairsplit, inputs, options):
    """The corners, edges, faces and inside of a lattice have 3, 4, 5 and 6 neighbours."""
    fairsplit.result("radius", inputs / "rock_salt.csv", "-r", 1, *options)
    assert heights(panels("neighbors", "result.h5")[0]) == [8, 12 * 7, 6 * 7**2, 7**3]


def test_contacts(fairsplit, inputs):
    pairs = fairsplit.result("contact", inputs / "discs.dump", "--vtkhdf", "p.vtkhdf")["pairs"]
    left, right = panels("contacts", "p.vtkhdf", "result.h5")
    discs = np.loadtxt(inputs / "discs.dump", skiprows=9)
    ends = discs[:, 1:3][pairs]
    is_direct = np.linalg.norm(ends[:, 0] - ends[:, 1], axis=1) < 10
    assert 0 < is_direct.sum() < len(pairs)
    assert np.array_equal(left.collections[1].get_segments(), ends[is_direct])
    assert sum(heights(right)) == len(discs)


def test_wspd_sets_hold_every_other_point_once(fairsplit, inputs):
    from analysis.plots.wspd import partner_sets

    result = fairsplit.result("wspd", inputs / "rock_salt.csv", "--vtkhdf", "p.vtkhdf")
    sets = partner_sets(5, result["order"], result["node_ranges"], result["pairs"])
    assert sorted(np.concatenate(sets)) == [row for row in range(9**3) if row != 5]
    left, _ = panels("wspd", "p.vtkhdf", "result.h5", "--row", 5)
    assert len(left.patches) == len(sets)


@pytest.mark.parametrize("dim", [2, 3])
def test_fmm_errors_meet_the_tolerances(inputs, dim):
    program = ["--program", f"'{SUPPORT}/launch' 1 '{EXECUTABLE}'", f"--input-options=--dims {dim}"]
    _, right = panels("fmm", inputs / "plummer.h5", "--tol", 1e-2, 1e-8, *program)
    for line in right.lines[:2]:
        loose, tight = line.get_ydata()
        assert tight <= 1e-8 and tight <= loose <= 1e-2


def write_timings(tmp_path, runs):
    for i, (points, ranks, threads, seconds) in enumerate(runs):
        timing = {"points": points, "ranks": ranks, "threads": threads}
        timing["seconds"] = {"compute": seconds}
        timing["phases"] = dict.fromkeys(("partition", "build", "exchange", "query"), seconds / 4)
        (tmp_path / f"{i}.json").write_text(json.dumps(timing))


@pytest.mark.parametrize(
    "runs, kind",
    [
        ([(900, 4, 2, 2), (900, 2, 1, 4), (900, 2, 1, 5), (900, 4, 1, 2.5)], "Strong"),
        ([(100, 1, 1, 4), (200, 2, 1, 5), (400, 2, 2, 8)], "Weak"),
    ],
)
def test_scaling(tmp_path, runs, kind):
    write_timings(tmp_path, runs)
    left, _ = panels("scaling", tmp_path)
    assert left.get_title().startswith(kind)
    assert [text.get_text() for text in left.texts] == ["100%", "80%", "50%"]


def test_scaling_reads_the_program_s_own_file(fairsplit, inputs):
    fairsplit.result("knn", inputs / "plummer.h5", "-k", 1, "--timing", "t.json", threads=2)
    left, _ = panels("scaling", "t.json")
    assert list(left.lines[0].get_xdata()) == [2]


@pytest.mark.parametrize(
    "arguments, words",
    [
        (["partition", "absent.vtkhdf"], "no such file"),
        (["partition", "points.h5"], "should come from --vtkhdf"),
        (["neighbors", "0.json"], "not HDF5"),
        (["scaling", "points.h5"], "not a file from --timing"),
        (["scaling", "."], "the same points in all or for each core"),
    ],
)
def test_wrong_file(fairsplit, tmp_path, arguments, words):
    fairsplit.write("points.h5", positions=np.zeros((2, 3)))
    write_timings(tmp_path, [(100, 1, 1, 1), (700, 2, 1, 1)])
    with pytest.raises(SystemExit, match=words):
        main(arguments)
