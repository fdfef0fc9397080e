"""The main commands on the three hosts of private-hosts, against one rank. Rank r is on host r % 3.
Results go to the test's directory, which all hosts share."""

import os
import shutil
from pathlib import Path

import h5py
import numpy as np
import pytest
from program import Output, assert_same_bits

HOSTS = Path(os.environ["FAIRSPLIT_HOSTS"])
LOCAL, READ_ONLY = HOSTS / "local", HOSTS / "read-only"
DISKS = [HOSTS / f"node{number}" for number in range(3)]
SPREAD = {
    "env": {
        "FAIRSPLIT_MPIEXEC": Path(__file__).resolve().with_name("mpiexec"),
        "FAIRSPLIT_OPEN_MPI": os.environ.get("FAIRSPLIT_MPIEXEC", "mpiexec"),
    },
    "timeout": 30,
}
X = np.random.default_rng(12).random((3000, 3))
FIELDS = {"ids": np.arange(3000)[::-1], "radii": 0.01 + 0.03 * X[::-1, 0], "charges": X[::-1, 1]}
KNN = ["knn", "-k", 5]


@pytest.fixture(autouse=True)
def staged(fairsplit):
    """Every host gets a copy of the test's directory, which holds the points in several forms."""
    folder = fairsplit.directory
    fairsplit.write("in.h5", positions=X, **FIELDS)
    fairsplit.write("periodic.h5", {"cell": [1.0] * 3}, positions=X)
    fairsplit.write("boxes.h5", lower=X, upper=X + 0.03)
    np.savetxt(folder / "in.csv", X, delimiter=",", header="x,y,z", comments="")
    layout = h5py.VirtualLayout(X.shape, "f8")
    for part in range(4):
        rows = np.s_[750 * part : 750 * (part + 1)]
        with h5py.File(folder / f"snap.{part}.hdf5", "w") as file:
            file.create_group("Header").attrs.update(NumFilesPerSnapshot=4, NumPart_Total=[3000])
            layout[rows] = h5py.VirtualSource(
                f"snap.{part}.hdf5",
                file.create_dataset("PartType0/Coordinates", data=X[rows]).name,
                (750, 3),
            )
    with h5py.File(folder / "virtual.h5", "w") as file:
        file.create_virtual_dataset("positions", layout)
    for disk in DISKS:
        for path in disk.iterdir():
            path.unlink()
        shutil.copytree(folder, disk, dirs_exist_ok=True)


def listings():
    return [sorted(disk.iterdir()) for disk in DISKS]


def test_the_hosts_have_disks_of_their_own(fairsplit):
    for disk in DISKS:
        (disk / "name").write_text(disk.name)
    report = ["sh", "-c", f'echo "$(hostname) $(cat {LOCAL}/name)"']
    lines = fairsplit.run(ranks=3, wrapper=report, **SPREAD).stdout.splitlines()
    assert sorted(lines) == [f"{disk.name} {disk.name}" for disk in DISKS]


@pytest.mark.parametrize(
    ("ranks", "command"),
    [
        (2, "knn in.h5 -k 5"),
        (7, "knn in.h5 -k 5"),
        (3, "knn in.csv -k 5"),
        (3, "knn virtual.h5 -k 5"),
        (4, "knn snap.2.hdf5 -k 5"),
        (3, "radius periodic.h5 -r 0.08"),
        (4, "contact in.h5"),
        (3, "overlap boxes.h5"),
        (3, "emst in.h5"),
        (3, "wspd in.h5 -s 2"),
        (3, "potential in.h5"),
    ],
)
def test_local_copies(fairsplit, ranks, command):
    name, path, *options = command.split()
    expected = fairsplit.result(name, path, *options, ranks=0)
    before = set(fairsplit.files())
    times = [disk.stat().st_mtime_ns for disk in DISKS]
    found = fairsplit.result(name, LOCAL / path, *options, ranks=ranks, **SPREAD)
    assert_same_bits(expected, found)
    assert set(fairsplit.files()) == before
    # Even a file that is made and removed again would change the time of its directory.
    assert [disk.stat().st_mtime_ns for disk in DISKS] == times


def test_read_only_input_and_a_long_output_path(fairsplit):
    path = fairsplit.directory / ("a:" + "b" * 240) / "out.h5"
    path.parent.mkdir()
    fairsplit.run(*KNN, READ_ONLY / "in.h5", "-o", path, ranks=3, **SPREAD)
    assert_same_bits(fairsplit.result(*KNN, "in.h5", ranks=0), Output(path))
    assert list(path.parent.iterdir()) == [path]


@pytest.mark.parametrize(
    ("given", "changed"), [("in.h5",) * 2, ("in.csv",) * 2, ("virtual.h5", "snap.3.hdf5")]
)
def test_copy_that_differs_or_is_missing(fairsplit, given, changed):
    command = [*KNN, LOCAL / given, "-o", "out.h5"]
    content = bytearray((DISKS[2] / changed).read_bytes())
    content[-10] ^= 1
    (DISKS[2] / changed).write_bytes(content)
    fairsplit.fails(*command, words=[changed, "ranks 0 and 2 see differ"], ranks=4, **SPREAD)
    (DISKS[2] / changed).unlink()
    fairsplit.fails(*command, words=[changed, "rank 2 cannot read"], ranks=4, **SPREAD)


@pytest.mark.parametrize("option", ["-o", "--vtkhdf"])
def test_output_directory_that_is_not_shared(fairsplit, option):
    before = listings()
    outputs = {"-o": "out.h5", option: LOCAL / "out.h5"}
    command = [*KNN, "in.h5", *(word for pair in outputs.items() for word in pair)]
    fairsplit.fails(*command, words="all ranks must share its directory", ranks=3, **SPREAD)
    assert listings() == before
