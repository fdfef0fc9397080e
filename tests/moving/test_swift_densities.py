"""The SPH example reproduces the densities that SWIFT stored in its snapshots."""

import os
import subprocess

import h5py
import numpy as np
import pytest
from program import BUILD, SUPPORT

# The spline, its support in smoothing lengths, and the names of the datasets.
SNAPSHOTS = {
    "swift_glassCube_16.hdf5": ("cubic", 1.825742, "SmoothingLength", "Density"),
    "swift_g32_randB_withVP.hdf5": ("quintic", 2.195775, "SmoothingLengths", "Densities"),
}


def run_example(snapshot, table, ranks, shrink=1.0):
    spline, gamma, lengths, densities = SNAPSHOTS[snapshot.name]
    with h5py.File(snapshot, "r") as file:
        gas = file["PartType0"]
        support = gas[lengths][()].astype(float) * gamma * shrink
        np.savetxt(
            table, np.column_stack([gas["Coordinates"], gas["Masses"], support, gas[densities]])
        )
        side = file["Header"].attrs["BoxSize"][0]
    command = [SUPPORT / "launch", ranks, BUILD / "examples/bin/sph", table, spline, side]
    done = subprocess.run(
        [str(word) for word in command],
        env={**os.environ, "OMP_NUM_THREADS": "1"},
        capture_output=True,
        text=True,
        timeout=120,
        check=False,
    )
    words = done.stdout.split()
    assert int(words[0]) == len(support), done.stderr
    return done.returncode, float(words[7])


@pytest.mark.parametrize("name", SNAPSHOTS)
def test_stored_densities(data, tmp_path, name):
    status, error = run_example(data / "gadget" / name, tmp_path / "gas.txt", ranks=3)
    assert status == 0
    assert 0 < error < 2e-5


def test_wrong_supports_are_noticed(data, tmp_path):
    snapshot = data / "gadget/swift_glassCube_16.hdf5"
    status, error = run_example(snapshot, tmp_path / "gas.txt", ranks=1, shrink=0.99)
    assert status != 0
    assert error > 2e-5
