"""Where HDF5 keeps a dataset's values: virtual parts, links, raw files, and nowhere at all."""

import h5py
import numpy as np
from h5py import h5d, h5p, h5s, h5t
from reading import POINTS, Case, random, save

X = random(200, 3)
ALL = np.s_[...]


def add_virtual(path, name, shape, parts, kind="f8", **options):
    """Each part is (place, file, dataset, the dataset's shape, selection)."""
    layout = h5py.VirtualLayout(shape, kind)
    for place, *source, selection in parts:
        whole = h5py.VirtualSource(*source)
        layout[place] = whole if selection is ALL else whole[selection]
    with h5py.File(path, "a") as file:
        file.create_virtual_dataset(name, layout, **options)
    return path


def in_parts(path, count, rows=X):
    """Virtual /positions over `count` files beside it, which are called NAME.0.h5 and so on."""
    size, parts = len(rows) // count, []
    for number in range(count):
        place = np.s_[number * size : (number + 1) * size]
        part = save(path.with_suffix(f".{number}.h5"), {"x": rows[place]})
        parts.append((place, part.name, "x", (size, 3), ALL))
    return add_virtual(path, "positions", rows.shape, parts)


def add_mappings(path, shape, mappings):
    """Virtual /positions that can grow. A mapping is (place, file, selection), and a selection is
    the start, count, stride and block of rows, or a number of rows for a whole part."""

    def rows(start, count, stride, block):
        space = h5s.create_simple(shape, (h5s.UNLIMITED, 3))
        space.select_hyperslab((start, 0), (count, 1), (stride, 1), (block, 3))
        return space

    layout = h5p.create(h5p.DATASET_CREATE)
    for place, name, selection in mappings:
        source = rows(*selection) if np.ndim(selection) else h5s.create_simple((selection, 3))
        layout.set_virtual(rows(*place), name.encode(), b"x", source)
    with h5py.File(path, "a") as file:
        space = h5s.create_simple(shape, (h5s.UNLIMITED, 3))
        h5d.create(file.id, b"positions", h5t.NATIVE_DOUBLE, space, dcpl=layout)
    return path


def case_virtual_mappings(folder):
    def mapped(name, *parts, shape=X.shape):
        return add_virtual(folder / f"{name}.h5", "positions", shape, parts)

    points = {"positions": X, "warnings": ""}
    yield Case(in_parts(folder / "rows.h5", 4), points)
    tree = {"even": X[::2], "odd": X[1::2], "flat": X.ravel(), "all": X, "twice": 2 * X}
    save(folder / "a.h5", tree | dict(zip("xyz", X.T, strict=True)), compression="gzip")
    turns = [(np.s_[i::2], "a.h5", n, (100, 3), ALL) for i, n in enumerate(["even", "odd"])]
    yield Case(mapped("turns", *turns), points)
    axes = [(np.s_[:, a], "a.h5", name, (200,), ALL) for a, name in enumerate("xyz")]
    yield Case(mapped("axes", *axes), points)
    yield Case(mapped("flat", (ALL, "a.h5", "flat", (600,), ALL)), points)
    some = mapped("some", (ALL, "a.h5", "all", X.shape, np.s_[5:155:3]), shape=(50, 3))
    yield Case(some, {"positions": X[5:155:3]})
    frames = [(i, "a.h5", name, X.shape, ALL) for i, name in enumerate(["all", "twice"])]
    yield Case(mapped("film", *frames, shape=(2, 200, 3)), {"positions": 2 * X}, {"frame": 1})
    yield Case(mapped("nested", (ALL, "turns.h5", "positions", X.shape, ALL)), points)
    save(folder / "own.h5", {"kept/x": X})
    yield Case(mapped("own", (ALL, ".", "kept/x", X.shape, ALL)), points)
    yield Case(mapped("moved", (ALL, "/nowhere/a.h5", "all", X.shape, ALL)), points)
    save(folder / "100%.h5", {"x": X})
    yield Case(mapped("percent", (ALL, "100%%.h5", "x", X.shape, ALL)), points)
    yield Case(mapped("percent_gone", (ALL, "50%%.h5", "x", X.shape, ALL)), "cannot find 50%.h5")
    yield Case(mapped("own_gone", (ALL, ".", "x", X.shape, ALL)), "lacks its part")
    yield Case(mapped("gap", turns[0]), "row 1 of dataset /positions")
    yield Case(mapped("no_z", *axes[:2]), "row 0 of dataset /positions")
    overlap = [(np.s_[i : i + 100], "a.h5", "odd", (100, 3), ALL) for i in [0, 50]]
    yield Case(mapped("overlap", *overlap), "row 150 of dataset /positions")
    yield Case(mapped("short", (ALL, "a.h5", "odd", X.shape, ALL)), "does not have the shape")
    grown = mapped("grown", (ALL, "a.h5", "all", (50, 3), ALL), shape=(50, 3))
    yield Case(grown, {"positions": X[:50], "warnings": "only the first of a part"})
    wider = mapped("wider", (ALL, "a.h5", "all", (30, 2), ALL), shape=(30, 2))
    yield Case(wider, "does not have the shape")
    yield Case(mapped("loop", (ALL, "loop.h5", "positions", X.shape, ALL)), "a part of itself")
    yield Case(in_parts(folder / "missing.h5", 2), "cannot find missing.1.h5")
    (folder / "missing.1.h5").unlink()
    yield Case(mapped("deep", (ALL, "missing.h5", "positions", X.shape, ALL)), "missing.1.h5")


