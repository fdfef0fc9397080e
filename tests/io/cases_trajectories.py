"""H5Part, H5MD and PySPH."""

import h5py
import numpy as np
from reading import POINTS, Case, cell, random, save

FILM = random(3, 40, 3)


def columns(group, x, **others):
    return {f"{group}/{k}": v for k, v in {**dict(zip("xyz", x.T, strict=False)), **others}.items()}


def case_h5part(folder):
    fields = {"ids": np.arange(40)[::-1], "radii": random(40), "charges": -random(40)}
    tree = {
        **columns("Step#0", FILM[0]),
        **columns("Step#2", FILM[1][:5]),
        **columns("Step#10", FILM[2], id=fields["ids"], h=fields["radii"], m=fields["charges"]),
    }
    path = save(folder / "steps.h5part", tree)
    yield Case(path, {"positions": FILM[2], **fields, "format": "H5Part", "notes": "Step#10"})
    yield Case(path, {"positions": FILM[2], **fields, "warnings": "--radii h confirms"})
    yield Case(path, {"positions": FILM[2], **fields, "warnings": ""}, {"radii": "h"})
    yield Case(path, {"positions": FILM[1][:5]}, {"frame": 1})
    yield Case(path, {"positions": FILM[0][:, [2, 0]]}, {"frame": 0, "positions": "z,x"})
    yield Case(path, {"positions": FILM[0][:, :2]}, {"positions": "/Step#0/x,/Step#0/y"})
    yield Case(path, "no frame 3", {"frame": 3})
    mixed = save(folder / "mixed.h5", columns("Step#0", FILM[0]) | columns("Wall#1", FILM[1]))
    yield Case(mixed, {"positions": FILM[1], "warnings": "prefixes differ"})
    flat = {"positions": FILM[0][:, :2]}
    yield Case(save(folder / "two.h5", {**columns("Cycle#007", FILM[0]), "@dimension": [2]}), flat)
    yield Case(save(folder / "xy.h5", columns("Step#0", FILM[0][:, :2])), flat)


def h5md(root="", boundary=("periodic",) * 3):
    return {
        f"{root}/h5md@version": [1, 1],
        f"{root}/particles/all/position/value": FILM,
        f"{root}/particles/all/position/step": [0, 10, 20],
        f"{root}/particles/all/box@boundary": boundary,
    }


def case_h5md_cells(folder):
    edges, last = np.array([[2.0, 0, 0], [1, 3, 0], [4, 5, 6]]), {"positions": FILM[2]}
    name = "particles/all/box/edges"
    yield Case(save(folder / "fixed.h5", {**h5md(), name: edges}), {**last, **cell(edges)})
    series = {**h5md(), f"{name}/value": edges, f"{name}/step": [0, 10, 20]}
    yield Case(save(folder / "cuboids.h5", series), {**last, **cell([4, 5, 6])})
    series[f"{name}/value"] = [edges, 2 * edges, 3 * edges]
    expected = {"positions": FILM[1], **cell(2 * edges)}
    yield Case(save(folder / "skewed.h5", series), expected, {"frame": 1})
    slab = h5md("run", np.array(["periodic", "none", "periodic"], "S8"))
    path = save(folder / "nested.h5", {**slab, f"run/{name}": [1, 2, 3]})
    yield Case(path, {**last, **cell([1, 2, 3], [1, 0, 1]), "format": "H5MD"})
    yield Case(
        path,
        {**last, **cell([1, 2, 3], [1, 0, 1])},
        {"positions": "run/particles/all/position/value"},
    )
    yield Case(save(folder / "open.h5", h5md(boundary=["none"] * 3)), last)
    yield Case(save(folder / "lost.h5", h5md()), "periodic but gives no cell")


