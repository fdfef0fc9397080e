"""Pictures as VTK reads them, and VTK's own files as the program reads them."""

import json

import numpy as np
import pytest

hdf = pytest.importorskip("vtkmodules.vtkIOHDF", reason="needs the vtk package")
legacy = pytest.importorskip("vtkmodules.vtkIOLegacy")
to_numpy = pytest.importorskip("vtkmodules.util.numpy_support").vtk_to_numpy

X = np.random.default_rng(4).random((500, 3))


def draw(fairsplit, *arguments, **options):
    out = fairsplit.result(*arguments, "--vtkhdf", "picture.vtkhdf", **options)
    reader = hdf.vtkHDFReader()
    reader.SetFileName(str(fairsplit.directory / "picture.vtkhdf"))
    reader.Update()
    return out, reader.GetOutput()


def points(picture):
    return to_numpy(picture.GetPoints().GetData())


def field(picture, name):
    return to_numpy(picture.GetPointData().GetArray(name))


def lines(picture):
    return to_numpy(picture.GetLines().GetConnectivityArray()).reshape(-1, 2)


def test_neighbours_and_ranks(fairsplit):
    path = fairsplit.write("in.h5", positions=X[:, :1] * [1, 0])
    options = ["-k", 3, "--max-radius", 0.002, "--timing", "times.json"]
    out, picture = draw(
        fairsplit, "knn", path, *options, ranks=3, env={"FAIRSPLIT_MESSAGE_CAP": 1024}
    )
    assert np.array_equal(points(picture), X[:, :1] * [1, 0, 0])
    assert np.array_equal(to_numpy(picture.GetVerts().GetConnectivityArray()), np.arange(500))
    for name in ["neighbors", "distances"]:
        assert np.array_equal(field(picture, name), out[name])
    joined = np.flatnonzero(out["neighbors"][:, 0] >= 0)
    assert 0 < len(joined) < 500
    assert np.array_equal(lines(picture), np.c_[joined, out["neighbors"][joined, 0]])
    lengths = to_numpy(picture.GetCellData().GetArray("lengths"))
    assert np.array_equal(lengths[500:], out["distances"][joined, 0])
    along_the_line = field(picture, "rank")[np.argsort(X[:, 0])]
    assert (np.diff(along_the_line) >= 0).all() and {*along_the_line} == {0, 1, 2}
    times = json.loads((fairsplit.directory / "times.json").read_text())
    assert np.bincount(along_the_line).max() == times["max_points_per_rank"]


def test_generated_set(fairsplit):
    out, picture = draw(fairsplit, "generate", "shell", "-n", 50, ranks=0)
    assert np.array_equal(points(picture), out["positions"]) and picture.GetNumberOfLines() == 0
    assert np.array_equal(field(picture, "charges"), out["charges"])


@pytest.mark.parametrize(
    ("command", "name"),
    [("contact", "pairs"), ("emst", "edges"), ("spanner -t 3", "edges"), ("closest-pair", "pairs")],
)
def test_pairs_as_lines(fairsplit, command, name):
    path = fairsplit.write("in.h5", positions=X, radii=np.full(500, 0.03))
    out, picture = draw(fairsplit, *command.split(), path, ranks=2)
    assert len(out[name]) > 0 and np.array_equal(lines(picture), out[name])


def test_files_that_vtk_writes(fairsplit):
    out, picture = draw(fairsplit, "knn", fairsplit.write("in.h5", positions=X), "-k", 2, ranks=0)
    picture.GetPoints().GetData().GetRange(-1)  # Puts METADATA in the legacy files.
    writers = [hdf.vtkHDFWriter(), legacy.vtkPolyDataWriter(), legacy.vtkPolyDataWriter()]
    writers[1].SetFileTypeToBinary()
    writers[2].SetFileTypeToBinary()
    writers[2].SetFileVersion(42)
    for writer in writers:
        writer.SetFileName(str(fairsplit.directory / "saved"))
        writer.SetInputData(picture)
        writer.Write()
        again = fairsplit.result("knn", "saved", "-k", 2, ranks=0)
        assert np.array_equal(again["distances"], out["distances"])
