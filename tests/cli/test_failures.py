"""Bad input and injected faults. `fails` also checks that the input and the earlier output are
untouched, and that nothing is left behind."""

import fcntl
import os
import shlex
import shutil
import subprocess

import h5py
import numpy as np
import pytest
from program import SANITIZED, Output, assert_same_bits, preload

X = np.random.default_rng(3).random((2000, 3))
KNN = ["knn", "in.h5", "-k", 8]


@pytest.fixture(autouse=True)
def earlier(fairsplit):
    fairsplit.write("in.h5", positions=X)
    return fairsplit.write("out.h5", earlier=[1])


def fault(name):
    """Options that load tests/io/faults.c into each rank."""
    return preload("faults", fault=name)


@pytest.mark.parametrize(
    ("positions", "words"),
    [
        (np.vstack([X[:16], [0, np.nan, 0]]), ["row 16", "not finite"]),
        (np.vstack([X[:16], [0, 0, -np.inf]]), ["row 16", "not finite"]),
        (X * 1e200, ["row 0", "overflow"]),
        (X.ravel(), ["[6000]", "[N][D]"]),
    ],
    ids=["nan", "infinity", "overflow", "shape"],
)
def test_bad_positions(fairsplit, positions, words):
    fairsplit.write("in.h5", positions=positions)
    fairsplit.fails(*KNN, "-o", "out.h5", words=["in.h5", *words], ranks=3)


def test_missing_and_truncated_input(fairsplit):
    fairsplit.fails("knn", "no.h5", "-k", 1, "-o", "out.h5", words="no.h5: No such file", ranks=2)
    os.truncate(fairsplit.directory / "in.h5", 30_000)
    fairsplit.fails(*KNN, "-o", "out.h5", words=["in.h5", "truncated"], ranks=2)


def test_crash_inside_hdf5(fairsplit):
    fairsplit.fails(*KNN, "-o", "out.h5", words=["in.h5", "corrupt"], ranks=2, **fault("crash"))


@pytest.mark.skipif(SANITIZED, reason="it waits for the watchdog, in code that is not ours")
def test_loop_inside_hdf5(fairsplit):
    """HDF5 1.10 never gets past a free block of size 0 in the heap that holds a string."""
    path = fairsplit.directory / "in.h5"
    with h5py.File(path, "w") as file:
        file.create_group("h5md").attrs["version"] = [1, 1]
        file["particles/all/position"] = X
        file["particles/all/box/edges"] = [1.0, 1.0, 1.0]
        file["particles/all/box"].attrs.update(dimension=3, boundary=["periodic"] * 3)
    content = bytearray(path.read_bytes())
    first_object = content.index(b"GCOL") + 16
    content[first_object : first_object + 16] = bytes(16)
    path.write_bytes(content)
    fairsplit.fails(*KNN, "-o", "out.h5", words="in.h5", ranks=0)


def test_wrong_usage_on_several_ranks(fairsplit):
    fairsplit.fails("knn", "in.h5", "-k", 0, "-o", "out.h5", status=2, words="-k", ranks=3)


def test_mismatched_files(fairsplit):
    fairsplit.write("flat.h5", positions=X[:, :2])
    fairsplit.fails(*KNN, "-o", "out.h5", "--queries", "flat.h5", words="dimension 2", ranks=0)
    periodic = ["--method", "wspd", "--cell", "1,1,1"]
    fairsplit.fails(*KNN, "-o", "out.h5", *periodic, words="--periodic none", ranks=0)


def test_unwritable_output_is_found_before_reading(fairsplit):
    os.mkfifo(fairsplit.directory / "pipe")
    command = ["knn", "no.h5", "-k", 1]
    fairsplit.fails(*command, "-o", "none/out.h5", words="none/out.h5: No such file", ranks=2)
    fairsplit.fails(*command, "-o", "pipe", words="pipe or a device", ranks=0)
    fairsplit.fails(*command, "-o", "out.h5", "--timing", ".", words="directory", ranks=0)


def test_output_that_is_an_input(fairsplit, earlier):
    (fairsplit.directory / "link.h5").symlink_to("in.h5")
    shutil.copy(fairsplit.directory / "in.h5", fairsplit.directory / "queries.h5")
    fairsplit.fails(*KNN, "-o", "in.h5", status=2, words="same file", ranks=2)
    for options in [
        "-o link.h5",
        "-o out.h5 --timing ./in.h5",
        "-o queries.h5 --queries queries.h5",
        "-o new.h5 --vtkhdf ./new.h5",
    ]:
        fairsplit.fails(*KNN, *options.split(), status=2, words="same file", ranks=0)


def test_output_that_is_another_part_of_the_snapshot(fairsplit):
    for part in range(2):
        with h5py.File(fairsplit.directory / f"snap.{part}.hdf5", "w") as file:
            file.create_group("Header").attrs.update(NumFilesPerSnapshot=2, NumPart_Total=[4000])
            file["PartType0/Coordinates"] = X
    fairsplit.fails(
        "knn", "snap.0.hdf5", "-k", 1, "-o", "snap.1.hdf5", status=2, words="same file", ranks=0
    )


def test_replacing_keeps_links_modes_and_readers(fairsplit, earlier):
    (fairsplit.directory / "link.h5").symlink_to(earlier)
    earlier.chmod(0o640)
    with h5py.File(earlier, "r") as held, open(fairsplit.directory / "in.h5") as locked:
        fcntl.flock(locked, fcntl.LOCK_EX)
        fairsplit.run(*KNN, "-o", "link.h5", ranks=2)
        assert held["earlier"][0] == 1
    assert Output(earlier)["neighbors"].shape == (2000, 8)
    assert earlier.stat().st_mode & 0o777 == 0o640