def case_h5md_elements(folder):
    wall, charges = np.arange(12).reshape(4, 3), random(5, 40)
    tree = h5md(boundary=["none"] * 3) | {
        "particles/all/charge/value": charges,
        "particles/all/charge/step": 5,
        "particles/all/charge/step@offset": 5,
        "particles/all/mass": np.ones(40),
        "particles/tagged/id": [1, 2],
        "particles/wall/position": wall,
        "particles/wall/mass": np.full(4, 9.0),
    }
    path = save(folder / "groups.h5", tree)
    yield Case(
        path, {"positions": np.vstack([FILM[2], wall]), "charges": [*charges[3], 9, 9, 9, 9]}
    )
    first = {"positions": FILM[0], "charges": charges[0], "notes": "from step 5"}
    yield Case(path, first, {"groups": "all", "frame": 0})
    yield Case(path, {"positions": wall, "charges": [9] * 4}, {"groups": "wall"})
    ids = np.where(np.arange(40) % 3, np.arange(40), -1)
    path = save(folder / "absent.h5", h5md(boundary=["none"] * 3))
    with h5py.File(path, "a") as file:
        file.create_dataset("particles/all/id", data=ids, fillvalue=-1)
        file["particles/all/position/value"][2, 0] = np.nan
    yield Case(path, {"positions": FILM[2][ids >= 0], "ids": ids[ids >= 0]})


def case_h5md_assumptions(folder):
    def with_groups(name, **datasets):
        tree = {f"particles/{key.replace('_', '/')}": value for key, value in datasets.items()}
        return save(folder / f"{name}.h5", {**h5md(), "particles/all/box/edges": [2] * 3, **tree})

    last, box = FILM[2], cell([2] * 3)
    both = {"positions": np.vstack([last, last[:5]]), **box}
    ids = {"all_id": np.arange(40), "part_id": np.arange(5)}
    path = with_groups("overlap", part_position=last[:5], **ids)
    yield Case(path, {**both, "ids": np.r_[:40, :5], "warnings": "in 5 of 45 rows"})
    alone = {"positions": last, **box, "warnings": ""}
    yield Case(path, {**alone, "ids": np.arange(40)}, {"groups": "all"})
    path = with_groups("no_ids", part_position=last[:5], part_box_edges=[3] * 3)
    yield Case(path, {**both, "warnings": "'all' may hold"})
    yield Case(path, {**both, "warnings": "boxes differ"})
    path = with_groups("mixed", part_position=last[:5], all_charge=[1] * 40, part_mass=[1] * 5)
    yield Case(path, {**both, "charges": [1] * 45, "warnings": "charges: the masses"})
    for samples, words in [(1, ""), (2, "radius: taken from another step")]:
        radii = {"all_radius_value": np.ones((samples, 40)), "all_radius_step": [0, 10][:samples]}
        yield Case(with_groups(samples, **radii), {**alone, "radii": [1] * 40, "warnings": words})
    tree = {**h5md(boundary=["periodic", "p", "none"]), "particles/all/box/edges": [2] * 3}
    expected = {"positions": last, **cell([2] * 3, [1, 0, 0]), "warnings": "neither"}
    yield Case(save(folder / "word.h5", tree), expected)


def case_pysph(folder):
    h, m = random(2, 40)
    unset = np.full(40, 2**32 - 1, "u4")
    tree = {
        "solver_data@t": 0.5,
        **columns("particles/wall/arrays", FILM[1], h=h, m=np.zeros(0), gid=np.arange(40)),
        **columns("particles/fluid/arrays", FILM[0], h=h, m=m, gid=unset),
        **columns("particles/outlet/arrays", FILM[0][:0], h=h[:0], m=m[:0], gid=unset[:0]),
    }
    path = save(folder / "dam.hdf5", tree, compression="gzip")
    yield Case(path, {"positions": np.vstack(FILM[:2]), "radii": 2 * np.r_[h, h], "warnings": "2h"})
    yield Case(path, {"positions": FILM[0], "radii": 2 * h, "charges": m}, {"groups": "fluid"})
    wall = {"positions": FILM[1], "radii": h, "ids": np.arange(40)}
    yield Case(path, {**wall, "warnings": ""}, {"groups": "wall", "radii": "h"})
    tree["particles/fluid/arrays/gid"] = np.arange(40)
    parallel = {"positions": np.vstack(FILM[:2]), "ids": np.r_[:40, :40], "warnings": ""}
    yield Case(save(folder / "parallel.hdf5", tree), parallel, {"flags": POINTS})
