"""Files that other programs wrote, read with no hints, against plain readers in Python."""

import csv
import re

import h5py
import numpy as np
import pytest


def read_csv(path):
    with path.open() as file:
        rows = list(csv.DictReader(file))
    positions = [[float(row[f"Points:{axis}"]) for axis in range(3)] for row in rows]
    return {"positions": np.array(positions), "ids": [int(row["Idp"]) for row in rows]}


def read_dump(path):
    lines = path.read_text().split("ITEM: TIMESTEP")[-1].splitlines()
    table = dict(zip(lines[8].split()[2:], np.loadtxt(lines[9:]).T, strict=True))
    bounds = np.loadtxt(lines[5:8])
    xy = bounds[0, 2] if "xy" in lines[4] else 0  # the only tilt in these files, and positive
    cell = np.diag(bounds[:, 1] - bounds[:, 0] - [xy, 0, 0])
    cell[1, 0] = xy
    if "xs" in table:
        fractions = np.column_stack([table[name] for name in ("xs", "ys", "zs")])
        return {"positions": bounds[:, 0] + fractions * np.diag(cell), "cell": cell}
    positions = np.column_stack([table[name] for name in "xyz"])
    return {"positions": positions, "cell": cell, "ids": table["id"], "radii": table["radius"]}


def read_pqr(path):
    table = np.loadtxt(path, usecols=(1, -5, -4, -3, -2))
    return {"positions": table[:, 1:4], "ids": table[:, 0], "charges": table[:, 4]}


def read_xyz(path):
    lines = path.read_text().splitlines()
    while len(lines) > int(lines[0]) + 2:
        lines = lines[int(lines[0]) + 2 :]
    cell = np.array(re.search(r'Lattice="(.*?)"', lines[1])[1].split(), float).reshape(3, 3)
    return {"positions": np.loadtxt(lines[2:], usecols=(1, 2, 3)), "cell": cell}


# A command reads, and puts in its picture, only the fields that it needs.
KNN = ["knn", "-k", 1]
FILES = {
    "csv/DamBreak2d_Dp0.02_Fluid.csv": (read_csv, KNN, "none"),
    "csv/DamBreak3d_Dp0.02_Fluid.csv": (read_csv, KNN, "none"),
    "lammps/chemfiles_nacl.lammpstrj": (read_dump, KNN, "periodic in xyz;"),
    "lammps/pour.dump": (read_dump, ["contact"], "periodic in xy;"),
    "lammps/powerlaw2d_triclinic.dump": (read_dump, ["contact", "--dims", 2], "periodic in xy;"),
    "pqr/achbp.pqr": (read_pqr, ["potential", "--tol", 0.01], "none"),
    "xyz/chemfiles_extended.xyz": (read_xyz, KNN, "periodic in xyz;"),
    "xyz/vesin_carbon.xyz": (read_xyz, KNN, "periodic in xyz;"),
}


@pytest.mark.parametrize("ranks", [1, 3])
@pytest.mark.parametrize("name", FILES)
def test_real_file(fairsplit, data, tmp_path, name, ranks):
    reader, (command, *options), boundary = FILES[name]
    expected = reader(data / name)
    result = fairsplit.result(command, data / name, *options, "--vtkhdf", "p.vtkhdf", ranks=ranks)
    with h5py.File(tmp_path / "p.vtkhdf") as file:
        assert np.array_equal(file["VTKHDF/Points"], expected["positions"])
        for field in expected.keys() & {"radii", "charges"}:
            assert np.array_equal(file["VTKHDF/PointData"][field], expected[field])
    assert np.array_equal(result.get("ids", []), expected.get("ids", []))
    cell = re.search(r"(?m)^cell +(.*)", result.summary)[1]
    assert cell.startswith(boundary)
    if "cell" in expected:
        vectors = np.loadtxt(re.findall(r"\((.*?)\)", cell)[:-1], delimiter=",")
        dim = len(vectors)
        np.testing.assert_allclose(vectors, expected["cell"][:dim, :dim], rtol=1e-8)


def test_a_bad_row_is_reported_once_with_its_file_and_line(fairsplit, tmp_path):
    (tmp_path / "t.csv").write_text("x;y\n" + "1,5;2\n" * 500 + "3;n/a\n" + "4;5\n" * 100)
    fairsplit.fails(
        "knn", "t.csv", "-k", 1, "-o", "o.h5", ranks=3, words=("t.csv", "line 502", "n/a")
    )
