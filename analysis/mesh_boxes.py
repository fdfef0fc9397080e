"""Turns a finite-element mesh into one file in fairsplit's layout, with the faces of its surface.

The file serves as a mesh, as points, and as a box around each face:

    python3 analysis/mesh_boxes.py model.g -o model.h5 --margin 0.01
    fairsplit mesh-contact model.h5 --capture 0.01 -o contacts.h5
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

# The corners of the elements that fairsplit takes. Wedges and pyramids are collapsed hexahedra.
ELEMENTS = {
    3: {"hexahedron": "01234567", "wedge": "01223455", "pyramid": "01234444", "tetra": "0123"},
    2: {"quad": "0123", "triangle": "012"},
}

DISPLACEMENT = re.compile(r"u|disp|displ|displacements?|dis", re.IGNORECASE)

# A nodal field under one of these names would be read as something else.
LAYOUT_NAMES = {"positions", "ids", "radii", "charges", "lower", "upper", "thicknesses"}
LAYOUT_NAMES |= {"faces", "face_nodes", "face_bodies", "elements", "element_bodies", "node_bodies"}

# meshio knows a format by its extension, but not Exodus's usual ones.
SIGNATURES = {b"CDF": "exodus", b"$MeshFormat": "gmsh"}
EXODUS_SUFFIXES = (".g", ".gen", ".e", ".exo", ".ex2")


class MeshError(Exception):
    """A mesh that cannot be converted."""


@dataclass
class Faces:
    """Faces by their corners, padded with -1, with the bounds of each."""

    corners: Indices
    outward: Indices  # The same, in the order that turns the normal out of a solid.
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


def format_of(path: Path) -> str | None:
    """meshio's name for the format, or None to leave it to the extension."""
    with path.open("rb") as file:
        start = file.read(16)
    if path.suffix.lower() in EXODUS_SUFFIXES:
        return "exodus"
    return next((kind for mark, kind in SIGNATURES.items() if start.startswith(mark)), None)


def read_mesh(path: Path) -> meshio.Mesh:
    """Reads any format that meshio knows."""
    kind = format_of(path)
    if path.suffix.lower() == ".inp":
        refuse_abaqus_assembly(path)
    try:
        return meshio.read(path, kind)
    except Exception as error:  # Its readers raise whatever a bad file leads to.
        raise MeshError(f"meshio cannot read it: {type(error).__name__}: {error}") from error


def is_mirrored(points: Reals, sides: str, elements: Indices) -> NDArray[np.bool_]:
    """Whether each element's sides enclose a negative volume, as in formats of the other hand."""
    dim = points.shape[1]
    volumes = np.zeros(len(elements))
    for side in sides.split():
        corners = points[elements[:, [int(digit) for digit in side]]] - points[elements[:, :1]]
        for second in range(1, len(side) - dim + 2):
            volumes += np.linalg.det(corners[:, [0, *range(second, second + dim - 1)]])
    return volumes < 0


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
    is_shell = np.full(len(elements), shape in SHELLS[dim])
    mirrored = ~is_shell & is_mirrored(points, sides, elements)
    faces = []
    for side in sides.split():
        corners = elements[:, [int(digit) for digit in side]]
        spanned = points[corners if is_linear else elements]
        padded, outward = (
            np.pad(rows, ((0, 0), (0, MOST_CORNERS - len(side))), constant_values=-1)
            for rows in (corners, np.where(mirrored[:, None], corners[:, ::-1], corners))
        )
        faces.append(Faces(padded, outward, spanned.min(axis=1), spanned.max(axis=1), is_shell))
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
    # A shell that lies on a solid, as Gmsh marks a boundary, may be turned either way.
    solid = np.flatnonzero(~every.is_shell)
    every.outward[first[which.ravel()[solid]]] = every.outward[solid]
    every.is_shell[first[solids > 0]] = False
    kept = np.sort(first[(solids <= 1) & has_extent])
    return Faces(*(values[kept] for values in vars(every).values()))


