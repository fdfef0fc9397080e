"""fairsplit's own layout, named datasets, and the options that apply to every format."""

import os

import h5py
import numpy as np
from reading import BOXES, OWN_NAMES, POINTS, Case, cell, random, save

X = random(200, 3)


def case_own_layout(folder):
    tree = {"positions": X, "ids": 2**40 + np.arange(200), "radii": X[:, 0], "charges": -X[:, 1]}
    yield Case(save(folder / "all.h5", tree), {**tree, "fields": "charges, ids, positions, radii"})
    yield Case(folder / "all.h5", {"positions": X, "ids": tree["ids"]}, {"flags": POINTS})
    for count, dim in [(0, 3), (1, 2), (2, 1), (5, 64)]:
        tree = {"positions": random(count, dim)}
        yield Case(save(folder / f"{count}.h5", tree), tree)
    tree = {"positions": X[:2], "ids": np.array([5, 2**64 - 1], np.uint64)}
    yield Case(save(folder / "wide_ids.h5", tree), tree)


def case_types_and_storage(folder):
    for number, kind in enumerate(["f2", "f4", ">f8", "i1", ">i4", "u8"]):
        tree = {"positions": (100 * X).astype(kind)}
        yield Case(save(folder / f"type{number}.h5", tree), tree)
    tree = {"positions": X.astype("f4")}
    filters = {"compression": "gzip", "shuffle": True, "fletcher32": True, "chunks": (37, 2)}
    yield Case(save(folder / "gzip.h5", tree, **filters), tree)
    few = {"positions": X[:2].astype("f4")}
    yield Case(save(folder / "few.h5", few, compression="gzip"), few)
    with h5py.File(folder / "user_block.csv", "w", userblock_size=1024) as file:
        file["positions"] = X
    yield Case(folder / "user_block.csv", {"positions": X})
    awkward = folder / ("long" * 60)
    awkward.mkdir()
    yield Case(save(awkward / "in.h5", tree), tree)
    yield Case(save(folder / "12:30.h5", tree), tree)


def case_format_version(folder):
    def version(name, number, **attributes):
        tree = {f"@{k}": v for k, v in {"format_version": number, **attributes}.items()}
        return save(folder / name, {"positions": X, "other": X, **tree})

    named, ours = {"positions": "other"}, {"command_line": np.bytes_("fairsplit generate")}
    yield Case(version("same.h5", 1, **ours), {"positions": X})
    yield Case(version("later.h5", 2), "format_version is 2, and fairsplit")
    yield Case(version("result.h5", 2, **ours), "format_version is 2", named)
    yield Case(version("foreign.h5", 7, command_line="simulate"), {"positions": X}, named)


def case_named_datasets(folder):
    tree = {"a/xyz": X, "a/size": X[:, :1], "a/radii": [1.0], "film": [X, 2 * X], "word": b"text"}
    path = save(folder / "named.h5", {**tree, "u": X[:, 0], "v": X[:, 1]})
    yield Case(path, "--positions (its root holds: a, film, u, v, word)")
    for name in ["/a/xyz", "a/xyz"]:
        yield Case(path, {"positions": X}, {"positions": name})
    both = {"positions": "/a/xyz", "radii": "size", "charges": "v"}
    yield Case(path, {"positions": X, "radii": X[:, 0], "charges": X[:, 1]}, both)
    yield Case(path, {"positions": X[:, [1, 0]]}, {"positions": "v,u"})
    yield Case(path, {"positions": X[:, :1]}, {"positions": "u", "dims": 1})
    yield Case(path, {"positions": 2 * X}, {"positions": "film", "frame": 1})
    yield Case(path, "is [2][200][3], not [N][D]", {"positions": "film"})
    yield Case(path, "is [200], not [N][D]", {"positions": "u"})
    yield Case(path, "no dataset /a/none", {"positions": "/a/none"})
    yield Case(path, "plain numbers", {"positions": "word"})
    yield Case(path, "has 1 rows, not 200", {"positions": "/a/xyz", "radii": "radii"})
    yield Case(path, "no groups", {"positions": "/a/xyz", "groups": "a"})
    own = save(folder / "own.h5", {"positions": X})
    yield Case(own, {"positions": X}, {"positions": "/a/xyz", "flags": POINTS | OWN_NAMES})
    yield Case(own, "no frame 1", {"frame": 1})


