"""Legacy VTK files as VTK itself writes them, with what may stand before the radii."""

import h5py
import numpy as np
import pytest

core = pytest.importorskip("vtkmodules.vtkCommonCore", reason="needs the vtk package")
model = pytest.importorskip("vtkmodules.vtkCommonDataModel")
legacy = pytest.importorskip("vtkmodules.vtkIOLegacy")

POINTS = [[0, 0, 0], [1, 0, 0], [0, 2, 0]]
RADII = [0.6, 0.5, 0.4]
IDS = [2**63 + 5, 1, 2]


def array(kind, name, values, width=1):
    made = kind()
    made.SetName(name)
    made.SetNumberOfComponents(width)
    for value in values:
        made.InsertNextValue(value)
    return made


def awkward_arrays():
    """Strings with each short kind of length, bits, variants, and blank lines in METADATA."""
    yield array(core.vtkStringArray, "label", ["", "POINTS 1 " * 9, "s" * 20000])
    yield array(core.vtkBitArray, "fixed", [1, 0, 1])
    yield array(core.vtkBitArray, "flags", [1] * 15, 5)
    yield array(core.vtkVariantArray, "any", map(core.vtkVariant, ["a b", "", 1.5]))
    named = array(core.vtkDoubleArray, "v", range(12), 4)
    named.SetComponentName(0, "u")
    named.SetComponentName(2, "w w")
    named.GetRange(-1)
    yield named


@pytest.mark.parametrize(("binary", "version", "ranks"), [(0, 51, 1), (1, 51, 7), (0, 42, 2)])
def test_arrays_that_are_passed_over(fairsplit, tmp_path, binary, version, ranks):
    data = model.vtkPolyData()
    data.SetPoints(core.vtkPoints())
    for point in POINTS:
        data.GetPoints().InsertNextPoint(point)
    data.GetFieldData().AddArray(array(core.vtkStringArray, "material", ["sand"]))
    for one in awkward_arrays():
        data.GetPointData().AddArray(one)
    data.GetPointData().AddArray(array(core.vtkDoubleArray, "grain size", RADII))
    data.GetPointData().AddArray(array(core.vtkTypeUInt64Array, "id", IDS))
    writer = legacy.vtkPolyDataWriter()
    writer.SetInputData(data)
    writer.SetFileType(1 + binary)
    writer.SetFileVersion(version)
    writer.SetFileName(str(tmp_path / "a.vtk"))
    writer.Write()

    options = ["--radii", "grain size", "--vtkhdf", "p.vtkhdf"]
    result = fairsplit.result("contact", "a.vtk", *options, ranks=ranks)
    assert result["pairs"].tolist() == [[0, 1]]
    assert result["ids"].tolist() == IDS
    with h5py.File(tmp_path / "p.vtkhdf") as file:
        assert np.array_equal(file["VTKHDF/Points"], POINTS)
        assert np.array_equal(file["VTKHDF/PointData/radii"], RADII)
