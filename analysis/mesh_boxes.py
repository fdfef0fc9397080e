"""Turns a finite-element mesh into its nodes and a box around each face of its surface.

The result is one file in fairsplit's layout that serves as points and as boxes:

    python3 analysis/mesh_boxes.py model.g -o model.h5 --margin 0.01
    fairsplit box model.h5 --boxes model.h5 -o candidates.h5
"""

import argparse
import math
import re
import sys
from dataclasses import dataclass
from pathlib import Path

import h5py
import meshio
import numpy as np
from numpy.typing import NDArray
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components

Indices = NDArray[np.int64]
Reals = NDArray[np.float64]

# The corners of each side of an element, in VTK's numbering, by the dimension of the space.
# An element of one dimension less than the space, such as a shell, is its own side.
SIDES = {
    3: {
        "hexahedron": "0321 4567 0154 1265 2376 3047",
        "wedge": "012 354 0341 1452 2530",
        "pyramid": "0321 014 124 234 304",
        "tetra": "021 013 123 203",
    },
    2: {"quad": "01 12 23 30", "triangle": "01 12 20"},
}
SHELLS = {3: {"quad": "0123", "triangle": "012"}, 2: {"line": "01"}}
MOST_CORNERS = 4

# meshio knows a format by its extension, but not Exodus's usual ones.
SIGNATURES = {b"CDF": "exodus", b"$MeshFormat": "gmsh"}
EXODUS_SUFFIXES = (".g", ".gen")


class MeshError(Exception):
    """A mesh that cannot be converted."""


@dataclass
class Faces:
    """Faces by their corners, padded with -1, with the bounds of each."""

    corners: Indices
    lower: Reals
    upper: Reals
    is_shell: NDArray[np.bool_]


def refuse_abaqus_assembly(path: Path) -> None:
    """meshio keeps only the last part's nodes, and does not move instances."""
    text = re.sub(r"(?m)^\*\*.*\n", "", path.read_text(errors="replace"))
    blocks = (re.findall(rf"(?im)^\*{keyword}\s*(?:,|$)", text) for keyword in ("node", "instance"))
    several = any(len(found) > 1 for found in blocks)
    if several or re.search(r"(?im)^\*instance.*\n\s*[-+.\d]", text):
        raise MeshError("it has several *Node blocks or moved instances: write it as one flat part")


def read_mesh(path: Path) -> meshio.Mesh:
    """Reads any format that meshio knows."""
    with path.open("rb") as file:
        start = file.read(16)
    kind = next((kind for mark, kind in SIGNATURES.items() if start.startswith(mark)), None)
    if path.suffix.lower() == ".inp":
        refuse_abaqus_assembly(path)
    try:
        return meshio.read(path, "exodus" if path.suffix.lower() in EXODUS_SUFFIXES else kind)
    except Exception as error:  # Its readers raise whatever a bad file leads to.
        raise MeshError(f"meshio cannot read it: {type(error).__name__}: {error}") from error


def faces_of_block(points: Reals, kind: str, elements: Indices) -> list[Faces]:
    """Every side of every element. Points and beams have none."""
    dim = points.shape[1]
    shape = kind.rstrip("0123456789")
    sides = (SIDES[dim] | SHELLS[dim]).get(shape)
    if sides is None:
        if shape in ("vertex", "line"):
            return []
        raise MeshError(f"elements of type {kind} are not supported in {dim}-D")
    if elements.size and not 0 <= elements.min() <= elements.max() < len(points):
        raise MeshError(f"an element of type {kind} refers to a node that does not exist")
    # Formats number the nodes between corners differently, so an element that has such nodes
    # gives each side the bounds of them all.
    is_linear = elements.shape[1] == int(max(sides)) + 1
    faces = []
    for side in sides.split():
        corners = elements[:, [int(digit) for digit in side]]
        spanned = points[corners if is_linear else elements]
        padded = np.pad(corners, ((0, 0), (0, MOST_CORNERS - len(side))), constant_values=-1)
        is_shell = np.full(len(corners), shape in SHELLS[dim])
        faces.append(Faces(padded, spanned.min(axis=1), spanned.max(axis=1), is_shell))
    return faces