def bodies_of_nodes(count: int, blocks: list[tuple[str, Indices]]) -> Indices:
    """Numbers the sets of nodes that elements join."""
    starts = np.concatenate([np.repeat(nodes[:, 0], nodes.shape[1]) for _, nodes in blocks])
    ends = np.concatenate([nodes.ravel() for _, nodes in blocks])
    links = coo_array((np.ones(len(ends), bool), (starts, ends)), shape=(count, count))
    return np.asarray(connected_components(links, directed=False)[1], np.int64)


def narrowed(rows: Indices, widths: tuple[int, ...]) -> Indices:
    """Cuts the padding of rows to the first of the widths that holds them all."""
    used = int((rows >= 0).sum(axis=1).max(initial=0))
    return rows[:, : next(width for width in widths if width >= used)]


def mesh_faces(faces: Faces, dim: int) -> Indices:
    """The outward corners, of which a side of a collapsed element keeps the distinct ones."""
    corners = faces.outward.copy()
    for k in range(1, MOST_CORNERS):
        corners[(corners[:, :k] == corners[:, k, None]).any(axis=1), k] = -1
    packed = np.take_along_axis(corners, np.argsort(corners < 0, axis=1, kind="stable"), axis=1)
    return narrowed(packed, (2,) if dim == 2 else (3, 4))


def mesh_elements(dim: int, blocks: list[tuple[str, Indices]]) -> Indices | None:
    """The solid elements in their order, by their corners, padded with -1."""
    parts = []
    for kind, elements in blocks:
        corners = ELEMENTS[dim].get(kind.rstrip("0123456789"))
        if corners:
            chosen = elements[:, [int(digit) for digit in corners]]
            parts.append(np.pad(chosen, ((0, 0), (0, 8 - len(corners))), constant_values=-1))
    return narrowed(np.concatenate(parts), (3, 4) if dim == 2 else (4, 8)) if parts else None


def choose_frame(frame: int | None, frames: int) -> int:
    """The frame that was asked for, or the last."""
    if frame is not None and not 0 <= frame < frames:
        raise MeshError(f"there is no frame {frame}: it has {frames}, numbered from 0")
    return frames - 1 if frame is None else frame


def exodus_fields(path: Path, frame: int | None) -> dict[str, Reals]:
    """The nodal variables at one time step. meshio would give those of the first."""
    import netCDF4  # Only Exodus needs it.

    with netCDF4.Dataset(path) as file:
        file.set_auto_mask(False)
        steps = file.dimensions.get("time_step")
        step = choose_frame(frame, len(steps) if steps is not None else 0)
        if step < 0 or "name_nod_var" not in file.variables:
            return {}
        fields = {}
        for i, letters in enumerate(file["name_nod_var"][:]):
            name = letters.tobytes().split(b"\0")[0].decode(errors="replace").strip()
            joined = "vals_nod_var" in file.variables
            values = file["vals_nod_var"][step, i] if joined else file[f"vals_nod_var{i + 1}"][step]
            fields[name] = np.asarray(values, np.float64)
        return fields


def nodal_fields(path: Path, mesh: meshio.Mesh, frame: int | None) -> dict[str, Reals]:
    """The numbers stored for each node. Components such as u_x and u_y also make a vector u."""
    if format_of(path) == "exodus":
        fields = exodus_fields(path, frame)
    else:
        choose_frame(frame, 1)
        fields = {
            name: np.asarray(values, np.float64).reshape(len(values), -1)
            for name, values in mesh.point_data.items()
            if np.asarray(values).dtype.kind in "fiu" and len(values) > 0
        }
        fields = {name: rows[:, 0] if rows.shape[1] == 1 else rows for name, rows in fields.items()}
    for name in list(fields):
        axes = next((axes for axes in ("xyz", "XYZ", "123") if name.endswith(axes[0])), "")
        parts = [fields[name[:-1] + axis] for axis in axes if name[:-1] + axis in fields]
        if len(parts) > 1 and all(part.ndim == 1 for part in parts):
            fields.setdefault(name[:-1].rstrip("_ "), np.column_stack(parts))
    return {name: values for name, values in fields.items() if name}


