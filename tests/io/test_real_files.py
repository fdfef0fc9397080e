"""Files that other people's programs wrote, read with no hints, against h5py and NumPy."""

import shutil

import h5py
import numpy as np
import pytest
from reading import Case, cell, check, read_all


def joined(groups, name):
    return np.concatenate([group[name][()] for group in groups])


def swift(path, length, gamma):
    with h5py.File(path) as file:
        gas = file["PartType0"]
        names = {"positions": "Coordinates", "ids": "ParticleIDs", "charges": "Masses"}
        expected = {field: gas[name][()] for field, name in names.items()}
        gamma = float(file["HydroScheme"].attrs.get("Kernel gamma", [gamma])[0])
        expected["radii"] = gas[length][()].astype(float) * gamma
        return Case(path, expected | cell(file["Header"].attrs["BoxSize"]))


def gizmo(folder):
    files = [h5py.File(path) for path in sorted(folder.iterdir())]
    groups = [f[f"PartType{t}"] for t in range(6) for f in files if f"PartType{t}" in f]
    radii = [g.get("SmoothingLength", np.zeros(10))[()] for g in groups]
    names = {"positions": "Coordinates", "ids": "ParticleIDs", "charges": "Masses"}
    expected = {field: joined(groups, name) for field, name in names.items()}
    expected |= {"radii": np.concatenate(radii), **cell([60000] * 3, 0)}
    for file in files:
        file.close()
    return Case(folder / "snapshot_600.2.hdf5", expected)


def gizmo_without_first_gas(source, folder):
    folder.mkdir()
    for path in sorted(source.iterdir()):
        with h5py.File(shutil.copyfile(path, folder / path.name), "a") as file:
            file["Header"].attrs["NumPart_Total"] = [30, 40, 40, 0, 40, 0]
            if ".0." in path.name:
                del file["PartType0"]
                file["Header"].attrs["NumPart_ThisFile"] = [0, 10, 10, 0, 10, 0]
    case = gizmo(folder)
    case.expected["notes"] = "PartType0: 30 rows"
    return case


def in_columns(path, groups, support):
    with h5py.File(path) as file:
        x, y, z, h, m = (joined([file[group] for group in groups], name) for name in "xyzhm")
    return Case(path, {"positions": np.c_[x, y, z], "radii": support * h, "charges": m})


def h5md(path):
    with h5py.File(path) as file:
        groups = [file["particles/A"], file["particles/B"]]
        names = {"positions": "position/value", "charges": "mass/value"}
        expected = {k: np.concatenate([g[name][-1] for g in groups]) for k, name in names.items()}
        return Case(path, expected | cell(groups[0]["box/edges"][()]))


def vtkhdf(path):
    with h5py.File(path) as file:
        return Case(path, {"positions": file["VTKHDF/Points"][()]})


def legacy_vtk(path):
    content = path.read_bytes()
    points = np.frombuffer(content.split(b"POINTS 4732 float\n")[1], ">f4", 3 * 4732)
    ids = np.frombuffer(content.split(b"LOOKUP_TABLE id_table\n")[1], ">u4", 4732)
    return Case(path, {"positions": points.reshape(-1, 3), "ids": ids})


@pytest.mark.parametrize("ranks", [1, 3])
def test_real_files(data, tmp_path, ranks):
    arrays = [f"particles/{name}/arrays" for name in ["boundary", "fluid", "obstacle"]]
    cases = [
        swift(data / "gadget/swift_glassCube_16.hdf5", "SmoothingLength", 1.825742),
        swift(data / "gadget/swift_g32_randB_withVP.hdf5", "SmoothingLengths", None),
        gizmo(data / "gadget/gizmo_snapdir_600"),
        gizmo_without_first_gas(data / "gadget/gizmo_snapdir_600", tmp_path / "snapdir"),
        in_columns(data / "h5part/flecsph_dam_35000.h5part", ["Step#0"], 1),
        in_columns(data / "pysph/dam_break_3d_0.hdf5", arrays, 2),
        h5md(data / "h5md/binary_mixture.h5"),
        vtkhdf(data / "vtk/sphexample_particles.vtkhdf"),
        legacy_vtk(data / "vtk/double_dam_break_frame_26_4732_particles.vtk"),
    ]
    for case, result in zip(cases, read_all(tmp_path, cases, ranks), strict=True):
        check(case, result)