def case_virtual_without_end(folder):
    endless = h5s.UNLIMITED
    for number in range(4):
        save(folder / f"s{number}.h5", {"x": X[50 * number : 50 * (number + 1)]})
        save(folder / f"g{number + (number > 1)}.h5", {"x": X[:50]})
    series = (0, endless, 50, 50)
    path = add_mappings(folder / "series.h5", (0, 3), [(series, "s%b.h5", 50)])
    yield Case(path, {"positions": X})
    yield Case(add_mappings(folder / "gap.h5", (0, 3), [(series, "g%b.h5", 50)]), "find g2.h5")
    turn = np.arange(200) // 3 % 2
    mappings = []
    for number in range(2):
        save(folder / f"t{number}.h5", {"x": X[turn == number]})
        mappings += [((3 * number, endless, 6, 3), f"t{number}.h5", (0, 1, 1, endless))]
    yield Case(add_mappings(folder / "turns.h5", (6, 3), mappings), {"positions": X})


def case_virtual_parts_behind_a_link(folder):
    (folder / "run").mkdir()
    (folder / "other").mkdir()
    target = in_parts(folder / "run/snap.h5", 2)
    (folder / "latest.h5").symlink_to("run/snap.h5")
    yield Case(folder / "latest.h5", {"positions": X, "warnings": ""})
    in_parts(folder / "other/snap.h5", 2, 2 * X)
    (folder / "other/link.h5").symlink_to(target)
    yield Case(folder / "other/link.h5", {"positions": 2 * X, "warnings": "the target's path"})


def case_links(folder):
    def linked(name, link):
        return save(folder / f"{name}.h5", {"positions": link})

    (folder / "sub").mkdir()
    save(folder / "sub/data.h5", {"deep/x": X, "deep/near": h5py.SoftLink("./x")})
    save(folder / "sub/middle.h5", {"group": h5py.ExternalLink("data.h5", "/deep")})
    yield Case(linked("chain", h5py.ExternalLink("sub/middle.h5", "group/near")), {"positions": X})
    yield Case(linked("no_file", h5py.ExternalLink("gone.h5", "x")), "gone.h5, which cannot be")
    yield Case(linked("no_name", h5py.ExternalLink("sub/data.h5", "y")), "to y, which")
    yield Case(linked("loop", h5py.SoftLink("/positions")), "form a loop")
    path = save(folder / "spare.h5", {"positions": X, "radii": h5py.ExternalLink("gone.h5", "r")})
    yield Case(path, {"positions": X}, {"flags": POINTS})
    yield Case(path, "/radii: it links to the file gone.h5")


def case_raw_files(folder):
    for name, kept in [("whole", 4800), ("short", 4000), ("gone", 0)]:
        raw = [(str(folder / f"{name}.{i}"), 16, 2400) for i in range(2)]
        with h5py.File(folder / f"{name}.h5", "w") as file:
            file.create_dataset("positions", data=X, external=raw)
        second = folder / f"{name}.1"
        second.write_bytes(second.read_bytes()[: 16 + kept - 2400]) if kept else second.unlink()
    yield Case(folder / "whole.h5", {"positions": X})
    yield Case(folder / "short.h5", "row 166 of dataset /positions")
    yield Case(folder / "gone.h5", "gone.1, which holds dataset /positions: No such file")


def case_values_never_written(folder):
    for name in ["ids", "radii", "charges"]:
        with h5py.File(save(folder / f"{name}.h5", {"positions": X}), "a") as file:
            file.create_dataset(name, (200,), "i8")
        yield Case(folder / f"{name}.h5", f"row 0 of dataset /{name}")
    yield Case(folder / "radii.h5", {"positions": X}, {"flags": POINTS})
    with h5py.File(folder / "chunks.h5", "w") as file:
        dataset = file.create_dataset("positions", (2, 200, 3), "f8", chunks=(1, 20, 2))
        dataset[0], dataset[1, :140], dataset[1, :, :2] = X, X[:140], X[:, :2]
        file.create_dataset("radii", (200,), "f8", chunks=(20,))[:180] = 1
        file["whole"] = X
    yield Case(folder / "chunks.h5", {"positions": X}, {"frame": 0, "flags": POINTS})
    yield Case(folder / "chunks.h5", "row 140 of dataset /positions", {"frame": 1})
    yield Case(folder / "chunks.h5", "row 180 of dataset /radii", {"positions": "whole"})
    part = (ALL, "chunks.h5", "positions", (2, 200, 3), 1)
    yield Case(add_virtual(folder / "part.h5", "positions", X.shape, [part]), "row 140 of")
    tree = {"h5md@version": [1, 1], "particles/all/position": X}
    with h5py.File(save(folder / "box.h5", tree), "a") as file:
        file.create_dataset("particles/all/box/edges", (3,), "f8")
    yield Case(folder / "box.h5", "value 0 of dataset /particles/all/box/edges was never written")


def case_absent_particles_never_written(folder):
    """In H5MD the fill value of the ids marks the rows that hold no particle."""
    for name, rows in [("fewer", 120), ("lost", 100)]:
        with h5py.File(save(folder / f"{name}.h5", {"h5md@version": [1, 1]}), "a") as file:
            group = file.create_group("particles/all")
            ids = group.create_dataset("id", (200,), "i4", chunks=(50,), fillvalue=-5)
            ids[:120] = np.arange(120)
            group.create_dataset("position", X.shape, "f8", chunks=(20, 3))[:rows] = X[:rows]
    yield Case(folder / "fewer.h5", {"positions": X[:120], "ids": np.arange(120)})
    yield Case(folder / "lost.h5", "row 100 of dataset /particles/all/position")
