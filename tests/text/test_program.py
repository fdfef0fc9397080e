"""What a user of the program sees of the readers' choices."""

import itertools

import numpy as np
import pytest

DISCS = """ITEM: TIMESTEP\n0\nITEM: NUMBER OF ATOMS\n3\nITEM: BOX BOUNDS pp pp pp
0 10\n0 10\n-0.5 0.5\nITEM: ATOMS id x y z radius\n1 2 2 0 0.8\n2 3.5 2 0 0.8\n3 7 7 0 0.8\n"""


def test_discs_that_touch_their_images_are_a_warning_even_when_quiet(fairsplit, tmp_path):
    (tmp_path / "discs.dump").write_text(DISCS)
    done = fairsplit.run("contact", "discs.dump", "--quiet", "-o", "a.h5", ranks=2)
    assert done.stderr.count("discs touch their own images; a 2-D run needs --dims 2") == 1
    done = fairsplit.run("contact", "discs.dump", "--quiet", "--dims", 2, "-o", "b.h5")
    assert "warning" not in done.stderr


def test_contacts_from_diameters_in_legacy_vtk(fairsplit, tmp_path):
    generator = np.random.default_rng(1)
    points, diameters = generator.random((60, 3)), generator.uniform(0.1, 0.3, 60)
    with (tmp_path / "a.vtk").open("w") as file:
        file.write("# vtk DataFile Version 5.1\n\nASCII\nDATASET POLYDATA\nPOINTS 60 double\n")
        np.savetxt(file, points)
        file.write("POINT_DATA 60\nFIELD FieldData 1\ndiameter 1 60 double\n")
        np.savetxt(file, diameters)
    expected = [
        [i, j]
        for i, j in itertools.combinations(range(60), 2)
        if np.linalg.norm(points[i] - points[j]) <= (diameters[i] + diameters[j]) / 2
    ]
    assert fairsplit.result("contact", "a.vtk", ranks=3)["pairs"].tolist() == expected


@pytest.mark.parametrize(("atoms", "warns"), [(100_001, False), (4, True)])
def test_pqr_serials_may_repeat_only_once_they_overflow(fairsplit, tmp_path, atoms, warns):
    period = 100_000 if atoms > 4 else 2
    rows = (f"ATOM {(i + 1) % period} N ALA 1 {i}.0 0.0 0.0 0.5 1.5\n" for i in range(atoms))
    (tmp_path / "a.pqr").write_text("".join(rows))
    assert ("warning" in fairsplit.run("info", "a.pqr", ranks=2).stderr) == warns