def test_awkward_paths_and_no_locks(fairsplit):
    expected = fairsplit.result(*KNN, ranks=0)
    assert_same_bits(expected, fairsplit.result(*KNN, ranks=2, **fault("locks")))
    path = fairsplit.directory / ("a:" + "b" * 240) / ("c:" + "d" * 240)
    path.parent.mkdir()
    fairsplit.run(*KNN, "-o", path, ranks=2)
    assert_same_bits(expected, Output(path))


@pytest.mark.parametrize("ranks", [0, 3])
def test_failing_write(fairsplit, ranks):
    fairsplit.fails(*KNN, "-o", "out.h5", words="cannot write out.h5", ranks=ranks, **fault("size"))


@pytest.mark.parametrize(
    ("name", "words"), [("none", "No space left"), ("room", "cannot write")], ids=["early", "late"]
)
def test_full_disk(fairsplit, name, words):
    """The disk is a small tmpfs in a private namespace, which holds the result but no picture."""
    disk = fairsplit.directory / "disk"
    disk.mkdir()
    mount = f"mount -t tmpfs -o size=400k none {shlex.quote(str(disk))}"
    if subprocess.run(f"unshare -m {mount}", shell=True, capture_output=True).returncode:
        pytest.skip("cannot mount a file system")
    script = f"""{mount} && cp out.h5 disk
        "$@" & trap 'kill $!' TERM; wait $!; code=$?; cp disk/* .; exit $code"""
    before = (fairsplit.directory / "out.h5").read_bytes(), set(fairsplit.files())
    options = {"ranks": 3, "outside": ["unshare", "-m", "sh", "-c", script, "sh"], **fault(name)}
    done = fairsplit.attempt(*KNN, "-o", "disk/out.h5", "--vtkhdf", "disk/picture", **options)
    assert done.returncode == 1 and words in done.stderr and "disk/picture" in done.stderr
    assert ((fairsplit.directory / "out.h5").read_bytes(), set(fairsplit.files())) == before


@pytest.mark.parametrize("name", ["kill", "cancel"])
def test_killed_while_writing(fairsplit, name):
    before = fairsplit.files()
    assert fairsplit.attempt(*KNN, "-o", "out.h5", ranks=2, **fault(name)).returncode != 0
    after = fairsplit.files()
    assert before.items() <= after.items()
    assert all(name == "kill" and path.suffix == ".partial" for path in {*after} - {*before})


def test_failing_allocations(fairsplit):
    """A few, spread over a run. The tests in C fail every allocation of each library call."""
    command = [*KNN, "-o", "out.h5", "--vtkhdf", "picture.vtkhdf", "--timing", "times.json"]
    for number in [1, 4, 9, 14, 40, 80]:
        env = {"FAIRSPLIT_FAIL_ALLOCATION": number}
        fairsplit.fails(*command, words="out of memory: rank 1", ranks=2, env=env)


def test_result_too_large(fairsplit):
    cap = [] if SANITIZED else ["prlimit", "--as=2000000000"]
    command = ["knn", "in.h5", "-k", "1e7", "-o", "out.h5"]
    limit = {"FAIRSPLIT_MEMORY_LIMIT": 2e9} if SANITIZED else {}
    fairsplit.fails(*command, words=["160 GB", "smaller -k"], ranks=2, wrapper=cap, env=limit)
    command = ["generate", "uniform", "-n", "1e8", "-o", "out.h5"]
    fairsplit.fails(*command, words="4 GB", ranks=0, wrapper=cap, env=limit)


def test_claimed_size_under_a_memory_cap(fairsplit):
    with h5py.File(fairsplit.directory / "in.h5", "w") as file:
        file.create_dataset("positions", (5 * 10**8, 3), "f4", chunks=(100, 3))[:100] = 1
    options = {"wrapper": ["prlimit", "--as=2000000000"]}
    if SANITIZED:
        options = {"env": {"FAIRSPLIT_MEMORY_LIMIT": 2e9}}
    fairsplit.fails("info", "in.h5", words="500000000 rows need 12 GB", ranks=0, **options)


@pytest.mark.skipif(
    not os.environ.get("FAIRSPLIT_LARGE_TESTS"),
    reason="needs 8 GB of memory and of disk; set FAIRSPLIT_LARGE_TESTS=1",
)
def test_more_than_two_gigabytes_from_a_rank(fairsplit):
    """Each rank writes 2.24 GB of one dataset, and reads it back."""
    count, path = 70_000_000, fairsplit.directory / "large.h5"
    try:
        fairsplit.run("generate", "grid", "-n", count, "--dim", 8, "-o", path, ranks=2, timeout=900)
        rows = np.r_[0:count:99_991, count // 2 - 1, count // 2, count - 1]
        with h5py.File(path) as file:
            stored = np.array([file["positions"][row] for row in rows])
        assert np.array_equal(stored @ 10.0 ** np.arange(7, -1, -1), rows)
        assert (
            "to (6, 9, 9, 9, 9, 9, 9, 9)"
            in fairsplit.run("info", path, ranks=2, timeout=900).stdout
        )
    finally:
        path.unlink(missing_ok=True)