def displacements(fields: dict[str, Reals], name: str, dim: int) -> Reals:
    """The vector field of that name, or without a name the one that is called like them."""
    vectors = [key for key, rows in fields.items() if rows.ndim == 2 and dim <= rows.shape[1] <= 3]
    found = [key for key in vectors if (key == name if name else DISPLACEMENT.fullmatch(key))]
    if len(found) != 1:
        problem = (
            f"it has no vector '{name}'" if name else "name its displacements after --displace"
        )
        raise MeshError(f"{problem} (its nodal vectors: {', '.join(vectors) or 'none'})")
    values = fields[found[0]][:, :dim]
    if not np.isfinite(values).all():
        node = np.flatnonzero(~np.isfinite(values).all(axis=1))[0]
        raise MeshError(f"the displacement of node {node} is not finite")
    return values


def datasets_of(options: argparse.Namespace) -> dict[str, Reals | Indices]:
    """All that the file is to hold."""
    mesh = read_mesh(options.mesh)
    points, dims = np.asarray(mesh.points, np.float64), options.dims
    if points.ndim != 2 or points.shape[1] < (dims or 2) or not np.isfinite(points).all():
        raise MeshError(f"its nodes do not have {dims or '2 or 3'} finite coordinates")
    points = points[:, : dims or 3]
    dim = points.shape[1]
    if any(block.type.startswith("poly") for block in mesh.cells):
        raise MeshError("polygons and polyhedra are not supported")
    fields = nodal_fields(options.mesh, mesh, options.frame)
    if options.displace is not None:
        points = points + displacements(fields, options.displace, dim)
    blocks = [(block.type, np.asarray(block.data, np.int64)) for block in mesh.cells]
    faces = surface(points, blocks)
    bodies = bodies_of_nodes(len(points), blocks)
    if options.self_contact:
        bodies = -1 - bodies
    datasets: dict[str, Reals | Indices] = {
        "positions": points,
        "node_bodies": bodies,
        "lower": faces.lower - options.margin,
        "upper": faces.upper + options.margin,
        "faces": mesh_faces(faces, dim),
        "face_nodes": faces.corners,
        "face_bodies": bodies[faces.corners[:, 0]],
    }
    elements = mesh_elements(dim, blocks)
    if elements is not None:
        datasets |= {"elements": elements, "element_bodies": bodies[elements[:, 0]]}
    if options.thickness is not None:
        datasets["thicknesses"] = np.where(faces.is_shell, options.thickness, 0.0)
    for name, values in fields.items():
        plain = re.sub(r"[/.,]", "_", name)
        datasets[f"{plain}_field" if plain in LAYOUT_NAMES else plain] = values
    return datasets


def convert(options: argparse.Namespace) -> str:
    """Writes the file, and returns a line that sums it up."""
    target = options.output
    if target.exists() and target.samefile(options.mesh):
        raise MeshError("the output would replace it")
    datasets = datasets_of(options)
    partial = target.with_name(target.name + ".partial")
    try:
        with h5py.File(partial, "w") as file:
            file.update(datasets)
        partial.replace(target)
    finally:
        partial.unlink(missing_ok=True)
    nodes, dim = datasets["positions"].shape
    face_bodies = datasets["face_bodies"]
    return (
        f"{target}: {nodes} nodes in {dim}-D, {len(face_bodies)} surface faces, "
        f"{len(np.unique(face_bodies))} bodies, {len(datasets.get('elements', ()))} elements"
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
    parser.add_argument(
        "--displace", nargs="?", const="", metavar="NAME", help="add the stored displacements"
    )
    parser.add_argument("--frame", type=int, help="time step of Exodus, from 0 (default the last)")
    parser.add_argument("--thickness", type=float, help="of the shell elements")
    parser.add_argument("--self-contact", action="store_true", help="let a body touch itself")
    options = parser.parse_args(arguments)
    for name in ("margin", "thickness"):
        if not 0 <= (vars(options)[name] or 0) < math.inf:
            parser.error(f"--{name} must be finite and not negative")
    try:
        print(convert(options))
    except (MeshError, OSError) as error:
        sys.exit(f"mesh_boxes: {options.mesh}: {error}")


if __name__ == "__main__":
    main()
