"""Reads many files in one MPI job, through read_files.c, and judges what came back."""

import os
import subprocess
from dataclasses import dataclass, field
from pathlib import Path

import h5py
import numpy as np
from program import BUILD, SUPPORT

POINTS, BOXES, RADII, CHARGES, OWN_NAMES = 1, 2, 4, 8, 16
ARRAYS = ("positions", "lower", "upper", "ids", "radii", "charges", "cell", "origin", "periodic")


@dataclass
class Case:
    """With `expected` as a string, reading must fail with those words. Otherwise it holds all the
    arrays that must be read, and words of the `format`, `fields`, `notes` or `warnings`. Empty
    `warnings` mean that there must be none."""

    path: Path
    expected: dict | str
    options: dict = field(default_factory=dict)


def save(path, tree, **storage):
    """Writes datasets by path, and attributes as "path@name". Returns the file's path."""
    with h5py.File(path, "w") as file:
        for key, value in tree.items():
            name, _, attribute = key.partition("@")
            if attribute:
                owner = file[name or "/"] if (name or "/") in file else file.create_group(name)
                owner.attrs[attribute] = value
            elif isinstance(value, h5py.SoftLink | h5py.ExternalLink):
                file[name] = value
            else:
                file.create_dataset(name, data=value, **(storage if np.size(value) > 1 else {}))
    return path


def random(*shape):
    """The same numbers for the same shape."""
    return np.random.default_rng(shape).random(shape)


def cell(sides, periodic=1, origin=0.0):
    sides = np.asarray(sides, float)
    return {
        "cell": np.diag(sides) if sides.ndim == 1 else sides,
        "origin": np.broadcast_to(origin, len(sides)),
        "periodic": np.broadcast_to(periodic, len(sides)),
    }


def read_all(folder, cases, ranks, faults=False, env=None):
    """For each case, a dict of what was read or of its "error"."""
    jobs, out = folder / "jobs.txt", folder / "read.h5"
    lines = ["\t".join([str(c.path), *(f"{k}={v}" for k, v in c.options.items())]) for c in cases]
    jobs.write_text("\n".join(lines) + "\n")
    out.unlink(missing_ok=True)
    command = [SUPPORT / "launch", str(ranks), BUILD / "tests/bin/read_files", jobs, out]
    environment = {**os.environ, "OMP_NUM_THREADS": "1", **(env or {})}
    subprocess.run(command + ["faults"] * faults, env=environment, check=True, timeout=300)
    with h5py.File(out) as file:
        groups = [file[str(number)] for number in range(len(cases))]
        results = [{**group.attrs, **{k: v[()] for k, v in group.items()}} for group in groups]
    return [
        {k: v.decode(errors="replace") if isinstance(v, bytes) else v for k, v in result.items()}
        for result in results
    ]


def check(case, result):
    label = f"{case.path.name} {case.options}"
    if isinstance(case.expected, str):
        assert case.expected in result.get("error", "no error"), label
        return
    assert result.get("error") is None, label
    assert {*result} & {*ARRAYS} == {*case.expected} & {*ARRAYS}, label
    for name, expected in case.expected.items():
        if isinstance(expected, str):
            assert expected in result[name] and (expected or not result[name]), label
        else:
            assert result[name].shape == np.shape(expected), f"{label}: {name}"
            assert result[name].tolist() == np.asarray(expected).tolist(), f"{label}: {name}"