def distinct_corners(corners: Indices) -> Indices:
    """The same for a face from either side, also where a collapsed element repeats a node."""
    ordered = np.sort(corners, axis=1)
    ordered[:, 1:][ordered[:, 1:] == ordered[:, :-1]] = -1
    return np.sort(ordered, axis=1)


def surface(points: Reals, blocks: list[tuple[str, Indices]]) -> Faces:
    """The sides that belong to one solid element only, and the shells that lie on no solid."""
    parts = [faces for kind, elements in blocks for faces in faces_of_block(points, kind, elements)]
    if not parts:
        raise MeshError("it has no elements with faces")
    every = Faces(*(np.concatenate([vars(part)[key] for part in parts]) for key in vars(parts[0])))
    keys, first, which = np.unique(
        distinct_corners(every.corners), axis=0, return_index=True, return_inverse=True
    )
    solids = np.bincount(which.ravel()[~every.is_shell], minlength=len(keys))
    has_extent = (keys >= 0).sum(axis=1) >= points.shape[1]
    kept = np.sort(first[(solids <= 1) & has_extent])
    return Faces(*(values[kept] for values in vars(every).values()))


def bodies_of_nodes(count: int, blocks: list[tuple[str, Indices]]) -> Indices:
    """Numbers the sets of nodes that elements join."""
    starts = np.concatenate([np.repeat(nodes[:, 0], nodes.shape[1]) for _, nodes in blocks])
    ends = np.concatenate([nodes.ravel() for _, nodes in blocks])
    links = coo_array((np.ones(len(ends), bool), (starts, ends)), shape=(count, count))
    return np.asarray(connected_components(links, directed=False)[1], np.int64)


def convert(source: Path, target: Path, margin: float, dims: int | None) -> str:
    """Writes the file, and returns a line that sums it up."""
    if target.exists() and target.samefile(source):
        raise MeshError("the output would replace it")
    mesh = read_mesh(source)
    points = np.asarray(mesh.points, np.float64)
    if points.ndim != 2 or points.shape[1] < (dims or 2) or not np.isfinite(points).all():
        raise MeshError(f"its nodes do not have {dims or '2 or 3'} finite coordinates")
    points = points[:, : dims or 3]
    if any(block.type.startswith("poly") for block in mesh.cells):
        raise MeshError("polygons and polyhedra are not supported")
    blocks = [(block.type, np.asarray(block.data, np.int64)) for block in mesh.cells]
    faces = surface(points, blocks)
    bodies = bodies_of_nodes(len(points), blocks)
    face_bodies = bodies[faces.corners[:, 0]]

    partial = target.with_name(target.name + ".partial")
    try:
        with h5py.File(partial, "w") as file:
            file["positions"] = points
            file["node_bodies"] = bodies
            file["lower"] = faces.lower - margin
            file["upper"] = faces.upper + margin
            file["face_nodes"] = faces.corners
            file["face_bodies"] = face_bodies
        partial.replace(target)
    finally:
        partial.unlink(missing_ok=True)
    return (
        f"{target}: {len(points)} nodes in {points.shape[1]}-D, "
        f"{len(face_bodies)} surface faces, {len(np.unique(face_bodies))} bodies"
    )


def main(arguments: list[str] | None = None) -> None:
    """Converts the mesh that the command line names."""
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("mesh", type=Path, help="Exodus, Gmsh, Abaqus, VTK, or another of meshio's")
    parser.add_argument("-o", dest="output", type=Path, required=True, help="the HDF5 file")
    parser.add_argument("--margin", type=float, default=0.0, help="added on every side of a box")
    parser.add_argument("--dims", type=int, choices=(2, 3), help="2 for a plane mesh stored in 3-D")
    options = parser.parse_args(arguments)
    if not 0 <= options.margin < math.inf:
        parser.error("--margin must be finite and not negative")
    try:
        print(convert(options.mesh, options.output, options.margin, options.dims))
    except (MeshError, OSError) as error:
        sys.exit(f"mesh_boxes: {options.mesh}: {error}")


if __name__ == "__main__":
    main()
