"""The time series of VTKHDF."""

import numpy as np
from reading import Case, random, save

X = random(6, 3)


def series(*counts):
    """A step of radius 1, and then one of radius 7."""
    return {
        "VTKHDF@Version": [2, 0],
        "VTKHDF/Points": X,
        "VTKHDF/NumberOfPoints": counts,
        "VTKHDF/PointData/radius": np.repeat([1.0, 7.0], counts),
        "VTKHDF/Steps@NSteps": 2,
        "VTKHDF/Steps/NumberOfParts": [1, 1],
        "VTKHDF/Steps/PartOffsets": [0, 1],
        "VTKHDF/Steps/PointOffsets": [0, counts[0]],
    }


def case_vtkhdf_fields_without_offsets(folder):
    for first in [4, 2]:
        path = save(folder / f"{first}.vtkhdf", series(first, 6 - first))
        yield Case(path, {"positions": X[first:], "radii": [7] * (6 - first), "warnings": ""})
        yield Case(path, {"positions": X[:first], "radii": [1] * first}, {"frame": 0})
    still = series(3, 3) | {"VTKHDF/Points": X[:3], "VTKHDF/Steps/PointOffsets": [0, 0]}
    expected = {"positions": X[:3], "radii": [1] * 3}
    warned = {**expected, "warnings": "lacks Steps/PointDataOffsets/radius"}
    yield Case(save(folder / "longer.vtkhdf", still), warned)
    still["VTKHDF/PointData/radius"] = [1.0] * 3
    yield Case(save(folder / "still.vtkhdf", still), {**expected, "warnings": ""})


def case_vtkhdf_diameters(folder):
    tree = series(3, 3)
    tree["VTKHDF/PointData/diameter"] = tree.pop("VTKHDF/PointData/radius")
    path = save(folder / "diameters.vtkhdf", tree)
    yield Case(path, {"positions": X[3:], "radii": [3.5] * 3, "warnings": ""})
    named = {"positions": X[3:], "radii": [7] * 3, "warnings": "is not halved"}
    yield Case(path, named, {"radii": "diameter"})


def case_vtkhdf_assumptions(folder):
    first, last = {"positions": X[:3], "radii": [1] * 3}, {"positions": X[3:], "radii": [7] * 3}
    for number, (change, expected, words) in enumerate(
        [
            ({"VTKHDF/Steps/PointOffsets": None}, first, "no /VTKHDF/Steps/PointOffsets"),
            ({"VTKHDF/Steps/PartOffsets": None}, last, "no /VTKHDF/Steps/PartOffsets"),
            ({"VTKHDF/Steps@NSteps": None}, first, "no attribute NSteps"),
            ({"VTKHDF/Steps@NSteps": "two"}, first, "'NSteps': ignored"),
            ({"VTKHDF@Version": [3, 0]}, last, "version: 3"),
            ({"VTKHDF/PointData/vtkGhostType": [0] * 6}, last, "vtkGhostType"),
        ]
    ):
        tree = {key: value for key, value in (series(3, 3) | change).items() if value is not None}
        yield Case(save(folder / f"{number}.vtkhdf", tree), {**expected, "warnings": words})
