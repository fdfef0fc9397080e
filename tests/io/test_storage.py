"""Inputs that are spread over several files: locks, limits, search paths, and outputs that would
replace one of the files."""

import contextlib
import fcntl
import os
import shutil

import h5py
import numpy as np
import pytest
from cases_storage import ALL, X, add_mappings, add_virtual, in_parts
from program import BUILD, assert_same_bits
from reading import Case, check, random, read_all, save

KNN = ["knn", "-k", 2]


def test_locked_files(tmp_path):
    in_parts(tmp_path / "snap.h5", 4)
    add_mappings(
        tmp_path / "series.h5", (0, 3), [((0, h5py.h5s.UNLIMITED, 50, 50), "snap.%b.h5", 50)]
    )
    save(tmp_path / "linked.h5", {"positions": h5py.ExternalLink("snap.h5", "positions")})
    cases = [Case(tmp_path / f"{n}.h5", {"positions": X}) for n in ["snap", "series", "linked"]]
    with contextlib.ExitStack() as stack:
        for name in ["snap.h5", "snap.2.h5"]:
            fcntl.flock(stack.enter_context(open(tmp_path / name)), fcntl.LOCK_EX)
        for case, result in zip(cases, read_all(tmp_path, cases, 3), strict=True):
            check(case, result)


def test_file_system_without_locks(fairsplit):
    expected = fairsplit.result(*KNN, fairsplit.write("whole.h5", positions=X), ranks=0)
    library = f"{BUILD}/tests/bin/libfaults.so {os.environ.get('FAIRSPLIT_PRELOAD', '')}"
    found = fairsplit.result(
        *KNN,
        in_parts(fairsplit.directory / "snap.h5", 4),
        ranks=2,
        wrapper=["env", f"LD_PRELOAD={library}", "TEST_FAULT=locks"],
        env={"ASAN_OPTIONS": "verify_asan_link_order=0"},
    )
    assert_same_bits(expected, found)


def test_more_parts_than_open_files(fairsplit):
    rows = random(2200, 3)
    expected = fairsplit.result(*KNN, fairsplit.write("whole.h5", positions=rows), ranks=0)
    path = in_parts(fairsplit.directory / "snap.h5", 1100, rows)
    limited = ["prlimit", "--nofile=1024"]
    assert_same_bits(expected, fairsplit.result(*KNN, path, ranks=0, wrapper=limited))


@pytest.mark.parametrize("prefix", ["/nowhere:{}/parts", "${{ORIGIN}}/parts"])
def test_search_paths(tmp_path, prefix):
    (tmp_path / "parts").mkdir()
    shutil.copy(in_parts(tmp_path / "parts/snap.h5", 2), tmp_path / "moved.h5")
    save(tmp_path / "linked.h5", {"positions": h5py.ExternalLink("snap.h5", "positions")})
    X.tofile(tmp_path / "parts/raw")
    with h5py.File(tmp_path / "raw.h5", "w") as file:
        file.create_dataset("positions", X.shape, "f8", external=[("raw", 0, X.nbytes)])
    env = {f"HDF5_{kind}_PREFIX": prefix.format(tmp_path) for kind in ["VDS", "EXT"]}
    env["HDF5_EXTFILE_PREFIX"] = prefix.format(tmp_path).split(":")[-1]
    cases = [Case(tmp_path / f"{n}.h5", {"positions": X}) for n in ["moved", "linked", "raw"]]
    for case, result in zip(cases, read_all(tmp_path, cases, 2, env=env), strict=True):
        check(case, result)


def test_output_over_a_file_that_was_read(fairsplit):
    """Each file of the chain leads to the next in another way."""
    folder = fairsplit.directory
    X.tofile(folder / "raw")
    with h5py.File(folder / "stored.h5", "w") as file:
        file.create_dataset("x", X.shape, "f8", external=[("raw", 0, X.nbytes)])
    (folder / "symbolic.h5").symlink_to("stored.h5")
    save(folder / "part.h5", {"x": h5py.ExternalLink("symbolic.h5", "x")})
    add_virtual(folder / "inner.h5", "x", X.shape, [(ALL, "part.h5", "x", X.shape, ALL)])
    parts = [(ALL, "inner.h5", "x", X.shape, ALL), (np.s_[:0], "empty.h5", "x", (0, 3), ALL)]
    save(folder / "empty.h5", {})
    add_virtual(folder / "outer.h5", "gas/Coordinates", X.shape, parts)
    save(folder / "passed.h5", {"gas": h5py.ExternalLink("outer.h5", "gas")})
    save(folder / "header.h5", {"Header@NumPart_Total": [200]})
    links = {"PartType0": ("passed.h5", "gas"), "Header": ("header.h5", "Header")}
    save(folder / "in.h5", {name: h5py.ExternalLink(*link) for name, link in links.items()})
    for path in sorted(folder.iterdir()):
        fairsplit.fails(*KNN, "in.h5", "-o", path.name, status=2, words="same file", ranks=0)
    expected = fairsplit.result(*KNN, fairsplit.write("whole.h5", positions=X), ranks=0)
    assert_same_bits(expected, fairsplit.result(*KNN, "in.h5", ranks=3))


def test_reading_makes_no_file(fairsplit):
    """Even a file that is made and removed again changes the time of its directory."""
    folder = fairsplit.directory / "input"
    folder.mkdir()
    path = save(folder / "in.h5", {"positions": X})
    os.utime(folder, ns=(0, 0))
    fairsplit.run("info", path, ranks=2)
    assert folder.stat().st_mtime_ns == 0


def test_copies_that_differ(fairsplit):
    """Rank 0 and the two others have working directories of their own, as on two nodes."""
    rows = random(120_000, 3)  # Over 2 MB, so that both of those ranks have a share to compare.
    expected = fairsplit.result(*KNN, fairsplit.write("whole.h5", positions=X), ranks=0)
    for node in "01":
        (fairsplit.directory / node).mkdir()
        in_parts(fairsplit.directory / node / "in.h5", 2)
        rows[60_000] = int(node)
        save(fairsplit.directory / node / "large.h5", {"positions": rows})
    (fairsplit.directory / "0/only.h5").symlink_to("in.h5")
    enter = 'cd "$((${OMPI_COMM_WORLD_RANK:-$PMI_RANK} > 0))" && exec "$@"'
    options = {"ranks": 3, "wrapper": ["sh", "-c", enter, "sh"]}
    assert_same_bits(expected, fairsplit.result(*KNN, "in.h5", **options))
    fairsplit.fails("info", "large.h5", words="copies of large.h5 that ranks 0 and 1", **options)
    fairsplit.fails("info", "only.h5", words="rank 1 cannot read only.h5", **options)
    save(fairsplit.directory / "1/in.1.h5", {"x": X[:100]})
    fairsplit.fails("info", "in.h5", words="copies of in.1.h5", **options)
