"""Each release's command lines still work, on the files that it wrote, and give its results."""

import shutil

import commands
import h5py
import pytest
from releases import FIRST, RELEASES, parse

RUNS = [
    pytest.param(release, line, observed.split("; "), id=f"{release.name} {line}")
    for release in RELEASES
    for line, (observed,) in parse((release / "observed.txt").read_text()).items()
]


@pytest.mark.parametrize("release, line, observed", RUNS)
def test_run(fairsplit, release, line, observed):
    words = commands.words_of(*line.split(" ", 1))
    assert commands.breaks(fairsplit, release, words, observed) == []


@pytest.mark.parametrize(
    "line, named",
    [
        ("knn points.h5 -k 3 --nearest -o knn.h5", "no option"),
        ("knn points.h5 -k 3 --window 5 -o knn.h5", "neighbors differs"),
        ("knn points.h5 -k 3 --quiet -o knn.h5", "no longer prints"),
        ("radius points.h5 --count -o radius_own.h5", "offsets is lost"),
        ("wspd points.h5 --count -o wspd_count.h5", "pair_count differs"),
        ("potential stars.h5 --softening 0.001 -o potential.h5", "gradient differs"),
    ],
)
def test_a_break_is_found(fairsplit, line, named):
    assert named in str(commands.breaks(fairsplit, FIRST, line.split(), ["prints"]))


def test_more_in_a_file_is_no_break(tmp_path):
    old = FIRST / "files/knn.h5"
    new = shutil.copyfile(old, tmp_path / "knn.h5")
    with h5py.File(new, "r+") as file:
        file["more"], file.attrs["more"] = [1], 1
    assert len(list(commands.differences(["knn"], new, old))) == 2
    assert not list(commands.differences(["knn"], old, new))
