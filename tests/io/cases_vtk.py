"""VTKHDF and the legacy VTK format."""

import numpy as np
from reading import Case, random, save

X, R = random(60, 3).astype("f4"), random(90)
IDS = np.arange(60) - 5


def case_vtkhdf(folder):
    tree = {
        "VTKHDF@Type": np.bytes_("UnstructuredGrid"),
        "VTKHDF/Points": X,
        "VTKHDF/NumberOfPoints": [5, 15, 10, 30],
        "VTKHDF/PointData/radius": R[:60],
    }
    yield Case(save(folder / "parts.h5", tree), {"positions": X, "radii": R[:60]})
    steps = {
        "VTKHDF/Steps@NSteps": 2,
        "VTKHDF/Steps/PartOffsets": [0, 2],
        "VTKHDF/Steps/PointOffsets": [0, 20],
        "VTKHDF/Steps/PointDataOffsets/radius": [0, 20],
    }
    path = save(folder / "steps.h5", tree | steps)
    yield Case(path, {"positions": X[20:], "radii": R[20:60], "format": "VTKHDF"})
    yield Case(path, {"positions": X[:20], "radii": R[:20]}, {"frame": 0})
    uneven = {"VTKHDF/Steps/NumberOfParts": [1, 2]}
    first = {"positions": X[:5], "radii": R[:5]}
    yield Case(save(folder / "uneven.h5", tree | steps | uneven), first, {"frame": 0})
    still = {
        "VTKHDF/NumberOfPoints": [10, 20],
        "VTKHDF/PointData/q": R,
        "VTKHDF/Steps/PartOffsets": [0, 0],
        "VTKHDF/Steps/PointOffsets": [0, 0],
        "VTKHDF/Steps/PointDataOffsets/q": [0, 60],
    }
    expected = {"positions": X[:30], "radii": R[20:50], "charges": R[60:]}
    yield Case(save(folder / "still.h5", tree | steps | still), expected)
    yield Case(save(folder / "short.h5", {**tree, "VTKHDF/NumberOfPoints": [61]}), "only 60 rows")
    yield Case(save(folder / "image.h5", {"VTKHDF@Type": "ImageData"}), "'ImageData'")


def legacy(binary, version):
    def array(header, values, kind):
        values = np.asarray(values, kind).ravel()
        text = " ".join(map(str, values)).encode()
        return header.encode() + b"\n" + (values.tobytes() if binary else text) + b"\n"

    cells = array("VERTICES 1 3", [2, 0, 1], ">i4")
    if version > 5:
        cells = b"METADATA\nINFORMATION 0\n\nVERTICES 2 2\n"
        cells += array("OFFSETS vtktypeint64", [0, 2], ">i8")
        cells += array("CONNECTIVITY vtktypeint64", [0, 1], ">i8")
    encoding = "BINARY" if binary else "ASCII"
    return b"".join(
        [
            f"# vtk DataFile Version {version}\n\n{encoding}\nDATASET POLYDATA\n".encode(),
            array("FIELD FieldData 1\nTIME 1 1 double", [0.5], ">f8"),
            array("POINTS 60 float", X, ">f4"),
            cells,
            array("CELL_DATA 1\nSCALARS mass float\nLOOKUP_TABLE default", [1], ">f4"),
            array("POINT_DATA 60\nVECTORS velocity float", -X, ">f4"),
            array("SCALARS id short 1\nLOOKUP_TABLE default", IDS, ">i2"),
            array("FIELD FieldData 2\nh 1 60 double", R[30:], ">f8"),
            array("radius 1 60 double", R[:60], ">f8"),
        ]
    )


def case_legacy_vtk(folder):
    expected = {"positions": X, "ids": IDS, "radii": R[:60], "fields": "velocity, id, h, radius"}
    for binary in [False, True]:
        for version in [3.0, 5.1]:
            path = folder / f"{binary}{version}.vtk"
            path.write_bytes(legacy(binary, version))
            yield Case(path, expected)
        yield Case(path, {**expected, "charges": R[30:]}, {"charges": "h"})
        yield Case(path, "no scalars named 'velocity'", {"radii": "velocity"})
        whole = legacy(binary, 3.0)
        for name, content in [
            ("cut", whole[:500]),
            ("claim", whole.replace(b"S 60", b"S " + b"9" * 18)),
        ]:
            (folder / f"{binary}.{name}").write_bytes(content)
            yield Case(folder / f"{binary}.{name}", "truncated")
    (folder / "word.vtk").write_bytes(legacy(False, 3.0).replace(str(X[59, 0]).encode(), b"x", 1))
    yield Case(folder / "word.vtk", "row 59 of POINTS is not a number")