def case_boxes(folder):
    tree = {"lower": X, "upper": X + 1}
    path = save(folder / "boxes.h5", tree)
    yield Case(path, tree, {"flags": BOXES})
    yield Case(path, tree, {"flags": BOXES | POINTS})
    yield Case(path, {k: v[:, :2] for k, v in tree.items()}, {"flags": BOXES, "dims": 2})
    yield Case(path, "holds boxes")
    yield Case(save(folder / "odd.h5", {**tree, "upper": X[:, :2]}), "not 3", {"flags": BOXES})
    yield Case(save(folder / "points.h5", {"positions": X}), "/lower", {"flags": BOXES})


def case_cells(folder):
    def with_attributes(name, **attributes):
        return save(folder / name, {"positions": X, **{f"@{k}": v for k, v in attributes.items()}})

    points = {"positions": X}
    skew = np.array([[2, 0, 0], [0.5, 3, 0], [0.25, 0.5, 4]])
    path = with_attributes("skew.h5", cell=skew, origin=[1, 2, 3], periodic=[True, False, True])
    yield Case(path, {**points, **cell(skew, [1, 0, 1], [1, 2, 3])})
    yield Case(path, {**points, **cell(skew, 0, [1, 2, 3])}, {"periodic": "none"})
    yield Case(path, {**points, **cell([7, 8, 9], 1, [1, 2, 3])}, {"cell": "7 8 9"})
    yield Case(path, {"positions": X[:, :2], **cell(skew[:2, :2], [1, 0], [1, 2])}, {"dims": 2})
    yield Case(with_attributes("up.h5", cell=skew.T), "leaves the first 2 axes", {"dims": 2})
    yield Case(with_attributes("sides.h5", cell=[1, 2, 3]), {**points, **cell([1, 2, 3])})
    yield Case(with_attributes("short.h5", cell=[1, 2]), "'cell' must be 3 side lengths")
    yield Case(folder / "short.h5", {**points, "warnings": "not fit"}, {"positions": "positions"})
    yield Case(with_attributes("flags.h5", cell=skew, periodic=[1, 1]), "'periodic' must be 3")
    yield Case(with_attributes("no_cell.h5", periodic=[1, 1, 1]), "periodic but gives no cell")
    path = with_attributes("open.h5")
    yield Case(path, {**points, **cell([7, 8, 9], [0, 1, 0])}, {"cell": "7 8 9", "periodic": "y"})
    yield Case(path, {**points, **cell([5e4] * 3)}, {"cell": "50000"})
    yield Case(path, {"positions": X[:, :2], **cell([7, 7])}, {"cell": "7", "dims": 2})
    yield Case(save(folder / "four.h5", {"positions": random(5, 4)}), "at most 3", {"cell": "7"})
    yield Case(path, "--cell", {"periodic": "xyz"})
    yield Case(path, "2 side lengths", {"cell": "1 1"})
    yield Case(path, "positive", {"cell": "1 0 1"})
    yield Case(path, "letters xyz", {"periodic": "yes"})
    yield Case(path, "only 3", {"dims": 4})


def case_repeated_ids(folder):
    def with_ids(name, ids, warnings):
        tree = {"positions": X[: len(ids)], "ids": np.asarray(ids)}
        return Case(save(folder / f"{name}.h5", tree), {**tree, "warnings": warnings})

    mixed = np.random.default_rng(1).permutation(200)
    yield with_ids("ends", [*mixed[:199], mixed[0]], f"in 1 of 200 rows, such as id {mixed[0]};")
    yield with_ids("steps", np.arange(200) % 50 - 7, "in 147 of 200 rows, such as id -7;")
    yield with_ids("few", [1, 2, 1], "in 1 of 3 rows, such as id 1;")
    # Three ranks each get ascending ids, and only the first two have one in common.
    yield with_ids("seam", [1, 2, 2, 3, 4, 5], "in 1 of 6 rows, such as id 2;")
    wide = np.array([2**63 + 5, 2**63 - 1, 0, 2**63 + 5], "u8")
    yield with_ids("wide", wide, f"in 1 of 4 rows, such as id {2**63 + 5};")
    yield with_ids("mixed", mixed, "")
    yield with_ids("high_bits", (mixed - 100) << 56, "")
    yield with_ids("zeros", np.zeros(200, int), "")
    for kind in ["i4", "u4", "u8"]:
        yield with_ids(kind, np.where(mixed % 3, mixed, -1).astype(kind), "")
    (folder / "two_steps.csv").write_text("id,x,y\n1,0,0\n2,3,0\n1,0.5,0\n2,3.5,0\n")
    expected = {"positions": [[0, 0], [3, 0], [0.5, 0], [3.5, 0]], "ids": [1, 2, 1, 2]}
    yield Case(folder / "two_steps.csv", {**expected, "warnings": "in 2 of 4 rows, such as id 1;"})


def case_bad_coordinates(folder):
    for name, value, words in [
        ("nan", np.nan, ""),
        ("inf", np.inf, ""),
        ("big", -1e200, "-1e+200"),
    ]:
        x = X[:17].copy()
        x[16, 2] = value
        path = save(folder / f"{name}.h5", {"positions": x})
        yield Case(path, f"row 16 has the coordinate {words or name}")
        yield Case(path, {"positions": x[:, :2]}, {"dims": 2})
    yield Case(save(folder / "ids.h5", {"positions": X, "ids": [1, 2]}), "/ids has 2 rows")
    yield Case(save(folder / "scalar.h5", {"positions": 1.0}), "is a scalar")
    yield Case(save(folder / "transposed.h5", {"positions": X.T}), "from 1 to 64")


def case_claims_past_the_limits(folder):
    for rows, words in [(2**62, "past the limit"), (10**9, "GB of memory"), (50, "ever written")]:
        with h5py.File(folder / f"{rows}.h5", "w", libver="latest") as file:
            shape = {"shape": (rows, 1 if rows > 10**9 else 64), "maxshape": (None, 64)}
            dataset = file.create_dataset("positions", dtype="i1", chunks=(8, 1), **shape)
            if rows == 10**9:
                dataset[0] = 1
        yield Case(folder / f"{rows}.h5", words)


def case_damage(folder):
    """The damaged chunk is the last, so that only the last rank meets it."""
    for name, storage in [("sum", {"fletcher32": True}), ("gzip", {"compression": "gzip"})]:
        path = save(folder / f"{name}.h5", {"positions": X}, chunks=(20, 3), **storage)
        with h5py.File(path) as file:
            place = file["positions"].id.get_chunk_info(9).byte_offset + 100
        content = bytearray(path.read_bytes())
        content[place] ^= 1
        path.write_bytes(content)
        yield Case(path, "cannot read the damaged dataset /positions")
    whole = save(folder / "whole.h5", {"positions": X}).read_bytes()
    for length in [8, 50, 1000, len(whole) - 1]:
        (folder / f"{length}.h5").write_bytes(whole[:length])
        yield Case(folder / f"{length}.h5", "cannot open it as HDF5")
    double = bytes.fromhex("0000 4000 340b 0034")  # Offset, precision, exponent and mantissa.
    (folder / "type.h5").write_bytes(whole.replace(double, b"\xff" + double[1:]))
    yield Case(folder / "type.h5", "/positions")
    for mark in ["TREE", "HEAP", "SNOD"]:
        (folder / mark).write_bytes(whole.replace(mark.encode(), b"oops"))
        yield Case(folder / mark, "cannot")


def case_not_files(folder):
    (folder / "empty").touch()
    os.mkfifo(folder / "pipe")
    yield Case(folder / "nothing", "nothing: No such file")
    yield Case(folder / "empty", "empty")
    yield Case(folder / "pipe", "not a regular file")
    yield Case(folder, "directory")
